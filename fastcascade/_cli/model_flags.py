"""The flags that describe a model. Their names are the keys of a study's file too."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter
from typing import Annotated, Any

from fastcascade._api.models import Model
from fastcascade._base import InputError, warn_of
from fastcascade._base.options import Effect
from fastcascade._cli.compatibility import with_default_low
from fastcascade._cli.flags import flag, numbers, spelt
from fastcascade._cli.model_spec import HEADINGS, ModelSpec, Words
from fastcascade._model.options import OPTIONS

_grid = functools.partial(flag, "Grid")
_failures = functools.partial(flag, "Failures")
_MEANING = "HEADING=MEANING"
_PANELS = {Effect.PHYSICS: "Grid", Effect.PROBABILITIES: "Failures", Effect.SPEED: "Running"}
_PANELS |= {Effect.TIME: "Failures"}


@dataclass(frozen=True)
class ModelMaker:
    spec: ModelSpec

    def __call__(self, source: str, **defaults: Any) -> Model:
        grid = self.spec.grid(source)
        return Model(grid, **with_default_low(grid, defaults | self.spec.keywords(grid)))

    def for_snapshots(self, source: str) -> Model:
        if "restoration_hours" in self.spec.words:
            warn_of("idle-flag", flag="--restoration-hours", needed="the command chronological")
        return self(source)

    def in_time(self, source: str) -> Model:
        """As in Python, outage data make the default of --low 0."""
        grid = self.spec.grid(source)
        return Model(grid, **self.spec.keywords(grid))


def _with_declared_flags(group: Callable[..., ModelMaker]) -> Callable[..., ModelMaker]:
    """An option that needs no syntax of its own has its flag from its declaration."""
    flags, own = [], inspect.signature(group).parameters
    for name, declared in OPTIONS.items():
        if declared.flag and name not in own:
            text, choices = declared.help.partition(". ")[0].rstrip("."), "|".join(declared.choices)
            form = flag(_PANELS[declared.effect], f"{text}.", metavar=choices or None)
            kind: Any = Annotated[declared.flag | None, form]
            flags.append(
                Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default, annotation=kind)
            )
    flags += [x.replace(kind=Parameter.KEYWORD_ONLY) for x in list(own.values())[:-1]]
    group.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    return group


@_with_declared_flags
def model_options(
    limits: Annotated[
        str | None, _grid("Take the branch limits from a saved result.", metavar="FILE")
    ] = None,
    relays: Annotated[
        str | None,
        _grid(
            "Timed relays: the seconds to trip at 150%, a unit's ramp as a share of "
            "its capacity, and the last second at which any trips; default "
            "15,0.05,900.",
            metavar="SECONDS,RAMP,HORIZON",
        ),
    ] = None,
    load_profile: Annotated[
        str | None, _grid("Load levels to draw from, as fractions or MW.", metavar="FILE|rts79")
    ] = None,
    profile_column: Annotated[str | None, _grid("The profile's column.")] = None,
    profile_sheet: Annotated[str | None, _grid("The profile's sheet in a workbook.")] = None,
    profile_headings: Annotated[
        list[str] | None, _grid("What a heading of the profile means.", metavar=_MEANING)
    ] = None,
    conditions: Annotated[
        list[str] | None, _grid("Hours or scenarios to draw from; repeatable.", metavar="FILE")
    ] = None,
    sheet: Annotated[
        list[str] | None, _grid("The conditions' sheet in a workbook; repeatable.")
    ] = None,
    headings: Annotated[
        list[str] | None,
        _grid(
            "What a heading in --conditions means. One text alone, such as 'area "
            "MW', is for all the headings that do not say.",
            metavar=_MEANING,
        ),
    ] = None,
    switch_on: Annotated[
        bool, _grid("Put in service any unit that has a capacity in --conditions.", "--switch-on")
    ] = False,
    storage: Annotated[
        str | None,
        _grid(
            "A table of storage, or 'own' for that of a pandapower or PyPSA network.",
            metavar="FILE|own",
        ),
    ] = None,
    storage_headings: Annotated[
        list[str] | None, _grid("What a heading of that sheet means.", metavar=_MEANING)
    ] = None,
    initial: Annotated[
        float | None,
        _failures("A branch's probability of an initial outage; default 0.4 over their number."),
    ] = None,
    low: Annotated[
        float | None,
        _failures(
            "A branch's probability of tripping at a loading up to --start; default "
            "0.04 over their number."
        ),
    ] = None,
    high: Annotated[
        float, _failures("Its probability of tripping at a loading of --end or more.")
    ] = 0.5,
    start: Annotated[
        float, _failures("The loading, as a fraction, where it starts to rise.")
    ] = 0.9,
    end: Annotated[float, _failures("The loading where it stops rising.")] = 1.4,
    curve: Annotated[
        str | None, _failures("A table in place of that ramp.", metavar="LOADING:P,...")
    ] = None,
    outage_data: Annotated[
        list[str] | None,
        _failures("Failure rates or probabilities at stage 1; repeatable.", metavar="FILE|rts79"),
    ] = None,
    outage_sheet: Annotated[
        list[str] | None, _failures("Its sheet in a workbook; repeatable. Default all.")
    ] = None,
    outage_headings: Annotated[
        list[str] | None, _failures("What a heading of it means; repeatable.", metavar=_MEANING)
    ] = None,
    repair_hours: Annotated[
        str | None,
        _failures(
            "The mean time to repair where the data give none, as 12 or line:12,transformer:500.",
            metavar="HOURS",
        ),
    ] = None,
    restoration_hours: Annotated[
        str | None,
        _failures(
            "Hours to restore what tripped, in a chronological run; default 2. Or "
            "give MW:hours pairs, as 100:1,5000:12.",
            metavar="HOURS",
        ),
    ] = None,
    common_mode: Annotated[
        list[str] | None,
        _failures(
            "Branch rows, from 0, that fail together; repeatable. May end in ,rate=R,name=TEXT.",
            metavar="P:ROW,...",
        ),
    ] = None,
    initial_outages: Annotated[
        str,
        _failures("Start every cascade from these branch rows, counted from 0.", metavar="ROW,..."),
    ] = "",
    **declared: Any,
) -> ModelMaker:
    given, flags = locals() | declared, inspect.signature(model_options).parameters
    del given["declared"]
    words = {
        name: _FORMS[name](value) if name in _FORMS else value
        for name, value in given.items()
        if value != flags[name].default
        and not (value in ([], [""], "") and not flags[name].default)
    }
    if "outage_data" in words and words.keys() & {"initial", "generator_failure"}:
        raise InputError(
            "--outage-data sets what --initial and --generator-failure would; give one or the other"
        )
    if not load_profile and words.pop("profile_column", None):
        warn_of("idle-flag", flag="--profile-column", needed="--load-profile")
    return ModelMaker(ModelSpec(words, spelt))


def _relays(text: str) -> Words:
    if len(values := numbers("--relays", text.replace(",", " "))) != 3:
        raise InputError(
            f"--relays is {text!r}; give seconds, ramp and horizon, such as 15,0.05,900"
        )
    return dict(zip(("seconds", "ramp", "horizon"), values, strict=True))


def _headings(texts: list[str]) -> dict[str, str]:
    """A text with no heading is for all those that do not say."""
    pairs = (text.rpartition("=") for text in texts)
    return {heading if has_one else "*": meaning for heading, has_one, meaning in pairs}


def _curve(text: str) -> Words:
    points = [numbers("a point of --curve", point, ":") for point in text.split(",")]
    if any(len(point) != 2 for point in points):
        raise InputError(f"--curve is {text!r}; give points such as 0.9:0.001,1.4:0.5")
    return {"loading": [x for x, _ in points], "probability": [p for _, p in points]}


def _common_mode(text: str) -> Words:
    # The name comes last, so that it may hold anything.
    form = re.fullmatch(r"([^:=]*:[^:=]*?)(?:, *rate=([^,=]*))?(?:, *name=(.*))?", text, re.DOTALL)
    values = numbers("--common-mode", form[1].replace(":", ",")) if form else []
    if not form or len(values) < 2 or re.search(r", *rate=", form[3] or ""):
        raise InputError(
            f"--common-mode is {text!r}; give a probability and rows, such as 0.001:24,25, and "
            "after them any ,rate=0.8 and then any ,name=Tower"
        )
    rate = None if form[2] is None else _number("the rate of --common-mode", form[2])
    return {"probability": values[0], "branches": values[1:], "rate": rate, "name": form[3] or ""}


def _repair_hours(text: str) -> float | dict[str, float]:
    if ":" not in text:
        return _number("--repair-hours", text)
    parts = [part.partition(":") for part in text.split(",")]
    hours = {kind.strip(): _number(f"{kind} in --repair-hours", x) for kind, _, x in parts}
    if len(hours) < len(parts):
        raise InputError(f"--repair-hours is {text!r}; give each kind once")
    return hours


def _restoration_hours(text: str) -> float | Words:
    if ":" not in text:
        return _number("--restoration-hours", text)
    points = [numbers("a point of --restoration-hours", point, ":") for point in text.split(",")]
    if any(len(point) != 2 for point in points):
        raise InputError(f"--restoration-hours is {text!r}; give MW:hours, such as 100:1,5000:12")
    return {"mw": [mw for mw, _ in points], "hours": [hours for _, hours in points]}


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} is {text!r}; give one number") from None


# From a flag's text to what a study's file would have.
_FORMS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(HEADINGS, _headings),
    "relays": _relays,
    "curve": _curve,
    "repair_hours": _repair_hours,
    "restoration_hours": _restoration_hours,
    "common_mode": lambda texts: [_common_mode(text) for text in texts],
    "initial_outages": functools.partial(numbers, "--initial-outages"),
}
