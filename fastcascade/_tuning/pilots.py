"""Pilot runs that climb to the levels asked for, and the proposal that they end in.

Every choice here depends on counts and never on the clock, so a seed gives one proposal whatever
the threads. Only a time budget that runs out can cut the pilots short.
"""

import logging
import time
from dataclasses import replace

import numpy as np

from fastcascade._chunks import outcomes
from fastcascade._custom import AnyModel
from fastcascade._estimates import FEWEST_EFFECTIVE_HITS
from fastcascade._grid import Floats
from fastcascade._laws import Law, amplified_law
from fastcascade._methods import Proposal
from fastcascade._model import Model
from fastcascade._paths import Paths
from fastcascade._pools import Pool
from fastcascade._samples import HIT_TOLERANCE, Histories
from fastcascade._tasks import Task
from fastcascade._tuning import explorers
from fastcascade._tuning.fitting import FIRST_PERSISTENCE, fit_laws

logger = logging.getLogger("fastcascade")

# Round 1 is plain Monte Carlo, round 2 a survey by the shallow law, and the rest are tuned.
FIRST_ROUND, SURVEY, MOST_ROUNDS = 5000, 2, 30
# The survey has this many samples times branches, so it takes about as long on
# any grid.
SURVEY_WORK, LARGEST_SURVEY, LARGEST_ROUND = 3e7, 300_000, 1_000_000
ELITE = 120  # the fewest cascades that laws are fitted to; short of them, the level is lowered
EVENNESS = 0.05  # weights are flattened until this share of the hits is effective
MOST_FITTED = 600  # more hits than this are resampled
SETTLED = 100  # effective hits in a round, from which its variance is believed
PILOT_SHARE = 0.4  # pilots go on until they are this large beside the run that would follow
MOST_GOALS = 5
MODES_OF_HIGHEST, MODES_OF_OTHERS = 8, 2
# Steering stops once a path's weight is this many times the probability sought: whatever the path
# then does, it can add little variance. While still climbing, it goes on much longer.
GIVE_UP, GIVE_UP_CLIMBING = 10.0, 1e-4

# Shares of the samples. The first three are cheap, and take far less than this of the time. The
# model's own law bounds every weight by 1 / MODEL_SHARE.
MODEL_SHARE, SHALLOW_SHARE, SUSPECTS_SHARE, DEEP_SHARE = 0.1, 0.3, 0.3, 0.02
MODES_SHARE, POOLED_SHARE, WIDENED_SHARE = 0.14, 0.07, 0.07


