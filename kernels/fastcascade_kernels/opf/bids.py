"""The columns of a dispatch: what each bus offers to supply, and at which price."""

import math

import numpy as np

from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.opf.programme import Programme, add_variable, clear
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, Ints, Struct

# Shed, and a cut in a DC transfer, cost so many times the dearest output. Negative demand is taken
# before any unit's output.
SHED_FACTOR, CUT_FACTOR, EMBEDDED_FACTOR = 1000.0, 30.0, -2.0
# Published piecewise costs are rounded, so a marginal cost may fall by this share of itself.
CONCAVE = 1e-3


class Costs(Struct):
    """The units' cost curves, in pieces. The marginal cost at x MW is slope + curvature * x."""

    unit: Ints  # in rising order
    start: Floats
    end: Floats
    slope: Floats
    curvature: Floats  # NaN for a polynomial of higher degree

    # By unit. A dispatchable load offers to forgo demand, from its lowest output up.
    is_load: Flags
    lowest: Floats
    load_width: Floats
    load_scale: float
    tie_break: Floats  # by bus, added to each price


class Bids(Struct):
    costs: Costs
    supply: Supply
    qp: Programme
    count: int = 0
    place: Ints  # by column: its bus; or for a DC link's cut, the link, numbered after the buses
    n_units: int = 0  # the first so many columns are the units', and then comes negative demand
    n_sources: int = 0  # after these come cuts, and then shed
    is_load: Flags
    dearest: float = 1.0


def most_bids(costs: Costs, supply: Supply) -> int:
    return len(costs.unit) + 2 * len(supply.demand) + len(supply.links.size)


def new_bids(costs: Costs, supply: Supply, qp: Programme) -> Bids:
    most = most_bids(costs, supply)
    return Bids(
        costs=costs,
        supply=supply,
        qp=qp,
        place=np.zeros(most, np.int64),
        is_load=np.zeros(most, np.bool_),
    )


@kernel
def bid_costs(bids: Bids, with_loads: bool) -> bool:
    """Begin a programme with the units and negative demand. False if a cost is not for it."""
    _begin(bids)
    for piece in range(len(bids.costs.unit)):
        if not _bid_piece(bids, piece, with_loads):
            return False
    bids.n_units, embedded = bids.count, bids.supply.embedded
    for bus in range(len(embedded)):
        if embedded[bus] > 0.0:
            price = EMBEDDED_FACTOR * bids.dearest + bids.costs.tie_break[bus]
            _bid(bids, bus, price, 0.0, embedded[bus])
    bids.n_sources = bids.count
    return True


@kernel
def _bid_piece(bids: Bids, piece: int, with_loads: bool) -> bool:
    costs, unit = bids.costs, bids.costs.unit[piece]
    is_load, lowest = costs.is_load[unit], costs.lowest[unit]
    most = costs.load_width[unit] * with_loads if is_load else bids.supply.unit_capacity[unit]
    start = min(max(costs.start[piece] - lowest, 0.0), most)
    width = min(max(costs.end[piece] - lowest, 0.0), most) - start
    if width <= 0.0:
        return True
    curvature, bus = costs.curvature[piece], bids.supply.unit_bus[unit]
    price = costs.slope[piece] + curvature * (lowest + start)
    falls = start > 0.0 and costs.slope[piece - 1] - price > CONCAVE * abs(price)
    bids.dearest = max(bids.dearest, abs(price), abs(price + curvature * width))
    stretch = costs.load_scale if is_load else 1.0
    _bid(bids, bus, price + costs.tie_break[bus], curvature / stretch, width * stretch)
    bids.is_load[bids.count - 1] = is_load
    return not (falls or curvature < 0.0 or math.isnan(curvature))


@kernel
def bid_cuts(bids: Bids) -> None:
    size, n_buses = bids.supply.links.size, len(bids.supply.demand)
    for link in range(len(size)):
        _bid(bids, n_buses + link, CUT_FACTOR * bids.dearest, 0.0, size[link])


@kernel
def bid_shed(bids: Bids) -> None:
    demand = bids.supply.demand
    for bus in range(len(demand)):
        if demand[bus] > 0.0:
            _bid(bids, bus, shed_price(bids, bus), 0.0, demand[bus])


@kernel
def shed_price(bids: Bids, bus: int) -> float:
    return SHED_FACTOR * bids.dearest + bids.costs.tie_break[bus]


@kernel
def bid_moves(bids: Bids, output: Floats) -> None:
    """Begin a programme in which each bus pays for moving from this output, down or up."""
    _begin(bids)
    supply = bids.supply
    for bus in range(len(output)):
        headroom = supply.capacity[bus] + supply.embedded[bus] - output[bus]
        if output[bus] > 0.0:
            _bid(bids, bus, -supply.move_cost[bus], 0.0, output[bus])
        if headroom > 0.0:
            _bid(bids, bus, supply.move_cost[bus], 0.0, headroom)
    bids.n_units = bids.n_sources = bids.count


@kernel
def _begin(bids: Bids) -> None:
    clear(bids.qp)
    bids.count, bids.dearest = 0, 1.0


@kernel
def _bid(bids: Bids, place: int, price: float, curvature: float, width: float) -> None:
    add_variable(bids.qp, price, curvature, width)
    bids.place[bids.count], bids.is_load[bids.count] = place, False
    bids.count += 1


@kernel
def taken(bids: Bids, column: int) -> float:
    """MW, without the rounding that may have left it beyond a bound."""
    qp = bids.qp
    return min(max(qp.value[column], qp.low[column]), qp.high[column])
