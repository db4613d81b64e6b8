"""A checked power grid. Every table keeps the rows of the user's case, in their order."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats, InputError, Ints, Texts, printable
from fastcascade._grid.ac_data import AcData

HOURS_A_YEAR = 8760


class Buses(NamedTuple):
    number: Ints
    in_service: Bools
    load: Floats  # Pd, MW
    shunt: Floats  # Gs, MW at nominal voltage
    unscaled: Floats  # MW of demand that load_scale leaves alone: result format 1's DC links
    name: Texts  # "" where the case has none
    joined_to: Ints  # the row that stands for it, which is another if a closed switch joins them
    area: Texts  # the case's own id, usually a number; "" where it is not known
    zone: Texts
    area_name: Texts  # "" where the case has none
    zone_name: Texts
    kv: Floats  # the nominal voltage; NaN where it is not known

    def named(self, numbers: Iterable[int]) -> Bools:
        """Which rows stand for these bus numbers."""
        own = np.isin(self.number, list(numbers))
        return np.isin(np.arange(len(own)), self.joined_to[own])


# The columns of Buses that no flow depends on, and the value of each where it is not known.
BUS_LABELS = {"area": "", "zone": "", "area_name": "", "zone_name": "", "kv": np.nan}


class Branches(NamedTuple):
    from_bus: Ints  # a row of Buses, not a bus number
    to_bus: Ints
    in_service: Bools  # its own status, and that of both buses
    reactance: Floats  # per unit, at least 1e-6 in size where in service
    tap: Floats  # 1 where the case says 0
    shift: Floats  # degrees
    ratings: Floats  # (branches, 3): A, B and C in MW; infinite for no limit
    circuit: Texts  # the case's own id, else "1", "2", ... among branches between the same buses
    name: Texts  # such as "line 12" for a pandapower net; "" where the case has none
    own_buses: Ints  # (branches, 2): its ends before any buses were joined


class Units(NamedTuple):
    bus: Ints  # a row of Buses
    in_service: Bools  # its own status, and that of its bus
    output: Floats  # Pg, MW
    capacity: Floats  # Pmax, MW; may be infinite
    cost: Floats  # (units, k) rows of MATPOWER's gencost; k is 0 where the case has no usable costs
    name: Texts
    minimum: Floats  # Pmin, MW
    own_bus: Ints  # before any buses were joined

    @property
    def dispatchable(self) -> Bools:
        """Which are loads that an economic dispatch may set."""
        return (
            self.in_service
            & (self.minimum < 0)
            & (self.minimum <= self.capacity)
            & (self.capacity <= 0)
        )


class Links(NamedTuple):
    """The DC links in service."""

    from_bus: Ints  # a row of Buses
    to_bus: Ints
    sent: Floats  # MW
    delivered: Floats


NO_LINKS = Links(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Stores(NamedTuple):
    """The storage in service. Only chronological simulation uses it."""

    bus: Ints  # a row of Buses
    power: Floats  # MW, the most that it gives or takes; above 0
    energy: Floats  # MWh that it can give when full; above 0
    efficiency: Floats  # of a round trip, taken on charging; above 0 and at most 1
    name: Texts


NO_STORES = Stores(
    np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, np.str_)
)


class Store(NamedTuple):
    """One row of a grid's storage, in service or not."""

    bus: int  # a row of Buses
    power: float
    energy: float
    efficiency: float
    name: str
    in_service: bool


class Load(NamedTuple):
    """One of the loads at a bus, as PSS/E lists them."""

    bus: int  # a bus number
    id: str
    mw: float  # 0 if it is out of service


class MultiSectionLine(NamedTuple):
    circuit: str  # such as "&1"
    buses: tuple[int, ...]  # the numbers along it, from one end to the other


class Origin(NamedTuple):
    """What a change said of a branch or a unit, beyond the tables, for a model to carry over."""

    kind: str
    row: int
    like: int | None
    probability: float | None  # of being out
    rate: float | None  # failures a year in service


@dataclass(frozen=True, eq=False, repr=False)
class GridTables:
    name: str
    assumptions: tuple[str, ...]
    base_mva: float
    buses: Buses
    branches: Branches
    units: Units
    links: Links
    file: str = ""  # the name of the one that it was read from, with no folder
    origins: tuple[Origin, ...] = ()  # a stored model needs none, and keeps none
    stores: Stores = NO_STORES
    idle_stores: tuple[tuple[int, Store], ...] = ()  # those out of service, each with its row
    loads: tuple[Load, ...] = ()  # these two only say what a contingency list means
    multi_section_lines: tuple[MultiSectionLine, ...] = ()
    ac: AcData | None = None  # None in a grid that an earlier release stored

    @property
    def n_buses(self) -> int:
        return len(self.buses.number)

    @property
    def n_branches(self) -> int:
        return len(self.branches.from_bus)

    @property
    def n_generators(self) -> int:
        return len(self.units.bus)

    @property
    def total_load(self) -> float:
        return float(self.buses.load[self.buses.in_service].sum())

    @property
    def store_rows(self) -> list[Store]:
        """All the stores, as the user counts them."""
        columns = (column.tolist() for column in self.stores)
        rows = [Store._make((*store, True)) for store in zip(*columns, strict=True)]
        for row, store in self.idle_stores:
            rows.insert(row, store)
        return rows

    def between(self, bus: int, to_bus: int) -> Bools:
        """Which branches join two bus numbers, in either direction."""
        ones, others = (self.buses.named([number]) for number in (bus, to_bus))
        first, second = self.branches[:2]
        return ones[first] & others[second] | others[first] & ones[second]

    def branch_rows(self, bus: int, to_bus: int) -> list[int]:
        if not (joins := self.between(bus, to_bus)).any():
            raise InputError(f"no branch joins buses {bus!r} and {to_bus!r}; give bus numbers")
        return list(np.flatnonzero(joins).tolist())

    def bus_label(self, row: int) -> str:
        """The name is quoted, since many begin or end with numbers of their own."""
        number, name = self.buses.number[row], self.buses.name[row]
        return f'{number} "{printable(name)}"' if name else str(number)

    def branch_label(self, row: int) -> str:
        branches = self.branches
        label = (
            f"{self.bus_label(branches.from_bus[row])} to {self.bus_label(branches.to_bus[row])}"
        )
        if branches.circuit[row] != "1":
            label += f", circuit {branches.circuit[row]}"
        return printable(f"{label} ({branches.name[row]})" if branches.name[row] else label)

    def generator_label(self, row: int) -> str:
        label = f"unit at {self.bus_label(self.units.bus[row])}"
        return f"{label} ({printable(self.units.name[row])})" if self.units.name[row] else label

    def storage_label(self, row: int) -> str:
        store = self.store_rows[row]
        label = f"store at {self.bus_label(store.bus)}"
        return f"{label} ({printable(store.name)})" if store.name else label

    def __repr__(self) -> str:
        count = len(self.stores.bus) + len(self.idle_stores)
        stores = f"{count:,} store{'s' * (count > 1)}, " * bool(count)
        return printable(
            f"<Grid {self.name}: {self.n_buses:,} buses, {self.n_branches:,} branches, "
            f"{self.n_generators:,} generators, {stores}{self.total_load:,.6g} MW of load>"
        )
