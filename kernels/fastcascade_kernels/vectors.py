"""Loops over whole vectors, written so that they compile to SIMD instructions."""

from fastcascade_kernels.jit import kernel, reduction
from fastcascade_kernels.structs import Floats, Ints


@kernel
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@kernel
def set_scaled(target: Floats, scale: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = scale * source[i]


@kernel
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += scale * source[i]


@kernel
def add_two(target: Floats, a: float, first: Floats, b: float, second: Floats) -> None:
    for i in range(len(target)):
        target[i] += a * first[i] + b * second[i]


@kernel
def set_sum(
    target: Floats, base: Floats, a: float, first: Floats, b: float, second: Floats
) -> None:
    for i in range(len(target)):
        target[i] = base[i] + a * first[i] + b * second[i]


@reduction
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@reduction
def smallest(values: Floats) -> float:
    """The least of some finite values."""
    least = values[0]
    for i in range(len(values)):
        least = values[i] if values[i] < least else least
    return least


@kernel
def sort_by(items: Ints, key: Floats) -> None:
    """Shell sort in place, by `key[item]`. Most lists here have a handful of items."""
    gap = 1
    while 9 * gap < len(items):
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, len(items)):
            item, j = items[i], i
            while j >= gap and key[items[j - gap]] > key[item]:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item
        gap //= 3
