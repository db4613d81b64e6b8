"""A ranking of contingencies, as the command and a study print it."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

from fastcascade._api.contingencies import rank_contingencies
from fastcascade._api.models import Model
from fastcascade._base import arguments as check
from fastcascade._base.face import inner_of
from fastcascade._base.table import Table, as_records, as_text
from fastcascade._cli.output import notes
from fastcascade._grid.contingency_list import ContingencyList

SHOWN = 20  # where a file has them all
_COLUMNS = ("name", "probability", "mean_shed", "shed", "lost")
LEGEND = (
    "Probability: of shedding at least the level, given the contingency. How likely that is\n"
    "plays no part. Mean shed is in MW at the end, and shed at once. ± is one standard error."
)


@dataclass(frozen=True)
class Ranking:
    model: Model
    groups: ContingencyList
    level: float
    samples: int
    condition: int | None

    @property
    def notes(self) -> list[str]:
        # The default of stage 1 gives way to a contingency, as it does to initial outages.
        return [
            text.replace("at stage 1 and ", "")
            for text in notes(inner_of(self.model))
            if "later stage" in text
        ]

    def check(self) -> None:
        """An error now, for a ranking that comes after a long run."""
        check.whole("samples", self.samples, least=2, most=10**7)
        first = ContingencyList(dict(list(self.groups.items())[:1]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            replace(self, groups=first, samples=2).run({"seed": 0, "threads": 1})

    def run(self, shared: dict[str, Any]) -> Table:
        own: dict[str, Any] = {"samples": self.samples, "condition": self.condition}
        return rank_contingencies(self.model, self.groups, self.level, **own, **shared)

    def as_data(self, table: Table) -> dict[str, Any]:
        return {
            "level": self.level,
            "samples": self.samples,
            "contingencies": as_records(table),
            "skipped": self.groups.skipped,
            "assumptions": self.groups.assumptions,
        }

    def print(self, table: Table, *, whole: bool) -> None:
        reached = sum(bool(estimate.hits) for estimate in table["probability"])
        skipped = len(self.groups.skipped)
        print(
            f"{reached:,} of {len(table):,} contingencies reached {self.level:,g} MW, in "
            f"{self.samples:,} cascades each." + f" {skipped:,} more were left out." * bool(skipped)
        )
        shown = Table({name: table[name] for name in _COLUMNS})
        print(f"\n{as_text(shown, len(table) if whole else SHOWN)}\n\n{LEGEND}")
