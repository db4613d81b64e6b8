"""A separable convex QP with a few dense rows, and the present guess at its solution.

    minimise  sum of cost_v x_v + curvature_v x_v^2 / 2        with  low_v <= x_v <= high_v
    subject to  offset_r + row_r . x = 0                       for each row r

Each row has a slack among the variables, whose bounds are the row's. The rows' multipliers give
every variable a price, and its *profit* is that price less its cost. A variable always has the
value that is best at its price: one of its bounds, or profit / curvature between them. One with no
curvature can be between its bounds only at a profit of 0. It is then *pinned* in the basis, and
takes the value that the rows ask for. The other positions are *free*: their prices may move.

Profits are kept in place of prices, since near 0 they have all their digits.
"""

import numpy as np

from fastcascade_kernels.response import basis as bases
from fastcascade_kernels.response.basis import Basis
from fastcascade_kernels.response.simplex import FAR
from fastcascade_kernels.runtime.blocks import aligned_table, aligned_zeros, padded
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import dot, fill, set_scaled

LOW, HIGH, BETWEEN, PINNED = range(4)


class Programme(Struct):
    size: int = 0  # of the variables
    cost: Floats
    curvature: Floats
    low: Floats
    high: Floats

    status: Ints
    value: Floats
    profit: Floats
    floor: Floats  # the profits between which the status holds
    ceiling: Floats

    n_rows: int = 0
    rows: FloatTable
    offset: Floats
    activity: Floats  # offset + row . x, but for the pinned variables
    slack: Ints  # by row. A dropped row's slack waits, with no entries, for the next new one
    n_slacks: int = 0

    basis: Basis
    basic: Ints  # by position


def new_programme(most_columns: int, most_rows: int) -> Programme:
    n = padded(most_columns + most_rows)
    by_variable = ("cost", "curvature", "low", "high", "value", "profit", "floor", "ceiling")
    return Programme(
        status=np.zeros(n, np.int64),
        rows=aligned_table(most_rows, n),
        offset=np.zeros(most_rows),
        activity=np.zeros(most_rows),
        slack=np.zeros(most_rows, np.int64),
        basis=bases.new_basis(most_rows),
        basic=np.zeros(most_rows, np.int64),
        **{name: aligned_zeros(n) for name in by_variable},
    )


@kernel
def clear(qp: Programme) -> None:
    bases.clear(qp.basis)
    qp.size = qp.n_rows = qp.n_slacks = 0


@kernel
def add_variable(qp: Programme, cost: float, curvature: float, high: float) -> int:
    """From 0 to `high`, with no entry in the rows so far, and so a price of 0."""
    v = qp.size
    qp.size += 1
    for r in range(qp.n_rows):
        qp.rows[r, v] = 0.0
    qp.cost[v], qp.curvature[v], qp.low[v], qp.high[v] = cost, curvature, 0.0, high
    _take_no_price(qp, v)
    return v


@kernel
def _take_no_price(qp: Programme, v: int) -> None:
    profit = qp.profit[v] = -qp.cost[v]
    if profit <= 0.0:
        set_status(qp, v, LOW)
        qp.value[v] = qp.low[v]
    elif profit >= qp.curvature[v] * qp.high[v]:
        set_status(qp, v, HIGH)
        qp.value[v] = qp.high[v]
    else:
        set_status(qp, v, BETWEEN)
        qp.value[v] = profit / qp.curvature[v]


@kernel
def clear_next_row(qp: Programme) -> None:
    """`rows[n_rows]`, for the caller to fill before `add_row`."""
    if qp.n_rows == qp.n_slacks:
        qp.slack[qp.n_rows] = add_variable(qp, 0.0, 0.0, 0.0)
        qp.n_slacks += 1
    fill(qp.rows[qp.n_rows, : qp.size], 0.0)


