"""Finding the few branches whose flow is above a threshold."""

import math

import numpy as np

from fastcascade_kernels.runtime.blocks import BLOCK, aligned_zeros, bits, load, lowest_bit
from fastcascade_kernels.runtime.instructions import greater
from fastcascade_kernels.runtime.jit import kernel, reduction
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

_ROW_BITS = (1 << 22) - 1
_NORMAL = 1e-300  # keeps a loading of 0 from becoming a subnormal number, which is slow


class Limits(Struct):
    """A branch's limit is its rating times a scale, kept from `least` to `most` MW."""

    rating: Floats  # empty if the limits never change
    least: Floats
    most: Floats
    onset: Floats  # the loading above which a branch is hot
    watched: Floats  # the same, or 1 if that is less and an operator or a relay acts on overloads


class Stress(Struct):
    limits: Limits
    limit: Floats
    onset: Floats  # MW, as is the threshold: from `Limits.onset` and `Limits.watched`
    threshold: Floats
    branches: Ints
    count: int = 0


def new_stress(limits: Limits, limit: Floats) -> Stress:
    onset, threshold = aligned_zeros(len(limit)), aligned_zeros(len(limit))
    for mw, loading in ((onset, limits.onset), (threshold, limits.watched)):
        mw[:] = np.inf
        np.multiply(loading, limit, out=mw, where=np.isfinite(limit))
    branches = np.zeros(len(limit), np.int64)
    return Stress(
        limits=limits, limit=np.array(limit), onset=onset, threshold=threshold, branches=branches
    )


@kernel
def set_limits(stress: Stress, scale: Floats) -> None:
    limits = stress.limits
    for k in range(len(limits.rating)):
        limit = stress.limit[k] = min(
            max(scale[k] * limits.rating[k], limits.least[k]), limits.most[k]
        )
        if not math.isinf(limit):
            stress.onset[k], stress.threshold[k] = (
                limits.onset[k] * limit,
                limits.watched[k] * limit,
            )


@kernel
def replace_limits(stress: Stress, mw: Floats) -> None:
    limits = stress.limits
    for k in range(len(mw)):
        limit = stress.limit[k] = mw[k]
        stress.onset[k] = limit if math.isinf(limit) else limits.onset[k] * limit
        stress.threshold[k] = limit if math.isinf(limit) else limits.watched[k] * limit


@kernel
def find_stressed(stress: Stress, flows: Floats) -> None:
    """List the branches above their threshold, in order."""
    count = 0
    for at in range(0, len(flows), BLOCK):
        found = bits(abs(load(flows, at)) > load(stress.threshold, at))
        while found:
            stress.branches[count] = at + lowest_bit(found)
            count += 1
            found &= found - 1
    stress.count = count


@reduction
def most_loaded(flows: Floats, inverse_limit: Floats) -> int:
    """The branch with the highest loading, to nine digits.

    Each loading carries its row in its last bits, so one SIMD pass finds the maximum and its place.
    """
    highest = 0.0
    for branch in range(len(flows)):
        bits = np.float64(abs(flows[branch]) * inverse_limit[branch] + _NORMAL).view(np.int64)
        highest = greater(highest, np.int64(bits & ~_ROW_BITS | branch).view(np.float64))
    return int(np.float64(highest).view(np.int64) & _ROW_BITS)
