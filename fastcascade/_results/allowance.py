"""What an estimate must allow for the ways to fail that no search ruled out.

The diagnostics of weights see only the paths that were drawn. A weighted method can measure some
ways to a rare level very well, and never draw the others. Only a search, or so many samples that
plain chance would have shown those, can rule that out.
"""

from dataclasses import replace
from typing import NamedTuple

from fastcascade._base.estimate import Estimate
from fastcascade._results.estimators import MISSED_HITS, UNTRUSTED
from fastcascade._sampling.findings import Findings

# From so many on, intervals on the benchmark studies cover the truth with no search behind them.
FEWEST_PLAIN_HITS = 10


class Unseen(NamedTuple):
    """What ways to fail that were never drawn could add to a value, as shares of it."""

    likely: float = 0.0  # moves the interval's upper end
    possible: float = 0.0  # the upper end is at least this far up
    doubt: str | None = None

    def upper_end(self, value: float, high: float) -> float:
        return max(high + self.likely * value, value * (1 + self.possible))

    def allowed_for(self, estimate: Estimate) -> Estimate:
        high = self.upper_end(estimate.value, estimate.high)
        return replace(estimate, high=high, warning=estimate.warning or self.doubt)


def unseen(findings: Findings | None, level: float, plain_hits: float) -> Unseen:
    """`plain_hits` is how many hits are expected of the samples that are as good as plain ones."""
    by_chance = MISSED_HITS / max(plain_hits, 1e-300)
    if findings is None or not findings.spans(level):
        why = "no search was made for the ways to reach this level"
    elif findings.unfinished:
        why = f"the search for the ways to reach this level is unfinished ({findings.unfinished})"
    else:
        return Unseen(likely=min(findings.unfound, by_chance))
    if plain_hits >= FEWEST_PLAIN_HITS:
        return Unseen()
    return Unseen(0.0, by_chance, f"{UNTRUSTED}: {why}, so the true value may be much higher")
