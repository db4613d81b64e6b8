"""The economic dispatch, and the secure one: the least total excess, and then the least cost.

Each solves its programme, finds what the answer violates, adds those rows and solves again. It
returns False unless the last answer passes a check of its rows and prices, and HiGHS then takes
over. Nothing carries over from one dispatch to the next, so their order changes no digit.
"""

import numpy as np

from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.opf import bids as bidding
from fastcascade_kernels.opf.active_set import (
    ActiveSet,
    new_active_set,
    optimise,
    prices_hold,
    reprice,
)
from fastcascade_kernels.opf.bids import Bids, Costs, taken
from fastcascade_kernels.opf.constraints import (
    Constraints,
    add_balances,
    add_rating,
    drop_idle_rows,
    find_violated,
    new_constraints,
    rows_agree,
    sum_sensitivities,
    update_flows,
)
from fastcascade_kernels.opf.lodf import Lodf
from fastcascade_kernels.opf.programme import HIGH, LOW, PINNED, refine, restart
from fastcascade_kernels.opf.security import (
    NO_EXCESS,
    Security,
    allowed,
    find_insecure,
    new_security,
    secure_branch,
)
from fastcascade_kernels.response.basis import FEASIBLE
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.streams import uniform
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill, set_scaled

TRIES, MAX_ROUNDS = 4, 1000
EXACT = 1e-10  # MW that a row may be off, before the values are refined
CHECK_ROUNDS = 32  # a long solve has its prices checked so often
IDLE_ROUNDS = 400  # rows are dropped only for so long, since they can come back
NO_EFFECT = 1e-9  # MW of excess for a MW of output, that counts as none
CLOSE_TIE = 1e-6  # in price: more than the tie-break can add
# While the excess is minimised, so little of each cost stays. It steers among the many optima.
STEERING = 1e-12


class Opf(Struct):
    """One thread's. It takes demand and capacities from the bids' supply, and writes its output."""

    solver: ActiveSet
    bids: Bids
    rows: Constraints
    security: Security  # None for an economic dispatch
    has_costs: bool
    start: Floats  # by bus, the output that a dispatch with no costs stays close to
    falls_short: bool = False  # the economic dispatch sheds load, or cuts a DC link
    own_cost: Floats  # by column, while the excess is minimised
    own_curvature: Floats


def new_opf(
    network: Network,
    island: Ints,
    supply: Supply,
    limit: Floats,
    costs: Costs,
    lodf: Lodf | None,
    max_rows: int,
) -> Opf:
    most = bidding.most_bids(costs, supply)
    solver = new_active_set(most + max_rows * (lodf is not None), max_rows)
    bids = bidding.new_bids(costs, supply, solver.qp)
    rows = new_constraints(network, island, bids, limit)
    return Opf(
        solver=solver,
        bids=bids,
        rows=rows,
        security=None if lodf is None else new_security(lodf, rows),  # type: ignore[arg-type]
        has_costs=len(costs.unit) > 0,
        start=np.zeros(len(island)),
        own_cost=np.zeros(most),
        own_curvature=np.zeros(most),
    )


@entry_point
def dispatch_step(opf: Opf, secure: bool) -> bool:
    """For Python, which takes the steps between these two itself."""
    return make_secure(opf) if secure else make_economic(opf)


@kernel
def make_economic(opf: Opf) -> bool:
    """What dispatchable loads do without is taken off the supply's demand."""
    bids, rows = opf.bids, opf.rows
    set_need(opf)
    # Shed takes a column for every load, and is seldom needed.
    for may_shed in range(2):
        if not bidding.bid_costs(bids, True):
            return False
        bidding.bid_cuts(bids)
        if may_shed:
            bidding.bid_shed(bids)
        if add_balances(rows) and _solve(opf, False) and (may_shed or not _would_shed(opf)):
            _write_output(opf)
            return True
    return False


@kernel
def set_need(opf: Opf) -> None:
    """The supply's demand, with every DC link at its set transfer."""
    need, links = opf.rows.need, opf.bids.supply.links
    set_scaled(need, 1.0, opf.bids.supply.demand)
    for link in range(len(links.size)):
        for end in range(2):
            need[links.bus[link, end]] += links.draw[link, end] * links.size[link]


@kernel
def _would_shed(opf: Opf) -> bool:
    """Whether the price at any load is above that of shed."""
    rows, qp, demand = opf.rows, opf.bids.qp, opf.bids.supply.demand
    rows.n_terms, dearest_island = 0, 0.0
    for r in range(qp.n_rows):
        multiplier = -qp.profit[qp.slack[r]]
        if rows.name[r] < 0:
            dearest_island = max(dearest_island, multiplier)
        elif multiplier:
            rows.term[rows.n_terms], rows.weight[rows.n_terms] = rows.name[r], multiplier
            rows.n_terms += 1
    sum_sensitivities(rows)
    above = False
    for bus in range(len(demand)):
        price = dearest_island + rows.by_place[bus]
        above |= (demand[bus] > 0.0) & (price > bidding.shed_price(opf.bids, bus))
    return above


