"""What an estimate must allow for the ways to fail that no search ruled out.

The diagnostics of weights see only the paths that were drawn. A weighted method can measure some
ways to a rare level very well, and never draw the others. Only a search, or so many samples that
plain chance would have shown those, can rule that out.
"""

from dataclasses import replace
from typing import NamedTuple, TypeVar

from fastcascade._base import Diagnostic, Estimate, diagnose
from fastcascade._results.estimators import MISSED_HITS
from fastcascade._sampling.methods import SearchOutcome

# From so many on, intervals on the benchmark studies cover the truth with no search behind them.
MIN_PLAIN_HITS = 10
Kind = TypeVar("Kind", bound=Estimate)


class MissedTriggers(NamedTuple):
    """What ways to fail that were never drawn could add to a value, as shares of it."""

    likely: float = 0.0  # moves the interval's upper end
    possible: float = 0.0  # the upper end is at least this far up
    diagnostic: Diagnostic | None = None

    def upper_end(self, value: float, high: float) -> float:
        return max(high + self.likely * value, value * (1 + self.possible))

    def allowed_for(self, estimate: Kind) -> Kind:
        high = self.upper_end(estimate.value, estimate.high)
        return replace(estimate, high=high, warning=estimate.warning or self.diagnostic)


def missed_triggers(
    search: SearchOutcome | None, level: float, plain_hits: float
) -> MissedTriggers:
    """`plain_hits` is how many hits are expected of the samples that are as good as plain ones."""
    by_chance = MISSED_HITS / max(plain_hits, 1e-300)
    if search is None or not search.spans(level):
        why = diagnose("no-search")
    elif search.unfinished:
        why = diagnose("unfinished-search", state=search.unfinished)
    else:
        return MissedTriggers(likely=min(search.unfound, by_chance))
    if plain_hits >= MIN_PLAIN_HITS:
        return MissedTriggers()
    return MissedTriggers(0.0, by_chance, why)
