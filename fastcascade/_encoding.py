"""Models and methods as trees of plain values and arrays, and back, with every check made again."""

import hashlib
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from fastcascade import _arguments as check
from fastcascade._catalogue import NO_EVENT, Catalogue, sizes
from fastcascade._custom import AnyModel, CustomModel
from fastcascade._errors import InputError
from fastcascade._failure import CommonMode, Curve, Ramp
from fastcascade._findings import Identity
from fastcascade._grid import Branches, Buses, Grid, Links, Units
from fastcascade._laws import Law
from fastcascade._methods import MCS, SIS, Method, Proposal, Splitting, checked_method
from fastcascade._migration import upgraded_grid, upgraded_options
from fastcascade._model import Model
from fastcascade._options import CHANCES, MACHINERY, checked_options

_TYPES = {kind.__name__: kind for kind in (Ramp, Curve, CommonMode, MCS, SIS, Splitting)}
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
}


def encode(value: Any) -> Any:
    """A method, a model or an option's value."""
    if isinstance(value, Model):
        grid = value.grid
        tables = {name: getattr(grid, f"_{name}")._asdict() for name in _TABLES}
        header = {
            "name": grid.name,
            "assumptions": list(grid.assumptions),
            "base_mva": grid._base_mva,
        }
        options = {name: encode(option) for name, option in value._options.as_dict().items()}
        return {"type": "Model", "grid": header | tables, "options": options}
    if isinstance(value, CustomModel):
        arrays = {"initial": value._initial, "probes": value._probes}
        return {"type": "CustomModel", "name": value._name} | arrays
    if isinstance(value, Proposal):
        return {
            "type": "Proposal",
            "laws": {
                f.name: np.array([getattr(law, f.name) for law in value._laws], np.float64)
                for f in fields(Law)
            },
            "triggers": value._catalogue and dict(vars(value._catalogue)),
        }
    if isinstance(value, tuple(_TYPES.values())):
        return {"type": type(value).__name__} | {name: encode(x) for name, x in vars(value).items()}
    return [encode(item) for item in value] if isinstance(value, tuple) else value


def decode_method(tree: Any) -> Method:
    return checked_method(_decode(tree))


def decode_model(tree: dict[str, Any]) -> AnyModel:
    if tree["type"] == "CustomModel":
        custom = object.__new__(CustomModel)
        custom._respond, custom._name, custom._cache_mb = _not_stored, tree["name"], 0.0
        custom._initial = check.probabilities("initial", tree["initial"])
        custom._probes = check.values("probes", tree["probes"])
        return custom
    grid, model = _decode_grid(upgraded_grid(tree["grid"])), object.__new__(Model)
    options = {name: _decode(option) for name, option in tree["options"].items()}
    model._set_up(grid, checked_options(upgraded_options(options), grid.n_branches))
    return model


def alike(first: AnyModel | Method, second: AnyModel | Method) -> bool:
    """Whether two models, or two methods, draw the same cascades."""
    return identity(first).matches(identity(second))


def identity(value: AnyModel | Method) -> Identity:
    tree = encode(value)
    probes = tree.pop("probes", np.zeros((0, 2)))
    if isinstance(value, Model):
        grid, units = tree["grid"], value.grid._units
        del grid["name"], grid["assumptions"], grid["buses"]["joined_to"]
        del grid["branches"]["own_buses"], grid["units"]["own_bus"]
        used = units.dispatchable & (value._options.dispatch == "economic")
        grid["units"]["minimum"] = np.where(used, units.minimum, 0.0)
        for name in (*MACHINERY, *CHANCES):
            del tree["options"][name]
        tree["chain"] = vars(value._chain)
    digest = hashlib.sha256()
    _feed(digest, tree)
    return Identity(digest.hexdigest(), probes)


def _feed(digest: Any, tree: Any) -> None:
    if isinstance(tree, dict):
        for name in sorted(tree):
            digest.update(name.encode())
            _feed(digest, tree[name])
    elif isinstance(tree, np.ndarray) and tree.dtype.kind != "U":
        digest.update(repr(tree.shape).encode() + tree.astype("<f8").tobytes())
    else:
        digest.update(
            repr(tree.tolist() if isinstance(tree, np.ndarray | np.generic) else tree).encode()
        )


def _decode(tree: Any) -> Any:
    if isinstance(tree, list):
        return [_decode(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree["type"] == "Proposal":
        return _decode_proposal(tree["laws"], tree.get("triggers"))
    return _TYPES[tree["type"]](**{name: _decode(x) for name, x in tree.items() if name != "type"})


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
    return Proposal(laws, _decode_catalogue(triggers, table["initial"].shape) if triggers else None)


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


def _decode_grid(tree: dict[str, Any]) -> Grid:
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
    return Grid(tree["name"], tuple(tree["assumptions"]), base_mva, buses, branches, units, links)


def has_function(model: AnyModel) -> bool:
    return isinstance(model, CustomModel) and model._respond is not _not_stored


def _not_stored(out: frozenset[int]) -> NoReturn:
    raise InputError("a file cannot hold a CustomModel's function; pass model= to load_result")
