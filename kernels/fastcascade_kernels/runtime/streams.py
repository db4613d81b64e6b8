"""Counter-based random numbers: a draw is a pure function of (seed, sample, stage, slot).

No draw depends on how many came before it, so threads, chunks and solvers cannot change a cascade,
any cascade can be replayed alone, and two similar models see the same luck.
"""

import numpy as np

from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Bits

# SplitMix64's constants (Steele, Lea and Flood, 2014).
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@kernel
def derive(key: Bits, counter: int) -> Bits:
    """SplitMix64's output number `counter` from the seed `key`; also the key of a substream."""
    z = key + _GAMMA * np.uint64(counter + 1)
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@kernel
def uniform(key: Bits, counter: int) -> float:
    """A number in [0, 1)."""
    return float(np.int64(derive(key, counter) >> np.uint64(11))) * 2.0**-53