@kernel
def add_row(qp: Programme, now: float, low: float, high: float) -> None:
    """Bound a quantity that the next row's entries change, and that has the value `now`."""
    r = qp.n_rows
    slack, row = qp.slack[r], qp.rows[r, : qp.size]
    qp.offset[r] = now - dot(row, qp.value)
    qp.low[slack], qp.high[slack], row[slack] = low, high, -1.0
    _enter_row(qp)


@kernel
def _enter_row(qp: Programme) -> None:
    """With its slack pinned, so that no price changes."""
    r = qp.n_rows
    slack, row = qp.slack[r], qp.rows[r, : qp.size]
    qp.value[slack] = 0.0
    qp.activity[r] = qp.value[slack] = qp.offset[r] + dot(row, qp.value)
    for position in range(r):
        v = qp.basic[position]
        qp.basis.column[position] = row[v]
        qp.activity[r] -= row[v] * qp.value[v] * (qp.status[v] == PINNED)
    bases.grow(qp.basis, True)
    qp.n_rows += 1
    pin(qp, r, slack)


@kernel
def restart(qp: Programme) -> None:
    """Go back to prices of 0, as is needed after a change of costs or bounds. The rows stay."""
    n_rows, qp.n_rows = qp.n_rows, 0
    bases.clear(qp.basis)
    for v in range(qp.size):
        _take_no_price(qp, v)
    for r in range(n_rows):
        qp.value[qp.slack[r]] = 0.0
    for _ in range(n_rows):
        _enter_row(qp)


@kernel
def drop_row(qp: Programme, r: int) -> None:
    """One whose slack is pinned. The last row takes its place."""
    last, position = qp.n_rows - 1, 0
    slack, moved = qp.slack[r], qp.slack[last]
    for other in range(qp.n_rows):
        position = other if qp.basic[other] == slack else position
    bases.shrink(qp.basis, r, position)
    qp.basic[position], qp.slack[r], qp.slack[last] = qp.basic[last], moved, slack
    set_scaled(qp.rows[r, : qp.size], 1.0, qp.rows[last])
    qp.offset[r], qp.activity[r] = qp.offset[last], qp.activity[last]
    qp.low[slack] = qp.high[slack] = qp.value[slack] = 0.0
    qp.n_rows = last


@kernel
def refine(qp: Programme, tolerance: float) -> bool:
    """If a row is off by more than this, have the next solve make that up, and return True."""
    is_off = False
    for r in range(qp.n_rows):
        residual = qp.offset[r] + dot(qp.rows[r, : qp.size], qp.value)
        for position in range(qp.n_rows):
            if qp.status[qp.basic[position]] != PINNED:  # what it lacks is within the tolerance
                residual += qp.rows[r, qp.basic[position]] * qp.basis.value[position]
        qp.activity[r] += residual
        is_off |= abs(residual) > tolerance
    return is_off


@kernel
def pin(qp: Programme, position: int, v: int) -> None:
    """The variable is at this position of the basis, and is not counted in `activity`."""
    qp.basic[position], qp.profit[v] = v, 0.0
    qp.basis.low[position], qp.basis.high[position] = qp.low[v], qp.high[v]
    set_status(qp, v, PINNED)


@kernel
def set_status(qp: Programme, v: int, status: int) -> None:
    full = qp.curvature[v] * qp.high[v]  # the profit at which it reaches its upper bound
    qp.status[v] = status
    qp.floor[v] = full if status == HIGH else 0.0 if status == BETWEEN else -FAR
    qp.ceiling[v] = full if status == BETWEEN else 0.0 if status == LOW else FAR
    if qp.low[v] == qp.high[v]:
        qp.floor[v], qp.ceiling[v] = -FAR, FAR


@kernel
def move(qp: Programme, v: int, value: float) -> None:
    step, activity, rows = value - qp.value[v], qp.activity, qp.rows
    for r in range(qp.n_rows if step else 0):
        activity[r] += step * rows[r, v]
    qp.value[v] = value
