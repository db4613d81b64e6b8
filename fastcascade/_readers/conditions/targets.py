"""The areas, zones, buses, units and branches of a grid, by what a heading may call them."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fastcascade._base import Ints
from fastcascade._grid.tables import GridTables
from fastcascade._readers.outage_data.components import machine_ids
from fastcascade._readers.tables.cells import Words, listed, words

KINDS = {
    **{"area": "area", "region": "area", "zone": "zone", "bus": "bus", "node": "bus"},
    **dict.fromkeys(("unit", "generator", "gen", "machine"), "unit"),
    **dict.fromkeys(("branch", "line", "transformer", "trafo"), "branch"),
}
_UNIT = "(?:unit|generator|gen|machine)"
_UNIT_AT_BUS = (
    re.compile(rf"{_UNIT} (?:(?P<id>.+) )?at (?:bus )?(?P<bus>\d+)"),
    re.compile(rf"bus (?P<bus>\d+) {_UNIT}(?: (?P<id>.+))?"),
)
_ENDS = re.compile(r"(?:from )?(\d+) (?:to )?(\d+)(?: (?:circuit|ckt) (.+))?")
_NO_PART = re.compile(r"(?<=\d)\.0+\b|[\u00b9\u00b2\u00b3\u2070-\u2079]")  # 1.0, and footnotes


class Target(NamedTuple):
    kind: str  # one of KINDS' values, or "all"
    key: str | int  # a region's id, or else a row


def words_of(text: str) -> Words:
    found = words(_NO_PART.sub("", text))
    return tuple(word.lstrip("0") or "0" if word.isdecimal() else word for word in found)


def _key(said: Words) -> str:
    """North East is NORTHEAST, but 1 2 is not 12."""
    return "".join(f"{word} " if word.isdecimal() else word for word in said)


class Targets:
    def __init__(self, grid: GridTables) -> None:
        self.grid = grid
        self._indexes: dict[str, dict[str, list[Target]]] = {}

    def find(self, said: Words) -> list[Target]:
        """All that these words may mean. They begin with a kind, or are a name."""
        if not said:
            return [Target("all", "")]
        text, kind, rest = " ".join(said), KINDS.get(said[0]), said[1:]
        for pattern in _UNIT_AT_BUS:
            if match := pattern.fullmatch(text):
                return self._units_at(int(match["bus"][:18]), match["id"])
        if kind in ("unit", "branch") and re.fullmatch(r"\w+ row \d{1,9}", text):
            count = self.grid.n_generators if kind == "unit" else self.grid.n_branches
            return [Target(kind, int(said[2]))] * (int(said[2]) < count)
        if kind == "branch" and (ends := _ENDS.fullmatch(" ".join(rest))):
            return self.named(kind, said) or self._branches_between(*ends.groups())
        if kind and rest and (found := self.named(kind, said) or self.named(kind, rest)):
            return found
        if text.isdecimal():
            return []
        # A plant often has its bus's name, so that name alone is not taken for the bus's load.
        return [x for each in ("unit", "area", "zone", "branch") for x in self.named(each, said)]

    def named(self, kind: str, said: Words) -> list[Target]:
        if kind not in self._indexes:
            index = self._indexes[kind] = defaultdict(list)
            for key, names in self._names(kind):
                for each in {_key(words_of(name)) for name in names} - {""}:
                    index[each].append(Target(kind, key))
        found = self._indexes[kind].get(_key(said), [])
        # A number is a bus's or a region's own, before it is another's name.
        return [x for x in found if self._number(x) == " ".join(said)] or found

    def rows(self, target: Target) -> Ints:
        """Of a region or the system, the buses in service."""
        buses = self.grid.buses
        if target.kind in ("area", "zone"):
            return np.flatnonzero(buses.in_service & (getattr(buses, target.kind) == target.key))
        if target.kind == "all":
            return np.flatnonzero(buses.in_service)
        row = int(target.key)
        return np.array([buses.joined_to[row] if target.kind == "bus" else row])

    def regions(self, kind: str) -> list[str]:
        ids = set(getattr(self.grid.buses, kind).tolist()) - {""}
        return sorted(ids, key=lambda text: (len(text), text))

    def describe(self, target: Target) -> str:
        kind, key = target
        if kind == "unit":
            return f"unit row {key} ({self.grid.generator_label(int(key))})"
        if kind == "branch":
            return f"branch row {key} ({self.grid.branch_label(int(key))})"
        return f"bus {self.grid.bus_label(int(key))}" if kind == "bus" else f"{kind} {key}"

    def choices(self, kind: str) -> str:
        """The remedy for a heading that names none of this kind."""
        if kind in ("area", "zone"):
            ids = self.regions(kind)
            return f"its {kind}s are {listed(ids, 20)}" if ids else f"it has no {kind}s"
        if kind == "bus":
            return "give the bus's number or name in the case"
        if kind == "branch":
            return "write 'branch 4-9', 'branch 4-9 circuit 2' or 'branch row 0'"
        name = "give its name, or" if any(self.grid.units.name) else "the case names no units, so"
        return f"{name} write 'unit at bus 101', 'unit 2 at bus 101' or 'unit row 0'"

    def _number(self, target: Target) -> str:
        if target.kind == "bus":
            return str(self.grid.buses.number[int(target.key)])
        return target.key if isinstance(target.key, str) else ""

    def _names(self, kind: str) -> list[tuple[str | int, tuple[str, ...]]]:
        buses = self.grid.buses
        if kind in ("area", "zone"):
            pairs = zip(*(getattr(buses, x).tolist() for x in (kind, f"{kind}_name")), strict=True)
            return [(key, (key, name, f"{key} {name}")) for key, name in dict(pairs).items()]
        if kind == "bus":
            own = enumerate(zip(buses.number.tolist(), buses.name.tolist(), strict=True))
            return [(row, (str(n), name, f"{n} {name}")) for row, (n, name) in own]
        names = (self.grid.units if kind == "unit" else self.grid.branches).name.tolist()
        # "sgen 12: Harbour" also answers to either half.
        return [(row, (name, *name.split(": ", 1))) for row, name in enumerate(names)]

    def _units_at(self, number: int, own_id: str | None) -> list[Target]:
        buses, units = self.grid.buses, self.grid.units
        here = buses.number[units.own_bus] == number
        rows = np.flatnonzero(here if here.any() else buses.named([number])[units.bus]).tolist()
        ids = machine_ids(units.name[rows].tolist()) or [str(n + 1) for n in range(len(rows))]
        pairs = zip(rows, ids, strict=True)
        return [Target("unit", row) for row, given in pairs if _is(own_id, given)]

    def _branches_between(self, bus: str, to_bus: str, circuit: str | None) -> list[Target]:
        branches = self.grid.branches
        ones, others = (self.grid.buses.named([int(number[:18])]) for number in (bus, to_bus))
        first, second = branches[:2]
        rows = np.flatnonzero(ones[first] & others[second] | others[first] & ones[second]).tolist()
        return [Target("branch", row) for row in rows if _is(circuit, branches.circuit[row])]


def _is(asked: str | None, given: str) -> bool:
    return asked is None or words_of(asked) == words_of(given)
