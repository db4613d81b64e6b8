"""Splitting: a cascade whose shed passes a threshold goes on as copies that share its weight.

Copies are run depth first. All of them begin with the same outages, so a waiting copy is only a
note of how far to rewind the path.
"""

import math

import numpy as np

from fastcascade_kernels.chain.path import Path, rewind
from fastcascade_kernels.chain.stage import HIT_TOLERANCE
from fastcascade_kernels.runtime.jit import inlined
from fastcascade_kernels.runtime.streams import derive
from fastcascade_kernels.runtime.structs import Floats, FloatTable, IntTable, Struct
from fastcascade_kernels.runtime.vectors import set_scaled

_N_OUT, _N_FIRED, _STAGE, _PASSED, _WAITING = range(5)
# The substream that keys the next copy; far beyond those of the stages.
NEXT_COPY = 1 << 40


class Splits(Struct):
    thresholds: Floats  # MW, rising
    copies: int
    passed: int = 0  # thresholds behind the current path
    depth: int = 0  # how often it has been split
    forks: IntTable
    log_likelihood: FloatTable


def new_splits(thresholds: Floats, copies: int, n_densities: int) -> Splits:
    return Splits(
        thresholds=thresholds,
        copies=copies,
        forks=np.zeros((len(thresholds), 5), np.int64),
        log_likelihood=np.zeros((len(thresholds), n_densities)),
    )


@inlined
def split_if_due(splits: Splits, path: Path, shed: float) -> None:
    """Split once, however many thresholds this stage has passed."""
    passed = splits.passed
    while passed < len(splits.thresholds) and shed >= splits.thresholds[passed] - HIT_TOLERANCE:
        passed += 1
    if passed > splits.passed:
        fork = splits.forks[splits.depth]
        fork[_N_OUT], fork[_N_FIRED], fork[_STAGE] = path.n_out, path.n_fired, path.stage
        fork[_PASSED], fork[_WAITING] = passed, splits.copies - 1
        set_scaled(splits.log_likelihood[splits.depth], 1.0, path.log_likelihood)
        splits.passed = passed
        splits.depth += 1


@inlined
def log_share(splits: Splits) -> float:
    return -splits.depth * math.log(splits.copies) if splits.depth else 0.0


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
