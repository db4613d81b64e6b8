"""Fitting a sampling density to the pilot cascades that reached a level: the cross-entropy method.

The best proposal draws exactly the cascades that reach the level, each in proportion to its
probability. Weighted pilot hits are a sample of that distribution, so the closest density is their
maximum likelihood fit. Which ways there are to fail is the search's business, and not the fit's.
"""

import numpy as np

from fastcascade._base import Floats, sum_by
from fastcascade._rare import tuning
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.densities import ProposalDensity
from fastcascade._sampling.paths import Paths
from fastcascade_kernels.chain.stage import MAX_BOOST


def fit_density(paths: Paths, weight: Floats, level: float) -> ProposalDensity:
    """Only the draws from states below the level count, since only those are tilted."""
    histories, draws, chain = paths.histories, paths.draws, paths.physics.chain
    weight = weight * weight.sum() / (weight @ weight)  # in effective hits
    by_state = weight[paths.state_owner] * (paths.responses.shed < level - HIT_TOLERANCE)
    first, cold = histories.began, (draws.loading == 0) & ~draws.exposed
    began = sum_by(histories.event[first], weight[histories.owner[first]], len(chain.initial))
    later = sum_by(draws.branch[cold], by_state[draws.state[cold]], chain.n_branches)
    initial = (began + tuning.PRIOR_HITS * chain.initial) / (weight.sum() + tuning.PRIOR_HITS)
    background = (later + tuning.PRIOR_DRAWS * chain.curves.background) / (
        by_state.sum() + tuning.PRIOR_DRAWS
    )
    multiplier, floor = _tilting(paths, by_state)
    return ProposalDensity(
        within(initial, chain.initial),
        within(background, chain.curves.background),
        multiplier,
        chain.conditions.tilted(
            np.average(chain.conditions.load[histories.condition], weights=weight)
        ),
        goal=level,
        floor=(0.0, floor),
    )


def _tilting(paths: Paths, by_state: Floats) -> tuple[Floats, float]:
    """The multipliers at which the hot failures expected equal those seen, and the floor."""
    chain, n_states = paths.physics.chain, len(by_state)
    draws, histories = paths.draws, paths.histories
    hot = np.flatnonzero(((draws.loading > 0) | draws.exposed) & (by_state[draws.state] > 0))
    state, branch, failed = draws.state[hot], draws.branch[hot], draws.failed[hot]
    p = np.minimum(paths.trial(hot).probability(chain), tuning.LEARNED_CAP)
    # There is no floor where a relay is about to trip.
    trips, may_end = histories.tripped & (histories.stage > 1), np.ones(n_states)
    may_end[paths.first_state[histories.owner[trips]] + histories.stage[trips] - 2] = 0.0
    failures = sum_by(branch, by_state[state] * failed, chain.n_branches)
    went_on = by_state @ (sum_by(state, failed, n_states) > 0)
    could = (by_state * may_end) @ (sum_by(state, p, n_states) > 0)
    floor = min(float((went_on + 0.5) / (could + 1)), tuning.MAX_FLOOR)
    multiplier = np.ones(chain.n_branches)
    for _ in range(tuning.ITERATIONS):
        q = multiplier[branch] * p / (1 - p + multiplier[branch] * p)
        natural = -np.expm1(sum_by(state, np.log1p(-q), n_states))
        # The floor draws again until a hot branch fails, so a stage stands for this many draws.
        tries = np.clip(floor * may_end / np.maximum(natural, 1e-300), 1.0, MAX_BOOST)
        exposure = sum_by(branch, (by_state * tries)[state] * q, chain.n_branches) / multiplier
        overall = (failures.sum() + 2) / (exposure.sum() + 1)
        multiplier = (failures + tuning.PRIOR_HOT_FAILURES * overall) / (
            exposure + tuning.PRIOR_HOT_FAILURES
        )
        multiplier = np.maximum(multiplier, tuning.MIN_MULTIPLIER)
    # Noise in many multipliers compounds along a cascade, so one within its error is dropped.
    effect = np.log(multiplier / overall)
    information = sum_by(branch, (by_state * tries)[state] * q * (1 - q), chain.n_branches)
    clear = 1 - 1 / np.maximum(effect**2 * (information + tuning.PRIOR_HOT_FAILURES), 1e-9)
    return overall * np.exp(effect * np.maximum(clear, 0.0)), floor


def within(raised: Floats, own: Floats) -> Floats:
    """Never below the model's, which would only raise weights."""
    return np.maximum(np.minimum(raised, tuning.LEARNED_CAP), own)
