"""Telling whether two models, or two methods, are the same."""

import hashlib
from typing import Any

import numpy as np

from fastcascade._base.options import Effect
from fastcascade._grid.tables import BUS_LABELS
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import options_with
from fastcascade._physics.cost_curves import uses_costs
from fastcascade._results.serialisation import WHERE_KNOWN, encode
from fastcascade._sampling.methods import Identity, Method


def alike(first: CascadeModel | Method, second: CascadeModel | Method) -> bool:
    """Whether two models, or two methods, draw the same cascades, and count them alike."""
    return identity(first).matches(identity(second))


def alike_but_for_rates(first: CascadeModel, second: CascadeModel) -> bool:
    return identity(first, rates=False).matches(identity(second, rates=False))


def identity(value: CascadeModel | Method, *, rates: bool = True) -> Identity:
    if isinstance(value, ChronologicalModel):
        return _identity_in_time(value)
    tree = encode(value)
    probes = tree.pop("probes", np.zeros((0, 2)))
    if isinstance(value, CascadeModel) and has_grid(value):
        grid, units = tree["grid"], value.grid.units
        del grid["name"], grid["file"], grid["assumptions"], grid["buses"]["joined_to"]
        del grid["branches"]["own_buses"], grid["units"]["own_bus"]
        for name in ("stores", "loads", "multi_section_lines"):
            grid.pop(name, None)
        if value.options.flow == "dc":  # as in the releases that had no other
            del tree["options"]["flow"]
            tree["options"].pop("least_mva", None)
            grid.pop("ac", None)
        elif "ac" in grid:
            del grid["ac"]["notes"]
        for name in BUS_LABELS:
            del grid["buses"][name]
        used = units.dispatchable & uses_costs(value.grid, value.options.dispatch)
        grid["units"]["minimum"] = np.where(used, units.minimum, 0.0)
        # Earlier releases kept 0 for an unlimited unit that is out of service.
        idle = np.isinf(units.capacity) & ~units.in_service
        grid["units"]["capacity"] = np.where(idle, 0.0, units.capacity)
        for name in options_with(Effect.SPEED, Effect.PROBABILITIES, Effect.TIME):
            del tree["options"][name]
        if conditions := tree["options"]["conditions"]:
            del conditions["assumptions"], conditions["time"], conditions["source"]
            for name in WHERE_KNOWN:
                conditions.pop(name, None)
        # The options have the conditions.
        chain = value.chain
        hidden = chain.hidden and chain.hidden.probability
        tree["chain"] = vars(chain) | {
            "curves": vars(chain.curves),
            "hidden": hidden,
            "conditions": None,
            "repair": chain.repair if rates else None,
        }
    digest = hashlib.sha256()
    _feed(digest, tree)
    return Identity(digest.hexdigest(), probes)


def _identity_in_time(model: ChronologicalModel) -> Identity:
    own, digest = identity(model.snapshot), hashlib.sha256()
    stores = model.snapshot.grid.stores._asdict() | {"name": None}
    more = {"hours": model.hours, "restoration": model.restoration, "stores": stores}
    _feed(digest, more | {"snapshot": own.digest, "repair": model.failures.repair_rate})
    return own._replace(digest=digest.hexdigest())


def _feed(digest: "hashlib._Hash", tree: Any) -> None:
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
