"""Pilot samples: how well a proposal does, and how its hits say to tilt the overloads."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats
from fastcascade._model.interface import CascadeModel
from fastcascade._probabilities.rates import max_missed_frequency
from fastcascade._rare import tuning
from fastcascade._rare.budget import SearchBudget, normalised, resample_counts
from fastcascade._rare.cross_entropy import fit_density
from fastcascade._rare.scoring import learn_score
from fastcascade._results.estimators import MISSED_HITS
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.densities import ProposalDensity
from fastcascade._sampling.methods import Proposal
from fastcascade._sampling.paths import Paths
from fastcascade._sampling.score import Score


class Tilting(NamedTuple):
    """How the hot branches and the load levels are drawn."""

    fitted: list[ProposalDensity]  # one for each goal
    mild: ProposalDensity  # knows nothing of the hits

    @staticmethod
    def unlearned(mild: ProposalDensity) -> "Tilting":
        return Tilting([replace(mild, floor=(0.0, tuning.CLIMBING_FLOOR))], mild)


class Pilots:
    def __init__(
        self, model: CascadeModel, budget: SearchBudget, levels: Floats, *, target: str
    ) -> None:
        self._model, self._budget, self._levels, self._target = model, budget, levels, target
        # The last two rounds. Earlier ones were drawn by worse densities, and would only add noise.
        self._recent = self._last_round = Histories.join([])
        self._recent_size = self._last_size = self.spent = 0
        # By level, in the last round: the variance of one sample over the squared value.
        self.relative_variance = np.full(len(levels), np.inf)
        # Each goal serves the levels from the goal below it.
        count = min(tuning.MAX_GOALS, len(levels))
        self._groups = np.array_split(np.arange(len(levels)), count) if count else []

    def draw(self, proposal: Proposal, size: int) -> float:
        """Draw a round, and return its fewest effective hits at any level."""
        lowest = self.working_level(self._levels[0]) - HIT_TOLERANCE
        return self._note(self._budget.histories(proposal, size, lowest), size)

    def needs_splitting(self) -> bool:
        """Whether the hits are long runs of failures by chance, which tilting serves badly."""
        hits = self._recent
        weight = self._terms(hits, self._levels[-1])
        if self._model.chain.from_standing or self.relative_variance[-1] < tuning.HIGH_VARIANCE:
            return False
        begins_stage = (np.diff(hits.stage, prepend=0) != 0) & ~hits.tripped
        return bool(weight[hits.owner[begins_stage]].sum() > tuning.LONG_RUN * weight.sum())

    def learn_score(self, proposal: Proposal) -> Score | None:
        """From one more round, of which every cascade is kept."""
        size = min(tuning.SCORE_PILOTS, self._budget.left // 4 + 1)
        drawn, top = self._budget.histories(proposal, size, -np.inf), self._levels[-1]
        hits = np.flatnonzero(drawn.samples.shed >= self._levels[0] - HIT_TOLERANCE)
        self._note(drawn.take(hits), size)
        if not self.probability(top):
            return None
        weight, shed = np.exp(drawn.samples.log_weight), drawn.samples.shed
        below = np.setdiff1d(top * np.array(tuning.CURVE), self._levels)
        # A level that was not asked for needs less accuracy, as if it were likelier.
        aims = {
            x: tuning.CURVE_ERROR * max(weight[shed >= x].sum() / size, self.probability(top))
            for x in below
        }
        aims |= {x: self.probability(x) for x in self._levels}
        levels, p = np.array(sorted(aims.items())).T
        return learn_score(drawn, self._model.physics, levels, p, self._budget.rng)

    def _note(self, drawn: Histories, size: int) -> float:
        self._recent, self._last_round = Histories.join([self._last_round, drawn]), drawn
        self._recent_size, self._last_size = self._last_size + size, size
        self.spent += size
        ess = np.array([_effective(self._terms(drawn, level)) for level in self._levels])
        self.relative_variance = np.where(ess > 0, size / np.maximum(ess, 1) - 1, np.inf)
        return float(ess.min())

    def samples_needed(self, rtol: float) -> float:
        return float(self.relative_variance.max(initial=0.0) / rtol**2)

    def may_miss_brief_outages(self) -> bool:
        """For blackouts a year: whether hits that plain samples lack could outweigh the rest."""
        if self._target != "frequency":
            return False
        chain, samples, count = self._model.chain, self._recent.samples, self._recent_size
        terms = np.exp(samples.log_weight) * self._recent.net_repair(chain)
        least = min(terms[samples.shed >= x - HIT_TOLERANCE].sum() for x in self._levels) / count
        return bool(max_missed_frequency(chain, MISSED_HITS / count) > least)

    def probability(self, level: float) -> float:
        samples = self._recent.samples
        hits = samples.shed >= level - HIT_TOLERANCE
        return float(np.exp(samples.log_weight[hits]).sum() / max(self._recent_size, 1))

    def working_level(self, goal: float) -> float:
        """The goal, or the highest level below it that enough recent samples have reached."""
        shed = np.sort(self._recent.samples.shed)[::-1]
        if not len(shed):
            return min(goal, 2 * HIT_TOLERANCE)
        if np.count_nonzero(shed >= goal - HIT_TOLERANCE) >= tuning.ELITE_AT_GOAL:
            return goal
        level = shed[min(tuning.ELITE, len(shed)) - 1]
        # Many cascades can share one shed. A few above it must be enough to climb on.
        above = shed[shed > level + HIT_TOLERANCE]
        return min(goal, above[-1] if len(above) >= tuning.ELITE_ABOVE else level)

    def elite_hits(self) -> list[tuple[Histories, float, Floats]]:
        """For each goal: some hits, their level, and the share of attention that each deserves."""
        found = []
        for group in self._groups:
            level = self.working_level(self._levels[group[-1]])
            if (weight := self._terms(self._recent, level)).any():
                failures = np.diff(self._recent.first)[weight > 0].mean()
                affordable = tuning.SHRINKING_WORK * self._last_size / (failures + 1)
                count = min(tuning.MIN_SHRUNK + affordable, tuning.MAX_SHRUNK)
                times = resample_counts(weight**tuning.HEAVINESS, count, self._budget.rng)
                hits = self._recent.take(np.flatnonzero(times))
                found.append((hits, level, times[times > 0] / times.sum()))
        return found

    def tilting(self, before: Tilting) -> Tilting:
        """Each goal has a share for the hardest of its levels."""
        hardest = np.array([self.relative_variance[group].max() for group in self._groups])
        need = normalised(np.sqrt(np.minimum(hardest, 1e6) + 1))
        fitted = [
            replace(density, share=share)
            for group, share in zip(self._groups, need, strict=True)
            if (density := self._fitted(self._levels[group[-1]]))
        ]
        return (
            Tilting(fitted, replace(before.mild, weight_cutoff=fitted[-1].weight_cutoff))
            if fitted
            else before
        )

    def _fitted(self, goal: float) -> ProposalDensity | None:
        level = self.working_level(goal)
        weight = self._terms(self._recent, level)
        rows = np.flatnonzero(weight)
        if not len(rows):
            return None
        weight, power = _flattened(weight[rows])
        if len(rows) > tuning.MAX_FITTED:
            times = resample_counts(weight, tuning.MAX_FITTED, self._budget.rng)
            rows, weight = rows[times > 0], times[times > 0].astype(np.float64)
        density = fit_density(Paths(self._recent.take(rows), self._model.physics), weight, level)
        # Flattened weights favour the cascades that were easy to draw, whose hot branches fail more
        # often than they need to. Left alone, multipliers would overshoot and be slow to return.
        restraint, climbing = 1 - tuning.RESTRAINT * (1 - power), level < goal
        weight_cutoff = self.probability(level) * (
            tuning.CLIMBING_WEIGHT_CUTOFF if climbing else tuning.WEIGHT_CUTOFF
        )
        return replace(
            density,
            multiplier=density.multiplier**restraint,
            goal=goal,
            weight_cutoff=min(max(weight_cutoff, 1e-100), tuning.MAX_WEIGHT_CUTOFF),
            floor=(0.0, max(density.floor[1], tuning.CLIMBING_FLOOR * climbing)),
        )

    def _terms(self, histories: Histories, level: float) -> Floats:
        """Each cascade's part in the estimate at a level, relative to the largest."""
        shed, log_weight = histories.samples.shed, histories.samples.log_weight
        log_weight = np.where(shed >= level - HIT_TOLERANCE, log_weight, -np.inf)
        weight = np.exp(log_weight - log_weight.max(initial=-1e300))
        if self._target == "frequency":
            return weight * np.abs(histories.net_repair(self._model.chain))
        return weight * np.maximum(shed, HIT_TOLERANCE) if self._target == "risk" else weight


def _flattened(weight: Floats) -> tuple[Floats, float]:
    """A power of the weights, and that power: a shorter step, with far less noise."""
    wanted, power = max(tuning.EVENNESS * len(weight), min(tuning.ELITE, len(weight) / 2)), 1.0
    while _effective(weight**power) < wanted:
        power *= 0.9
    return weight**power, power


def _effective(terms: Floats) -> float:
    return float(terms.sum() ** 2 / (terms @ terms)) if terms.any() else 0.0
