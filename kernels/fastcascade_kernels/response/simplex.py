"""A dual simplex for a few dense rows over many boxed variables.

    minimise  sum of cost_v(x_v)   subject to   |offset_r + row_r . x| <= limit_r   for each row r

Each cost is convex and piecewise linear: four edges, with a slope on each segment between them.
A row's value is a slack variable of the same form, numbered after the columns. A nonbasic variable
rests on an edge, where its price may lie anywhere between the slopes on either side. A basic one
lies in a segment, and its price is that slope. Every variable is boxed, so any basis is dual
feasible once each variable rests on the edge that its price asks for.

A pivot is `choose_leaving`, the sum of the rows that it picks, `choose_entering`, and then
`finish_pivot` or `cancel_pivot`. The caller makes that sum, since it may know a quicker way than
`sum_rows`. Columns can be added between pivots.
"""

import numpy as np

from fastcascade_kernels.response import basis as bases
from fastcascade_kernels.response.basis import FEASIBLE, Basis
from fastcascade_kernels.runtime.blocks import (
    BLOCK,
    aligned_table,
    aligned_zeros,
    bits,
    choose,
    least,
    load,
    lowest_bit,
    padded,
    spread,
    store,
)
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_rows, block_dot, place_of_least

OPTIMAL = 1e-8  # in price
NEGLIGIBLE = 1e-11  # an entry of the pivot row
STABLE_PIVOTS = (0.3, 0.03, 0.003)  # an earlier basis is brought back, largest pivots first
FAR = 1e100  # stands for infinity where arithmetic must stay finite

HOME = 1  # the edge at 0, where a column rests before any pivot
LAST_EDGE = 3


class Simplex(Struct):
    n_columns: int = 0
    n_rows: int = 0
    rows: FloatTable  # (rows, columns + rows), with -1 for the row's own slack
    activity: Floats  # offset + row . x, over the nonbasic variables alone

    edge: FloatTable  # (variables, 4)
    slope: FloatTable  # (variables, 3)
    home_floor: Floats
    home_ceiling: Floats

    basis: Basis
    basic: Ints  # by position in it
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
    block_ratio: Floats  # the least of each block of `ratio`
    dual: Floats
    picked: Ints  # the rows that have a weight in a sum, and those weights
    weight: Floats
    n_picked: int = 0
    leaving: int = 0  # the position that a pivot frees, and how far out of bounds it was
    excess: float = 0.0
    left_segment: int = 0
    entering: int = 0
    step: float = 0.0  # how far the prices are to move


