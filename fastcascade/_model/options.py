"""A model's options, checked once."""

import os
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fastcascade._base import arguments as check
from fastcascade._base.arrays import Floats
from fastcascade._base.errors import InputError
from fastcascade._base.face import Face, inner_of
from fastcascade._chances.failure import CommonMode, Curve, Ramp, has_default_shape
from fastcascade._grid.conditions import ConditionTables
from fastcascade._grid.outage_data import OutageData, checked_outage_data
from fastcascade._physics.responses import RESPONSES
from fastcascade._physics.settings import Relays, Settings

# These change how fast the answer comes, and not the answer.
MACHINERY = ("solver", "cache_mb")
# These change how likely the states are, and not the response to any of them.
CHANCES = (
    "failure",
    "generator_failure",
    "common_mode",
    "initial_outages",
    "hidden_failure",
    "outage_data",
)
# These are no keywords. A changed grid has them from the model of the grid as it was.
INHERITED = ("counted_branches", "least_limits", "own_initial")


@dataclass(frozen=True, eq=False)
class Options(Settings):
    failure: Ramp | Curve
    generator_failure: Floats | None
    common_mode: tuple[CommonMode, ...]
    initial_outages: tuple[int, ...]
    hidden_failure: Floats | None
    load_profile: Floats | None
    conditions: ConditionTables | None
    outage_data: OutageData | None
    counted_branches: int | None = None  # the m of the default probabilities
    least_limits: Floats | None = None  # what a margin or a lack of ratings gave; 0 for nothing
    own_initial: Floats | None = None  # by branch, in place of the default; NaN for that

    @property
    def low_is_default(self) -> bool:
        return isinstance(self.failure, Ramp) and self.failure.low is None

    @property
    def relays_replace_curve(self) -> bool:
        """They take the place of one that was left as it comes."""
        as_it_comes = isinstance(self.failure, Ramp) and has_default_shape(self.failure)
        return bool(self.relays) and self.low_is_default and as_it_comes

    @property
    def failure_in_force(self) -> Ramp | Curve:
        failure = (
            Ramp(self.failure.initial, 0.0, 0.0) if self.relays_replace_curve else self.failure
        )
        if self.outage_data is None:
            return failure
        # The data have every failure that loading does not cause. A default would swamp them.
        if isinstance(failure, Ramp) and failure.low is None:
            failure = replace(failure, low=0.0)
        if failure.initial is None:
            failure = replace(failure, initial=self.outage_data.branches)
        return failure

    @property
    def generator_failure_in_force(self) -> Floats | None:
        if self.generator_failure is None and self.outage_data is not None:
            return self.outage_data.generators
        return self.generator_failure

    def changed(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Not yet checked. New limits take the place of a margin."""
        given = self.as_dict()
        known = [name for name in given if name not in INHERITED]
        if unknown := changes.keys() - set(known):
            raise InputError(
                f"a model has no option {min(unknown)}; use one of grid, {', '.join(known)}"
            )
        if changes.get("limits") is not None:
            given["margin"] = given["least_limits"] = None
        if self.has_other_margin(changes):
            given["least_limits"] = None
        return given | changes

    def has_other_margin(self, changes: dict[str, Any]) -> bool:
        return not np.array_equal(changes.get("margin", self.margin), self.margin)  # type: ignore[arg-type]

    def as_dict(self) -> dict[str, Any]:
        every = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: x for name, x in every.items() if x is not None or name not in INHERITED}


def checked_options(given: dict[str, Any], n_branches: int) -> Options:
    options = dict(given)
    if options["failure"] is None:
        options["failure"] = Ramp()
    if not isinstance(options["failure"], Ramp | Curve):
        raise InputError(
            f"failure is of type {type(given['failure']).__name__}; give a Ramp or a Curve"
        )
    if given["margin"] is not None:
        options["margin"] = check.number("margin", given["margin"], least=1.0)
    for name in ("load_scale", "shed_penalty"):
        options[name] = check.number(name, given[name], above=0.0, below=1e9)
    options["rating_scale"] = _rating_scale(given["rating_scale"], n_branches)
    options["cache_mb"] = check.number("cache_mb", given["cache_mb"], least=0.0, below=1e6)
    for name, choices in {
        "solver": ("auto", "highs"),
        "rating": ("A", "B", "C"),
        "dispatch": ("case", "economic", "secure"),
    }.items():
        options[name] = check.choice(name, given[name], choices)
    if given["emergency_rating"] is not None:
        options["emergency_rating"] = check.choice(
            "emergency_rating", given["emergency_rating"], ("A", "B", "C")
        )
        if options["dispatch"] != "secure":
            raise InputError(
                "emergency_rating shapes only a secure dispatch; give dispatch='secure' "
                "(--dispatch secure), or leave it out"
            )
    if not isinstance(given["response"], Relays):
        name = check.choice("response", given["response"], tuple(RESPONSES))
        options["response"] = Relays() if name == "relays" else name
    for name in ("generator_failure", "hidden_failure"):
        if given[name] is not None:
            options[name] = check.probabilities(name, given[name])
    if given["load_profile"] is not None:
        if isinstance(given["load_profile"], str | os.PathLike):
            raise InputError("load_profile is a name; pass it through load_profile(name, grid)")
        profile = options["load_profile"] = check.values(
            "load_profile", given["load_profile"], most=100.0
        )
        if profile.ndim != 1 or not len(profile):
            raise InputError("load_profile is not a list; give fractions of the case's load")
    if given["conditions"] is not None:
        options["conditions"] = _conditions(given["conditions"], given["load_profile"])
    if given["outage_data"] is not None:
        data = options["outage_data"] = checked_outage_data(given["outage_data"])
        _refuse_twice(
            data.branches, options["failure"].initial, "branches", "the failure's initial"
        )
        _refuse_twice(data.generators, given["generator_failure"], "units", "generator_failure")
    groups = given["common_mode"]
    options["common_mode"] = tuple(groups) if hasattr(groups, "__iter__") else (groups,)
    if not all(isinstance(group, CommonMode) for group in options["common_mode"]):
        raise InputError("common_mode holds something else; give a list of CommonMode groups")
    outages = check.rows("branch", given["initial_outages"], n_branches)
    options["initial_outages"] = tuple(sorted(set(outages.tolist())))
    if given["limits"] is not None:
        options["limits"] = _limits(given["limits"], n_branches)
        if given["margin"] is not None:
            raise InputError(
                "limits are used as they are, so margin would have no effect; give one or the other"
            )
    if given.get("counted_branches") is not None:
        options["counted_branches"] = check.whole("a count of branches", given["counted_branches"])
    if given.get("least_limits") is not None:
        least = check.values("least_limits", given["least_limits"])
        options["least_limits"] = check.one_each("least_limits", least, n_branches, "branch")
    if given.get("own_initial") is not None:
        own = np.array(given["own_initial"], np.float64)
        known = check.probabilities("own_initial", np.where(np.isnan(own), 0.0, own))
        known = check.one_each("own_initial", known, n_branches, "branch")
        options["own_initial"] = np.where(np.isnan(own), np.nan, known)
    return Options(**options)


def _refuse_twice(in_data: Floats, other: object, kind: str, option: str) -> None:
    if other is not None and in_data.any():
        raise InputError(
            f"outage_data and {option} both give the {kind}' probabilities at stage 1; leave one "
            "out, or set it to None in replace"
        )


def _conditions(given: object, load_profile: object) -> ConditionTables:
    tables = inner_of(given) if isinstance(given, Face) else given
    if not isinstance(tables, ConditionTables):
        raise InputError(
            f"conditions is of type {type(given).__name__}; give Conditions(...), or pass a file "
            "or a DataFrame through load_conditions"
        )
    if load_profile is not None:
        raise InputError("a sample draws from conditions or from load_profile; give only one")
    return tables


def _limits(given: Any, n_branches: int) -> Floats:
    limits = check.values("limits", given, finite=False)
    if limits.shape != (n_branches,):
        raise InputError(
            f"limits has shape {limits.shape}; give MW for each of the {n_branches} branch rows "
            "(those out of service too), with inf for no limit"
        )
    if not limits.all():
        raise InputError(f"limits[{limits.argmin()}] is 0; give MW above 0, or inf for no limit")
    return limits


def _rating_scale(given: Any, n_branches: int) -> float | Floats:
    if not hasattr(given, "__iter__") or isinstance(given, str):
        return check.number("rating_scale", given, above=0.0, below=1e9)
    factors = check.by_branch("rating_scale", given, n_branches)
    for extreme in (factors.min(initial=1.0), factors.max(initial=1.0)):
        check.number("a factor of rating_scale", extreme, above=0.0, below=1e9)
    return factors
