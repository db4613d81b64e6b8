"""A dual active-set method for a `Programme`.

The dual function is concave and piecewise quadratic in the prices of the basis's free positions,
and its gradient is what the rows lack. Each step goes in Newton's direction, or along a ray where
there is no curvature, to the exact maximum on that line. If that is a kink, its variable is pinned.
When the rows lack nothing, a pinned variable that is out of bounds is set free, and so on.
With no curvature at all, this is the dual simplex with bound flipping.
"""

import numpy as np

from fastcascade_kernels.opf.newton import Newton, find_direction, new_newton
from fastcascade_kernels.opf.programme import (
    BETWEEN,
    HIGH,
    LOW,
    PINNED,
    Programme,
    move,
    new_programme,
    pin,
    set_status,
)
from fastcascade_kernels.response import basis as bases
from fastcascade_kernels.response.basis import FEASIBLE
from fastcascade_kernels.response.simplex import FAR, NEGLIGIBLE
from fastcascade_kernels.runtime.blocks import (
    BLOCK,
    aligned_zeros,
    bits,
    choose,
    least,
    load,
    lowest_bit,
    spread,
    store,
)
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_rows, add_scaled, dot, place_of_least

SMOOTH, UNBOUNDED = -1, -2  # how a line search can end, other than at a variable's kink
NOISE = 1e-14  # in a sum of rows. Up to NEGLIGIBLE an entry moves a price, but is no pivot
LONGEST_STEP = 1e13  # in price. Only rounding can end a longer one
# How far a profit may be from one computed afresh; and more, as a share of the largest multiplier.
OPTIMAL, ROUNDING = 1e-10, 1e-12


class ActiveSet(Struct):
    qp: Programme
    newton: Newton
    picked: Ints  # the rows that have a weight in a sum, and those weights
    weight: Floats
    alpha: Floats  # how fast each price moves along the direction
    ratio: Floats  # the step at which each variable's status changes
    block_ratio: Floats
    step: float = 0.0


