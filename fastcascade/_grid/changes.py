"""A grid with one row added or changed.

The grid is taken apart, edited, and checked again as a file would be. No row moves, so whatever the
user keeps by row still fits.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from fastcascade._base import Diagnostics, InputError, check, warn
from fastcascade._grid.change_keywords import (
    IN_AC,
    KINDS,
    OUTAGES,
    Values,
    checked_values,
    find_row,
    outage_of,
)
from fastcascade._grid.change_notes import addition, alteration, side_effects
from fastcascade._grid.check import MIN_REACTANCE, checked_case
from fastcascade._grid.lineage import in_service
from fastcascade._grid.listing import RATINGS
from fastcascade._grid.placeholders import without_placeholders
from fastcascade._grid.rows import Branch, Bus, Rows, Unit, rows_of
from fastcascade._grid.storage import NewStore, checked_store, with_stores
from fastcascade._grid.tables import GridTables, Origin
from fastcascade._grid.units import is_stand_in, with_polynomial

_CAN_FAIL = ("branch", "generator")


def with_new(grid: GridTables, kind: str, given: Mapping[str, Any]) -> GridTables:
    takes = KINDS[check.choice("the kind", kind, KINDS)]
    allowed = (*takes.place, *takes.figures, *takes.only_when_new, *OUTAGES * (kind in _CAN_FAIL))
    what = "a new store" if kind == "storage" else f"a new {kind}"
    values, like = checked_values(given, allowed, what), None
    if "like" in values:
        like = find_row(grid, kind, checked_values(values["like"], ("row", *takes.place), "like"))
    elif missing := [name for name in takes.needed if name not in values]:
        other = "" if kind == "bus" else ", or like=, the row of one to copy"
        raise InputError(f"{what} needs {' and '.join(missing)}{other}")
    if kind == "storage":
        changed = _with_store(grid, None, like, {"name": "", "in_service": True} | values)
        return _recorded(grid, changed, addition(changed, kind, like, values), Diagnostics())
    rows = rows_of(grid)
    if kind == "branch":
        _add_branch(grid, rows, like, values)
    elif kind == "generator":
        _add_unit(rows, like, values)
    else:
        _add_bus(rows, values)
    changed, notes = _checked(grid, rows)
    changed = _with_origin(changed, kind, len(in_service(grid, kind)), like, values)
    return _recorded(grid, changed, addition(changed, kind, like, values), notes)


def with_changed(grid: GridTables, kind: str, given: Mapping[str, Any]) -> GridTables:
    takes = KINDS[check.choice("the kind", kind, KINDS)]
    figures = (*takes.figures, *OUTAGES * (kind in _CAN_FAIL))
    what = "a change of a store" if kind == "storage" else f"a change of a {kind}"
    values = checked_values(given, ("row", *takes.place, *figures), what)
    row = find_row(grid, kind, values)
    if not any(name in values for name in figures):
        raise InputError(f"nothing is changed; give any of {', '.join(figures)}")
    if kind == "storage":
        changed = _with_store(grid, row, row, {x: values[x] for x in figures if x in values})
        return _recorded(grid, changed, alteration(grid, changed, kind, row, values), Diagnostics())
    rows = rows_of(grid)
    {"branch": _set_branch, "generator": _set_unit, "bus": _set_bus}[kind](rows, row, values)
    changed, notes = _checked(grid, rows)
    changed = _with_origin(changed, kind, row, None, values)
    return _recorded(grid, changed, alteration(grid, changed, kind, row, values), notes)


def with_units_on(grid: GridTables, units: tuple[int, ...]) -> GridTables:
    """For conditions that give them a capacity. It is done once, so a later change can undo it."""
    if not units:
        return grid
    said = (
        f"The conditions switch on {len(units):,} units that the case has out of service, from "
        f"generator row {units[0]} to {units[-1]}. In the case itself they have no output."
    )
    if said in grid.assumptions:
        return grid
    rows, notes = rows_of(grid), Diagnostics()
    for row in (row for row in units if not rows.units[row].in_service):
        rows.units[row].in_service, rows.units[row].output = True, 0.0
        if grid.units.cost.shape[1] and is_stand_in(grid.units.cost[row]):
            notes.once(f"Generator row {row} has no cost in the case, and runs for nothing", "cost")
    changed, more = _checked(grid, rows)
    return replace(changed, assumptions=(*grid.assumptions, said, *notes, *map(str, more)))


def _with_store(grid: GridTables, row: int | None, like: int | None, values: Values) -> GridTables:
    """In that row, or in a new one. No other table depends on a store, so none is checked again."""
    stores, given = grid.store_rows, {x: values[x] for x in NewStore._fields if x in values}
    if like is not None:
        given = stores[like]._asdict() | {"bus": grid.buses.number[stores[like].bus]} | given
    row = len(stores) if row is None else row
    stores[row : row + 1] = [checked_store(grid, NewStore(**given))]
    return with_stores(grid, stores)


def _with_origin(
    grid: GridTables, kind: str, row: int, like: int | None, values: Values
) -> GridTables:
    origin = Origin(kind, row, like, *outage_of(values))
    if like is None and origin.probability is None:
        return grid
    return replace(grid, origins=(*grid.origins, origin))


def _checked(grid: GridTables, rows: Rows) -> tuple[GridTables, Diagnostics]:
    """The edited grid, and what the check says of it that it does not say of the old one."""
    before, _ = checked_case(without_placeholders(rows_of(grid).to_case()))
    after, warnings = checked_case(without_placeholders(rows.to_case()))
    warned = {str(warning): warning for warning in warnings}
    notes = Diagnostics(warned.get(x, x) for x in after.assumptions if x not in before.assumptions)
    unscaled = np.pad(grid.buses.unscaled, (0, after.n_buses - grid.n_buses))
    unscaled.flags.writeable = False
    buses = after.buses._replace(unscaled=unscaled)
    ac = grid.ac and after.ac
    return replace(grid, buses=buses, branches=after.branches, units=after.units, ac=ac), notes


def _recorded(grid: GridTables, changed: GridTables, said: str, notes: Diagnostics) -> GridTables:
    notes += side_effects(grid, changed)
    warn(*notes.warnings)
    return replace(changed, assumptions=(*grid.assumptions, said, *map(str, notes)))


def _add_branch(grid: GridTables, rows: Rows, like: int | None, values: Values) -> None:
    if like is None:
        # Left without B or C where the others have them, it would have no limit under those.
        used = np.isfinite(grid.branches.ratings[grid.branches.in_service]).any(axis=0)
        ratings = tuple(np.where(used, values["rating"], math.inf).tolist())
        branch = Branch(0, 0, "", False, values["reactance"], ratings, own_ends=(0, 0))
    else:
        branch = replace(rows.branches[like])
    assert branch.own_ends is not None
    ends = (values.get("from_bus", branch.own_ends[0]), values.get("to_bus", branch.own_ends[1]))
    branch.from_bus, branch.to_bus = (_standing_for(rows, end) for end in ends)
    if branch.from_bus == branch.to_bus:
        raise InputError(
            f"both ends of the new branch are at bus {branch.from_bus}, or are joined to it by "
            "closed switches, so it would carry nothing; give two different buses"
        )
    beside = [text.upper() for text in grid.branches.circuit[grid.between(*ends)].tolist()]
    free = next(str(n) for n in count(len(beside) + 1) if str(n) not in beside)
    branch.circuit = values.get("circuit") or free
    if branch.circuit.upper() in beside:
        raise InputError(
            f"buses {ends[0]} and {ends[1]} already have a circuit {branch.circuit}; give another, "
            "leave it out, or use with_changed"
        )
    branch.own_ends, branch.name = ends, values.get("name", "")
    rows.branches.append(branch)
    _set_branch(rows, -1, {"in_service": True} | values)


def _set_branch(rows: Rows, row: int, values: Values) -> None:
    branch = rows.branches[row]
    if values.get("in_service"):
        _refuse_dead_buses(rows, branch.from_bus, branch.to_bus)
        if not branch.in_service and branch.reactance == MIN_REACTANCE:
            branch.reactance = 0.0  # it was raised in silence while the branch was out
    old = branch.ratings[0]
    factor = values.get("rating", old) / old if math.isfinite(old) else 1.0
    pairs = zip(RATINGS, branch.ratings, strict=True)
    branch.ratings = tuple(values.get(name, factor * rating) for name, rating in pairs)
    if "in_service" in values:
        branch.live_end = 0.0
    for name in values.keys() & {"in_service", "reactance", "tap", "shift", *IN_AC["branch"]}:
        setattr(branch, name, values[name])


def _add_unit(rows: Rows, like: int | None, values: Values) -> None:
    assert rows.gencost is not None
    if like is None:
        unit, cost = Unit(0, "", False, 0.0, 0.0), np.zeros(rows.gencost.shape[1])
    else:
        unit, cost = replace(rows.units[like]), rows.gencost[like]
    # One unit without a cost would make the whole table of costs unusable.
    if like is None and len(cost) and "cost" not in values:
        raise InputError(
            "the other units have costs, so a new one needs cost=, its price for each MWh, or "
            "like=, the row of one to copy"
        )
    unit.own_bus, unit.name = values.get("bus", unit.own_bus), values.get("name", "")
    unit.bus = _standing_for(rows, values.get("bus", unit.bus))
    rows.units.append(unit)
    rows.gencost = np.vstack([rows.gencost, cost])
    _set_unit(rows, -1, {"in_service": True} | values)


def _set_unit(rows: Rows, row: int, values: Values) -> None:
    unit, costs = rows.units[row], rows.gencost
    assert costs is not None
    if "cost" in values:
        if not costs.shape[1]:
            raise InputError(f"{rows.name} has no usable generator costs; leave out cost")
        rows.gencost = with_polynomial(costs, row, values["cost"])
    if values.get("in_service"):
        _refuse_dead_buses(rows, unit.bus)
        if not unit.in_service and "cost" not in values and is_stand_in(costs[row]):
            raise InputError(
                f"the unit at bus {unit.bus} that is out of service has no cost in the case; "
                "give cost=, its price for each MWh"
            )
    for name in values.keys() & {"in_service", "capacity", "output", *IN_AC["generator"]}:
        setattr(unit, name, values[name])
    if (
        unit.q_min != unit.q_max
        and math.isnan(unit.set_point)
        and values.keys() & IN_AC["generator"]
    ):
        raise InputError("a unit with reactive limits needs set_point=, its voltage per unit")


def _add_bus(rows: Rows, values: Values) -> None:
    if (number := values["bus"]) in rows.buses:
        raise InputError(
            f"there is a bus {number} already; give a free number, such as {max(rows.buses) + 1}, "
            "or use with_changed"
        )
    figures = {name: values[name] for name in values.keys() - {"bus", "name"}}
    rows.buses[number] = Bus(number, values.get("name", ""), True, **figures)


def _set_bus(rows: Rows, row: int, values: Values) -> None:
    bus = list(rows.buses.values())[row]
    if (other := rows.joined_to[bus.number]) != bus.number:
        raise InputError(
            f"closed switches join bus {bus.number} to bus {other}, which has the load of both "
            f"({rows.buses[other].load:,.6g} MW); change that bus"
        )
    _refuse_dead_buses(rows, bus.number)
    if bus.load > 0 and values.get("load", -1) >= 0:  # it keeps its power factor
        bus.reactive_load *= values["load"] / bus.load
    for name in values.keys() & {"load", *IN_AC["bus"]}:
        setattr(bus, name, values[name])


def _standing_for(rows: Rows, number: int) -> int:
    if number not in rows.buses:
        raise InputError(
            f"{rows.name} has no bus {number}; give a bus number, not a row, or add the bus first"
        )
    return rows.joined_to[number]


def _refuse_dead_buses(rows: Rows, *numbers: int) -> None:
    for number in numbers:
        if not rows.buses[number].in_service:
            raise InputError(
                f"bus {number} is out of service, so this change would do nothing; put the bus in "
                "service in the case, or add a new one"
            )
