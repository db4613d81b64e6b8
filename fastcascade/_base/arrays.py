"""The types of arrays, and the operations that NumPy lacks a name for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Numbers = Floats | float
Texts = NDArray[np.str_]
NOTHING: Ints = np.zeros(0, np.int64)


def sum_by(group: NDArray[np.integer], values: NDArray[Any], count: int = 0) -> Floats:
    """The sum of the values in each of at least `count` groups; floats, even if there are none."""
    return np.asarray(np.bincount(group, values, count), np.float64)


def spans(start: Ints, length: Ints) -> Ints:
    """The ranges from each start, of each length, end to end."""
    return np.repeat(start - np.cumsum(length) + length, length) + np.arange(length.sum())


def tie_break(numbers: Ints) -> Floats:
    """SplitMix64's first output for each number, in [0, 1). It makes the optimum unique."""
    z = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
