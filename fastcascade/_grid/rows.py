"""MATPOWER's tables, for readers of formats that list their elements some other way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Floats
from fastcascade._grid.ac_data import ROWS_OF, AcData
from fastcascade._grid.case import Case
from fastcascade._grid.storage import NewStore
from fastcascade._grid.tables import GridTables, Load, MultiSectionLine


@dataclass(slots=True)
class Bus:
    number: int
    name: str
    in_service: bool
    load: float = 0.0
    shunt: float = 0.0
    area: str = ""
    zone: str = ""
    kv: float = 0.0
    reactive_load: float = 0.0  # from here on, as in `AcData`
    susceptance: float = 0.0


@dataclass(slots=True)
class Branch:
    from_bus: int  # a bus number
    to_bus: int
    name: str
    in_service: bool
    reactance: float
    ratings: tuple[float, ...] = (0.0, 0.0, 0.0)
    tap: float = 0.0
    shift: float = 0.0
    circuit: str = ""
    own_ends: tuple[int, int] | None = None  # before switches joined any buses
    resistance: float = 0.0
    charging: float = 0.0
    end_shunts: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    live_end: float = 0.0

    def connect(self, first: bool, second: bool) -> None:
        """At which of its ends it is closed."""
        if self.in_service and first != second:
            self.live_end = 1.0 if first else 2.0
        self.in_service &= first and second


@dataclass(slots=True)
class Unit:
    bus: int
    name: str
    in_service: bool
    output: float
    capacity: float
    minimum: float = 0.0
    own_bus: int | None = None
    q_min: float = 0.0
    q_max: float = 0.0
    set_point: float = math.nan


class Transfer(NamedTuple):
    """A fixed flow from one bus to another, in MW."""

    from_bus: int
    to_bus: int
    sent: float
    loss: float = 0.0


@dataclass
class Rows:
    """A case that is being put together."""

    name: str
    base_mva: float
    buses: dict[int, Bus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    transfers: list[Transfer] = field(default_factory=list)
    stores: list[NewStore] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    multi_section_lines: list[MultiSectionLine] = field(default_factory=list)
    joined_to: dict[int, int] = field(default_factory=dict)
    area_names: dict[str, str] = field(default_factory=dict)
    zone_names: dict[str, str] = field(default_factory=dict)
    gencost: Floats | None = None
    assumptions: list[str] = field(default_factory=list)
    ac_notes: list[str] = field(default_factory=list)

    def assume(self, sentence: str) -> None:
        """State an assumption once, however many elements it applies to."""
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def assume_in_ac(self, sentence: str) -> None:
        """Only a model with AC flow will state it."""
        if sentence not in self.ac_notes:
            self.ac_notes.append(sentence)

    def of_kind(self, kind: str) -> Sequence[Bus | Branch | Unit]:
        return (
            list(self.buses.values())
            if kind == "bus"
            else self.branches
            if kind == "branch"
            else self.units
        )

    def _ac_data(self) -> AcData:
        columns: dict[str, Any] = {
            name: np.array([getattr(row, name) for row in self.of_kind(kind)], np.float64)
            for name, kind in ROWS_OF.items()
        }
        columns["end_shunts"] = columns["end_shunts"].reshape(-1, 4)
        return AcData(**columns, notes=tuple(self.ac_notes))

    def to_case(self) -> Case:
        buses = [
            (b.number, 1 if b.in_service else 4, b.load, b.shunt, b.kv) for b in self.buses.values()
        ]
        units = [(u.bus, u.output, u.in_service, u.capacity, u.minimum) for u in self.units]
        branches = [
            (b.from_bus, b.to_bus, b.reactance, *b.ratings, b.tap, b.shift, b.in_service)
            for b in self.branches
        ]
        transfers = [(t.from_bus, t.to_bus, 1, t.sent, t.loss) for t in self.transfers]
        return Case(
            name=self.name,
            base_mva=self.base_mva,
            bus=_table(buses, [0, 1, 2, 4, 9], width=13),
            gen=_table(units, [0, 1, 7, 8, 9], width=10),
            branch=_table(branches, [0, 1, 3, 5, 6, 7, 8, 9, 10], width=11),
            gencost=self.gencost,
            dcline=_table(transfers, [0, 1, 2, 3, 15], width=17),
            bus_names=[bus.name for bus in self.buses.values()],
            gen_names=[unit.name for unit in self.units],
            branch_names=[branch.name for branch in self.branches],
            circuits=[branch.circuit for branch in self.branches],
            areas=[bus.area for bus in self.buses.values()],
            zones=[bus.zone for bus in self.buses.values()],
            area_names=self.area_names,
            zone_names=self.zone_names,
            joined_to=np.array([self.joined_to.get(number, number) for number in self.buses]),
            own_ends=np.array([b.own_ends or (b.from_bus, b.to_bus) for b in self.branches]),
            own_unit_buses=np.array(
                [u.bus if u.own_bus is None else u.own_bus for u in self.units]
            ),
            stores=self.stores,
            loads=self.loads,
            multi_section_lines=self.multi_section_lines,
            ac=self._ac_data(),
            assumptions=self.assumptions,
        )


def rows_of(grid: GridTables) -> Rows:
    """A checked grid taken apart again, without its DC links, its stores and its assumptions."""
    buses, branches, units, number = grid.buses, grid.branches, grid.units, grid.buses.number

    def each(*columns: np.ndarray) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.tolist() for column in columns), strict=True)

    rows = Rows(grid.name, grid.base_mva, gencost=grid.units.cost.copy())
    figures = (buses.load, buses.shunt, buses.area, buses.zone, buses.kv)
    rows.buses = {x[0]: Bus(*x) for x in each(number, buses.name, buses.in_service, *figures)}
    ends = (number[branches.from_bus], number[branches.to_bus])
    flow = (branches.reactance, branches.ratings, branches.tap, branches.shift, branches.circuit)
    rows.branches = [
        Branch(*x)
        for x in each(*ends, branches.name, branches.in_service, *flow, number[branches.own_buses])
    ]
    sizes = (units.output, units.capacity, units.minimum)
    rows.units = [
        Unit(*x)
        for x in each(
            number[units.bus], units.name, units.in_service, *sizes, number[units.own_bus]
        )
    ]
    for name, column in grid.ac.columns.items() if grid.ac else ():
        for row, value in zip(rows.of_kind(ROWS_OF[name]), column.tolist(), strict=True):
            setattr(row, name, value)
    rows.ac_notes = list(grid.ac.notes if grid.ac else ())
    rows.joined_to = dict(each(number, number[buses.joined_to]))
    rows.area_names = dict(each(buses.area, buses.area_name))
    rows.zone_names = dict(each(buses.zone, buses.zone_name))
    return rows


def _table(rows: Sequence[Sequence[float]], columns: list[int], width: int) -> Floats:
    table = np.zeros((len(rows), width))
    table[:, columns] = np.array(rows, dtype=np.float64).reshape(-1, len(columns))
    return table
