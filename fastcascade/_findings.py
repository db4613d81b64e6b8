"""What a search for the ways to fail got done, and what an estimate must allow for the rest.

The diagnostics of weights see only the paths that were drawn. A weighted method can measure some
ways to a rare level very well, and never draw the others. Only a search, or so many samples that
plain chance would have shown those, can rule that out.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastcascade import _arguments as check
from fastcascade._estimates import MISSED_HITS, UNTRUSTED, Estimate
from fastcascade._grid import Floats
from fastcascade._samples import HIT_TOLERANCE

# From so many on, intervals on the benchmark studies cover the truth with no search behind them.
FEWEST_PLAIN_HITS = 10


class Identity(NamedTuple):
    """Enough of a model or a method to know it again."""

    digest: str
    probes: Floats  # a `CustomModel`'s answers, which may differ by rounding

    def matches(self, other: "Identity") -> bool:
        return (self.digest, self.probes.shape) == (other.digest, other.probes.shape) and (
            np.allclose(self.probes, other.probes, rtol=1e-6, atol=[HIT_TOLERANCE, 0.0])
        )


class Findings(NamedTuple):
    model: Identity
    levels: tuple[float, ...]
    unfound: float  # the share of the probability allowed for ways to fail that were not found
    unfinished: str | None  # why the search ended early, and what it left undone

    def spans(self, level: float) -> bool:
        """A search for larger blackouts alone passes over ways that end in smaller ones."""
        return min(self.levels) - 2 * HIT_TOLERANCE <= level <= max(self.levels) + HIT_TOLERANCE

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if name != "model"}

    @staticmethod
    def of(tree: dict[str, Any], model: Identity) -> "Findings":
        levels = tuple(check.values("levels", tree["levels"]).tolist())
        unfound = check.number("unfound", tree["unfound"], least=0.0)
        return Findings(model, levels, unfound, tree["unfinished"] and str(tree["unfinished"]))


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
