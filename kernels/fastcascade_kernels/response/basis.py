"""The inverse of the simplex's basis, held whole.

It is stored transposed, as inverse[row, position], so that nearly every use adds up multiples of
its rows. Beyond the LP's present size it is all zeros, as are the vectors by position.
"""

from fastcascade_kernels.runtime.blocks import (
    BLOCK,
    aligned_table,
    aligned_zeros,
    choose,
    load,
    padded,
    spread,
    store,
)
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Struct
from fastcascade_kernels.runtime.vectors import block_dot, place_of_least

FEASIBLE = 1e-8  # MW


class Basis(Struct):
    size: int = 0
    inverse: FloatTable

    # By position.
    value: Floats
    low: Floats
    high: Floats
    column: Floats  # the inverse times a variable's column
    urgency: Floats


def new_basis(max_rows: int) -> Basis:
    by_position = ("value", "low", "high", "column", "urgency")
    vectors = {name: aligned_zeros(padded(max_rows)) for name in by_position}
    return Basis(inverse=aligned_table(max_rows, max_rows), **vectors)


@kernel
def clear(basis: Basis) -> None:
    for at in range(0, basis.size, BLOCK):
        store(basis.column, at, spread(0.0))
        store(basis.low, at, spread(0.0))
        store(basis.high, at, spread(0.0))
        for r in range(basis.size):
            store(basis.inverse[r], at, spread(0.0))
    basis.size = 0


@kernel
def grow(basis: Basis, has_entries: bool) -> None:
    """Add a row and its slack. Any entries that it has in basic columns are in `column`."""
    new, inverse = basis.size, basis.inverse
    for r in range(new if has_entries else 0):
        inverse[r, new] = block_dot(inverse[r], basis.column, new)
    inverse[new, new] = -1.0
    basis.size += 1


@kernel
def shrink(basis: Basis, r: int, position: int) -> None:
    """Drop a row whose slack is basic at this position. The last of each takes its place."""
    last, inverse = basis.size - 1, basis.inverse
    for at in range(0, basis.size, BLOCK):
        store(inverse[r], at, load(inverse[last], at))
        store(inverse[last], at, spread(0.0))
    for other in range(last):
        inverse[other, position] = inverse[other, last]
        inverse[other, last] = 0.0
    basis.low[position], basis.high[position] = basis.low[last], basis.high[last]
    basis.low[last] = basis.high[last] = basis.column[last] = 0.0
    basis.size = last


@kernel
def solve_values(basis: Basis, activity: Floats) -> int:
    """Fill `value`, and return the position to leave (steepest edge), or -1 if none need."""
    for at in range(0, basis.size, BLOCK):
        value, norm = spread(0.0), spread(0.0)
        for r in range(basis.size):
            entry = load(basis.inverse[r], at)
            value -= activity[r] * entry
            norm += entry * entry
        below, above = load(basis.low, at) - value, value - load(basis.high, at)
        excess = choose(below > above, below, above)
        out = excess > FEASIBLE
        store(basis.value, at, value)
        store(basis.urgency, at, choose(out, 0.0 - excess * excess / choose(out, norm, 1.0), 0.0))
    position = place_of_least(basis.urgency, basis.size)
    return position if basis.urgency[position] < 0.0 else -1


@kernel
def solve_column(basis: Basis, rows: FloatTable, variable: int) -> None:
    for at in range(0, basis.size, BLOCK):
        column = spread(0.0)
        for r in range(basis.size):
            if rows[r, variable] != 0.0:
                column += rows[r, variable] * load(basis.inverse[r], at)
        store(basis.column, at, column)


@kernel
def exchange(basis: Basis, position: int) -> None:
    """Put at this position the variable whose solved column is in `column`."""
    scale = 1.0 / basis.column[position]
    for r in range(basis.size):
        row = basis.inverse[r]
        factor = scale * row[position]
        for at in range(0, basis.size if factor else 0, BLOCK):
            store(row, at, load(row, at) - factor * load(basis.column, at))
        row[position] = factor


@kernel
def set_slack(basis: Basis, r: int, position: int) -> None:
    """A basic slack's row has no dual. Exact zeros let sums over the rows skip it."""
    for at in range(0, basis.size, BLOCK):
        store(basis.inverse[r], at, spread(0.0))
    basis.inverse[r, position] = -1.0