def new_active_set(most_columns: int, most_rows: int) -> ActiveSet:
    qp = new_programme(most_columns, most_rows)
    return ActiveSet(
        qp=qp,
        newton=new_newton(qp),
        picked=np.zeros(most_rows, np.int64),
        weight=np.zeros(most_rows),
        alpha=aligned_zeros(len(qp.cost) + BLOCK),
        ratio=aligned_zeros(len(qp.cost)),
        block_ratio=np.zeros(len(qp.cost) // BLOCK + BLOCK),
    )


@kernel
def optimise(solver: ActiveSet) -> bool:
    """False if the rows cannot all hold, or the steps do not end."""
    qp = solver.qp
    for _ in range(200 + 50 * qp.n_rows):
        leaving = bases.solve_values(qp.basis, qp.activity)
        if not _rows_lack(qp):
            if leaving < 0:
                _read_pinned(qp)
                return True
            _set_free(qp, leaving)
        if not _take_step(solver):
            return False
    return False


@kernel
def _rows_lack(qp: Programme) -> bool:
    """At a free position, the basis's value is how much more of that variable the rows ask for."""
    lack = False
    for position in range(qp.n_rows):
        is_free = qp.status[qp.basic[position]] != PINNED
        lack |= is_free & (abs(qp.basis.value[position]) > FEASIBLE)
    return lack


@kernel
def _set_free(qp: Programme, position: int) -> None:
    basis, v = qp.basis, qp.basic[position]
    above = basis.value[position] > qp.high[v]
    set_status(qp, v, HIGH if above else LOW)
    qp.value[v] = 0.0
    move(qp, v, qp.high[v] if above else qp.low[v])
    basis.value[position] -= qp.value[v]
    basis.low[position], basis.high[position] = -FAR, FAR


@kernel
def _read_pinned(qp: Programme) -> None:
    for position in range(qp.n_rows):
        if qp.status[qp.basic[position]] == PINNED:
            qp.value[qp.basic[position]] = qp.basis.value[position]


@kernel
def _take_step(solver: ActiveSet) -> bool:
    qp, newton = solver.qp, solver.newton
    slope = find_direction(newton)
    count = 0
    for r in range(qp.n_rows):
        weight = 0.0
        for i in range(newton.n_free):
            weight += newton.direction[i] * qp.basis.inverse[r, newton.free[i]]
        solver.picked[count], solver.weight[count] = r, weight
        count += weight != 0.0
    _sum_rows(solver, count)
    kink = _search_line(solver, slope)
    if kink == UNBOUNDED:
        return False
    add_scaled(qp.profit[: qp.size], solver.step, solver.alpha)
    for v in range(qp.size * newton.is_curved):
        if qp.status[v] == BETWEEN:
            move(qp, v, qp.profit[v] / qp.curvature[v])
    if kink != SMOOTH:
        _pin_at_kink(solver, kink)
    return True


@kernel
def _sum_rows(solver: ActiveSet, count: int) -> None:
    qp, picked = solver.qp, solver.picked[:count]
    for at in range(0, qp.size, BLOCK):
        alpha = add_rows(spread(0.0), at, qp.rows, picked, solver.weight)
        store(solver.alpha, at, choose(abs(alpha) > NOISE, alpha, 0.0))
    store(solver.alpha, qp.size, spread(0.0))  # past the last variable, the rows hold anything


@kernel
def _search_line(solver: ActiveSet, slope: float) -> int:
    """Set `step` to where the dual's slope falls to 0, and change each status on the way."""
    qp, n_blocks = solver.qp, (solver.qp.size + BLOCK - 1) // BLOCK
    store(solver.block_ratio, n_blocks - 1, spread(FAR))
    for position in range(qp.n_rows):
        solver.alpha[qp.basic[position]] *= qp.status[qp.basic[position]] != PINNED
    for at in range(0, qp.size, BLOCK):
        _set_ratios(solver, at)
    step, curvature, n_curved = 0.0, 0.0, 0
    for v in solver.newton.between[: solver.newton.n_between]:
        curvature += solver.alpha[v] ** 2 / qp.curvature[v]
        n_curved += solver.alpha[v] != 0.0
    while True:
        at = BLOCK * place_of_least(solver.block_ratio, n_blocks)
        ratio = solver.block_ratio[at // BLOCK]
        fall = curvature * max(ratio - step, 0.0) if n_curved else 0.0
        if fall > slope:
            solver.step = step + slope / curvature
            return SMOOTH
        if not ratio < LONGEST_STEP:
            return UNBOUNDED
        v = at + lowest_bit(bits(~(load(solver.ratio, at) > ratio)))
        alpha, slope = solver.alpha[v], slope - fall
        step = solver.step = max(step, ratio)
        if qp.curvature[v] == 0.0:
            width = qp.high[v] - qp.low[v]
            if abs(alpha) > NEGLIGIBLE:
                slope -= abs(alpha) * width
                if slope <= FEASIBLE / 2:
                    return v
            if width < FAR:
                _go_to_bound(qp, v, alpha > 0.0)
            else:  # it has no other bound to go to
                alpha = solver.alpha[v] = 0.0
        elif qp.status[v] == BETWEEN:
            _go_to_bound(qp, v, alpha > 0.0)
            n_curved -= 1
            curvature = curvature - alpha**2 / qp.curvature[v] if n_curved else 0.0
            if n_curved == 0 and slope <= FEASIBLE / 2:
                return SMOOTH
        else:
            set_status(qp, v, BETWEEN)
            n_curved += 1
            curvature += alpha**2 / qp.curvature[v]
        wall = qp.ceiling[v] if alpha > 0.0 else qp.floor[v]
        solver.ratio[v] = (wall - qp.profit[v]) / alpha if alpha and abs(wall) < FAR else FAR
        solver.block_ratio[at // BLOCK] = least(load(solver.ratio, at))


@inlined
def _go_to_bound(qp: Programme, v: int, upper: bool) -> None:
    set_status(qp, v, HIGH if upper else LOW)
    move(qp, v, qp.high[v] if upper else qp.low[v])


@inlined
def _set_ratios(solver: ActiveSet, at: int) -> None:
    qp, alpha = solver.qp, load(solver.alpha, at)
    wall = choose(alpha > 0.0, load(qp.ceiling, at), load(qp.floor, at))
    moves = (abs(alpha) > 0.0) & (abs(wall) < FAR)
    ratio = choose(moves, (wall - load(qp.profit, at)) / choose(moves, alpha, 1.0), FAR)
    store(solver.ratio, at, ratio)
    solver.block_ratio[at // BLOCK] = least(ratio)


@kernel
def _pin_at_kink(solver: ActiveSet, v: int) -> None:
    """It takes the free position that gives the largest pivot."""
    qp, newton = solver.qp, solver.newton
    bases.solve_column(qp.basis, qp.rows, v)
    position, column = newton.free[0], qp.basis.column
    for other in newton.free[1 : newton.n_free]:
        position = other if abs(column[other]) > abs(column[position]) else position
    bases.exchange(qp.basis, position)
    move(qp, v, 0.0)
    pin(qp, position, v)
    for r in range(qp.n_rows):
        if qp.slack[r] == v:
            bases.set_slack(qp.basis, r, position)


@kernel
def reprice(solver: ActiveSet) -> float:
    """Put into `alpha` the profits, afresh, at which those of the basis are as they stand.

    Return the largest multiplier.
    """
    qp, error, largest = solver.qp, solver.qp.basis.column, 0.0
    for r in range(qp.n_rows):
        solver.picked[r], solver.weight[r] = r, -qp.profit[qp.slack[r]]
        largest = max(largest, abs(solver.weight[r]))
    _sum_rows(solver, qp.n_rows)
    for position in range(qp.n_rows):
        v = qp.basic[position]
        error[position] = solver.alpha[v] - qp.cost[v] - qp.profit[v]
    for r in range(qp.n_rows):
        solver.weight[r] -= dot(error[: qp.n_rows], qp.basis.inverse[r])
    _sum_rows(solver, qp.n_rows)
    add_scaled(solver.alpha[: qp.size], -1.0, qp.cost)
    return largest


@kernel
def prices_hold(solver: ActiveSet) -> bool:
    """Whether each variable has the value, within its bounds, that is best at its fresh profit."""
    qp, tolerance, hold = solver.qp, OPTIMAL + ROUNDING * reprice(solver), True
    for v in range(qp.size):
        profit = solver.alpha[v]
        best = min(max(profit, qp.floor[v]), qp.ceiling[v])
        wanted = qp.profit[v] if qp.status[v] >= BETWEEN else best
        hold &= abs(profit - wanted) <= tolerance
        hold &= qp.low[v] - FEASIBLE <= qp.value[v] <= qp.high[v] + FEASIBLE
    return hold
