"""What a grid and a model are, and the files behind them: for `fastcascade info` and the report."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fastcascade._base import (
    Diagnostic,
    Diagnostics,
    InputError,
    Ints,
    PathLike,
    diagnose,
    tie_break,
)
from fastcascade._base.options import Effect
from fastcascade._grid.outage_data import DEFAULTS_USED
from fastcascade._model.grid_model import GridModel, has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import OPTIONS, options_with
from fastcascade._physics.limits import post_outage_limits
from fastcascade._probabilities.failure import Ramp, has_default_shape

# Trying an outage computes every flow. Past this many in all, about two seconds, a sample is tried.
MAX_FLOWS = 200_000_000
# The options that `settings` has words for. Any other that bears on a figure is listed as it is.
_WORDED = {
    *("response", "dispatch", "emergency_rating", "limits", "rating", "rating_scale", "margin"),
    *(
        "flow",
        "load_scale",
        "shed_penalty",
        "failure",
        "outage_data",
        "generator_failure",
        "load_profile",
    ),
    *("conditions", "common_mode", "initial_outages", "restoration_hours"),
    *options_with(Effect.SPEED),
}


def facts(model: GridModel) -> dict[str, Any]:
    grid, base, chain = model.grid, model.intact, model.chain
    loading = np.abs(base.flows) / model.limits
    worst = int(loading.argmax()) if len(loading) else None
    tried, limits = _outages_to_try(model), post_outage_limits(grid, model.options, model.limits)
    hours: dict[str, float] = {}
    if tables := model.condition_tables:
        demand = model.totals.demand
        hours = {"conditions": len(tables), "least_demand_mw": float(demand.min())}
        hours |= {"most_demand_mw": float(demand.max())}
    storage: dict[str, float] = {}
    if len((stores := grid.stores).bus):
        storage = {"stores_in_service": len(stores.bus), "storage_mw": float(stores.power.sum())}
        storage |= {"storage_mwh": float(stores.energy.sum())}
    insecure = model.insecure(tried, limits, chain.conditions.base)
    return {
        "grid": grid.name,
        "buses": grid.n_buses,
        "branches": grid.n_branches,
        "branches_in_service": int(grid.branches.in_service.sum()),
        "generators": grid.n_generators,
        "generators_in_service": int(grid.units.in_service.sum()),
        "load_mw": grid.total_load,
        "demand_mw": float(base.demand.sum()),
        "capacity_mw": float(base.unit_capacity.sum() + base.embedded.sum()),
        "islands": len(np.unique(model.circuit.islands[grid.buses.in_service])),
        "branches_with_no_limit": int((np.isinf(model.limits) & model.circuit.on).sum()),
        "highest_base_loading": float(loading.max(initial=0.0)),
        "most_loaded_branch": "" if worst is None else f"row {worst}, {grid.branch_label(worst)}",
        "branches_above_start": int(np.count_nonzero(loading > chain.curves.onset)),
        "single_outages": len(model.single_outages.rows),
        "outages_tried": len(tried),
        "outages_that_overload": len(insecure.outage),
        **hours,
        **storage,
    }


def _outages_to_try(model: GridModel) -> Ints:
    """Those that split no island, or on a very large grid a fixed random sample of them."""
    rows, most = model.single_outages.rows, MAX_FLOWS // max(model.grid.n_branches, 1)
    most = int(most / model.state_cost)
    return np.sort(rows[np.argsort(tie_break(rows))[:most]])


def spoken(name: str) -> str:
    return name.replace("_mw", ", MW").replace("_", " ")


def of_flow(model: GridModel) -> str:
    flows = "AC, with fixed taps and shunts and no" if model.is_ac else "DC, with no voltages or"
    return f"Flows are {flows} dynamics, and no protection but what the settings below give."


def assumptions(model: GridModel, *, in_time: bool = False) -> list[str]:
    found = Diagnostics(
        [*model.base.diagnostics, *(model.ac_base.diagnostics if model.is_ac else ())]
    )
    texts = tuple(sorted(found, key=found.warnings.__contains__))
    if model.options.relays_replace_curve:
        texts += ("the failure curve is 0, since timed relays replace the default one",)
    elif model.options.outage_data is not None and model.options.low_is_default:
        texts += ("after stage 1 no lightly loaded branch fails: with outage data, low is 0",)
    if model.chain.repair is not None and not in_time:
        texts += (
            "by snapshots, blackouts a year count failures as causes, and not changes of load or "
            "weather",
        )
    elif model.given_repair is not None and not in_time:
        texts += (f"blackouts a year cannot be counted: {model.lack_of_rates}",)
    return [*read_assumptions(model), *(text[0].upper() + text[1:] + "." for text in texts)]


def read_assumptions(model: GridModel) -> list[str]:
    """What the readers of its files had to assume, and the changes made to the grid since."""
    read = (model.grid, model.condition_tables, model.options.outage_data)
    return [sentence for each in read if each is not None for sentence in each.assumptions]


def defaults_used(model: GridModel) -> list[Diagnostic]:
    """Those that stood in for figures that the outage data lack."""
    said = data.assumptions if (data := model.options.outage_data) is not None else ()
    return [x for x in said if isinstance(x, Diagnostic) and x.code in DEFAULTS_USED]


def warnings_of(model: CascadeModel) -> list[Diagnostic]:
    """Those given as it was made, and as it was run."""
    if model is not model.snapshot:
        return model.snapshot.diagnostics() + model.diagnostics()
    is_idle = has_grid(model) and len(model.grid.stores.bus)
    return model.diagnostics() + ([diagnose("storage-unused")] if is_idle else [])


def has_default_restoration(model: GridModel) -> bool:
    return np.array_equal(model.options.restoration_hours, OPTIONS["restoration_hours"].default)


def illustrative_restoration(model: GridModel) -> str | None:
    """A caution, if a chronological run can depend on the default."""
    if not has_default_restoration(model) or (model.response.has_operator and not model.can_trip):
        return None
    return f"What trips is restored in {restoration(model)}, a default that is only illustrative."


def restoration(model: GridModel) -> str:
    if np.ndim(hours := model.options.restoration_hours) == 0:
        return f"{hours:,g} hour{'s' * int(hours != 1)}"
    return "; ".join(f"{time:,g} h for {mw:,g} MW" for mw, time in np.asarray(hours))


def default_low(model: GridModel) -> list[Diagnostic]:
    return [x for x in defaults_used(model) if x.code == "default-low"]


def default_stages(model: GridModel) -> tuple[bool, bool]:
    """Whether the failure probabilities at stage 1, and later, are still the defaults."""
    failure = model.options.failure_in_force
    first = failure.initial is None and not model.options.initial_outages
    return first, isinstance(failure, Ramp) and (failure.low is None or has_default_shape(failure))


def illustrative(model: GridModel, *, at_stage_1: bool = True) -> str | None:
    """A caution, if any failure probabilities are still the defaults."""
    first, later = default_stages(model)
    stages = " and ".join(["at stage 1"] * (first and at_stage_1) + ["at later stages"] * later)
    if not stages:
        return None
    return f"Failure probabilities {stages} rest on defaults, which are only illustrative."


def settings(model: GridModel) -> dict[str, str]:
    options, chain, on = model.options, model.chain, model.grid.branches.in_service
    loading, probability = chain.curves.knot_loading[on], chain.curves.knot_probability[on]
    knots = (
        f"{span(p)} at loading {span(x)}" for x, p in zip(loading.T, probability.T, strict=True)
    )
    shown = {
        "response": str(options.response),
        "base dispatch": options.dispatch,
        "limits": f"rating {options.rating} times {span(np.asarray(options.rating_scale))}",
        "margin": "none" if options.margin is None else f"{options.margin:g}",
        "load scale": f"{options.load_scale:g}",
        "shed penalty": f"{options.shed_penalty:g}",
        "branch failure at stage 1": span(chain.initial[: len(on)][on]),
        "branch failure later": "; ".join(knots),
    }
    if model.is_ac:
        shown = {"flow": "AC, with reactive limits and voltage collapse"} | shown
    if options.limits is not None:
        shown["limits"] = f"as given, {span(options.limits[on])} {'MVA' if model.is_ac else 'MW'}"
    if options.emergency_rating:
        shown["base dispatch"] += f", with rating {options.emergency_rating} after an outage"
    if options.outage_data is not None:
        shown["outage data"] = options.outage_data.source or "as given"
    if options.generator_failure_in_force is not None:
        shown["generator failure at stage 1"] = span(options.generator_failure_in_force)
    for name in (x for x in OPTIONS if x not in _WORDED and getattr(options, x) is not None):
        value = getattr(options, name)
        shown[spoken(name)] = value if isinstance(value, str) else span(np.asarray(value))
    if options.load_profile is not None:
        shown["load profile"] = (
            f"{len(options.load_profile):,} levels, {span(options.load_profile)}"
        )
    if tables := options.conditions:
        varied = ", ".join(tables.parts).replace("_", " ")
        shown["operating conditions"] = f"{len(tables):,}, which differ in {varied}"
    if options.common_mode:
        shown["common-mode groups"] = str(len(options.common_mode))
    if options.initial_outages:
        shown["branch rows out at stage 1"] = ", ".join(map(str, options.initial_outages))
    return shown


def span(values: np.ndarray) -> str:
    if not values.size:
        return "none"
    low, high = f"{values.min():.3g}", f"{values.max():.3g}"
    return low if low == high else f"{low} to {high}"


def file_names(inputs: PathLike | Iterable[PathLike]) -> list[str]:
    one = isinstance(inputs, str | bytes) or not isinstance(inputs, Iterable)
    paths: list = [inputs] if one else list(inputs)  # type: ignore[arg-type]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"inputs has a {type(path).__name__}; give the names of files")
    return [name for path in paths if (name := Path(os.fsdecode(path)).name)]


def inputs_by_role(models: Iterable[CascadeModel], others: list[str]) -> dict[str, str]:
    named: dict[str, list[str]] = {}
    for model in models:
        for role, name in _of_model(model).items():
            named.setdefault(role, []).append(name)
    known = {file for names in named.values() for name in names for file in name.split(", ")}
    if others := [name for name in others if name not in known]:
        named["also" if named else "files"] = others
    return {role: ", ".join(dict.fromkeys(names)) for role, names in named.items()}


def _of_model(model: CascadeModel) -> dict[str, str]:
    if not has_grid(model):
        return {}
    options, named = model.options, {"grid": model.grid.file or model.name}
    for role, given in (("outage data", options.outage_data), ("conditions", options.conditions)):
        if given is not None:
            named[role] = given.source or "not from a file"
    if options.load_profile is not None:
        named["load profile"] = f"{len(options.load_profile):,} levels"
    return named
