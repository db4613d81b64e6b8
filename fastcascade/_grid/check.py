"""From a reader's tables to a `Grid`. Every format is checked here, and only here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastcascade._base import Bools, Diagnostic, Diagnostics, Floats, InputError, Ints, Texts, warn
from fastcascade._grid.ac_data import from_matpower
from fastcascade._grid.case import Case
from fastcascade._grid.regions import region_ids, region_names
from fastcascade._grid.storage import checked_store, with_stores
from fastcascade._grid.tables import Branches, Buses, GridTables, Links, Units
from fastcascade._grid.units import usable_costs, with_usable_capacities

MIN_REACTANCE = 1e-6
_LARGEST = 1e12  # beyond any real figure, and far from overflow in products of a few
_SMALLEST = 1e-6  # of a tap or a base, which flows are divided or multiplied by
_ISOLATED = 4

# Each table's least width in MATPOWER's format, and the columns that a DC model reads.
_LAYOUTS = {
    "bus": (13, {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4, "area": 6, "baseKV": 9, "zone": 10}),
    "gen": (10, {"bus": 0, "Pg": 1, "status": 7, "Pmax": 8, "Pmin": 9}),
    "branch": (
        11,
        {"fbus": 0, "tbus": 1, "x": 3, "rateA": 5, "rateB": 6, "rateC": 7}
        | {"ratio": 8, "angle": 9, "status": 10},
    ),
    "dcline": (
        17,
        {"fbus": 0, "tbus": 1, "status": 2, "Pf": 3, "Pmin": 9, "Pmax": 10}
        | {"loss0": 15, "loss1": 16},
    ),
}


def build_grid(case: Case) -> GridTables:
    """Check a case and copy it into a read-only grid."""
    grid, warnings = checked_case(case)
    warn(*warnings)
    return grid


def checked_case(case: Case) -> tuple[GridTables, list[Diagnostic]]:
    """The grid, and the warnings that are yet to be given."""
    if not _SMALLEST <= case.base_mva <= _LARGEST:
        raise InputError(
            f"baseMVA is {_show(case.base_mva)}; give the case's power base in MVA, usually 100"
        )
    notes = Diagnostics(case.assumptions)
    buses = _buses(case, notes)
    branches = _branches(case, buses, notes)
    units = _units(case, buses, notes)
    links = _links(case, buses, notes)
    drawing = (units.in_service & (units.output < 0)) | units.dispatchable
    if not (buses.load > 0)[buses.in_service].any() and not drawing.any():
        raise InputError(
            "the case has no load: no bus in service has a positive Pd; put the loads in column 3 "
            "of the bus table (dcsimsep's cases keep theirs in another table, shunt)"
        )
    tables = (_Table(kind, getattr(case, kind)).values for kind in ("bus", "gen", "branch"))
    ac = case.ac or from_matpower(*tables, unit_bus=units.bus)  # type: ignore[misc]
    for column in (*buses, *branches, *units, *links, *ac.columns.values()):
        column.flags.writeable = False
    said = tuple(map(str, notes))
    grid = GridTables(case.name, said, float(case.base_mva), buses, branches, units, links)
    grid = replace(
        grid, loads=tuple(case.loads), multi_section_lines=tuple(case.multi_section_lines), ac=ac
    )
    return with_stores(grid, [checked_store(grid, x) for x in case.stores]), notes.warnings


class _Table:
    """A table whose columns go by name, and whose errors point at a row."""

    def __init__(self, kind: str, values: Floats | None) -> None:
        self.kind = kind
        width, self._columns = _LAYOUTS[kind]
        if values is None or not np.size(values):
            values = np.zeros((0, width))
        self.values = np.atleast_2d(np.asarray(values, dtype=np.float64))
        if self.values.ndim != 2 or self.values.shape[1] < width:
            raise InputError(
                f"the {kind} table is {' by '.join(map(str, self.values.shape))}, but MATPOWER's "
                f"format has at least {width} columns; look for missing columns or a cut-off table"
            )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, self._columns[column]]

    def label(self, row: int) -> str:
        ends = self.values[row, : 2 if "tbus" in self._columns else 1]
        return f"{self.kind} row {row} (bus {' to '.join(map(_show, ends))})"

    def first_of(self, rows: Ints) -> str:
        others = f" and {rows.size - 1:,} more" if rows.size > 1 else ""
        return self.label(rows[0]) + others

    def refuse(self, bad: Bools, column: str, remedy: str) -> None:
        """Raise an error for the first bad row, if there is one."""
        if (rows := np.flatnonzero(bad)).size:
            others = f" (the first of {rows.size:,} such rows)" if rows.size > 1 else ""
            value = _show(self[column][rows[0]])
            raise InputError(f"{self.label(rows[0])}: {column} is {value}{others}; {remedy}")

    def finite(self, column: str, in_service: Bools, meaning: str) -> Floats:
        """A copy of a column. Rows out of service may hold anything, and get 0 for nonsense."""
        sound = np.abs(self[column]) <= _LARGEST
        self.refuse(in_service & ~sound, column, f"give {meaning}")
        return np.where(sound, self[column], 0.0)

    def running(self, at_live_buses: Bools, notes: Diagnostics) -> Bools:
        """Which rows are in service, themselves and their buses."""
        self.refuse(np.isnan(self["status"]), "status", "give 1 for in service or 0 for out")
        on = self["status"] > 0
        if (rows := np.flatnonzero(on & ~at_live_buses)).size:
            notes.append(f"A bus out of service takes out {self.first_of(rows)}.")
        return on & at_live_buses

    def bus_rows(self, column: str, buses: Buses) -> Ints:
        order = np.argsort(buses.number)
        places = np.searchsorted(buses.number[order], self[column])
        rows = order[np.minimum(places, len(order) - 1)]
        self.refuse(
            buses.number[rows] != self[column],
            column,
            "the bus table has no such bus, so add it or correct the number",
        )
        return rows.astype(np.int64)

    def names(self, names: Sequence[str] | None, notes: Diagnostics) -> Texts:
        if names is not None and len(names) == len(self):
            return np.array([" ".join(name.split()) for name in names], dtype=np.str_)
        if names is not None:
            notes.append(
                f"The names for the {self.kind} table were left out: "
                f"there are {len(names):,} for {len(self):,} rows."
            )
        return np.full(len(self), "")


def _buses(case: Case, notes: Diagnostics) -> Buses:
    table = _Table("bus", case.bus)
    if not len(table):
        raise InputError("the bus table is empty; a case needs at least one bus")
    number = table["bus_i"]
    whole = (number >= 0) & (number < 2**53) & (number == np.floor(number))
    table.refuse(~whole, "bus_i", "number the buses with whole numbers from 0 up")
    _, first_rows, inverse = np.unique(number, return_index=True, return_inverse=True)
    if (repeats := np.flatnonzero(first_rows[inverse] != np.arange(len(table)))).size:
        raise InputError(
            f"{table.label(repeats[0])}: a duplicate of row {first_rows[inverse[repeats[0]]]}; "
            "give each bus a number of its own"
        )
    table.refuse(
        ~np.isin(table["type"], (1, 2, 3, _ISOLATED)),
        "type",
        "give 1 (PQ), 2 (PV), 3 (reference) or 4 (out of service)",
    )
    in_service = table["type"] != _ISOLATED
    load = table.finite("Pd", in_service, "the load in MW, or 0")
    if (stranded := load[~in_service]).any():
        notes.append(
            f"{stranded.sum():,.6g} MW of load at buses out of service (type 4) was left out."
        )
    area, zone = region_ids(case.areas, table["area"]), region_ids(case.zones, table["zone"])
    kv = table["baseKV"]
    return Buses(
        number=number.astype(np.int64),
        in_service=in_service,
        load=load,
        shunt=table.finite("Gs", in_service, "the shunt's draw in MW, or 0"),
        unscaled=np.zeros(len(table)),
        name=table.names(case.bus_names, notes),
        joined_to=_rows(number, case.joined_to, np.arange(len(table))),
        area=area,
        zone=zone,
        area_name=region_names(area, case.area_names),
        zone_name=region_names(zone, case.zone_names),
        kv=np.where((kv > 0) & (kv < _LARGEST), kv, np.nan),
    )


def _rows(numbers: Floats | Ints, wanted: Ints | None, default: Ints) -> Ints:
    if wanted is None:
        return default
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers[order], wanted)].reshape(default.shape)


def _branches(case: Case, buses: Buses, notes: Diagnostics) -> Branches:
    table = _Table("branch", case.branch)
    from_bus, to_bus = table.bus_rows("fbus", buses), table.bus_rows("tbus", buses)
    in_service = table.running(buses.in_service[from_bus] & buses.in_service[to_bus], notes)
    tap = table.finite("ratio", in_service, "the tap ratio, or 0 for a line")
    table.refuse(
        in_service & (tap != 0) & (tap < _SMALLEST),
        "ratio",
        "give a positive tap ratio, or 0 for a line",
    )
    return Branches(
        from_bus=from_bus,
        to_bus=to_bus,
        in_service=in_service,
        reactance=_reactances(table, in_service, notes),
        tap=np.where(tap < _SMALLEST, 1.0, tap),
        shift=table.finite("angle", in_service, "the phase shift in degrees, or 0"),
        ratings=_ratings(table, in_service, notes),
        circuit=_circuits(table.names(case.circuits, notes), from_bus, to_bus),
        name=table.names(case.branch_names, notes),
        own_buses=_rows(buses.number, case.own_ends, np.column_stack([from_bus, to_bus])),
    )


def _reactances(table: _Table, in_service: Bools, notes: Diagnostics) -> Floats:
    reactance = table.finite("x", in_service, "the reactance in per unit, or set the status to 0")
    tiny = np.abs(reactance) < MIN_REACTANCE
    if (rows := np.flatnonzero(tiny & in_service)).size:
        notes.add("tiny-reactance", where=table.first_of(rows))
    return np.where(tiny, MIN_REACTANCE, reactance)


def _ratings(table: _Table, in_service: Bools, notes: Diagnostics) -> Floats:
    columns = ("rateA", "rateB", "rateC")
    for column in columns:
        table.refuse(
            in_service & ~(table[column] >= 0), column, "give the rating in MVA, or 0 for no limit"
        )
    ratings = np.column_stack([table[column] for column in columns])
    ratings[~(ratings > 0)] = np.inf
    distinct = np.unique(ratings[in_service & np.isfinite(ratings[:, 0]), 0])
    if len(distinct) == 1 and (distinct[0] >= 9000 or distinct[0] in (990, 999)):
        notes.add("placeholder-rating", rating=_show(distinct[0]))
    return ratings


def _circuits(given: Texts, from_bus: Ints, to_bus: Ints) -> Texts:
    """The case's own ids, else each branch's place among those between its two buses."""
    pair = (np.minimum(from_bus, to_bus) << 32) | np.maximum(from_bus, to_bus)
    order = np.argsort(pair, kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order)) - np.searchsorted(pair[order], pair[order])
    ids = np.array([str(n + 1) for n in range(place.max(initial=0) + 1)])
    return np.where(given == "", ids[place], given)


def _units(case: Case, buses: Buses, notes: Diagnostics) -> Units:
    table = _Table("gen", case.gen)
    bus = table.bus_rows("bus", buses)
    in_service = table.running(buses.in_service[bus], notes)
    unlimited = table["Pmax"] > _LARGEST  # out of service too, since it may be put back
    capacity = table.finite("Pmax", in_service & ~unlimited, "the capacity in MW, or Inf")
    usable = np.abs(table["Pmin"]) <= _LARGEST
    if (unusable := in_service & ~usable).any():
        notes.append(
            f"Pmin is no usable number in {table.label(int(unusable.argmax()))}; 0 was taken."
        )
    units = Units(
        bus=bus,
        in_service=in_service,
        output=table.finite("Pg", in_service, "the output in MW, or 0"),
        capacity=np.where(unlimited, np.inf, capacity),
        cost=usable_costs(case.gencost, in_service, notes),
        name=table.names(case.gen_names, notes),
        minimum=np.where(usable, table["Pmin"], 0.0),
        own_bus=_rows(buses.number, case.own_unit_buses, bus),
    )
    return with_usable_capacities(units, table.first_of, notes)


def _links(case: Case, buses: Buses, notes: Diagnostics) -> Links:
    table = _Table("dcline", case.dcline)
    from_bus, to_bus = table.bus_rows("fbus", buses), table.bus_rows("tbus", buses)
    on = table.running(buses.in_service[from_bus] & buses.in_service[to_bus], notes)
    sent = table.finite("Pf", on, "the transfer in MW")[on]
    fixed_loss = table.finite("loss0", on, "the fixed loss in MW, or 0")[on]
    loss_rate = table.finite("loss1", on, "the loss for each MW sent, or 0")[on]
    loss = fixed_loss + loss_rate * sent  # as in MATPOWER, whatever the Pt column says
    if on.any():
        notes.append(
            f"DC lines ({on.sum():,} in service) never fail, and hold their set transfer while "
            f"both ends can support it: {np.abs(sent).sum():,.6g} MW in all, with "
            f"{loss.sum():,.6g} MW of losses."
        )
    least, most = table["Pmin"], table["Pmax"]
    if (beyond := on & (least < most) & ((table["Pf"] < least) | (table["Pf"] > most))).any():
        notes.add("link-out-of-range", where=table.label(int(beyond.argmax())))
    return Links(from_bus[on], to_bus[on], sent, sent - loss)


def _show(value: float) -> str:
    return f"{value:.15g}".replace("nan", "NaN").replace("inf", "Inf")
