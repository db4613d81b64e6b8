"""The rows of the buses, branches and machines that PSS/E's statements name."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from fastcascade._base.objects import lazy
from fastcascade._grid.tables import GridTables, Load
from fastcascade._grid.transformers import three_winding
from fastcascade._readers.contingencies.listing import Listing, Loss, NotModelled
from fastcascade._readers.outage_data.components import id_key, machine_ids

_VOLTAGE = re.compile(r"\d+(\.\d*)?")
_NAME_WIDTHS = (12, 8)  # an extended name is padded to one of these, and then has its kV


class Elements:
    def __init__(self, grid: GridTables, listing: Listing) -> None:
        self.grid, self._listing = grid, listing
        self._rows = {number: row for row, number in enumerate(grid.buses.number.tolist())}
        self.transformers = three_winding(grid)
        self._between: defaultdict[frozenset[int], list[list[int]]] = defaultdict(list)
        for row, ends in enumerate(grid.branches.own_buses.tolist()):
            self._between[frozenset(ends)].append([row])
        for arms in self.transformers:
            self._between[frozenset(grid.branches.own_buses[arms, 0].tolist())].append(arms)
        self._machines: defaultdict[int, list[int]] = defaultdict(list)
        for row, bus in enumerate(grid.units.own_bus.tolist()):
            self._machines[bus].append(row)
        self._ids = machine_ids(grid.units.name.tolist())

    def bus(self, word: str) -> int:
        """From a number, a name, or a name and its kV."""
        if re.fullmatch(r"[-+]?[0-9]{1,15}", word) and abs(int(word)) in self._rows:
            return self._rows[abs(int(word))]
        rows = self._named.get(_key(word), []) if not word.isdecimal() else []
        splits = [(word[:width], word[width:]) for width in _NAME_WIDTHS]
        for name, kv in (word.rpartition(" ")[::2], *splits):
            if not rows and _VOLTAGE.fullmatch(kv.strip()):
                alike = self._named.get(_key(name), [])
                rows = [x for x in alike if np.isclose(self.grid.buses.kv[x], float(kv), rtol=5e-3)]
        if len(rows) > 1:
            numbers = ", ".join(map(str, self.grid.buses.number[rows[:8]]))
            raise NotModelled(f"{word[:40]!r} may be any of the buses {numbers}")
        if not rows:
            raise NotModelled(f"{self.grid.name} has no bus {word[:40]!r}")
        return rows[0]

    def branch(self, buses: list[str], circuit: str) -> list[int]:
        """Between two buses; or a transformer's three windings, that at the first bus first."""
        ends, own = [self.bus(word) for word in buses], self.grid.branches
        if sections := self._sections(ends, circuit):
            return sections
        near = self._between.get(frozenset(ends), [])
        near = [rows for rows in near if (len(rows) > 1) == (len(ends) > 2)]
        found = [x for x in near if id_key(own.circuit[x[0]]) == id_key(circuit or "1")]
        if len(found) != 1:
            kind = "three-winding transformer" if len(ends) > 2 else "branch"
            circuits = ", ".join(own.circuit[rows[0]] for rows in near[:8])
            raise NotModelled(
                f"{'more than one' if found else 'no'} {kind} joins buses "
                f"{' and '.join(bus[:40] for bus in buses)} as circuit {circuit[:20] or 1}"
                + f" (there are circuits {circuits})"
                * bool(near)
            )
        if len(near) > 1 and self._ids is None:
            self._by_order()
        return sorted(found[0], key=lambda row: own.own_buses[row, 0] != ends[0])

    def _sections(self, ends: list[int], circuit: str) -> list[int]:
        """Of a multi-section line, if that is what is named."""
        named = sorted(self.grid.buses.number[ends].tolist()), id_key(circuit)
        for own_id, buses in self.grid.multi_section_lines if circuit.startswith("&") else ():
            if (sorted({*buses[:1], *buses[-1:]}), id_key(own_id)) == named:
                pairs = [frozenset(self._rows.get(x, -1) for x in pair) for pair in pairwise(buses)]
                if len(pairs) < 2 or any(len(self._between.get(pair, ())) != 1 for pair in pairs):
                    raise NotModelled(f"the line {own_id} has not one branch for each section")
                return [self._between[pair][0][0] for pair in pairs]
        return []

    def load(self, bus: str, own_id: str) -> Loss:
        """One of a bus's loads, or with no id, all of them."""
        row = self.bus(bus)
        own = self._loads.get(number := int(self.grid.buses.number[row]), [])
        if own_id in ("", "*"):
            return self.share_of_load(row, 1.0, "all")
        if not self.grid.loads:
            if id_key(own_id) != "1":
                raise NotModelled(f"{self.grid.name} has no load ids, as its RAW file would")
            self._listing.assume(
                f"{self.grid.name} has no PSS/E ids, so load 1 was taken for all of its bus's "
                "load; to be sure of that, load the RAW file.",
                doubtful=True,
            )
            return self.share_of_load(row, 1.0, "all")
        if not (found := [load.mw for load in own if id_key(load.id) == id_key(own_id)]):
            ids = f" (there are loads {', '.join(load.id for load in own[:20])})" * bool(own)
            raise NotModelled(f"bus {number} has no load {own_id[:20]}{ids}")
        # A share of what is listed stays right when a change or a condition scales the bus's load.
        return self.share_of_load(
            row, sum(found) and sum(found) / (sum(x.mw for x in own) or np.nan), id_key(own_id)
        )

    def share_of_load(self, bus: int, share: float, which: object) -> Loss:
        buses = self.grid.buses
        if not -1e-9 <= share <= 1 + 1e-9:
            raise NotModelled(
                f"it is not the loss of a part of the load at bus {buses.number[bus]}"
            )
        if buses.joined_to[bus] != bus or np.count_nonzero(buses.joined_to == bus) > 1:
            raise NotModelled(f"closed switches join the load of bus {buses.number[bus]} to others")
        return Loss(loads=[(int(buses.number[bus]), which, share)] if buses.load[bus] else [])

    def machine(self, bus: str, own_id: str) -> int:
        rows = self._machines.get(self.bus(bus), [])
        found = [row for row in rows if id_key(self.machine_id(row)) == id_key(own_id)]
        if len(found) != 1:
            ids = ", ".join(map(self.machine_id, rows[:20]))
            raise NotModelled(
                f"bus {bus[:40]} has {'more than one' if found else 'no'} machine {own_id[:20]}"
                + f" (there are machines {ids})" * bool(rows)
            )
        if len(rows) > 1 and self._ids is None:
            self._by_order()
        return found[0]

    def machine_id(self, row: int) -> str:
        if self._ids:
            return self._ids[row]
        return str(self._machines[self.grid.units.own_bus[row]].index(row) + 1)

    def at_bus(self, bus: int) -> Loss:
        """Its branches, units and DC links. Closed switches stay closed, as for a common mode."""
        branches, bus = self.grid.branches, self.grid.buses.joined_to[bus]
        return Loss(
            np.flatnonzero((branches.from_bus == bus) | (branches.to_bus == bus)).tolist(),
            np.flatnonzero(self.grid.units.bus == bus).tolist(),
            [int(self.grid.buses.number[bus])] * bool(np.isin(bus, self.grid.links[:2])),
        )

    def _by_order(self) -> None:
        self._listing.assume(
            f"{self.grid.name} has no PSS/E ids, so parallel circuits, and the machines at a bus, "
            "were counted 1, 2, ... in its own order; to be sure of them, load the RAW file.",
            doubtful=True,
        )

    @lazy
    def _loads(self) -> dict[int, list[Load]]:
        by_bus = defaultdict(list)
        for load in self.grid.loads:
            by_bus[load.bus].append(load)
        return by_bus

    @lazy
    def _named(self) -> dict[str, list[int]]:
        named = defaultdict(list)
        for row, name in enumerate(self.grid.buses.name.tolist()):
            if name:
                named[_key(name)].append(row)
        return named


def _key(name: str) -> str:
    return " ".join(name.casefold().split())
