"""A learned score: about the log of the probability that a state's cascade reaches the level.

With f = (1, shed / level, log(hazard + HAZARD_OFFSET), log(outages)), where the hazard is the sum
of the hot branches' probabilities p, it is

    f' A f  +  the sum of `out` over what is out  +  the sum of p * `hot` over the hot branches

A poor score costs time, and never biases an estimate.
"""

import math

from fastcascade_kernels.chain.densities import Densities, failure_probability
from fastcascade_kernels.chain.path import Path
from fastcascade_kernels.response.cache import Response
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Struct

N_FEATURES, HAZARD_OFFSET = 4, 0.02


class Score(Struct):
    level: float  # MW; 0 if there is no score
    quadratic: FloatTable  # A
    out: Floats  # by component
    hot: Floats  # by branch
    log_bar: float  # a copy is made for each time that weight * exp(score) holds this
    # A cascade that sheds at least shed[i] is worth worth[i] for each unit of its weight.
    shed: Floats
    worth: Floats


@kernel
def log_score(score: Score, densities: Densities, path: Path, response: Response) -> float:
    total = hazard = 0.0
    for component in path.out[: path.n_out]:
        total += score.out[component]
    for i in range(response.n_hot):
        p = failure_probability(densities, response.hot[i], response.loading[i])
        total, hazard = total + p * score.hot[response.hot[i]], hazard + p
    f = (1.0, response.shed / score.level, math.log(hazard + HAZARD_OFFSET), math.log(path.n_out))
    for i in range(N_FEATURES):
        for j in range(N_FEATURES):
            total += f[i] * score.quadratic[i, j] * f[j]
    return min(total, 0.0)


@kernel
def worth_of(score: Score, shed: float) -> float:
    worth = score.worth[0]
    for i in range(1, len(score.shed)):
        worth = score.worth[i] if shed >= score.shed[i] else worth
    return worth
