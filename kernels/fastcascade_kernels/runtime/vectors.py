"""Loops over whole vectors, written so that they compile to SIMD instructions."""

from fastcascade_kernels.runtime.blocks import (
    BLOCK,
    Block,
    bits,
    choose,
    least,
    load,
    lowest_bit,
    spread,
    store,
    total,
)
from fastcascade_kernels.runtime.jit import inlined, kernel, reduction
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


@inlined
def add_rows(block: Block, at: int, table: FloatTable, rows: Ints, weight: Floats) -> Block:
    """Add the sum of weight[i] * table[rows[i]], from column `at` on."""
    for i in range(len(rows)):
        block += weight[i] * load(table[rows[i]], at)
    return block


@kernel
def combine(
    target: Floats, scale: float, base: Floats, table: FloatTable, rows: Ints, weight: Floats
) -> None:
    """target = scale * base + the sum of weight[i] * table[rows[i]]."""
    for at in range(0, len(target), BLOCK):
        store(target, at, add_rows(scale * load(base, at), at, table, rows, weight))


@reduction
def dot(first: Floats, second: Floats) -> float:
    """Over the length of the first."""
    result = 0.0
    for i in range(len(first)):
        result += first[i] * second[i]
    return result


@reduction
def dot_at(values: Floats, places: Ints, weight: Floats) -> float:
    """The sum of weight[i] * values[places[i]]."""
    result = 0.0
    for i in range(len(places)):
        result += weight[i] * values[places[i]]
    return result


@inlined
def block_dot(first: Floats, second: Floats, size: int) -> float:
    """From `size` to the end of its block, one of the two must be zeros."""
    sums = spread(0.0)
    for at in range(0, size, BLOCK):
        sums += load(first, at) * load(second, at)
    return total(sums)


@inlined
def place_of_least(values: Floats, size: int) -> int:
    """The first, among the entries up to the end of the block that `size` lies in."""
    lowest = load(values, 0)
    for at in range(BLOCK, size, BLOCK):
        block = load(values, at)
        lowest = choose(block < lowest, block, lowest)
    bound = least(lowest)
    for at in range(0, size, BLOCK):
        found = bits(load(values, at) <= bound)
        if found:
            return at + lowest_bit(found)
    return 0


@inlined
def interpolate(x: Floats, y: Floats, at: float) -> float:
    """Linear between the knots, and constant beyond them."""
    for i in range(1, len(x)):
        if at < x[i]:
            return y[i - 1] + (y[i] - y[i - 1]) * max(at - x[i - 1], 0.0) / (x[i] - x[i - 1])
    return y[len(y) - 1]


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
