"""Pilot runs that climb to the levels asked for, and the proposal that they end in.

Every choice here depends on counts and never on the clock, so a seed gives one proposal whatever
the machine. Only a time budget that runs out can cut the pilots short.
"""

import logging
import time
from dataclasses import replace

import numpy as np

from fastcascade._chain import Chain
from fastcascade._custom import AnyModel
from fastcascade._grid import Floats
from fastcascade._laws import Law, amplified_law
from fastcascade._methods import LEARNED_CAP, Proposal
from fastcascade._paths import Paths
from fastcascade._samples import HIT_TOLERANCE, Histories
from fastcascade._tuning.fitting import FIRST_PERSISTENCE, fit_laws, tilted_levels
from fastcascade._workers import Task, Workers

logger = logging.getLogger("fastcascade")

FIRST_ROUND, MOST_ROUNDS = 1500, 30
ELITE = 120  # the fewest cascades that laws are fitted to; short of them, the level is lowered
EVENNESS = 0.05  # weights are flattened until this share of the hits is effective
MOST_FITTED = 800  # more hits than this are resampled
SETTLED = 40  # effective hits in a round, from which its variance is believed
PILOT_SHARE = 0.4  # pilots go on until they are this large beside the run that would follow
MOST_GOALS = 5
LAWS_FOR_HIGHEST, LAWS_FOR_OTHERS = 4, 2

# The model's own law bounds every weight by 1 / MODEL_SHARE, and its samples cost next to nothing.
MODEL_SHARE = 0.25
# How the rest is shared. The last two laws are broad on purpose, for paths that the pilots missed.
MODES_SHARE, POOLED_SHARE, WIDENED_SHARE, EXPLORER_SHARE = 0.42, 0.25, 0.25, 0.08


