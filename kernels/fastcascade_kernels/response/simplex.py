"""A dual simplex for a few dense rows over many boxed variables.

    minimise  sum of cost_v(x_v)   subject to   |offset_r + row_r . x| <= limit_r   for each row r

Each cost is convex and piecewise linear: four edges, with a slope on each segment between them.
A row's value is a slack variable of the same form, numbered after the columns. A nonbasic variable
rests on an edge, where its price may lie anywhere between the slopes on either side. A basic one
lies in a segment, and its price is that slope. Every variable is boxed, so any basis is dual
feasible once each variable rests on the edge that its price asks for.
"""

import numpy as np

from fastcascade_kernels.runtime.instructions import lesser
from fastcascade_kernels.runtime.jit import kernel, reduction
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import (
    add_scaled,
    combine,
    dot,
    fill,
    first_at_most,
    multiply,
    smallest,
)

FEASIBLE = 1e-8  # MW
OPTIMAL = 1e-8  # in price
NEGLIGIBLE = 1e-11  # an entry of the pivot row
STABLE_PIVOTS = (0.3, 0.03, 0.003)  # an earlier basis is brought back, largest pivots first
FAR = 1e100  # stands for infinity where arithmetic must stay finite

HOME = 1  # the edge at 0, where a column rests before any pivot
LAST_EDGE = 3
BLOCK = 32  # the ratio test keeps the least ratio of each block of variables


class Simplex(Struct):
    n_columns: int
    n_rows: int = 0
    rows: FloatTable  # (rows, columns + rows), with -1 for the row's own slack
    activity: Floats  # offset + row . x, over the nonbasic variables alone

    edge: FloatTable  # (variables, 4)
    slope: FloatTable  # (variables, 3)
    home_floor: Floats
    home_ceiling: Floats

    basic: Ints
    inverse: FloatTable
    is_basic: Flags
    place: Ints  # the edge of a nonbasic variable, the segment of a basic one
    value: Floats
    price: Floats
    floor: Floats  # the prices between which a nonbasic variable stays where it is
    ceiling: Floats

    touched: Ints  # the columns that have left home
    n_touched: int = 0
    is_touched: Flags

    alpha: Floats
    ratio: Floats
    block_ratio: Floats
    work: Floats
    pick: Ints
    pick_weight: Floats
    zeros: Floats


