"""Finding the few branches whose flow is above a threshold."""

import numpy as np

from fastcascade_kernels.runtime.instructions import greater
from fastcascade_kernels.runtime.jit import kernel, reduction
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

# Flows are tested a block at a time with SIMD, and one by one only in a block that has a find.
BLOCK = 64
_ROW_BITS = (1 << 22) - 1
_NORMAL = 1e-300  # keeps a loading of 0 from becoming a subnormal number, which is slow


class Stress(Struct):
    limit: Floats
    threshold: Floats  # MW: the limit, or where the failure curve starts to rise if that is lower
    branches: Ints
    count: int = 0


def new_stress(limit: Floats, threshold: Floats) -> Stress:
    return Stress(limit=limit, threshold=threshold, branches=np.zeros(len(limit) + 1, np.int64))


@kernel
def find_stressed(stress: Stress, flows: Floats) -> None:
    """List the branches above their threshold, in order."""
    threshold, branches, count = stress.threshold, stress.branches, 0
    for start in range(0, len(flows), BLOCK):
        block, bar = flows[start : start + BLOCK], threshold[start : start + BLOCK]
        if _count_above(block, bar):
            for i in range(len(block)):
                branches[count] = start + i
                count += abs(block[i]) > bar[i]
    stress.count = count


@kernel
def _count_above(flows: Floats, threshold: Floats) -> int:
    count = 0
    for i in range(len(flows)):
        count += abs(flows[i]) > threshold[i]
    return count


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
