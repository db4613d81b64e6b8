"""The economic dispatch by HiGHS: a DC optimal power flow on the case's own costs.

As everywhere in the model, a unit may go down to 0.
"""

import numpy as np
import scipy.sparse as sp

from fastcascade._base import NOTHING, Floats, sum_by, tie_break
from fastcascade._grid.tables import GridTables
from fastcascade._physics.bids import TIE_BREAK, CostBids
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.cost_curves import Staircase
from fastcascade._physics.highs import (
    NoOptimum,
    checked,
    new_highs,
    run,
    run_by_interior_point,
    set_bounds,
    with_network,
)
from fastcascade._physics.supply_lp import at_buses
from fastcascade_kernels.opf.bids import CUT_FACTOR, SHED_FACTOR


def cheapest_output(
    grid: GridTables, circuit: Circuit, ratings: Floats, staircase: Staircase, net: Floats
) -> tuple[Floats, Floats]:
    """The output, and the net demand that dispatchable loads leave, from an LP in bus angles.

    Among equal costs HiGHS's path decides the closest ties, and stored results rest on that choice.
    So the columns, their order and the options must stay as they are. Raises `NoOptimum`.
    """
    n, transfers, demand = grid.n_buses, circuit.transfers, np.maximum(net, 0.0)
    bids = CostBids(grid, staircase, np.maximum(-net, 0.0), np.arange(n))
    injections = at_buses(np.append(bids.bus, np.arange(n)), n)
    matrix = with_network(circuit, sp.hstack([injections, transfers.relief]))
    highs = new_highs(matrix, np.zeros(matrix.shape[1]))
    checked(highs.setOptionValue("dual_feasibility_tolerance", 1e-9))
    shed_price, cut_price = _shed_price(grid, bids), _cut_price(circuit, bids)
    while True:
        width, price = bids.steps()
        room = np.concatenate([width, demand, transfers.size])
        price = np.concatenate([price, shed_price, cut_price])
        checked(highs.changeColsCost(len(price), np.arange(len(price), dtype=np.int32), price))
        set_bounds(highs, circuit, ratings, NOTHING, room, demand + transfers.export())
        if not run(highs):
            # Where much is shed, prices are so high that rounding exceeds the tie-break.
            checked(highs.setOptionValue("dual_feasibility_tolerance", 1e-7 * bids.dearest))
            if not run_by_interior_point(highs):
                raise NoOptimum(highs)
        taken = np.array(highs.getSolution().col_value)[: len(width)].clip(0)
        if not bids.refine(taken):
            return _supply(grid, bids, taken, net)


def _supply(grid: GridTables, bids: CostBids, taken: Floats, net: Floats) -> tuple[Floats, Floats]:
    """What a dispatchable load forgoes was supply, and becomes less demand or more source."""
    n, loads = grid.n_buses, np.flatnonzero(grid.units.dispatchable[bids.unit])
    total = sum_by(bids.bus, taken[: len(bids.bus)], n)
    forgone = sum_by(bids.bus[loads], taken[loads], n)
    return total - np.minimum(forgone, net.clip(0)), net - forgone


def _shed_price(grid: GridTables, bids: CostBids) -> Floats:
    return SHED_FACTOR * bids.dearest + TIE_BREAK * tie_break(grid.buses.number)


def _cut_price(circuit: Circuit, bids: CostBids) -> Floats:
    return np.full(len(circuit.transfers.size), CUT_FACTOR * bids.dearest)
