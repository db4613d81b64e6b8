"""A model's options, checked once."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastcascade._base import Facade, Floats, InputError, check, inner_of
from fastcascade._base.options import Effect, declared_in, one_of, option, probability_per
from fastcascade._grid.conditions import ConditionTables
from fastcascade._grid.outage_data import OutageData, checked_outage_data
from fastcascade._physics.options import PhysicsOptions, Relays
from fastcascade._physics.responses import RESPONSES
from fastcascade._probabilities.failure import CommonMode, Curve, Ramp, has_default_shape


def _failure(name: str, given: Any, _: int) -> Ramp | Curve:
    if not isinstance(given, Ramp | Curve):
        raise InputError(f"{name} is of type {type(given).__name__}; give a Ramp or a Curve")
    return given


def _response(name: str, given: Any, _: int) -> str | Relays:
    if isinstance(given, Relays):
        return given
    return Relays() if check.choice(name, given, RESPONSES) == "relays" else str(given)


def _common_modes(name: str, given: Any, _: int) -> tuple[CommonMode, ...]:
    groups = tuple(given) if hasattr(given, "__iter__") else (given,)
    if not all(isinstance(group, CommonMode) for group in groups):
        raise InputError(f"{name} holds something else; give a list of CommonMode groups")
    return groups


def _load_profile(name: str, given: Any, _: int) -> Floats:
    if isinstance(given, str | os.PathLike):
        raise InputError(f"{name} is a name; pass it through load_profile(name, grid)")
    profile = check.values(name, given, most=100.0)
    if profile.ndim != 1 or not len(profile):
        raise InputError(f"{name} is not a list; give fractions of the case's load")
    return profile


def _conditions(name: str, given: Any, _: int) -> ConditionTables:
    tables = inner_of(given) if isinstance(given, Facade) else given
    if not isinstance(tables, ConditionTables):
        raise InputError(
            f"{name} is of type {type(given).__name__}; give Conditions(...), or pass a file "
            "or a DataFrame through load_conditions"
        )
    return tables


def _restoration_hours(name: str, given: Any, _: int) -> float | Floats:
    if not hasattr(given, "__iter__") or isinstance(given, str):
        return check.number(name, given, above=0.0, below=1e6)
    table = check.values(
        name, sorted(given.items()) if hasattr(given, "items") else given, most=1e9
    )
    if (
        table.ndim != 2
        or table.shape[1] != 2
        or not len(table)
        or (np.diff(table[:, 0]) <= 0).any()
    ):
        raise InputError(
            f"{name} is no table; give a number, or {{MW lost: hours}} such as {{100: 1, 5000: 12}}"
        )
    check.number(f"each time of {name}", table[:, 1].min(), above=0.0)
    return table


@dataclass(frozen=True, eq=False)
class Options(PhysicsOptions):
    response: str | Relays = option(
        "redispatch",
        Effect.PHYSICS,
        f"{one_of(RESPONSES)} or Relays",
        """What follows an outage. An operator redispatches and sheds load at least cost; or each
        island is only rebalanced, and overloads stand; or timed relays trip them in turn.""",
        _response,
        flag=str,
        choices=RESPONSES,
    )
    failure: Ramp | Curve = option(
        None,
        Effect.PROBABILITIES,
        "Ramp or Curve",
        "The branches' failure probabilities. The default, `Ramp()`, is only illustrative.",
        _failure,
    )
    outage_data: OutageData | None = option(
        None,
        Effect.PROBABILITIES,
        "OutageData",
        """Probabilities at stage 1 and failure rates, from `load_outage_data`. They cannot go with
        `initial` or `generator_failure` for the same kind of component.""",
        lambda name, given, _: checked_outage_data(given),
    )
    generator_failure: Floats | None = probability_per(
        "generator",
        "A unit's probability of being out at stage 1. Give one, or one for each generator row.",
    )
    hidden_failure: Floats | None = probability_per(
        "branch",
        """The probability that a branch trips wrongly when a neighbour first fails. Give one, or
        one for each branch row.""",
    )
    common_mode: tuple[CommonMode, ...] = option(
        (),
        Effect.PROBABILITIES,
        "iterable of CommonMode",
        "Groups of components that fail together at stage 1.",
        _common_modes,
    )
    initial_outages: tuple[int, ...] = option(
        (),
        Effect.PROBABILITIES,
        "iterable of int",
        "Branch rows that are out at stage 1 of every cascade.",
        lambda name, given, count: tuple(np.unique(check.rows("branch", given, count)).tolist()),
    )
    load_profile: Floats | None = option(
        None,
        Effect.PHYSICS,
        "array_like",
        """Load levels, as fractions of the case's load. Each sample draws one. They are from 0 to
        100, where 1 is the case's own load.""",
        _load_profile,
    )
    conditions: ConditionTables | None = option(
        None,
        Effect.PHYSICS,
        "Conditions",
        "Hours or scenarios, of which each sample draws one. They cannot go with `load_profile`.",
        _conditions,
    )
    restoration_hours: float | Floats = option(
        2.0,
        Effect.TIME,
        "float or mapping",
        """The hours until what a cascade tripped and shed is restored, in a chronological run. Give
        one figure above 0, or {MW lost: hours}, which is linear between its points. The default is
        only illustrative.""",
        _restoration_hours,
        flag=float,
    )
    # These are no keywords. A changed grid has them from the model of the grid as it was.
    counted_branches: int | None = None  # the m of the default probabilities
    least_limits: Floats | None = None  # what a margin or a lack of ratings gave; 0 for nothing
    least_mva: Floats | None = None  # the same, by AC flows
    own_initial: Floats | None = None  # by branch, in place of the default; NaN for that

    @property
    def relays(self) -> Relays | None:
        return self.response if isinstance(self.response, Relays) else None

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
        if unknown := changes.keys() - OPTIONS.keys():
            raise InputError(
                f"a model has no option {min(unknown)}; use one of grid, {', '.join(OPTIONS)}"
            )
        if changes.get("limits") is not None:
            given["margin"] = given["least_limits"] = given["least_mva"] = None
        if self.has_other_margin(changes):
            given["least_limits"] = given["least_mva"] = None
        return given | changes

    def has_other_margin(self, changes: dict[str, Any]) -> bool:
        return not np.array_equal(changes.get("margin", self.margin), self.margin)  # type: ignore[arg-type]

    def as_dict(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if x is not None or name in OPTIONS}


