"""Fitting sampling laws to the pilot cascades that reached a level: the cross-entropy method.

The best proposal draws exactly the cascades that reach the level, each in proportion to its
probability. Weighted pilot hits are a sample of that distribution, so the closest mixture of laws
is their maximum likelihood fit, found here by expectation-maximisation. Each law comes to stand for
one way in which the blackout happens.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastcascade._arrays import spans
from fastcascade._chain import Chain
from fastcascade._grid import Bools, Floats
from fastcascade._laws import Law
from fastcascade._paths import Paths
from fastcascade._samples import HIT_TOLERANCE
from fastcascade_kernels.stage import MAX_BOOST

ITERATIONS = 5
# Each law is drawn towards the fit of all the hits, and that towards a mild tilt of the model, as
# if by this much more data. Too little tilt costs some hits; too much gives heavy-tailed weights.
PRIOR_HITS, PRIOR_DRAWS, PRIOR_HOT_FAILURES = 5.0, 600.0, 6.0
LEARNED_CAP = 0.95
LEAST_MULTIPLIER = 0.5
FIRST_PERSISTENCE = MOST_PERSISTENCE = 0.98


def fit_laws(
    paths: Paths, weight: Floats, level: float, count: int, rng: np.random.Generator
) -> list[Law]:
    """Up to `count` laws whose shares add up to 1, then the fit of all the hits by one law."""
    chain = paths.physics.chain
    weight = weight * weight.sum() / (weight @ weight)  # in effective hits
    fit = _Fit(paths, level)
    membership = _clusters(fit.failures(), weight, count, rng)
    for _ in range(ITERATIONS):
        # The last column takes every hit, and is the prior of the others.
        weights = np.column_stack([membership, np.ones(len(weight))]) * weight[:, None]
        fit.maximise(weights)
        score = fit.log_likelihood()[:, :-1] + np.log(weights[:, :-1].sum(axis=0) + 1e-9)
        membership = _normalised(score)
    levels = chain.levels[paths.histories.level]
    return [
        Law(
            fit.initial[:, c].copy(),
            fit.background[:, c].copy(),
            fit.multiplier[:, c].copy(),
            tilted_levels(chain, np.average(levels, weights=weights[:, c] + 1e-9)),
            share=weights[:, c].sum() / weight.sum(),
            goal=level,
            persistence=(FIRST_PERSISTENCE, fit.persistence[c]),
        )
        for c in range(weights.shape[1])
    ]


class _Fit:
    """The hits' draws from states below the level, as sparse counts; and laws, a column each."""

    def __init__(self, paths: Paths, level: float) -> None:
        histories, draws, owner = paths.histories, paths.draws, paths.state_owner
        self.chain = chain = paths.physics.chain
        n, m = len(histories), chain.n_branches
        steered = paths.responses.shed < level - HIT_TOLERANCE
        hot = steered[draws.state] & (draws.loading > 0)
        p = chain.probability(draws.branch, draws.loading)
        first = histories.stage == 1

        def failures(chosen: Bools) -> Any:
            return _matrix(1.0, owner[draws.state[chosen]], draws.branch[chosen], (n, m))

        self.first_failures = _matrix(
            1.0, histories.owner[first], histories.event[first], (n, len(chain.initial))
        )
        self.cold_failures = failures(steered[draws.state] & ~hot)
        self.hot_failures = failures(hot & draws.failed)
        self.states = _matrix(1.0 * steered, owner, np.arange(len(owner)), (n, len(owner)))
        self.branch, self.failed = draws.branch[hot], draws.failed[hot]
        self.state, self.p = draws.state[hot], np.minimum(p[hot], LEARNED_CAP)[:, None]
        self.by_branch = _matrix(1.0, self.branch, np.arange(len(self.p)), (m, len(self.p)))
        self.by_state = _matrix(
            1.0, draws.state[hot], np.arange(len(self.p)), (len(owner), len(self.p))
        )
        components, start, stop, _ = paths.states
        state = np.repeat(np.arange(len(owner)), stop - start)
        self.out = _matrix(
            1.0, state, components[spans(start, stop - start)], (len(owner), chain.n_components)
        )[:, :m]
        # Persistence draws again until something fails, so a stage stands for this many draws.
        self.first_tries: Any = 1.0
        self.tries: Any = 1.0
        self.multiplier = np.ones((m, 1))

    def failures(self) -> Any:
        return sp.hstack([self.first_failures, self.cold_failures + self.hot_failures]).tocsr()

    def maximise(self, weights: Floats) -> None:
        chain, hits, by_state = self.chain, weights.sum(axis=0), self.states.T @ weights
        stages = by_state.sum(axis=0) / (hits + 1e-9)
        # A cascade that has not arrived after a few times the hits' stages is let go.
        self.persistence = np.minimum(stages / (stages + 0.25), MOST_PERSISTENCE)
        draws = by_state * self.tries
        first = _rates(
            self.first_failures.T @ weights, hits * self.first_tries, 2 * chain.initial, PRIOR_HITS
        )
        cold = _rates(
            self.cold_failures.T @ weights,
            draws.sum(axis=0) - self.out.T @ draws,
            2 * chain.background,
            PRIOR_DRAWS,
        )
        self.initial, self.background = (
            _within(first, chain.initial),
            _within(cold, chain.background),
        )
        # The multiplier at which the failures expected equal those seen, by fixed-point steps.
        failures, hot_draws = self.hot_failures.T @ weights, draws[self.state]
        for _ in range(2):
            exposure = self.by_branch @ (
                hot_draws * self.p / (1 - self.p + self._hot_multiplier() * self.p)
            )
            overall = (failures[:, -1].sum() + 2) / (exposure[:, -1].sum() + 1)
            self.multiplier = np.maximum(
                _rates(failures, exposure, overall, PRIOR_HOT_FAILURES), LEAST_MULTIPLIER
            )

    def _hot_multiplier(self) -> Floats:
        return self.multiplier[self.branch]

    def log_likelihood(self) -> Floats:
        """By hit and law."""
        initial, background = (
            np.minimum(self.initial, LEARNED_CAP),
            np.minimum(self.background, LEARNED_CAP),
        )
        odds = self._hot_multiplier() * self.p / (1 - self.p)
        q = odds / (1 + odds)
        first_quiet = np.log1p(-initial).sum(axis=0)
        cold = np.log1p(-background)
        quiet = (
            self.by_state @ (np.log1p(-q) - cold[self.branch]) + cold.sum(axis=0) - self.out @ cold
        )
        self.first_tries, self.tries = (
            _boost(first_quiet, FIRST_PERSISTENCE),
            _boost(quiet, self.persistence),
        )
        later = (
            quiet + np.log(self.tries) + self.by_state[:, self.failed] @ _log_odds(q[self.failed])
        )
        first = first_quiet + np.log(self.first_tries) + self.first_failures @ _log_odds(initial)
        return first + self.states @ later + self.cold_failures @ _log_odds(background)