class Pilots:
    def __init__(self, model: AnyModel, workers: Workers, levels: list[float], *, risk: bool, seed: int) -> None:
        self._model, self._workers, self._seed = model, workers, seed
        self._levels, self._risk = np.unique(levels), risk
        self._rng = np.random.default_rng(seed)
        self._pool = self._last_round = Histories.join([])
        self._spent = 0
        # By level, the variance of one sample over the squared value, in the last round.
        self.relative_variance = np.full(len(self._levels), np.inf)

    def learn(self, rtol: float, max_samples: int, deadline: float) -> Proposal:
        chain, size = self._model._chain, FIRST_ROUND
        proposal = Proposal((amplified_law(chain, 1.0),))
        for stream in range(1, MOST_ROUNDS + 1):
            size = min(size, max_samples - self._spent)
            if size <= 0 or time.monotonic() > deadline:
                break
            ess = self._round(proposal, size, stream, deadline)
            needed = self.relative_variance.max() / rtol**2
            logger.info("pilot %d: %d samples, %.0f effective hits", stream, size, ess)
            done = ess >= SETTLED and self._spent >= PILOT_SHARE * needed
            if done and stream == 1:
                break
            proposal = self._proposal(first=stream == 1)
            if done:
                break
            size += size // 2 * (stream > 2)
        return proposal

    def _round(self, proposal: Proposal, size: int, stream: int, deadline: float) -> float:
        """Pool a round with the one before, and return its fewest effective hits at any level."""
        floor = min(self._working_level(self._levels[0]), self._levels[0]) - HIT_TOLERANCE
        parts = []
        for outcome in self._workers.outcomes(Task(proposal, self._seed, 0, size, stream=stream, record_from=floor)):
            parts.append(outcome.data)
            if time.monotonic() > deadline:
                break
        drawn = Histories.join(parts)
        self._pool, self._last_round = Histories.join([self._last_round, drawn]), drawn
        self._spent += outcome.stop
        ess = np.array([_effective(self._terms(drawn, level)) for level in self._levels])
        self.relative_variance = np.where(ess > 0, outcome.stop / np.maximum(ess, 1) - 1, np.inf)
        return float(ess.min())

    def _terms(self, histories: Histories, level: float) -> Floats:
        """Each cascade's part in the estimate at a level, relative to the largest."""
        shed, log_weight = histories.samples.shed, histories.samples.log_weight
        log_weight = np.where(shed >= level - HIT_TOLERANCE, log_weight, -np.inf)
        weight = np.exp(log_weight - log_weight.max(initial=-1e300))
        return weight * np.maximum(shed, HIT_TOLERANCE) if self._risk else weight

    def _working_level(self, goal: float) -> float:
        """The goal, or the highest level below it that enough of the pool has reached."""
        shed = np.sort(self._pool.samples.shed)[::-1]
        if not len(shed):
            return min(goal, 2 * HIT_TOLERANCE)
        level = shed[min(ELITE, len(shed)) - 1]
        # Many cascades can share one shed. A few above it must be enough to climb on.
        above = shed[shed > level + HIT_TOLERANCE]
        return min(goal, above[-1] if len(above) >= ELITE // 6 else level)

    def _proposal(self, *, first: bool) -> Proposal:
        chain, levels = self._model._chain, self._levels
        # Each goal serves the levels from the goal below it, with a share for the hardest of them.
        groups = np.array_split(np.arange(len(levels)), min(MOST_GOALS, len(levels)))
        need = np.array([np.sqrt(min(self.relative_variance[g].max(), 1e6) + 1) for g in groups])
        laws = [_explorer(chain, levels[-1], 1.0 if first else EXPLORER_SHARE)]
        for group, share in zip(groups, need / need.sum(), strict=True):
            count = LAWS_FOR_HIGHEST if group is groups[-1] else LAWS_FOR_OTHERS
            laws += [replace(law, share=law.share * share) for law in self._laws(levels[group[-1]], count)]
        total = sum(law.share for law in laws) / (1 - MODEL_SHARE)
        own = replace(amplified_law(chain, 1.0), share=MODEL_SHARE)
        return Proposal((own, *(replace(law, share=law.share / total) for law in laws)))

    def _laws(self, goal: float, count: int) -> list[Law]:
        level = self._working_level(goal)
        weight = self._terms(self._pool, level)
        rows = np.flatnonzero(weight)
        if not len(rows):
            return []
        weight, power = _flattened(weight[rows])
        if len(rows) > MOST_FITTED:
            total = np.cumsum(weight)
            marks = (np.arange(MOST_FITTED) + self._rng.random()) / MOST_FITTED * total[-1]
            chosen, times = np.unique(np.searchsorted(total, marks), return_counts=True)
            rows, weight = rows[chosen], times * 1.0
        paths = Paths(self._pool.take(rows), self._model._physics)
        *modes, pooled = fit_laws(paths, weight, level, count, self._rng)
        laws = [replace(law, share=law.share * MODES_SHARE) for law in modes]
        laws += [replace(pooled, share=POOLED_SHARE), _widened(pooled, paths, weight)]
        # Flattened weights favour the cascades that were easy to draw, whose hot branches fail more
        # often than they need to. Left alone, the multipliers would overshoot and be slow to return.
        laws = [replace(law, multiplier=law.multiplier ** (0.55 + 0.45 * power)) for law in laws]
        if level < goal:
            laws = [replace(law, goal=goal, persistence=(FIRST_PERSISTENCE, max(law.persistence[1], 0.9))) for law in laws]
        return laws


def _widened(law: Law, paths: Paths, weight: Floats) -> Law:
    """Lets any branch that the hits lose, in whatever way, also fail first or with no overload."""
    chain, outages = paths.physics.chain, paths.outages
    lost = np.bincount(outages.component, weight[outages.cascade], len(chain.initial)) / weight.sum()
    importance = 0.3 * lost + np.maximum(law.initial - 3 * chain.initial, 0.0)
    importance /= max(importance.sum(), 1e-300)
    initial = np.minimum(0.7 * law.initial + 0.8 * importance, LEARNED_CAP)
    background = np.minimum(law.background + 0.03 * importance[: chain.n_branches], LEARNED_CAP)
    return replace(
        law,
        share=WIDENED_SHARE,
        initial=np.maximum(initial, chain.initial),
        background=np.maximum(background, chain.background),
    )


def _explorer(chain: Chain, goal: float, share: float) -> Law:
    """Knows nothing of the grid: about two failures to begin with, and then it keeps going."""

    def raised(p: Floats, failures: float, least: float) -> Floats:
        factor = max(failures / max(p[p < 1].sum(), 1e-300), least)
        return np.maximum(np.minimum(p * factor, 0.5), p)

    levels, p = chain.levels[: len(chain.level_probability)], chain.level_probability
    return Law(
        raised(chain.initial, 1.5, 2.0),
        raised(chain.background, 0.1, 1.0),
        np.full(chain.n_branches, 2.0),
        tilted_levels(chain, (levels @ p + levels.max()) / 2),
        share=share,
        goal=goal,
        persistence=(FIRST_PERSISTENCE, 0.9),
    )


def _flattened(weight: Floats) -> tuple[Floats, float]:
    """A power of the weights, and that power: a shorter step than the full one, with far less noise."""
    wanted, power = max(EVENNESS * len(weight), min(ELITE, len(weight) / 2)), 1.0
    while _effective(weight**power) < wanted:
        power *= 0.9
    return weight**power, power


def _effective(terms: Floats) -> float:
    return float(terms.sum() ** 2 / (terms @ terms)) if terms.any() else 0.0