class Pilots:
    def __init__(
        self, model: AnyModel, pool: Pool, levels: list[float], *, risk: bool, seed: int
    ) -> None:
        self._model, self._pool, self._seed = model, pool, seed
        # At level 0 the probability is 1, and the risk is that of any shed at all.
        levels = [
            max(level, 2 * HIT_TOLERANCE) for level in levels if risk or level > HIT_TOLERANCE
        ]
        self._levels, self._risk = np.unique(levels), risk
        self._rng = np.random.default_rng(seed)
        self._own = replace(amplified_law(model._chain, 1.0), share=MODEL_SHARE)
        # The last two rounds. Earlier ones were drawn by worse laws, and would only add noise.
        self._recent = self._last_round = Histories.join([])
        self._recent_size = self._last_size = 0
        self._suspects = self._own
        self.spent = 0
        # By level, the variance of one sample over the squared value, in the last round.
        self.relative_variance = np.full(len(self._levels), np.inf)

    def learn(self, rtol: float, max_samples: int, deadline: float) -> Proposal:
        proposal, size = Proposal((self._own,)), FIRST_ROUND * bool(len(self._levels))
        for stream in range(1, MOST_ROUNDS + 1):
            size = min(size, (max_samples - self.spent) // 2)
            if size <= 0 or time.monotonic() > deadline:
                break
            ess = self._round(proposal, size, stream, deadline)
            logger.info("pilot %d: %d samples, %.0f effective hits", stream, size, ess)
            needed = self.relative_variance.max() / rtol**2
            if stream == SURVEY:
                self._suspects = explorers.suspects(
                    self._model._chain, self._last_round, self._levels[-1]
                )
            if stream >= SURVEY:
                proposal, size = (
                    self._proposal(),
                    int(min(FIRST_ROUND * 1.5 ** max(stream - 4, 0), LARGEST_ROUND)),
                )
                if stream > SURVEY and ess >= SETTLED and self.spent >= PILOT_SHARE * needed:
                    break
            elif ess >= FEWEST_EFFECTIVE_HITS and needed <= 20 * FIRST_ROUND:
                break  # so common that plain Monte Carlo is done sooner than any tuning
            else:
                proposal, size = self._survey()
        return proposal

    def _survey(self) -> tuple[Proposal, int]:
        chain, goal = self._model._chain, self._levels[-1]
        size = FIRST_ROUND
        if isinstance(self._model, Model):
            size = int(np.clip(SURVEY_WORK / (chain.n_branches + 1), FIRST_ROUND, LARGEST_SURVEY))
        share = 0.3 * FIRST_ROUND / size
        deep = replace(explorers.deep(chain, goal), share=share)
        return Proposal(
            (self._own, deep, replace(explorers.shallow(chain, goal), share=0.9 - share))
        ), size

    def _round(self, proposal: Proposal, size: int, stream: int, deadline: float) -> float:
        """Draw a round, and return its fewest effective hits at any level."""
        floor = (
            HIT_TOLERANCE
            if stream <= SURVEY
            else self._working_level(self._levels[0]) - HIT_TOLERANCE
        )
        parts = []
        task = Task(proposal, self._seed, 0, size, stream=stream, record_from=floor)
        for outcome in outcomes(self._pool, task):
            parts.append(outcome.data)
            if time.monotonic() > deadline:
                break
        drawn, size = Histories.join(parts), outcome.stop
        self._recent, self._last_round = Histories.join([self._last_round, drawn]), drawn
        self._recent_size, self._last_size = self._last_size + size, size
        self.spent += size
        ess = np.array([_effective(self._terms(drawn, level)) for level in self._levels])
        self.relative_variance = np.where(ess > 0, size / np.maximum(ess, 1) - 1, np.inf)
        return float(ess.min())

    def _terms(self, histories: Histories, level: float) -> Floats:
        """Each cascade's part in the estimate at a level, relative to the largest."""
        shed, log_weight = histories.samples.shed, histories.samples.log_weight
        log_weight = np.where(shed >= level - HIT_TOLERANCE, log_weight, -np.inf)
        weight = np.exp(log_weight - log_weight.max(initial=-1e300))
        return weight * np.maximum(shed, HIT_TOLERANCE) if self._risk else weight

    def _working_level(self, goal: float) -> float:
        """The goal, or the highest level below it that enough recent samples have reached."""
        shed = np.sort(self._recent.samples.shed)[::-1]
        if not len(shed):
            return min(goal, 2 * HIT_TOLERANCE)
        if np.count_nonzero(shed >= goal - HIT_TOLERANCE) >= ELITE // 3:
            return goal
        level = shed[min(ELITE, len(shed)) - 1]
        # Many cascades can share one shed. A few above it must be enough to climb on.
        above = shed[shed > level + HIT_TOLERANCE]
        return min(goal, above[-1] if len(above) >= ELITE // 12 else level)

    def _proposal(self) -> Proposal:
        chain, levels = self._model._chain, self._levels
        # Each goal serves the levels from the goal below it, with a share for the hardest of them.
        groups = np.array_split(np.arange(len(levels)), min(MOST_GOALS, len(levels)))
        need = np.array([np.sqrt(min(self.relative_variance[g].max(), 1e6) + 1) for g in groups])
        laws = []
        for group, share in zip(groups, need / need.sum(), strict=True):
            count = MODES_OF_HIGHEST if group is groups[-1] else MODES_OF_OTHERS
            fitted = self._laws(levels[group[-1]], count)
            laws += [replace(law, share=law.share * share) for law in fitted]
        shallow = replace(explorers.shallow(chain, levels[-1]), share=SHALLOW_SHARE)
        deep = replace(explorers.deep(chain, levels[-1]), share=DEEP_SHARE if laws else 0.3)
        deep = replace(deep, give_up=min((law.give_up for law in laws), default=0.0))
        suspects = replace(self._suspects, share=SUSPECTS_SHARE, give_up=deep.give_up)
        return Proposal((self._own, shallow, suspects, deep, *laws))

    def _laws(self, goal: float, count: int) -> list[Law]:
        level = self._working_level(goal)
        weight = self._terms(self._recent, level)
        rows = np.flatnonzero(weight)
        if not len(rows):
            return []
        probability = np.exp(self._recent.samples.log_weight[rows]).sum() / self._recent_size
        weight, power = _flattened(weight[rows])
        if len(rows) > MOST_FITTED:
            total = np.cumsum(weight)
            marks = (np.arange(MOST_FITTED) + self._rng.random()) / MOST_FITTED * total[-1]
            chosen, times = np.unique(np.searchsorted(total, marks), return_counts=True)
            rows, weight = rows[chosen], times.astype(np.float64)
        paths = Paths(self._recent.take(rows), self._model._physics)
        *modes, pooled = fit_laws(paths, weight, level, count, self._rng)
        laws = [replace(law, share=law.share * MODES_SHARE) for law in modes]
        laws.append(replace(pooled, share=POOLED_SHARE))
        laws.append(replace(explorers.widened(pooled, paths, weight), share=WIDENED_SHARE))
        # Flattened weights favour the cascades that were easy to draw, whose hot branches fail more
        # often than they need to. Left alone, multipliers would overshoot and be slow to return.
        restraint, climbing = 0.55 + 0.45 * power, level < goal
        return [
            replace(
                law,
                multiplier=law.multiplier**restraint,
                goal=goal,
                give_up=min(probability * (GIVE_UP_CLIMBING if climbing else GIVE_UP), 1e-3),
                persistence=(FIRST_PERSISTENCE, max(law.persistence[1], 0.9 * climbing)),
            )
            for law in laws
        ]


def _flattened(weight: Floats) -> tuple[Floats, float]:
    """A power of the weights, and that power: a shorter step, with far less noise."""
    wanted, power = max(EVENNESS * len(weight), min(ELITE, len(weight) / 2)), 1.0
    while _effective(weight**power) < wanted:
        power *= 0.9
    return weight**power, power


def _effective(terms: Floats) -> float:
    return float(terms.sum() ** 2 / (terms @ terms)) if terms.any() else 0.0
