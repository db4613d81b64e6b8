"""Options and what-ifs in one table."""

import math
from dataclasses import dataclass, field
from typing import Any

from fastcascade._analysis.options import Compared
from fastcascade._analysis.what_if import Change
from fastcascade._api.result import Result
from fastcascade._base.estimate import Estimate
from fastcascade._base.lazy import lazy
from fastcascade._base.table import Table, as_records
from fastcascade._cli.terminal import about, print_table
from fastcascade._model.on_a_grid import GridModel
from fastcascade._report.model_in_words import doubts

_YEARLY = (
    "Frequency: blackouts a year that shed at least the level, with only failures as causes.\n"
    "One over it is the return period, the mean years from one to the next.\n"
)
_LEGEND = (
    "Probability: that a sample sheds at least the level. Risk: that times their mean shed, MW.\n"
    "Each change is from the base, and ± is one standard error. The verdict goes by 95% intervals."
)


@dataclass(frozen=True, eq=False)
class SideBySide(Compared):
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
        assert isinstance(base.model, GridModel)
        if len(base.reaching(level)):
            with about(f'"{name}" at {level:,g} MW', doubts(base.model)):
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
        table = self.table()
        own = [name == self.base for name in table["option"]]
        columns = {name: table[name] for name in table.columns}
        for name in (name for name in columns if name.endswith("_change")):
            columns[name] = [math.nan if y else x for x, y in zip(table[name], own, strict=True)]
        print_table(Table(columns))
        print(f"\n{_YEARLY * ('frequency' in columns)}{_LEGEND}")