OPTIONS = declared_in(Options)


def options_with(*effects: Effect) -> set[str]:
    return {name for name, declared in OPTIONS.items() if declared.effect in effects}


def checked_options(given: dict[str, Any], n_branches: int) -> Options:
    """What is left out has its default, as in a file from before the option was added."""
    values = {name: declared.default for name, declared in OPTIONS.items()} | given
    values["failure"] = Ramp() if values["failure"] is None else values["failure"]
    for name, declared in OPTIONS.items():
        if values[name] is not None or declared.default is not None:
            values[name] = declared.check(name, values[name], n_branches)
    options = Options(**values | _checked_inherited(values, n_branches))
    _refuse_conflicts(options)
    return options


def _checked_inherited(given: dict[str, Any], n_branches: int) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if given.get("counted_branches") is not None:
        values["counted_branches"] = check.whole("a count of branches", given["counted_branches"])
    for name in ("least_limits", "least_mva"):
        if given.get(name) is not None:
            values[name] = check.one_each(
                name, check.values(name, given[name]), n_branches, "branch"
            )
    if given.get("own_initial") is not None:
        own = np.array(given["own_initial"], np.float64)
        known = check.probabilities("own_initial", np.where(np.isnan(own), 0.0, own))
        known = check.one_each("own_initial", known, n_branches, "branch")
        values["own_initial"] = np.where(np.isnan(own), np.nan, known)
    return values


def _refuse_conflicts(options: Options) -> None:
    if options.flow == "ac" and options.relays:
        raise InputError(
            "timed relays work only with DC flow; give flow='ac' the response rebalance or "
            "redispatch"
        )
    if options.emergency_rating and options.dispatch != "secure":
        raise InputError(
            "emergency_rating shapes only a secure dispatch; give dispatch='secure' "
            "(--dispatch secure), or leave it out"
        )
    if options.conditions is not None and options.load_profile is not None:
        raise InputError("a sample draws from conditions or from load_profile; give only one")
    if (data := options.outage_data) is not None:
        _refuse_twice(data.branches, options.failure.initial, "branches", "the failure's initial")
        _refuse_twice(data.generators, options.generator_failure, "units", "generator_failure")
    if options.limits is not None and options.margin is not None:
        raise InputError(
            "limits are used as they are, so margin would have no effect; give one or the other"
        )


def _refuse_twice(in_data: Floats, other: object, kind: str, option: str) -> None:
    if other is not None and in_data.any():
        raise InputError(
            f"outage_data and {option} both give the {kind}' probabilities at stage 1; leave one "
            "out, or set it to None in replace"
        )
