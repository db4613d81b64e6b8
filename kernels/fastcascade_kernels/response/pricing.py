"""Pivoting, and giving columns to the waiting loads that the prices call for.

A pivot that would move prices beyond the cost of shed looks for loads that do its work more
cheaply. That only saves pivots: an answer counts once no waiting load would shed at its prices.
"""

from fastcascade_kernels.response import simplex
from fastcascade_kernels.response.columns import add_bus
from fastcascade_kernels.response.rows import Rows, sum_pivot_row, sum_whole_rows
from fastcascade_kernels.runtime.blocks import BLOCK, choose, least, load, spread
from fastcascade_kernels.runtime.jit import kernel

LONG = 2.0  # a pivot that moves a multiplier by so many times the cost of shed
NEAR = 0.5  # of that cost, or of the best load's sum: a load that comes so close is let in


@kernel
def optimise(rows: Rows) -> bool:
    """Pivot until every row holds. False if they cannot all hold, or the pivots do not end."""
    lp, has_looked = rows.lp, False
    for _ in range(200 + 20 * lp.n_rows):
        if not simplex.choose_leaving(lp):
            return True
        sum_pivot_row(rows)
        found = simplex.choose_entering(lp)
        if rows.columns.n_waiting and (not found or (not has_looked and _is_long(rows))):
            sum_whole_rows(rows)
            most = _most_of_waiting(rows)
            wanted = max(NEAR * _shed_cost(rows) / lp.step, simplex.NEGLIGIBLE)
            if most > wanted:
                simplex.cancel_pivot(lp)
                _admit(rows, max(wanted, NEAR * most))
                has_looked = True
                continue
        if not found:
            return False
        simplex.finish_pivot(lp)
        has_looked = False
    return False


@kernel
def optimise_with_loads(rows: Rows) -> bool:
    """The same, until no waiting load would shed."""
    solved = optimise(rows)
    while solved and admit_by_price(rows):
        solved = optimise(rows)
    return solved


@kernel
def _is_long(rows: Rows) -> bool:
    lp, largest = rows.lp, 0.0
    for i in range(lp.n_picked):
        largest = max(largest, abs(lp.weight[i]))
    return lp.step * largest > LONG * _shed_cost(rows)


@kernel
def admit_by_price(rows: Rows) -> bool:
    """False if no waiting load has a price as high as the least cost of shed."""
    if not rows.columns.n_waiting:
        return False
    simplex.pick_duals(rows.lp)
    sum_whole_rows(rows)
    most, cost = _most_of_waiting(rows), _shed_cost(rows)
    if most <= cost:
        return False
    shed_cost, waits, wanted = rows.flows.dispatch.supply.shed_cost, rows.columns.waits, False
    for bus in range(len(waits)):
        wanted |= waits[bus] * rows.sum[bus] > shed_cost[bus] + simplex.OPTIMAL
    if wanted:
        _admit(rows, max(cost, NEAR * most))
    return wanted


@kernel
def _shed_cost(rows: Rows) -> float:
    supply = rows.flows.dispatch.supply
    return supply.shed_cost[supply.cheapest[0]]


@kernel
def _most_of_waiting(rows: Rows) -> float:
    """The highest entry of `rows.sum` at a waiting load, or 0."""
    waits, lowest = rows.columns.waits, spread(0.0)
    for at in range(0, len(waits), BLOCK):
        block = 0.0 - load(waits, at) * load(rows.sum, at)
        lowest = choose(block < lowest, block, lowest)
    return -least(lowest)


@kernel
def _admit(rows: Rows, least_sum: float) -> None:
    """The waiting loads that have at least so much in `rows.sum`; if many, the cheapest."""
    lp, supply, waits = rows.lp, rows.flows.dispatch.supply, rows.columns.waits
    stop = lp.n_columns + BLOCK + (lp.n_columns - rows.columns.n_fixed)
    for bus in supply.consumers[: supply.n_consumers]:
        if waits[bus] * rows.sum[bus] >= least_sum:
            add_bus(rows.columns, bus)
            for r in range(lp.n_rows):
                lp.rows[r, lp.n_columns - 1] = rows.whole[rows.slot[r], bus]
            simplex.price_column(lp, lp.n_columns - 1)
            if lp.n_columns == stop:
                return