def new_simplex(n_columns: int, max_rows: int) -> Simplex:
    n = n_columns + max_rows
    return Simplex(
        n_columns=n_columns,
        rows=np.zeros((max_rows, n)),
        activity=np.zeros(max_rows),
        edge=np.zeros((n, 4)),
        slope=np.zeros((n, 3)),
        home_floor=np.zeros(n_columns),
        home_ceiling=np.zeros(n_columns),
        basic=np.zeros(max_rows, np.int64),
        inverse=np.zeros((max_rows, max_rows)),
        is_basic=np.zeros(n, np.bool_),
        place=np.full(n, HOME, np.int64),
        value=np.zeros(n),
        price=np.zeros(n),
        floor=np.zeros(n),
        ceiling=np.zeros(n),
        touched=np.zeros(n_columns, np.int64),
        is_touched=np.zeros(n, np.bool_),
        alpha=np.zeros(n),
        ratio=np.zeros(n + BLOCK),
        block_ratio=np.zeros(n // BLOCK + 1),
        work=np.zeros(max_rows),
        pick=np.zeros(max_rows, np.int64),
        pick_weight=np.zeros(max_rows),
        zeros=np.zeros(n),
    )


@kernel
def set_column(lp: Simplex, column: int, down: float, up: float, beyond: float) -> None:
    """Set the widths of a column's segments: one below 0, and two above."""
    edge = lp.edge[column]
    edge[0], edge[2], edge[3] = -down, up, up + beyond
    _set_window(lp, column, HOME)
    lp.home_floor[column], lp.home_ceiling[column] = lp.floor[column], lp.ceiling[column]


@kernel
def reset(lp: Simplex) -> None:
    """Drop every row, and send every column home."""
    for i in range(lp.n_touched):
        v = lp.touched[i]
        lp.is_touched[v] = lp.is_basic[v] = False
        lp.place[v], lp.value[v] = HOME, 0.0
        lp.floor[v], lp.ceiling[v] = lp.home_floor[v], lp.home_ceiling[v]
    lp.n_rows = lp.n_touched = 0
    fill(lp.price[: lp.n_columns], 0.0)


@kernel
def add_row(lp: Simplex, offset: float, limit: float) -> None:
    """Add the row whose coefficients stand in `rows[n_rows]`, with its slack basic."""
    r, slack = lp.n_rows, lp.n_columns + lp.n_rows
    row, inverse = lp.rows[r], lp.inverse
    for i in range(r):
        row[lp.n_columns + i] = lp.rows[i, slack] = 0.0
        inverse[r, i] = inverse[i, r] = 0.0
    row[slack] = inverse[r, r] = -1.0
    for i in range(r):
        if row[lp.basic[i]] != 0.0:
            add_scaled(inverse[r, :r], row[lp.basic[i]], inverse[i])

    for i in range(lp.n_touched):
        if not lp.is_basic[lp.touched[i]]:
            offset += row[lp.touched[i]] * lp.value[lp.touched[i]]
    lp.activity[r] = offset

    edge = lp.edge[slack]
    edge[0], edge[1], edge[2], edge[3] = -limit, -limit, limit, limit
    lp.price[slack] = lp.value[slack] = 0.0
    lp.n_rows += 1
    _make_basic(lp, r, slack, 1)


@kernel
def optimise(lp: Simplex) -> bool:
    """Pivot until every row holds. False if they cannot all hold, or the pivots do not end."""
    for _ in range(100 + 20 * lp.n_rows):
        position = _update_basics(lp)
        if position < 0:
            return True
        if not _pivot(lp, position):
            return False
    return False


@kernel
def prices_hold(lp: Simplex) -> bool:
    """Whether prices computed afresh from the basis show that no variable would rather move."""
    _reprice(lp)
    price, floor, ceiling = lp.price, lp.floor, lp.ceiling
    wrong = 0
    for v in range(lp.n_columns + lp.n_rows):
        wrong += not ((floor[v] - OPTIMAL <= price[v]) & (price[v] <= ceiling[v] + OPTIMAL))
    for r in range(lp.n_rows):
        v = lp.basic[r]
        wrong += not abs(price[v] - lp.slope[v, lp.place[v]]) <= OPTIMAL
    return wrong == 0


@kernel
def restart(lp: Simplex, columns: Ints, segments: Ints, sides: Floats) -> None:
    """From an all-slack basis, go as near to an earlier basis as is stable and dual feasible.

    `sides[r]` has the sign of the limit that row r was held at, and is 0 if it was slack.
    """
    for least_pivot in STABLE_PIVOTS:
        for i in range(len(columns)):
            if not lp.is_basic[columns[i]]:
                _bring_back(lp, columns[i], segments[i], sides, least_pivot)
    for _ in range(lp.n_rows):
        if not _release_row(lp, sides):
            break
    _reprice(lp)
    price, floor, ceiling = lp.price, lp.floor, lp.ceiling
    for v in range(lp.n_columns + lp.n_rows):
        while price[v] > ceiling[v]:
            _rest(lp, v, _segment_towards(lp, v, True) + 1)
        while price[v] < floor[v]:
            _rest(lp, v, _segment_towards(lp, v, False))


@kernel
def _bring_back(lp: Simplex, column: int, segment: int, sides: Floats, least_pivot: float) -> None:
    _solve_column(lp, column)
    best, size = -1, least_pivot
    for r in range(lp.n_rows):
        if lp.basic[r] >= lp.n_columns and sides[r] != 0.0 and abs(lp.work[r]) > size:
            best, size = r, abs(lp.work[r])
    if best >= 0:
        _make_nonbasic(lp, lp.basic[best], HOME)
        _exchange(lp, best, column, segment)


@kernel
def _release_row(lp: Simplex, sides: Floats) -> bool:
    """Free the row whose dual most wants the other limit, far from the last answer; if any does."""
    _set_duals(lp)
    row, worst = -1, OPTIMAL
    for r in range(lp.n_rows):
        slack = lp.n_columns + r
        if lp.edge[slack, LAST_EDGE] > 0.0 and lp.work[r] * sides[r] > worst:
            row, worst = r, lp.work[r] * sides[r]
    if row < 0:
        return False
    _solve_column(lp, lp.n_columns + row)
    position, size = -1, 0.0
    for r in range(lp.n_rows):
        if lp.basic[r] < lp.n_columns and abs(lp.work[r]) > size:
            position, size = r, abs(lp.work[r])
    if position >= 0:
        _make_nonbasic(lp, lp.basic[position], HOME)
        _exchange(lp, position, lp.n_columns + row, 1)
    return position >= 0


@kernel
def _update_basics(lp: Simplex) -> int:
    """Recompute the basic values, and return the position to leave (steepest edge), or -1."""
    leaving, steepest = -1, 0.0
    for r in range(lp.n_rows):
        v, inverse_row = lp.basic[r], lp.inverse[r, : lp.n_rows]
        lp.value[v] = -dot(inverse_row, lp.activity)
        excess = max(
            lp.edge[v, lp.place[v]] - lp.value[v], lp.value[v] - lp.edge[v, lp.place[v] + 1]
        )
        if excess > FEASIBLE:
            steepness = excess * excess / dot(inverse_row, inverse_row)
            if steepness > steepest:
                leaving, steepest = r, steepness
    return leaving


@kernel
def _pivot(lp: Simplex, position: int) -> bool:
    """Move prices until the variables that they push across their segments absorb the excess."""
    n, leaving = lp.n_columns + lp.n_rows, lp.basic[position]
    above = lp.value[leaving] > lp.edge[leaving, lp.place[leaving] + 1]
    edge = lp.place[leaving] + above
    excess = abs(lp.value[leaving] - lp.edge[leaving, edge])
    _make_nonbasic(lp, leaving, edge)
    _combine_rows(lp, lp.inverse[position], 1.0 if above else -1.0, lp.alpha[:n])
    _set_ratios(lp)

    while True:
        v = _nearest(lp)
        if lp.ratio[v] >= FAR:
            return False
        rising = lp.alpha[v] > 0.0
        segment = _segment_towards(lp, v, rising)
        excess -= abs(lp.alpha[v]) * (lp.edge[v, segment + 1] - lp.edge[v, segment])
        if excess <= FEASIBLE / 2:
            break
        _rest(lp, v, segment + rising)
        lp.ratio[v] = _ratio(lp.alpha[v], lp.price[v], lp.floor[v], lp.ceiling[v])
        _update_block(lp, v // BLOCK)

    add_scaled(lp.price[:n], max(lp.ratio[v], 0.0), lp.alpha)
    _solve_column(lp, v)
    _exchange(lp, position, v, segment)
    return True


@kernel
def _ratio(alpha: float, price: float, floor: float, ceiling: float) -> float:
    """The step at which a price that moves by `alpha` a step leaves its window."""
    wall = ceiling if alpha > 0.0 else floor
    moves = (abs(alpha) > NEGLIGIBLE) & (abs(wall) < FAR)
    return (wall - price) / alpha if moves else FAR


@kernel
def _set_ratios(lp: Simplex) -> None:
    n = lp.n_columns + lp.n_rows
    alpha, price, floor, ceiling, ratio = lp.alpha, lp.price, lp.floor, lp.ceiling, lp.ratio
    for v in range(n):
        ratio[v] = _ratio(alpha[v], price[v], floor[v], ceiling[v])
    fill(ratio[n : n + BLOCK], FAR)
    for block in range(n // BLOCK + 1):
        _update_block(lp, block)


@kernel
def _update_block(lp: Simplex, block: int) -> None:
    lp.block_ratio[block] = _least_of_block(lp.ratio[block * BLOCK :])


@reduction
def _least_of_block(ratio: Floats) -> float:
    """As `smallest`, but a fixed length unrolls into a few SIMD instructions."""
    least = FAR
    for i in range(BLOCK):
        least = lesser(least, ratio[i])
    return least


@kernel
def _nearest(lp: Simplex) -> int:
    """The variable with the least ratio."""
    ratio, block_ratio = lp.ratio, lp.block_ratio[: (lp.n_columns + lp.n_rows) // BLOCK + 1]
    least = smallest(block_ratio)
    block = first_at_most(block_ratio, least)
    return block * BLOCK + first_at_most(ratio[block * BLOCK : (block + 1) * BLOCK], least)


@kernel
def _set_duals(lp: Simplex) -> None:
    duals = lp.work[: lp.n_rows]
    fill(duals, 0.0)
    for r in range(lp.n_rows):
        v = lp.basic[r]
        add_scaled(duals, lp.slope[v, lp.place[v]], lp.inverse[r])


@kernel
def _reprice(lp: Simplex) -> None:
    _set_duals(lp)
    _combine_rows(lp, lp.work, 1.0, lp.price[: lp.n_columns + lp.n_rows])


@kernel
def _combine_rows(lp: Simplex, weights: Floats, scale: float, target: Floats) -> None:
    count = 0
    for r in range(lp.n_rows):
        lp.pick[count], lp.pick_weight[count] = r, scale * weights[r]
        count += weights[r] != 0.0
    combine(target, lp.zeros, lp.rows, lp.pick[:count], lp.pick_weight)


@kernel
def _solve_column(lp: Simplex, v: int) -> None:
    """work = inverse basis times the variable's column."""
    column = lp.ratio[: lp.n_rows]
    for r in range(lp.n_rows):
        column[r] = lp.rows[r, v]
    for r in range(lp.n_rows):
        lp.work[r] = dot(column, lp.inverse[r])


@kernel
def _exchange(lp: Simplex, position: int, entering: int, segment: int) -> None:
    """Put into the basis the variable whose solved column is in `work`."""
    pivot_row = lp.inverse[position, : lp.n_rows]
    multiply(pivot_row, 1.0 / lp.work[position])
    for r in range(lp.n_rows):
        if r != position:
            add_scaled(lp.inverse[r, : lp.n_rows], -lp.work[r], pivot_row)
    _shift(lp, entering, 0.0)
    _make_basic(lp, position, entering, segment)
    if entering >= lp.n_columns:
        # A basic slack's row has no dual. Exact zeros let `_combine_rows` skip it.
        for r in range(lp.n_rows):
            lp.inverse[r, entering - lp.n_columns] = -1.0 if r == position else 0.0


@kernel
def _make_basic(lp: Simplex, position: int, v: int, segment: int) -> None:
    lp.basic[position], lp.is_basic[v], lp.place[v] = v, True, segment
    lp.floor[v], lp.ceiling[v] = -FAR, FAR


@kernel
def _make_nonbasic(lp: Simplex, v: int, edge: int) -> None:
    lp.is_basic[v], lp.value[v] = False, 0.0
    _rest(lp, v, edge)


@kernel
def _rest(lp: Simplex, v: int, edge: int) -> None:
    """Put a nonbasic variable on an edge."""
    lp.place[v] = edge
    _shift(lp, v, lp.edge[v, edge])
    _set_window(lp, v, edge)


@kernel
def _shift(lp: Simplex, v: int, value: float) -> None:
    step, activity, rows = value - lp.value[v], lp.activity, lp.rows
    for r in range(lp.n_rows):
        activity[r] += step * rows[r, v]
    lp.value[v] = value
    if v < lp.n_columns and not lp.is_touched[v]:
        lp.is_touched[v] = True
        lp.touched[lp.n_touched] = v
        lp.n_touched += 1


@kernel
def _set_window(lp: Simplex, v: int, edge: int) -> None:
    below, above = _next_segment(lp, v, edge - 1, -1), _next_segment(lp, v, edge, 1)
    lp.floor[v] = lp.slope[v, below] if below >= 0 else -FAR
    lp.ceiling[v] = lp.slope[v, above] if above < LAST_EDGE else FAR


@kernel
def _segment_towards(lp: Simplex, v: int, rising: bool) -> int:
    if rising:
        return _next_segment(lp, v, lp.place[v], 1)
    return _next_segment(lp, v, lp.place[v] - 1, -1)


@kernel
def _next_segment(lp: Simplex, v: int, segment: int, step: int) -> int:
    """The first segment from this one that has any width; one past the end if there is none."""
    while 0 <= segment < LAST_EDGE and lp.edge[v, segment] == lp.edge[v, segment + 1]:
        segment += step
    return segment
