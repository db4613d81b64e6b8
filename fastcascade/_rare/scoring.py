"""Learning the score by which cascades are split, from all the states of the pilot cascades.

It is a ridge Poisson regression. Few pilots reach a rare level, so it is fitted to a high power of
the final shed, of which every large cascade tells something, and then scaled to the hits. A state's
outcome is weighed by the likelihood ratio of the stages after it, which undoes their tilting.

The cascade's own weight is no feature. With it, the score learns that the ways which the proposal
neglects lead nowhere, and those are just the ways that splitting is meant to find.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize

from fastcascade._base import Floats, spans
from fastcascade._physics.interface import Physics
from fastcascade._rare import constants as c
from fastcascade._rare.budget import resample_counts
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.paths import Paths
from fastcascade._sampling.score import Score
from fastcascade_kernels.chain.score import HAZARD_OFFSET, N_FEATURES

_PAIRS = np.tril_indices(N_FEATURES)


def learn_score(
    pilots: Histories,
    physics: Physics,
    levels: Floats,
    probabilities: Floats,
    rng: np.random.Generator,
) -> Score | None:
    """It aims at the highest level. `probabilities` are about those of the levels, as aimed at."""
    level, chain = levels[-1], physics.chain
    log_bar = float(np.log(c.SPLIT_WEIGHT * probabilities[-1]))
    paths, stands_for = _chosen(pilots, physics, level, rng)
    design, owner, ratio = _states(paths, level)
    heavy = np.exp(paths.histories.samples.log_weight[owner] - log_bar) / ratio
    heavy = np.maximum(heavy, 1) ** c.SCORE_HEAVY
    weight, reach = (
        stands_for[owner] * heavy / heavy.mean(),
        paths.histories.samples.shed[owner] / level,
    )
    is_hit = reach >= 1 - HIT_TOLERANCE / level
    if not (ratio * is_hit).any():
        return None
    dense = design[:, : len(_PAIRS[0])].toarray()
    # Standardised, or the quadratic terms would take most of the iterations.
    centre, spread = np.append(0.0, dense.mean(axis=0)[1:]), dense.std(axis=0)
    spread[spread < 1e-9] = 1.0
    table = sp.hstack([sp.csr_array((dense - centre) / spread), design[:, len(centre) :]]).tocsr()
    ridge = np.where(np.arange(table.shape[1]) < len(centre), 0.1, c.SCORE_RIDGE)
    beta = _poisson(table, ratio * reach.clip(0, 1) ** c.SCORE_POWER, weight, ridge)
    line = sp.csr_array(np.column_stack([np.ones(len(owner)), table @ beta]))
    shift, slope = _poisson(line, ratio * is_hit, weight, np.full(2, 0.1))
    own, out, hot = np.split(slope * beta, [len(centre), len(centre) + chain.n_components])
    quadratic = np.zeros((N_FEATURES, N_FEATURES))
    quadratic[_PAIRS] = own / spread
    quadratic[0, 0] += shift - centre @ (own / spread)
    # By its share of the variance; a cascade below every level is worth a little, too.
    worth = np.sqrt(np.cumsum((probabilities[-1] / probabilities) ** 2))
    return Score(
        float(level),
        quadratic,
        out,
        hot,
        log_bar=log_bar,
        shed=np.append(0.0, levels),
        worth=np.append(worth[0] / 10, worth),
    )


def _chosen(
    pilots: Histories, physics: Physics, level: float, rng: np.random.Generator
) -> tuple[Paths, Floats]:
    """The larger cascades are likelier to be among them. Each stands for so many pilots."""
    wanted = 0.05 + (pilots.samples.shed / level).clip(0, 1) ** 4
    wanted *= np.isfinite(pilots.samples.log_weight) & (np.diff(pilots.first) > 0)
    p = np.minimum(wanted * c.SCORE_CASCADES / max(wanted.sum(), 1e-300), 1.0)
    rows = np.flatnonzero(resample_counts(p, p.sum(), rng))
    return Paths(pilots.take(rows), physics), 1 / p[rows]


def _states(paths: Paths, level: float) -> tuple[sp.csr_array, np.ndarray, Floats]:
    """A row for each state that could split: its features, its cascade, and the later ratio."""
    histories, answers, sets, chain = (
        paths.histories,
        paths.responses,
        paths.states,
        paths.physics.chain,
    )
    count, sizes = len(answers.shed), sets.stop - sets.start
    assert histories.log_weight_so_far is not None
    so_far = np.empty(count)
    so_far[paths.first_state[histories.owner] + histories.stage - 1] = histories.log_weight_so_far
    p = chain.curves.probability(answers.hot, answers.loading)
    hot = sp.csr_array((p, answers.hot, answers.first_hot), (count, chain.n_branches))
    out = (
        np.ones(sizes.sum()),
        sets.components[spans(sets.start, sizes)],
        np.append(0, sizes.cumsum()),
    )
    hazard = np.log(hot.sum(axis=1) + HAZARD_OFFSET)
    f = np.column_stack([np.ones(count), answers.shed / level, hazard, np.log(sizes.clip(1))])
    quadratic = sp.csr_array(f[:, _PAIRS[0]] * f[:, _PAIRS[1]])
    design = sp.hstack([quadratic, sp.csr_array(out, (count, chain.n_components)), hot]).tocsr()
    rows = np.flatnonzero(np.isfinite(so_far) & (answers.shed < level - HIT_TOLERANCE))
    owner = paths.state_owner[rows]
    ratio = np.exp(histories.samples.log_weight[owner] - so_far[rows])
    return design[rows], owner, np.minimum(ratio, c.SCORE_RATIO)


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

    options = {"maxiter": c.SCORE_ITERATIONS}
    return np.asarray(
        minimize(loss, start / scale, jac=True, method="L-BFGS-B", options=options).x * scale
    )
