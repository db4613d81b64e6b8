"""PSS/E's automatic commands, such as SINGLE BRANCH IN AREA 1, as lists of contingencies."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools
from fastcascade._readers.contingencies.elements import Elements
from fastcascade._readers.contingencies.listing import Listing, NotModelled
from fastcascade._readers.contingencies.statements import Statement
from fastcascade._readers.contingencies.subsystems import Subsystems

ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
MOST = 500_000  # from one command
_COMMAND = (
    r"(\w+) (BRANCH|LINE|TIE|UNIT|MACHINE|BUS)(?: OUTAGE)? (?:IN|FROM) "
    r"(AREA|ZONE|OWNER|KV|SUBSYSTEM|SYSTEM) (\S+)(?: (3WLOWVOLTAGE))?"
)


class _Outage(NamedTuple):
    name: str
    branches: list[int]
    units: list[int]
    ends: tuple[int, ...] = ()


class Automatic:
    def __init__(self, elements: Elements, subsystems: Subsystems, listing: Listing) -> None:
        self._elements, self._subsystems, self._listing = elements, subsystems, listing
        self.spared: set[int] = set()  # the branch rows of SKIP blocks

    def expand(self, statement: Statement) -> None:
        if not (found := statement.match(_COMMAND)):
            raise NotModelled(f"the command {statement.shown} is not understood")
        order, thing, scope = (word.upper() for word in found[:3])
        inside = self._subsystems.buses(scope, found[3])
        if thing in ("BRANCH", "LINE", "TIE"):
            outages = self._branches(inside, ties=thing == "TIE", by_lowest=bool(found[4]))
        elif order in ("SINGLE", "DOUBLE"):
            outages = self._buses(inside) if thing == "BUS" else self._units(inside)
        else:
            raise NotModelled(f"{order} goes only with branches")
        if not (groups := _groups(order, outages)):
            self._listing.skip(" ".join(statement.words), f"{statement.where}: it covers nothing")
        for group in groups:
            self._listing.add(
                " and ".join(outage.name for outage in group),
                (row for outage in group for row in outage.branches),
                (row for outage in group for row in outage.units),
            )

    def _branches(self, inside: Bools, *, ties: bool, by_lowest: bool) -> list[_Outage]:
        grid, outages = self._elements.grid, []
        own, kv = grid.branches, grid.buses.kv
        whole = {row: arms for arms in self._elements.transformers for row in arms}
        for row in range(grid.n_branches):
            rows = whole.get(row, [row])
            if row != rows[0] or not own.in_service[rows].any() or self.spared.intersection(rows):
                continue
            ends = own.own_buses[rows, 0] if row in whole else own.own_buses[row]
            counted = inside[ends[[kv[ends].argmin()]] if by_lowest and row in whole else ends]
            if inside[ends].any() and not inside[ends].all() if ties else counted.all():
                name = f"{'-'.join(map(str, grid.buses.number[ends]))}({own.circuit[row]})"
                outages.append(_Outage(name, rows, [], tuple(sorted(ends.tolist()))))
        return outages

    def _units(self, inside: Bools) -> list[_Outage]:
        grid, own_id = self._elements.grid, self._elements.machine_id
        numbers = grid.buses.number[grid.units.own_bus]
        rows = np.flatnonzero(inside[grid.units.own_bus] & grid.units.in_service).tolist()
        return [_Outage(f"unit {numbers[row]}({own_id(row)})", [], [row]) for row in rows]

    def _buses(self, inside: Bools) -> list[_Outage]:
        buses = self._elements.grid.buses
        real = buses.in_service & ~np.char.startswith(buses.name, "star of ")
        rows = np.flatnonzero(inside & real).tolist()
        outages = (_Outage(f"bus {buses.number[x]}", *self._elements.at_bus(x)) for x in rows)
        return [outage for outage in outages if outage.branches or outage.units]


def _groups(order: str, outages: list[_Outage]) -> list[tuple[_Outage, ...]]:
    if order == "SINGLE":
        return [(outage,) for outage in outages]
    together: defaultdict[object, list[int]] = defaultdict(list)
    for place, outage in enumerate(outages):
        keys: dict[str, Iterable[object]] = {"BUSDOUBLE": outage.ends, "PARALLEL": [outage.ends]}
        for key in set(keys.get(order, [None])):
            together[key].append(place)
    if (count := sum(math.comb(len(places), 2) for places in together.values())) > MOST:
        raise NotModelled(
            f"it stands for {count:,} pairs, over the limit of {MOST:,} (dangerous_pairs has none)"
        )
    pairs = {pair for places in together.values() for pair in combinations(places, 2)}
    return [(outages[one], outages[other]) for one, other in sorted(pairs)]
