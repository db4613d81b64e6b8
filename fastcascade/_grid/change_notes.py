"""A change to a grid in words, and what it does that the user may not expect."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fastcascade._base import Diagnostic, Ints, diagnose
from fastcascade._grid import listing
from fastcascade._grid.change_keywords import IN_AC, KINDS, Values, describe
from fastcascade._grid.tables import GridTables

_TABLES = {"branch": listing.branches, "generator": listing.generators, "bus": listing.buses}
_TABLES |= {"storage": listing.storage}
_UNITS = {"reactance": " per unit", "tap": "", "shift": " degrees"}
_UNITS |= {"energy": " MWh", "efficiency": ""}  # the rest are in MW
_SPOKEN = {"rating_b": "rating B", "rating_c": "rating C"}
_WIDEST_ANGLE = math.pi  # across a branch at its rating: twice what any line can hold
_USUAL = {"tap": 1.0, "shift": 0.0, "rating_b": math.inf, "rating_c": math.inf}


def addition(grid: GridTables, kind: str, like: int | None, values: Values) -> str:
    new = _TABLES[kind](grid)[-1]
    parts = [f"like row {like}"] * (like is not None) + ["out of service"] * (not new["in_service"])
    parts += _figures(kind, new) + _in_ac(kind, values) + _cost(values) + _outages(values)
    return f"Added {describe(grid, kind, new['row'])}: {', '.join(parts)}."


def alteration(before: GridTables, after: GridTables, kind: str, row: int, values: Values) -> str:
    old, new = (_TABLES[kind](grid)[row] for grid in (before, after))
    if new["in_service"] and not old["in_service"]:
        # A file may hold anything in a row that is out, so all that now counts is stated.
        parts = ["put in service", *_figures(kind, new)]
    else:
        parts = [
            f"{_SPOKEN.get(name, name)} from {_shown(name, old[name])} to {_shown(name, new[name])}"
            for name in _numeric(kind)
            if old[name] != new[name]
        ]
        if not new["in_service"]:
            parts.append("taken out of service" if old["in_service"] else "still out of service")
    parts += _in_ac(kind, values) + _cost(values) + _outages(values)
    said = ", ".join(parts) or "it had these values already"
    return f"Changed {describe(after, kind, row)}: {said}."


def side_effects(before: GridTables, after: GridTables) -> Iterator[Diagnostic]:
    if after.branches.in_service.sum() < before.branches.in_service.sum():
        yield from _split(before, after)
    yield from _not_per_unit(before, after)
    had, has = (
        np.isfinite(g.branches.ratings[g.branches.in_service, 0]).any() for g in (before, after)
    )
    if has and not had:
        yield diagnose("first-rating")
    if had and not has:
        yield diagnose("last-rating")


def _not_per_unit(before: GridTables, after: GridTables) -> Iterator[Diagnostic]:
    old, new = (np.abs(grid.branches.reactance) for grid in (before, after))
    for row in np.flatnonzero(new > old[before.branches.in_service].max(initial=0.0)).tolist():
        is_new = row >= len(old) or new[row] != old[row]
        angle = new[row] * after.branches.ratings[row, 0] / after.base_mva
        if is_new and _WIDEST_ANGLE < angle < math.inf:
            yield diagnose(
                "reactance-not-per-unit", row=row, reactance=new[row], base_mva=after.base_mva
            )


def _split(before: GridTables, after: GridTables) -> Iterator[Diagnostic]:
    old, new = before.branches, after.branches
    row, island = int(np.argmax(old.in_service != new.in_service)), _islands(after)
    one, other = (island == island[end[row]] for end in (new.from_bus, new.to_bus))
    if not (one & other).any():
        cut = min(one, other, key=np.count_nonzero)
        capacity = after.units.capacity[after.units.in_service & cut[after.units.bus]].clip(0).sum()
        more = f" and {cut.sum() - 1:,} more" if cut.sum() > 1 else ""
        buses, load = after.bus_label(int(cut.argmax())) + more, after.buses.load[cut].sum()
        yield diagnose("new-island", row=row, buses=buses, load=load, capacity=capacity)


def _islands(grid: GridTables) -> Ints:
    on = grid.branches.in_service
    ends = (grid.branches.from_bus[on], grid.branches.to_bus[on])
    graph = coo_array((np.ones(on.sum()), ends), shape=(grid.n_buses, grid.n_buses))
    return connected_components(graph, directed=False)[1]


def _numeric(kind: str) -> list[str]:
    apart = ("in_service", "cost", *IN_AC.get(kind, ()))
    return [name for name in KINDS[kind].figures if name not in apart]


def _in_ac(kind: str, values: Values) -> list[str]:
    return [f"{name} {values[name]:g}" for name in IN_AC.get(kind, ()) if name in values]


def _figures(kind: str, row: dict[str, Any]) -> list[str]:
    names = (name for name in _numeric(kind) if row[name] != _USUAL.get(name))
    return [f"{_SPOKEN.get(name, name)} {_shown(name, row[name])}" for name in names]


def _shown(name: str, value: float) -> str:
    return "unlimited" if math.isinf(value) else f"{value:,.8g}{_UNITS.get(name, ' MW')}"


def _outages(values: Values) -> list[str]:
    if "outages_per_year" in values:
        return [
            f"{values['outages_per_year']:g} outages a year of {values['repair_hours']:g} hours"
        ]
    if "probability" not in values:
        return []
    hours = f" for {values['repair_hours']:g} hours at a time" if "repair_hours" in values else ""
    return [f"out with probability {values['probability']:g}{hours}"]


def _cost(values: Values) -> list[str]:
    if (terms := values.get("cost")) is None:
        return []
    if terms[1:] == (0.0,):
        return [f"cost {terms[0]:g} a MWh"]
    return [f"cost coefficients {' '.join(f'{term:g}' for term in terms)}"]