@kernel
def _write_output(opf: Opf) -> None:
    bids, supply = opf.bids, opf.bids.supply
    fill(supply.output, 0.0)
    for column in range(bids.n_sources):
        bus, mw = bids.place[column], taken(bids, column)
        less = min(mw, supply.demand[bus]) if bids.is_load[column] else 0.0
        supply.output[bus] += mw - less
        supply.demand[bus] -= less
        supply.embedded[bus] += (mw - less) * bids.is_load[column]
    opf.falls_short = False
    for column in range(bids.n_sources, bids.count):
        opf.falls_short |= taken(bids, column) > FEASIBLE


def has_close_tie(opf: Opf) -> bool:
    """Whether the tie-break decided any bus's output, in the last dispatch."""
    qp, count = opf.bids.qp, opf.bids.count
    status, place = qp.status[: qp.size], opf.bids.place[:count]
    may_move = (status != PINNED) & (qp.low < qp.high)[: qp.size] & (qp.curvature[: qp.size] == 0)
    tied = may_move & (np.abs(qp.profit[: qp.size]) < CLOSE_TIE)
    tied[:count] &= ~np.isin(place, place[status[:count] == PINNED])
    return bool(tied.any())


@kernel
def make_secure(opf: Opf) -> bool:
    """Serve `rows.need`. Most grids can do so with no excess, which is tried first."""
    solved = _begin_secure(opf) and (_solve(opf, True) or _secure_with_excess(opf))
    if solved:
        _write_output(opf)
    return solved


@kernel
def _begin_secure(opf: Opf) -> bool:
    security = opf.security
    for branch in range(len(security.excess)):
        security.excess[branch] = NO_EXCESS
    security.may_exceed = security.has_anchor = False
    if not opf.has_costs:
        bidding.bid_moves(opf.bids, opf.start)
    elif not bidding.bid_costs(opf.bids, False):
        return False
    return add_balances(opf.rows)


@kernel
def _secure_with_excess(opf: Opf) -> bool:
    bids, qp, security = opf.bids, opf.bids.qp, opf.security
    _begin_secure(opf)
    for v in range(bids.count):
        opf.own_cost[v], opf.own_curvature[v] = qp.cost[v], qp.curvature[v]
        mean = (qp.cost[v] + qp.curvature[v] * qp.high[v] / 2) / bids.dearest
        qp.cost[v], qp.curvature[v] = STEERING * (mean + uniform(np.uint64(0), v) / 100), 0.0
    restart(qp)
    security.may_exceed = True
    if not _solve(opf, True):
        return False
    _keep_least_excess(opf)
    restart(qp)
    return _solve(opf, True)


@kernel
def _keep_least_excess(opf: Opf) -> None:
    """Allow only the optima so far: hold each variable that has a profit at its bound.

    A row that capped the excess would need some slack, and the costs would buy large moves with it.
    """
    qp, security = opf.bids.qp, opf.security
    security.may_exceed, security.has_anchor = False, True
    set_scaled(security.anchor_flows, 1.0, opf.rows.flows)
    for branch in range(len(security.excess)):
        security.anchor_excess[branch] = allowed(security, branch)
    fill(qp.cost[: opf.bids.count], 0.0)  # so that no profit is the steering's
    reprice(opf.solver)
    for v in range(qp.size):
        qp.cost[v], profit, status = 0.0, opf.solver.alpha[v], qp.status[v]
        if (status == LOW and profit < -NO_EFFECT) or (status == HIGH and profit > NO_EFFECT):
            qp.low[v] = qp.high[v] = qp.value[v]
        elif v < opf.bids.count:
            qp.cost[v], qp.curvature[v] = opf.own_cost[v], opf.own_curvature[v]


@kernel
def _solve(opf: Opf, secure: bool) -> bool:
    opf.solver.newton.is_curved = _is_curved(opf)
    for _ in range(TRIES):
        if not _add_rows_until_feasible(opf, secure):
            return False
        if rows_agree(opf.rows) and prices_hold(opf.solver):
            return True
        # Rows that are nearly the same cost digits on the way. Most of them have since gone.
        restart(opf.bids.qp)
    return False


@kernel
def _add_rows_until_feasible(opf: Opf, secure: bool) -> bool:
    rows, is_refined = opf.rows, False
    for rounds in range(MAX_ROUNDS):
        if not optimise(opf.solver):
            return False
        update_flows(rows)
        find_violated(rows)
        after_outages = secure and rows.n_violated == 0
        if after_outages:
            find_insecure(opf.security)
        if rows.n_violated == 0 and not refine(opf.bids.qp, FEASIBLE if is_refined else EXACT):
            return True
        is_refined = rows.n_violated == 0
        is_lost = rounds % CHECK_ROUNDS == CHECK_ROUNDS - 1 and not prices_hold(opf.solver)
        if rounds < IDLE_ROUNDS:
            drop_idle_rows(rows)
        if not _add_violated(opf, after_outages):
            return False
        if is_lost:
            restart(opf.bids.qp)
    return False


@kernel
def _add_violated(opf: Opf, after_outages: bool) -> bool:
    rows, fits = opf.rows, True
    for branch in rows.violated[: rows.n_violated]:
        fits &= secure_branch(opf.security, branch) if after_outages else add_rating(rows, branch)
    return fits


@kernel
def _is_curved(opf: Opf) -> bool:
    curved = False
    for v in range(opf.bids.count):
        curved |= opf.bids.qp.curvature[v] > 0.0
    return curved
