"""Options and what-ifs in one table."""

import math
from dataclasses import dataclass, field
from typing import Any

from fastcascade._analysis.options import Compared
from fastcascade._analysis.what_if import Change
from fastcascade._api.result import Result
from fastcascade._base.estimate import Estimate
from fastcascade._base.lazy import lazy
from fastcascade._base.table import as_records
from fastcascade._cli.terminal import about
from fastcascade._report.comparison import options_as_text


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
                return Result(base).what_if(level, **self.what_ifs[name])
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
