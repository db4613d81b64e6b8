"""Two array operations that NumPy lacks a name for."""

from typing import Any

import numpy as np

from fastcascade._grid import Floats, Ints


def sum_by(group: Any, values: Any, count: int = 0) -> Floats:
    """The sum of the values in each of at least `count` groups; floats, even if there are none."""
    return np.asarray(np.bincount(group, values, count), np.float64)


def spans(start: Ints, length: Ints) -> Ints:
    """The ranges from each start, of each length, end to end."""
    return np.repeat(start - np.cumsum(length) + length, length) + np.arange(length.sum())
