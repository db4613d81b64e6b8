"""Splitting: a cascade goes on as several copies that share its weight.

It splits when its shed passes a threshold, or else when its weight times its `score` is large: it
is then likely to become a heavy hit, and its copies become several light ones.

Copies are run depth first. All of them begin with the same outages, so a waiting copy is only a
note of how far to rewind the path.

Of the copies that a score makes, one is kept. It is drawn in proportion to weight times worth, and
its weight is divided by that probability. So every sample is still one cascade, and unbiased.
"""

import math

import numpy as np

from fastcascade_kernels.chain.densities import Densities
from fastcascade_kernels.chain.path import Path, rewind
from fastcascade_kernels.chain.score import Score, log_score, worth_of
from fastcascade_kernels.chain.stage import HIT_TOLERANCE, log_weight
from fastcascade_kernels.chain.triggers import is_pending
from fastcascade_kernels.response.cache import Response
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.streams import derive, uniform
from fastcascade_kernels.runtime.structs import Floats, FloatTable, IntTable, Struct
from fastcascade_kernels.runtime.vectors import set_scaled

_N_OUT, _N_FIRED, _STAGE, _PASSED, _WAITING = range(5)
# The substream that keys the next copy; far beyond those of the stages.
NEXT_COPY = 1 << 40
_KEEP_SLOT = 1 << 41
# By a score: at one state, along one path, and of one sample. Stored proposals rely on these.
MOST_COPIES, MOST_SPLITS, MOST_IN_ALL = 16, 32, 2000


class Splits(Struct):
    thresholds: Floats  # MW, rising
    copies: int
    score: Score
    passed: int = 0  # thresholds behind the current path
    depth: int = 0  # how often it has been split
    forks: IntTable
    log_likelihood: FloatTable
    log_share: Floats  # of the sample's weight, by depth

    made: int = 0  # of this sample, by the score
    total_worth: float = 0.0  # of those that have ended
    kept_worth: float = 0.0


def new_splits(thresholds: Floats, copies: int, score: Score, n_densities: int) -> Splits:
    depth = MOST_SPLITS if score.level else len(thresholds)
    return Splits(
        thresholds=thresholds,
        copies=copies,
        score=score,
        forks=np.zeros((depth, 5), np.int64),
        log_likelihood=np.zeros((depth, n_densities)),
        log_share=np.zeros(depth + 1),
    )


@inlined
def split_if_due(splits: Splits, densities: Densities, path: Path, response: Response) -> None:
    """Split once, however many thresholds this stage has passed."""
    passed, shed = splits.passed, response.shed + HIT_TOLERANCE
    while passed < len(splits.thresholds) and shed >= splits.thresholds[passed]:
        passed += 1
    if passed > splits.passed:
        splits.passed = passed
        _split(splits, path, splits.copies)
    elif shed < splits.score.level and path.stage and not is_pending(path):
        _split_by_score(splits, densities, path, response)


@kernel
def _split_by_score(splits: Splits, densities: Densities, path: Path, response: Response) -> None:
    is_new_copy = splits.depth and splits.forks[splits.depth - 1, _STAGE] == path.stage
    if is_new_copy or splits.depth == MOST_SPLITS or splits.made >= MOST_IN_ALL:
        return
    log_due = log_score(splits.score, densities, path, response) - splits.score.log_bar
    due = math.exp(log_due + log_weight(densities, path) + splits.log_share[splits.depth])
    if due >= 2.0:
        copies = int(min(due, MOST_COPIES))
        splits.made += copies - 1
        _split(splits, path, copies)


@kernel
def _split(splits: Splits, path: Path, copies: int) -> None:
    fork = splits.forks[splits.depth]
    fork[_N_OUT], fork[_N_FIRED], fork[_STAGE] = path.n_out, path.n_fired, path.stage
    fork[_PASSED], fork[_WAITING] = splits.passed, copies - 1
    set_scaled(splits.log_likelihood[splits.depth], 1.0, path.log_likelihood)
    splits.log_share[splits.depth + 1] = splits.log_share[splits.depth] - math.log(copies)
    splits.depth += 1


@kernel
def is_kept(splits: Splits, path: Path, shed: float, log_own_weight: float) -> bool:
    """Whether a copy by the score, which has ended, takes the place of the one kept so far."""
    worth = worth_of(splits.score, shed + HIT_TOLERANCE)
    own = math.exp(log_own_weight) * worth
    splits.total_worth += own
    if uniform(derive(path.key, path.stage), _KEEP_SLOT) * splits.total_worth > own:
        return False
    splits.kept_worth = worth
    return True


@inlined
def start_copy(splits: Splits, path: Path) -> bool:
    """Rewind to the latest fork that has a copy waiting. False if this sample has no more."""
    while splits.depth and splits.forks[splits.depth - 1, _WAITING] == 0:
        splits.depth -= 1
    if splits.depth == 0:
        splits.passed = 0
        return False
    fork = splits.forks[splits.depth - 1]
    fork[_WAITING] -= 1
    splits.passed = fork[_PASSED]
    rewind(path, fork[_N_OUT], fork[_N_FIRED], fork[_STAGE])
    set_scaled(path.log_likelihood, 1.0, splits.log_likelihood[splits.depth - 1])
    path.key = derive(path.key, NEXT_COPY)
    return True
