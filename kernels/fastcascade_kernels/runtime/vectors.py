"""Loops over whole vectors, written so that they compile to SIMD instructions."""

from fastcascade_kernels.runtime.instructions import lesser
from fastcascade_kernels.runtime.jit import kernel, reduction
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints


@kernel
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@kernel
def multiply(target: Floats, scale: float) -> None:
    for i in range(len(target)):
        target[i] *= scale


@kernel
def set_scaled(target: Floats, scale: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = scale * source[i]


@kernel
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += scale * source[i]


@kernel
def combine(target: Floats, base: Floats, table: FloatTable, rows: Ints, weight: Floats) -> None:
    """target = base + the sum of weight[i] * table[rows[i]], in as few passes as is practical."""
    done = min(len(rows), 2 - len(rows) % 2)
    if done == 0:
        set_scaled(target, 1.0, base)
    else:
        a, first = weight[0], table[rows[0]]
        b, second = weight[1] if done == 2 else 0.0, table[rows[done - 1]]
        for i in range(len(target)):
            target[i] = base[i] + a * first[i] + b * second[i]
    if (len(rows) - done) % 4:
        _add_two(target, table, rows[done:], weight[done:])
        done += 2
    for start in range(done, len(rows), 4):
        _add_four(target, table, rows[start:], weight[start:])


@kernel
def combine_with(
    target: Floats,
    base: Floats,
    table: FloatTable,
    rows: Ints,
    weight: Floats,
    c: float,
    third: Floats,
) -> None:
    """As `combine` of two rows, plus c * third."""
    a, b, first, second = weight[0], weight[1], table[rows[0]], table[rows[1]]
    for i in range(len(target)):
        target[i] = base[i] + a * first[i] + b * second[i] + c * third[i]


@kernel
def _add_two(target: Floats, table: FloatTable, rows: Ints, weight: Floats) -> None:
    a, b, first, second = weight[0], weight[1], table[rows[0]], table[rows[1]]
    for i in range(len(target)):
        target[i] += a * first[i] + b * second[i]


@kernel
def _add_four(target: Floats, table: FloatTable, rows: Ints, weight: Floats) -> None:
    a, b, first, second = weight[0], weight[1], table[rows[0]], table[rows[1]]
    c, d, third, fourth = weight[2], weight[3], table[rows[2]], table[rows[3]]
    for i in range(len(target)):
        target[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]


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
        least = lesser(least, values[i])
    return least


@kernel
def first_at_most(values: Floats, bound: float) -> int:
    """The first index with a value at most the bound, or the last index if there is none."""
    for i in range(len(values)):
        if not values[i] > bound:
            return i
    return len(values) - 1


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
