"""Named what-ifs, from a flag or from a study's file."""

import math
import re
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

from fastcascade._analysis.options import Compared
from fastcascade._analysis.what_if import Change, what_if
from fastcascade._api.grid import Grid
from fastcascade._api.models import Model
from fastcascade._api.studies import simulate
from fastcascade._base import Estimate, InputError, check, lazy
from fastcascade._base.table import as_records
from fastcascade._cli.model_spec import RAMP, REWEIGHTED, Words, row_of
from fastcascade._cli.terminal import about
from fastcascade._probabilities.failure import Curve
from fastcascade._report.comparison import options_as_text

_ITEM = re.compile(r"\s*(\d{1,18})(?:-(\d{1,18})(?:/([^:]+))?)?\s*:\s*([\d.]+(?:[eE][-+]?\d+)?)\s*")


def what_if_keywords(model: Model, words: Words) -> dict[str, Any]:
    """For `Result.what_if`. What the words leave out of the curve stays as the model has it."""
    if not any(value != [] for value in words.values()):
        raise InputError("it changes nothing; give a scale, or other failure probabilities")
    keywords: Words = {x: words[x] for x in REWEIGHTED if x in words}
    if figures := {x: words[x] for x in ("initial", *RAMP) if x in words}:
        tabulated = "curve" in words or isinstance(model.failure, Curve)
        if tabulated and (idle := [x for x in RAMP if x in words]):
            raise InputError(f"{idle[0]} has no effect beside a curve; change the curve's points")
        keywords["failure"] = replace(model.failure, **figures)
    if "curve" in words:
        initial = words.get("initial", model.failure.initial)
        keywords["failure"] = Curve(**words["curve"], initial=initial)
    if "scale" in words:
        keywords["scale"] = _factors(model.grid, words["scale"])
    return keywords


def try_out(model: Model, keywords: dict[str, Any]) -> None:
    """Whether re-weighting can cover a change depends on no sample, so any two will tell."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        simulate(model, 2, seed=0, threads=1).what_if(0.0, **keywords)


def scale_from_flag(text: str) -> Words:
    """From such as 10:0.5,14-16:0.5,15-21/2:0."""
    scale = []
    for item in text.split(","):
        if not (found := _ITEM.fullmatch(item)) or found[4].count(".") > 1 or found[4] == ".":
            raise InputError(
                "give a factor after each branch's row, buses, or buses and circuit, such as "
                "10:0.5,14-16:0.5,15-21/2:0.5"
            )
        first, second, circuit, factor = found.groups()
        ends = {"from_bus": int(first), "to_bus": int(second or 0), "circuit": circuit}
        scale.append((ends if second else {"row": int(first)}) | {"factor": float(factor)})
    return {"scale": scale}


def _factors(grid: Grid, scale: list[Words]) -> dict[int, float]:
    factors: dict[int, float] = {}
    for item in scale:
        row = row_of(grid, "branch", {x: value for x, value in item.items() if x != "factor"})
        about = f"branch row {row} ({grid.branch_label(row)})"
        if row in factors:
            raise InputError(f"scale names {about} twice; give it one factor")
        if not grid.branches["in_service"][row]:
            raise InputError(f"scale names {about}, which is out of service; leave it out")
        factors[row] = check.number(f"the factor of {about}", item["factor"], least=0.0)
    return factors


@dataclass(frozen=True, eq=False)
class WhatIfComparison(Compared):
    """A what-if has no record of its own: it re-weights the base's."""

    what_ifs: dict[str, dict[str, Any]] = field(default_factory=dict)  # each one's keywords

    @lazy
    def changes(self) -> dict[tuple[str, float], Change]:  # type: ignore[override]
        names = [*self.records, *self.what_ifs]
        return {(name, level): self.change(name, level) for level in self.levels for name in names}

    def change(self, name: str, level: float) -> Change:
        if name in self.records:
            return super().change(name, level)
        base, own = self.records[self.base], super().change(self.base, level)
        if len(base.reaching(level)):
            with about(f'"{name}" at {level:,g} MW', base.model.diagnostics()):
                changes = dict(self.what_ifs[name])
                return what_if(base, level, changes.pop("scale", None), changes)
        if own.probability.high == 0:  # above the total load
            return own
        # The base's bound does not hold under other probabilities.
        unknown = Estimate(math.nan, math.nan, math.nan, math.nan, own.probability.samples, 0)
        parts = vars(own).items()
        return Change(**{k: x if x is None or k.endswith("_before") else unknown for k, x in parts})

    def as_data(self) -> list[dict[str, Any]]:
        return as_records(self.table())

    def print(self) -> None:
        print(options_as_text(self))
