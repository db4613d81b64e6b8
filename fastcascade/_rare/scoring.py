"""Learning the score by which cascades are split, from all the states of the pilot cascades.

It is a ridge Poisson regression. Few pilots reach a rare level, so it is fitted to a high power of
the final shed, of which every large cascade tells something, and then scaled to the hits. A state's
outcome is weighed by the likelihood ratio of the stages after it, which undoes their tilting.

The cascade's own weight is no feature. With it, the score learns that the ways which the proposal
neglects lead nowhere, and those are just the ways that splitting is meant to find.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize

from fastcascade._base import Floats, Ints, spans
from fastcascade._physics.interface import Physics
from fastcascade._rare import tuning
from fastcascade._rare.budget import resample_counts
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.paths import Paths
from fastcascade._sampling.score import Score
from fastcascade_kernels.chain.score import HAZARD_OFFSET, N_FEATURES

_PAIRS = np.tril_indices(N_FEATURES)
_N_TERMS, _SLIGHT_RIDGE = len(_PAIRS[0]), 0.1


class States(NamedTuple):
    """Those at which a cascade could split."""

    features: sp.csr_array  # the quadratic terms, what is out, and the hot branches' probabilities
    cascade: Ints
    weight: Floats
    later_ratio: Floats  # the cascade's final weight over that


def learn_score(
    pilots: Histories,
    physics: Physics,
    levels: Floats,
    probabilities: Floats,
    rng: np.random.Generator,
) -> Score | None:
    """It aims at the highest level. The rarer a level, the more its hits are worth."""
    level, bar = float(levels[-1]), tuning.SPLIT_WEIGHT * probabilities[-1]
    paths, stands_for = _chosen(pilots, physics, level, rng)
    states = states_of(paths, level)
    reach = (paths.histories.samples.shed[states.cascade] + HIT_TOLERANCE) / level
    if not (reach >= 1).any():
        return None
    # The fit matters most at heavy states, where its errors cost most copies.
    heavy = np.sqrt(np.maximum(states.weight / bar, 1.0))
    fitted = _fit(states, reach, stands_for[states.cascade] * heavy / heavy.mean())
    own, out, hot = np.split(fitted, [_N_TERMS, _N_TERMS + physics.chain.n_components])
    quadratic = np.zeros((N_FEATURES, N_FEATURES))
    quadratic[_PAIRS] = own
    # By its part in the levels' variances. Below them all, a cascade is still worth a little.
    worth = np.sqrt(np.cumsum((probabilities[-1] / probabilities) ** 2))
    shed, worth = np.append(0.0, levels), np.append(worth[0] / 10, worth)
    return Score(level, quadratic, out, hot, float(np.log(bar)), shed, worth)


def _fit(states: States, reach: Floats, weight: Floats) -> Floats:
    """`reach` is the final shed as a share of the level."""
    terms, ratio = (
        states.features[:, :_N_TERMS].toarray(),
        states.later_ratio.clip(0, tuning.SCORE_RATIO),
    )
    # Standardised, or the quadratic terms would take most of the iterations.
    centre, spread = np.append(0.0, terms.mean(axis=0)[1:]), terms.std(axis=0)
    spread[spread < 1e-9] = 1.0
    table = sp.hstack(
        [sp.csr_array((terms - centre) / spread), states.features[:, _N_TERMS:]]
    ).tocsr()
    ridge = np.where(np.arange(table.shape[1]) < _N_TERMS, _SLIGHT_RIDGE, tuning.SCORE_RIDGE)
    beta = _poisson(table, ratio * reach.clip(0, 1) ** tuning.SCORE_POWER, weight, ridge)
    line = sp.csr_array(np.column_stack([np.ones(len(reach)), table @ beta]))
    shift, slope = _poisson(line, ratio * (reach >= 1), weight, np.full(2, _SLIGHT_RIDGE))
    beta *= slope
    beta[:_N_TERMS] /= spread
    beta[0] += shift - centre @ beta[:_N_TERMS]
    return beta


def _chosen(
    pilots: Histories, physics: Physics, level: float, rng: np.random.Generator
) -> tuple[Paths, Floats]:
    """The larger cascades are likelier to be among them. Each stands for so many pilots."""
    wanted = (
        tuning.SCORE_LEAST_CHANCE
        + (pilots.samples.shed / level).clip(0, 1) ** tuning.SCORE_PREFERENCE
    )
    wanted *= np.isfinite(pilots.samples.log_weight) & (np.diff(pilots.first) > 0)
    p = np.minimum(wanted * tuning.SCORE_CASCADES / max(wanted.sum(), 1e-300), 1.0)
    rows = np.flatnonzero(resample_counts(p, p.sum(), rng))
    return Paths(pilots.take(rows), physics), 1 / p[rows]


def states_of(paths: Paths, level: float) -> States:
    histories, answers, chain = paths.histories, paths.responses, paths.physics.chain
    count, sizes = len(answers.shed), paths.states.stop - paths.states.start
    p = chain.curves.probability(answers.hot, answers.loading)
    hot = sp.csr_array((p, answers.hot, answers.first_hot), (count, chain.n_branches))
    lost, first = (
        paths.states.components[spans(paths.states.start, sizes)],
        np.append(0, sizes.cumsum()),
    )
    out = sp.csr_array((np.ones(len(lost)), lost, first), (count, chain.n_components))
    hazard = np.log(hot.sum(axis=1) + HAZARD_OFFSET)
    f = np.column_stack([np.ones(count), answers.shed / level, hazard, np.log(sizes.clip(1))])
    features = sp.hstack([sp.csr_array(f[:, _PAIRS[0]] * f[:, _PAIRS[1]]), out, hot]).tocsr()
    so_far = np.empty(count)
    so_far[paths.first_state[histories.owner] + histories.stage - 1] = histories.log_weight_so_far
    rows = np.flatnonzero(np.isfinite(so_far) & (answers.shed < level - HIT_TOLERANCE))
    cascade, so_far = paths.state_owner[rows], so_far[rows]
    return States(
        features[rows],
        cascade,
        np.exp(so_far),
        np.exp(histories.samples.log_weight[cascade] - so_far),
    )


def _poisson(table: sp.csr_array, outcome: Floats, weight: Floats, ridge: Floats) -> Floats:
    """The first column is the constant, which has no penalty."""
    ridge, start = np.append(0.0, ridge[1:]), np.zeros(len(ridge))
    start[0] = np.log(np.average(outcome, weights=weight))
    # Each unknown is scaled by about its curvature.
    scale = 1 / np.sqrt(table.power(2).T @ (weight * outcome) + ridge)

    def loss(x: Floats) -> tuple[float, Floats]:
        beta = x * scale
        linear = table @ beta
        mean = np.exp(np.minimum(linear, 3.0))  # and linear beyond, so that nothing overflows
        value = (weight * (mean * (1 + np.maximum(linear - 3.0, 0.0)) - outcome * linear)).sum()
        slope = table.T @ (weight * (mean - outcome)) + ridge * beta
        return value + (ridge * beta**2).sum() / 2, slope * scale

    options = {"maxiter": tuning.SCORE_ITERATIONS}
    return np.asarray(
        minimize(loss, start / scale, jac=True, method="L-BFGS-B", options=options).x * scale
    )
