"""Models and methods as trees of plain values and arrays, and back, with every check made again."""

from dataclasses import fields
from typing import Any

import numpy as np

from fastcascade._base import arguments as check
from fastcascade._base.face import inner_of
from fastcascade._chances.failure import CommonMode, Curve, Ramp
from fastcascade._grid.conditions import PARTS, ConditionTables, Series, checked_conditions
from fastcascade._grid.outage_data import OutageData, with_rates
from fastcascade._grid.tables import Branches, Buses, GridTables, Links, Units
from fastcascade._model.from_a_function import FunctionModel, not_stored
from fastcascade._model.interface import CascadeModel
from fastcascade._model.on_a_grid import GridModel
from fastcascade._model.options import checked_options
from fastcascade._physics.settings import Relays
from fastcascade._results.migration import upgraded_grid, upgraded_options
from fastcascade._sampling.catalogue import NO_EVENT, Catalogue, sizes
from fastcascade._sampling.laws import Law
from fastcascade._sampling.methods import (
    MCS,
    SIS,
    Method,
    Mixture,
    Proposal,
    Splitting,
    checked_method,
)

_TYPES = {kind.__name__: kind for kind in (Ramp, Curve, CommonMode, Relays, MCS, SIS, Splitting)}
_TABLES: dict[str, Any] = {"buses": Buses, "branches": Branches, "units": Units, "links": Links}
_KINDS = {
    "number": "i",
    "from_bus": "i",
    "to_bus": "i",
    "bus": "i",
    "joined_to": "i",
    "own_buses": "i",
    "own_bus": "i",
    "in_service": "b",
    "name": "U",
    "circuit": "U",
    **dict.fromkeys(("area", "zone", "area_name", "zone_name"), "U"),
}


def encode(value: Any) -> Any:
    """A method, a model or an option's value."""
    if isinstance(value, GridModel):
        options = {name: encode(option) for name, option in value.options.as_dict().items()}
        return {"type": "Model", "grid": encode_grid(value.grid), "options": options}
    if isinstance(value, FunctionModel):
        arrays = {"initial": value.initial, "probes": value.probes}
        return {"type": "CustomModel", "name": value.name} | arrays
    if isinstance(value, ConditionTables):
        parts = {name: series._asdict() for name, series in value.parts.items()}
        named = {"weight": value.weight, "time": value.time, "assumptions": list(value.assumptions)}
        return {"type": "Conditions", "source": value.source} | named | parts
    if isinstance(value, OutageData):
        return {"type": "OutageData"} | value._asdict() | vars(value)
    if isinstance(value, Proposal):
        mixture = inner_of(value)
        return {
            "type": "Proposal",
            "laws": {
                f.name: np.array([getattr(law, f.name) for law in mixture.laws], np.float64)
                for f in fields(Law)
            },
            "triggers": mixture.catalogue and dict(vars(mixture.catalogue)),
        }
    if isinstance(value, tuple(_TYPES.values())):
        return {"type": type(value).__name__} | {name: encode(x) for name, x in vars(value).items()}
    return [encode(item) for item in value] if isinstance(value, tuple) else value


def encode_grid(grid: GridTables) -> dict[str, Any]:
    header = {"name": grid.name, "assumptions": list(grid.assumptions), "base_mva": grid.base_mva}
    header["file"] = grid.file
    return header | {name: getattr(grid, name)._asdict() for name in _TABLES}


def decode_method(tree: Any) -> Method:
    return checked_method(_decode(tree))


def decode_model(tree: dict[str, Any]) -> CascadeModel:
    if tree["type"] == "CustomModel":
        initial = check.probabilities("initial", tree["initial"])
        probes = check.values("probes", tree["probes"])
        return FunctionModel(not_stored, tree["name"], 0.0, initial, probes)
    grid = decode_grid(tree["grid"])
    options = {name: _decode(option) for name, option in tree["options"].items()}
    return GridModel(grid, checked_options(upgraded_options(options), grid.n_branches))


def _decode(tree: Any) -> Any:
    if isinstance(tree, list):
        return [_decode(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree["type"] == "Conditions":
        return decode_conditions(tree)
    if tree["type"] == "OutageData":
        rates = tree["branch_rates"], tree["generator_rates"]
        probabilities = tree["branches"], tree["generators"]
        return with_rates(probabilities, rates, tree["assumptions"], tree["source"])
    if tree["type"] == "Proposal":
        return _decode_proposal(tree["laws"], tree.get("triggers"))
    return _TYPES[tree["type"]](**{name: _decode(x) for name, x in tree.items() if name != "type"})


def decode_conditions(tree: dict[str, Any]) -> ConditionTables:
    parts = {name: Series(**tree[name]) for name in PARTS if name in tree}
    assumptions = tuple(map(str, tree["assumptions"]))
    return checked_conditions(tree | parts, assumptions, str(tree.get("source", "")))


def _decode_proposal(table: dict[str, Any], triggers: dict[str, Any] | None) -> Proposal:
    for name in ("initial", "background", "level_probability", "share", "persistence"):
        check.probabilities(name, table[name])
    if (
        check.values("multiplier", table["multiplier"], least=0.0).shape
        != table["background"].shape
    ):
        raise ValueError("the proposal's tables differ in shape")
    rows = zip(*table.values(), strict=True)
    laws = tuple(Law(**dict(zip(table, row, strict=True))) for row in rows)
    catalogue = _decode_catalogue(triggers, table["initial"].shape) if triggers else None
    return Proposal(Mixture(laws, catalogue))


def _decode_catalogue(tree: dict[str, Any], shape: tuple[int, int]) -> Catalogue:
    (n_laws, n_events), members = shape, tree["members"]
    share, at_once = (check.probabilities(name, tree[name]) for name in ("share", "at_once"))
    if (share.shape, at_once.shape) != ((len(members), n_laws), (n_events,)):
        raise ValueError("the triggers' tables differ in shape")
    size, used = sizes(members), members != NO_EVENT
    check.rows("event", members[used], n_events)
    filled_from_left = used == (np.arange(members.shape[1]) < size[:, None])
    if size[0] or not (size[1:].all() and filled_from_left.all() and share.any(axis=0).all()):
        raise ValueError("the triggers are not in order")
    return Catalogue(members, share, at_once)


def decode_grid(tree: dict[str, Any]) -> GridTables:
    tree = upgraded_grid(tree)
    buses, branches, units, links = (kind(**tree[name]) for name, kind in _TABLES.items())
    for table in (buses, branches, units, links):
        for name, column in table._asdict().items():
            if column.dtype.kind != _KINDS.get(name, "f") or len(column) != len(table[0]):
                raise ValueError(f"the grid's column {name} has the wrong type or length")
            column.flags.writeable = False
    ends = (*branches[:2], branches.own_buses.ravel(), *links[:2])
    for rows in (*ends, units.bus, units.own_bus, buses.joined_to):
        check.rows("bus", rows, len(buses.number))
    flows = (branches.reactance, branches.tap, branches.shift, *links[2:])
    for column in (*buses[2:5], *flows, units.output, units.minimum):
        check.values("a number in the grid", column, least=-np.inf)
    base_mva = check.number("base_mva", tree["base_mva"], above=0.0)
    header = (tree["name"], tuple(tree["assumptions"]), base_mva)
    return GridTables(*header, buses, branches, units, links, str(tree.get("file", "")))