def tilted_levels(chain: Chain, mean: float) -> Floats:
    """The load levels' probabilities, nine tenths of them tilted exponentially to this mean."""
    p = chain.level_probability
    levels = chain.levels[: len(p)]
    if len(p) == 1:
        return p
    low, high, scaled = -200.0, 200.0, (levels - levels.max()) / np.ptp(levels)
    for _ in range(30):
        tilt = (low + high) / 2
        q = _normalised(np.log(p) + tilt * scaled)
        low, high = (tilt, high) if q @ levels < mean else (low, tilt)
    return 0.9 * q + 0.1 * p


def _matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    return sp.csr_array((np.broadcast_to(values, len(rows)), (rows, columns)), shape=shape)


def _rates(events: Floats, exposure: Floats, prior: Any, strength: float) -> Floats:
    pooled = (events[:, -1] + strength * prior) / (exposure[..., -1] + strength)
    rates = (events + strength * pooled[:, None]) / (exposure + strength)
    rates[:, -1] = pooled
    return rates


def _within(learned: Floats, own: Floats) -> Floats:
    """Never below the model's, which would only raise weights."""
    return np.maximum(np.minimum(learned, LEARNED_CAP), own[:, None])


def _boost(log_quiet: Floats, persistence: Any) -> Floats:
    return np.clip(persistence / np.maximum(-np.expm1(log_quiet), 1e-300), 1.0, MAX_BOOST)


def _log_odds(q: Floats) -> Floats:
    return np.log(np.maximum(q, 1e-300)) - np.log1p(-q)


def _normalised(log_values: Floats) -> Floats:
    values = np.exp(log_values - log_values.max(axis=-1, keepdims=True))
    return values / values.sum(axis=-1, keepdims=True)


def _clusters(failures: Any, weight: Floats, count: int, rng: np.random.Generator) -> Floats:
    """A first membership, around hits that have few failures in common (k-means++ seeding)."""
    size, nearest = failures.sum(axis=1), np.ones(len(weight))
    distances: list[Floats] = []
    while len(distances) < count and nearest @ weight > 0:
        seed = rng.choice(len(weight), p=nearest * weight / (nearest @ weight))
        distances.append(size + size[seed] - 2 * (failures @ failures[[seed]].toarray()[0]))
        nearest = np.min(distances, axis=0)
    return _normalised(-np.array(distances).T)
