"""PSS/E's automatic commands, such as SINGLE BRANCH IN AREA 1, as lists of contingencies."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools
from fastcascade._readers.contingencies.elements import Elements
from fastcascade._readers.contingencies.listing import Listing, Loss, NotModelled
from fastcascade._readers.contingencies.statements import Statement
from fastcascade._readers.contingencies.subsystems import Subsystems

ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
MOST = 500_000  # from one command
_KINDS = "AREAS?|ZONES?|OWNERS?|KV|KVRANGE|BUS|BUSES|SUBSYSTEM|SYSTEM"
_PLACE = rf"({_KINDS}) (\S+)(?: ([\d.]+))?"
_COMMAND = (
    r"(\w+) (BRANCH|LINE|TIE|UNIT|MACHINE|BUS)(?:E?S)?(?: OUTAGE)? (?:IN|FROM) "
    rf"{_PLACE}(?: TO {_PLACE})?(?: (?:IN )?(KV|KVRANGE) (\S+)(?: ([\d.]+))?)?(?: (3WLOWVOLTAGE))?"
)


class _Outage(NamedTuple):
    name: str
    loss: Loss
    ends: tuple[int, ...] = ()


class Automatic:
    def __init__(self, elements: Elements, subsystems: Subsystems, listing: Listing) -> None:
        self._elements, self._subsystems, self._listing = elements, subsystems, listing
        self._whole = {row: arms for arms in elements.transformers for row in arms}
        self.spared: dict[int, int] = {}  # each branch row of a SKIP, and the commands before that

    def expand(self, statement: Statement, number: int) -> None:
        """`number` counts the file's commands."""
        if not (found := statement.match(_COMMAND)):
            raise NotModelled(f"the command {statement.shown} is not understood")
        order, thing = found[0].upper(), found[1].upper()
        inside, beyond, by_kv = (self._subsystems.buses(*found[n : n + 3]) for n in (2, 5, 8))
        if thing.startswith(("BRANCH", "LINE", "TIE")):
            is_from = thing.startswith("TIE") or found[2].upper() == "BUS" or bool(found[5])
            outages = self._branches(
                inside, beyond if is_from else None, by_kv, by_lowest=bool(found[11])
            )
            outages = self._without_spared(outages, statement, number)
        elif order in ("SINGLE", "DOUBLE") and not found[5]:
            inside &= by_kv
            outages = self._buses(inside) if thing.startswith("BUS") else self._units(inside)
        else:
            raise NotModelled(f"{'TO' if found[5] else order} goes only with branches")
        if not (groups := _groups(order, outages)):
            self._listing.skip(" ".join(statement.words), f"{statement.where}: it covers nothing")
        for group in groups:
            self._listing.add(" and ".join(x.name for x in group), (x.loss for x in group))

    def add_branch(self, rows: list[int]) -> None:
        """Of SINGLE BRANCH FROM BUS i TO BUS j, which names just one."""
        self._listing.add(self._outage(min(rows)).name, [Loss(rows)])

    def _outage(self, row: int) -> _Outage:
        """A branch, with any other windings of its transformer."""
        grid, rows = self._elements.grid, self._whole.get(row, [row])
        ends = (
            grid.branches.own_buses[rows, 0] if row in self._whole else grid.branches.own_buses[row]
        )
        name = f"{'-'.join(map(str, grid.buses.number[ends]))}({grid.branches.circuit[row]})"
        return _Outage(name, Loss(rows), tuple(sorted(ends.tolist())))

    def _branches(
        self, inside: Bools, beyond: Bools | None, by_kv: Bools, *, by_lowest: bool
    ) -> list[_Outage]:
        """Those within `inside`; or with `beyond`, the ties from it to there."""
        grid, outages = self._elements.grid, []
        for row in range(grid.n_branches):
            rows = self._whole.get(row, [row])
            if row != rows[0] or not grid.branches.in_service[rows].any():
                continue
            ends = np.array((outage := self._outage(row)).ends)
            if beyond is not None:
                fits = inside[ends].any() and (beyond & ~inside)[ends].any() and by_kv[ends].all()
            else:
                counted = ends[[grid.buses.kv[ends].argmin()]] if by_lowest and rows[1:] else ends
                fits = (inside[counted] & by_kv[counted]).all()
            outages += [outage] * bool(fits)
        return outages

    def _without_spared(
        self, outages: list[_Outage], command: Statement, number: int
    ) -> list[_Outage]:
        kept = []
        for outage in outages:
            before = [self.spared[row] for row in outage.loss.branches if row in self.spared]
            if not before:
                kept.append(outage)
            elif min(before) > number:
                self._listing.assume(
                    f"{command.where}: a SKIP further down was applied to this command too, which "
                    "some programs do not do; move the SKIP above it, or into another file.",
                    doubtful=True,
                )
        return kept

    def _units(self, inside: Bools) -> list[_Outage]:
        grid, own_id = self._elements.grid, self._elements.machine_id
        numbers = grid.buses.number[grid.units.own_bus]
        rows = np.flatnonzero(inside[grid.units.own_bus] & grid.units.in_service).tolist()
        return [_Outage(f"unit {numbers[row]}({own_id(row)})", Loss(units=[row])) for row in rows]

    def _buses(self, inside: Bools) -> list[_Outage]:
        buses = self._elements.grid.buses
        real = buses.in_service & ~np.char.startswith(buses.name, "star of ")
        rows = np.flatnonzero(inside & real).tolist()
        outages = (_Outage(f"bus {buses.number[x]}", self._elements.at_bus(x)) for x in rows)
        return [outage for outage in outages if any(outage.loss)]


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