def new_simplex(max_columns: int, max_rows: int) -> Simplex:
    n = padded(max_columns + max_rows) + BLOCK
    by_variable = ("value", "price", "floor", "ceiling", "alpha", "ratio")
    return Simplex(
        rows=aligned_table(max_rows, n),
        activity=np.zeros(max_rows),
        edge=aligned_zeros(n, 4),
        slope=np.zeros((n, 3)),
        home_floor=np.zeros(max_columns),
        home_ceiling=np.zeros(max_columns),
        basis=bases.new_basis(max_rows),
        basic=np.zeros(max_rows, np.int64),
        is_basic=np.zeros(n, np.bool_),
        place=np.full(n, HOME, np.int64),
        touched=np.zeros(max_columns, np.int64),
        is_touched=np.zeros(n, np.bool_),
        block_ratio=np.full(padded(n // BLOCK), FAR),
        dual=np.zeros(max_rows),
        picked=np.zeros(max_rows, np.int64),
        weight=np.zeros(max_rows),
        **{name: aligned_zeros(n) for name in by_variable},
    )


@kernel
def add_column(lp: Simplex, down: float, up: float, beyond: float) -> None:
    """With these slopes. `set_column` comes next; and if there are rows, its entries and price."""
    column, top = lp.n_columns, _size(lp)
    for r in range(lp.n_rows - 1, -1, -1):
        _move_slack(lp, column + r, column + r + 1)
        lp.rows[r, top] = lp.rows[r, column + r] = 0.0
        lp.rows[r, column + r + 1] = -1.0
        lp.basic[r] += lp.basic[r] >= column
    _set_slopes(lp, top, 0.0, 0.0, 0.0)
    _set_slopes(lp, column, down, up, beyond)
    lp.is_basic[column], lp.place[column], lp.value[column] = False, HOME, 0.0
    lp.n_columns += 1


@inlined
def _set_slopes(lp: Simplex, v: int, down: float, up: float, beyond: float) -> None:
    lp.slope[v, 0], lp.slope[v, 1], lp.slope[v, 2] = down, up, beyond


@inlined
def _move_slack(lp: Simplex, source: int, target: int) -> None:
    for edge in range(LAST_EDGE + 1):
        lp.edge[target, edge] = lp.edge[source, edge]
    lp.is_basic[target], lp.place[target] = lp.is_basic[source], lp.place[source]
    lp.value[target], lp.price[target] = lp.value[source], lp.price[source]
    lp.floor[target], lp.ceiling[target] = lp.floor[source], lp.ceiling[source]


@kernel
def price_column(lp: Simplex, column: int) -> None:
    """A new one, which then goes to the edge that its price asks for."""
    price = 0.0
    for r in range(lp.n_rows):
        price -= lp.price[lp.n_columns + r] * lp.rows[r, column]
    lp.price[column] = price
    _follow_price(lp, column)


@kernel
def set_column(lp: Simplex, column: int, down: float, up: float, beyond: float) -> None:
    """Set the widths of a column's segments: one below 0, and two above."""
    edge = lp.edge[column]
    edge[0], edge[1], edge[2], edge[3] = -down, 0.0, up, up + beyond
    _set_window(lp, column, HOME)
    lp.home_floor[column], lp.home_ceiling[column] = lp.floor[column], lp.ceiling[column]


@kernel
def reset(lp: Simplex, n_columns: int) -> None:
    """Drop every row, keep so many columns, and send them home."""
    for i in range(lp.n_touched):
        v = lp.touched[i]
        lp.is_touched[v] = lp.is_basic[v] = False
        lp.place[v], lp.value[v] = HOME, 0.0
        lp.floor[v], lp.ceiling[v] = lp.home_floor[v], lp.home_ceiling[v]
    for at in range(0, _size(lp), BLOCK):
        store(lp.price, at, spread(0.0))
        lp.block_ratio[at // BLOCK] = FAR
    bases.clear(lp.basis)
    lp.n_rows, lp.n_touched, lp.n_columns = 0, 0, n_columns


@inlined
def _size(lp: Simplex) -> int:
    """Past the last variable, prices and sums are zeros, so loops may finish their block."""
    return lp.n_columns + lp.n_rows


@kernel
def add_row(lp: Simplex, offset: float, limit: float) -> None:
    """Add the row whose coefficients stand in `rows[n_rows]`, with its slack basic."""
    r, slack, has_entries = lp.n_rows, _size(lp), False
    row = lp.rows[r]
    for other in range(r):
        row[lp.n_columns + other] = lp.rows[other, slack] = 0.0
    row[slack] = -1.0
    for position in range(r):
        lp.basis.column[position] = row[lp.basic[position]]
        has_entries |= row[lp.basic[position]] != 0.0
    bases.grow(lp.basis, has_entries)

    for i in range(lp.n_touched):
        v = lp.touched[i]
        offset += row[v] * (0.0 if lp.is_basic[v] else lp.value[v])
    lp.activity[r] = offset

    edge = lp.edge[slack]
    edge[0], edge[1], edge[2], edge[3] = -limit, -limit, limit, limit
    _set_slopes(lp, slack, 0.0, 0.0, 0.0)
    lp.value[slack] = 0.0
    lp.n_rows += 1
    _make_basic(lp, r, slack, 1)


@kernel
def drop_row(lp: Simplex, r: int) -> None:
    """One whose slack is basic. The caller moves the last row's coefficients into its place."""
    last, slack, last_slack, position = lp.n_rows - 1, lp.n_columns + r, _size(lp) - 1, 0
    for other in range(lp.n_rows):
        position = other if lp.basic[other] == slack else position
        lp.basic[other] = slack if lp.basic[other] == last_slack else lp.basic[other]
    bases.shrink(lp.basis, r, position)
    lp.basic[position], lp.activity[r] = lp.basic[last], lp.activity[last]
    _move_slack(lp, last_slack, slack)
    lp.price[last_slack] = 0.0
    lp.n_rows = last
    if last_slack % BLOCK == 0:
        lp.block_ratio[last_slack // BLOCK] = FAR


@kernel
def choose_leaving(lp: Simplex) -> bool:
    """Begin a pivot, and pick the rows whose sum is its `alpha`. False if every row holds."""
    position = bases.solve_values(lp.basis, lp.activity)
    if position < 0:
        for r in range(lp.n_rows):
            lp.value[lp.basic[r]] = lp.basis.value[r]
        return False
    v, value = lp.basic[position], lp.basis.value[position]
    above = value > lp.basis.high[position]
    edge = lp.place[v] + above
    lp.leaving, lp.left_segment, lp.excess = position, lp.place[v], abs(value - lp.edge[v, edge])
    _make_nonbasic(lp, v, edge)
    lp.n_picked = 0
    for r in range(lp.n_rows):
        _pick(lp, r, lp.basis.inverse[r, position] * (1.0 if above else -1.0))
    return True


@inlined
def _pick(lp: Simplex, r: int, weight: float) -> None:
    lp.picked[lp.n_picked], lp.weight[lp.n_picked] = r, weight
    lp.n_picked += weight != 0.0


@kernel
def sum_rows(lp: Simplex, target: Floats) -> None:
    """Of those that are picked."""
    picked = lp.picked[: lp.n_picked]
    for at in range(0, _size(lp), BLOCK):
        store(target, at, add_rows(spread(0.0), at, lp.rows, picked, lp.weight))
    store(target, _size(lp), spread(0.0))


@kernel
def choose_entering(lp: Simplex) -> bool:
    """Find the `step` at which the variables pushed across their segments absorb the excess."""
    for at in range(0, _size(lp), BLOCK):
        _set_ratios(lp, at)
    while True:
        at = BLOCK * place_of_least(lp.block_ratio, (_size(lp) + BLOCK - 1) // BLOCK)
        step = lp.step = lp.block_ratio[at // BLOCK]
        if not step < FAR:
            return False
        v = at + lowest_bit(bits(~(load(lp.ratio, at) > step)))
        rising = lp.alpha[v] > 0.0
        segment = _segment_towards(lp, v, rising)
        lp.excess -= abs(lp.alpha[v]) * (lp.edge[v, segment + 1] - lp.edge[v, segment])
        if lp.excess <= FEASIBLE / 2:
            lp.entering = v
            return True
        _rest(lp, v, segment + rising)
        wall = lp.ceiling[v] if rising else lp.floor[v]
        lp.ratio[v] = (wall - lp.price[v]) / lp.alpha[v] if abs(wall) < FAR else FAR
        lp.block_ratio[at // BLOCK] = least(load(lp.ratio, at))


@kernel
def finish_pivot(lp: Simplex) -> None:
    v, step = lp.entering, max(lp.step, 0.0)
    for at in range(0, _size(lp), BLOCK):
        store(lp.price, at, load(lp.price, at) + step * load(lp.alpha, at))
    bases.solve_column(lp.basis, lp.rows, v)
    _exchange(lp, lp.leaving, v, _segment_towards(lp, v, lp.alpha[v] > 0.0))


@kernel
def cancel_pivot(lp: Simplex) -> None:
    v = lp.basic[lp.leaving]
    _shift(lp, v, 0.0)
    _make_basic(lp, lp.leaving, v, lp.left_segment)
    _follow_prices(lp)


@kernel
def prices_hold(lp: Simplex) -> bool:
    """Whether prices computed afresh from the basis show that no variable would rather move."""
    _reprice(lp)
    hold = True
    for at in range(0, _size(lp), BLOCK):
        hold &= _outside_windows(lp, at, OPTIMAL) == 0
    for r in range(lp.n_rows):
        v = lp.basic[r]
        hold &= abs(lp.price[v] - lp.slope[v, lp.place[v]]) <= OPTIMAL
    return hold


@inlined
def _outside_windows(lp: Simplex, at: int, tolerance: float) -> int:
    """A bit for each variable of the block that would rather move."""
    price, floor, ceiling = load(lp.price, at), load(lp.floor, at), load(lp.ceiling, at)
    return bits(~((floor - tolerance <= price) & (price <= ceiling + tolerance)))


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
    _follow_prices(lp)


@kernel
def _follow_prices(lp: Simplex) -> None:
    for at in range(0, _size(lp), BLOCK):
        outside = _outside_windows(lp, at, 0.0)
        while outside:
            _follow_price(lp, at + lowest_bit(outside))
            outside &= outside - 1


@kernel
def _follow_price(lp: Simplex, v: int) -> None:
    while lp.price[v] > lp.ceiling[v]:
        _rest(lp, v, _segment_towards(lp, v, True) + 1)
    while lp.price[v] < lp.floor[v]:
        _rest(lp, v, _segment_towards(lp, v, False))


@kernel
def _bring_back(lp: Simplex, column: int, segment: int, sides: Floats, least_pivot: float) -> None:
    bases.solve_column(lp.basis, lp.rows, column)
    best, size = -1, least_pivot
    for r in range(lp.n_rows):
        entry = abs(lp.basis.column[r]) * ((lp.basic[r] >= lp.n_columns) & (sides[r] != 0.0))
        if entry > size:
            best, size = r, entry
    if best >= 0:
        _make_nonbasic(lp, lp.basic[best], HOME)
        _exchange(lp, best, column, segment)


@kernel
def _release_row(lp: Simplex, sides: Floats) -> bool:
    """Free the row whose dual most wants the other limit, far from the last answer; if any does."""
    _set_duals(lp)
    row, worst = -1, OPTIMAL
    for r in range(lp.n_rows):
        if lp.edge[lp.n_columns + r, LAST_EDGE] > 0.0 and lp.dual[r] * sides[r] > worst:
            row, worst = r, lp.dual[r] * sides[r]
    if row < 0:
        return False
    bases.solve_column(lp.basis, lp.rows, lp.n_columns + row)
    position, size = -1, 0.0
    for r in range(lp.n_rows):
        if lp.basic[r] < lp.n_columns and abs(lp.basis.column[r]) > size:
            position, size = r, abs(lp.basis.column[r])
    if position >= 0:
        _make_nonbasic(lp, lp.basic[position], HOME)
        _exchange(lp, position, lp.n_columns + row, 1)
    return position >= 0


@inlined
def _set_ratios(lp: Simplex, at: int) -> None:
    """The step at which each price of a block, moving by `alpha` a step, leaves its window."""
    alpha = load(lp.alpha, at)
    wall = choose(alpha > 0.0, load(lp.ceiling, at), load(lp.floor, at))
    moves = (abs(alpha) > NEGLIGIBLE) & (abs(wall) < FAR)
    ratio = choose(moves, (wall - load(lp.price, at)) / choose(moves, alpha, 1.0), FAR)
    store(lp.ratio, at, ratio)
    lp.block_ratio[at // BLOCK] = least(ratio)


@kernel
def _set_duals(lp: Simplex) -> None:
    slopes = lp.basis.column
    for r in range(lp.n_rows):
        slopes[r] = lp.slope[lp.basic[r], lp.place[lp.basic[r]]]
    for r in range(lp.n_rows):
        lp.dual[r] = block_dot(lp.basis.inverse[r], slopes, lp.n_rows)


@kernel
def pick_duals(lp: Simplex) -> None:
    """The rows whose sum is the prices."""
    _set_duals(lp)
    lp.n_picked = 0
    for r in range(lp.n_rows):
        _pick(lp, r, lp.dual[r])


@kernel
def _reprice(lp: Simplex) -> None:
    pick_duals(lp)
    sum_rows(lp, lp.price)


@kernel
def _exchange(lp: Simplex, position: int, entering: int, segment: int) -> None:
    """Put into the basis the variable whose column has just been solved."""
    bases.exchange(lp.basis, position)
    _shift(lp, entering, 0.0)
    _make_basic(lp, position, entering, segment)
    if entering >= lp.n_columns:
        bases.set_slack(lp.basis, entering - lp.n_columns, position)


@kernel
def _make_basic(lp: Simplex, position: int, v: int, segment: int) -> None:
    lp.basic[position], lp.is_basic[v], lp.place[v] = v, True, segment
    lp.basis.low[position], lp.basis.high[position] = lp.edge[v, segment], lp.edge[v, segment + 1]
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
    for r in range(lp.n_rows if step else 0):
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
