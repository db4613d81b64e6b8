"""A base dispatch from a DC optimal power flow on the case's own costs.

As everywhere in the model, a unit may go down to 0.
"""

from typing import NamedTuple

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
from fastcascade._physics.supply_lp import SupplyLP, at_buses

# Shed, and a cut in a DC transfer, cost so many times the dearest step.
SHED_FACTOR, CUT_FACTOR = 1000.0, 30.0


class Supply(NamedTuple):
    """By bus."""

    total: Floats
    forgone: Floats  # the part of it that is demand which dispatchable loads do without


def cheapest_by_taps(
    grid: GridTables,
    circuit: Circuit,
    ratings: Floats,
    staircase: Staircase,
    net: Floats,
    *,
    may_shed: bool,
) -> Supply | None:
    """The cheapest supply, found quickly. None if it needs shed that it may not have, or fails."""
    transfers, demand = circuit.transfers, net.clip(0)
    bids = CostBids(grid, staircase, -net, np.flatnonzero(net < 0))
    loads, shed_price = np.flatnonzero(demand * may_shed), _shed_price(grid, bids)
    buses, tap = np.unique(np.append(bids.bus, loads), return_inverse=True)
    taps = sp.hstack([at_buses(buses, grid.n_buses), transfers.relief], format="csc")
    tap = np.append(tap, np.arange(len(buses), taps.shape[1]))
    last_width = np.append(demand[loads], transfers.size)
    last_price = np.append(shed_price[loads], _cut_price(circuit, bids))
    room = sum_by(tap, np.append(bids.steps()[0], last_width))
    lp = SupplyLP(circuit, ratings, taps, room, demand + transfers.export())
    lp.add_steps(tap, bids.dearest * (SHED_FACTOR if may_shed else 1.0))
    try:
        while True:
            width, price = bids.steps()
            lp.set_steps(np.append(width, last_width), np.append(price, last_price))
            lp.solve()
            if not (lp.add_violated_ratings() or bids.refine(lp.taken)):
                break
    except NoOptimum:
        return None
    if not may_shed and (lp.prices() > shed_price)[demand > 0].any():
        return None
    return _supply(grid, bids, lp.taken)


def cheapest_by_angles(
    grid: GridTables, circuit: Circuit, ratings: Floats, staircase: Staircase, net: Floats
) -> Supply:
    """The cheapest supply, from an LP in bus angles in which every bus can shed.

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
            return _supply(grid, bids, taken)


def _supply(grid: GridTables, bids: CostBids, taken: Floats) -> Supply:
    n, loads = grid.n_buses, np.flatnonzero(grid.units.dispatchable[bids.unit])
    total = sum_by(bids.bus, taken[: len(bids.bus)], n)
    return Supply(total, sum_by(bids.bus[loads], taken[loads], n))


def _shed_price(grid: GridTables, bids: CostBids) -> Floats:
    return SHED_FACTOR * bids.dearest + TIE_BREAK * tie_break(grid.buses.number)


def _cut_price(circuit: Circuit, bids: CostBids) -> Floats:
    return np.full(len(circuit.transfers.size), CUT_FACTOR * bids.dearest)
