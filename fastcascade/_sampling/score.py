"""The score by which a proposal splits its cascades. The kernels' `chain/score.py` defines it."""

from dataclasses import dataclass

import numpy as np

from fastcascade._base import Floats
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.chain import score as compiled


@dataclass(frozen=True, eq=False)
class Score:
    level: float
    quadratic: Floats
    out: Floats
    hot: Floats
    log_bar: float
    shed: Floats
    worth: Floats


def compile_score(score: Score | None, chain: Chain) -> compiled.Score:
    """One that was learned on other rows is left out, which costs only time."""
    if score is None or (len(score.out), len(score.hot)) != (chain.n_components, chain.n_branches):
        none = np.zeros(0)
        score = Score(0.0, np.zeros((0, 0)), none, none, 0.0, none, none)
    fields = {x: np.array(y, np.float64) if np.ndim(y) else y for x, y in vars(score).items()}
    return compiled.Score(**fields)  # type: ignore[arg-type]
