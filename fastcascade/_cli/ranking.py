"""A ranking of contingencies, as the command and a study print it."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from fastcascade._api.contingencies import rank_contingencies
from fastcascade._api.models import Model
from fastcascade._base import Estimate, check, inner_of
from fastcascade._base.diagnostics import FastcascadeWarning
from fastcascade._base.table import Table, as_records, as_text
from fastcascade._grid.contingency_list import ContingencyList
from fastcascade._report.contingency_page import contingency_page, verdicts_text
from fastcascade._report.model_text import default_low, illustrative
from fastcascade._report.run_text import wrapped

SHOWN = 20  # where a file has them all
_MORE_FOR_BACKGROUND, _MAX_SAMPLES = 20, 10**7
_COLUMNS = (
    *("name", "verdict", "probability", "mean_shed", "consequential", "non_consequential"),
    *("generation_lost", "stages", "warning", "lost"),
)
LEGEND = (
    "Probability: of shedding at least the level, given that the contingency happens. Mean shed\n"
    "and stages are those of the cascades that follow. The other MW are lost at once.\n"
    "Consequential load is disconnected by the contingency, and other load is shed in response.\n"
    "± is one standard error."
)


class Ranked(NamedTuple):
    table: Table
    background: Estimate  # the probability after a contingency that takes out nothing


@dataclass(frozen=True)
class Ranking:
    model: Model
    groups: ContingencyList
    level: float
    samples: int
    condition: int | None
    max_probability: float

    @property
    def notes(self) -> list[str]:
        # The default of stage 1 gives way to a contingency, as it does to initial outages.
        model = inner_of(self.model)
        found = [illustrative(model, at_stage_1=False), *default_low(model)]
        return list(filter(None, found))

    def check(self) -> None:
        """An error now, for a ranking that comes after a long run."""
        check.whole("samples", self.samples, least=2, most=_MAX_SAMPLES)
        first = ContingencyList(dict(list(self.groups.items())[:1]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            replace(self, groups=first, samples=2).run({"seed": 0, "threads": 1})

    def run(self, shared: dict[str, Any]) -> Ranked:
        def rank(groups: Any, samples: int, **more: Any) -> Table:
            own: dict[str, Any] = {"samples": samples, "condition": self.condition}
            own["max_probability"] = self.max_probability
            return rank_contingencies(self.model, groups, self.level, **own, **shared | more)

        table = rank(self.groups, self.samples)
        samples = self.samples * min(len(self.groups), _MORE_FOR_BACKGROUND)
        with warnings.catch_warnings(action="ignore", category=FastcascadeWarning):
            nothing = rank({"nothing": []}, min(samples, _MAX_SAMPLES), progress=False)
        return Ranked(table, nothing["probability"][0])

    def as_data(self, ranked: Ranked) -> dict[str, Any]:
        return {
            "level": self.level,
            "samples": self.samples,
            "max_probability": self.max_probability,
            "contingencies": as_records(ranked.table),
            "background": ranked.background.as_dict(),
            "skipped": self.groups.skipped,
            "assumptions": self.groups.assumptions,
        }

    def for_report(self, ranked: Ranked) -> dict[str, Any]:
        return contingency_page(*ranked, self.level, self.max_probability, self.groups.skipped)

    def print(self, ranked: Ranked, *, whole: bool) -> None:
        table, background = ranked
        reached = sum(bool(estimate.hits) for estimate in table["probability"])
        skipped = len(self.groups.skipped)
        print(
            f"{reached:,} of {len(table):,} contingencies reached {self.level:,g} MW, in "
            f"{self.samples:,} cascades each." + f" {skipped:,} more were left out." * bool(skipped)
        )
        print(wrapped(verdicts_text(table, self.level, self.max_probability)))
        if background.hits:
            above = sum(estimate.low > background.high for estimate in table["probability"])
            print(
                f"With nothing taken out the probability is {background}, and {above:,} of them "
                f"{'is' if above == 1 else 'are'} clearly above that."
                + "\nThe order of the rest may be random; more samples would tell."
                * (len(table) - above > 1)
            )
        shown = Table({name: table[name] for name in _COLUMNS})
        print(f"\n{as_text(shown, len(table) if whole else SHOWN)}\n\n{LEGEND}")
        options = inner_of(self.model).options
        if self.condition is None and not (options.load_profile is options.conditions is None):
            print("Immediate losses are at the case's own load. Other figures cover all hours.")
