"""The least-cost response to an outage set: the LP of the `redispatch` model, a few rows at a time.

A bus is one variable, its change of injection: output down, then up, then shed. Balancing each
island cheapest first is optimal unless it overloads a branch. An island where it does gets a
balance row and the overloaded branches' rows. The LP is solved, flows are recomputed, and so on
until nothing is overloaded. Along a cascade the binding rows and the basis carry over.

After the buses comes one variable for each DC link, its cut beyond what its exporter withholds.
Links tie their islands together, so those enter the LP all at once.
"""

import numpy as np

from fastcascade_kernels.flow.dispatch import DEMAND, HEADROOM, OUTPUT
from fastcascade_kernels.flow.flows import (
    Flows,
    clear_change,
    compute_flows,
    inject,
    inject_cuts,
    is_cheap,
)
from fastcascade_kernels.flow.network import angle_drop
from fastcascade_kernels.flow.outages import remove_branch, sensitivity
from fastcascade_kernels.flow.stress import Stress, find_stressed
from fastcascade_kernels.response import simplex
from fastcascade_kernels.response.balance import (
    Balance,
    add_exports,
    cheapest_first,
    links_hold,
    shortfall_of,
    usable_headroom,
    withhold_exports,
)
from fastcascade_kernels.response.rows import (
    BALANCE_ROW,
    Rows,
    clear_rows,
    drop_idle_rows,
    finish_branch_row,
    has_row,
    move_row,
    new_rows,
    optimise,
    write_balance_row,
)
from fastcascade_kernels.response.simplex import Simplex
from fastcascade_kernels.runtime.blocks import aligned_zeros
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_scaled, dot_at, set_scaled

OVERLOAD = 1e-7  # MW above the limit
AGREEMENT = 1e-6  # MW between a row's value in the LP and the flow or balance computed afresh
KEPT_LOADING = 0.95  # a row this close to its limit is likely to bind at the next stage
# A round adds so many rows, and one more for every few that the LP has.
ROWS_IF_CHEAP, ROWS_IF_DEAR, FEW_ROWS = 2, 5, 6
IDLE_ROUNDS = 200  # rows are dropped only for so long, since they can come back


class Redispatch(Struct):
    balance: Balance
    flows: Flows
    stress: Stress
    lp: Simplex
    rows: Rows

    # The LP is told of the buses only when it is needed.
    is_described: bool = False  # in this operating condition
    weakened: Ints  # those that it knows as having lost units
    n_weakened: int = 0

    n_buses: int
    cut: Floats  # the LP's values for the DC links

    # The terms of `flows` are the failed units and withheld exports, then cuts, then moves.
    first_cut: int = 0
    first_move: int = 0

    n_kept: int = 0  # rows of the last LP that wait at the top of `lp.rows`
    kept_column: Ints
    kept_segment: Ints
    n_kept_columns: int = 0
    spare_row: Floats


def new_redispatch(balance: Balance, flows: Flows, stress: Stress, max_rows: int) -> Redispatch:
    supply = balance.dispatch.supply
    n_buses, links = len(supply.demand), supply.links
    lp = simplex.new_simplex(n_buses + len(links.size), max_rows)
    lp.slope[:n_buses] = np.column_stack([-supply.move_cost, supply.move_cost, supply.shed_cost])
    lp.slope[n_buses : lp.n_columns] = np.column_stack([-links.restore_cost, *[links.cut_cost] * 2])
    return Redispatch(
        balance=balance,
        flows=flows,
        stress=stress,
        lp=lp,
        rows=new_rows(lp, flows),
        weakened=np.zeros(n_buses, np.int64),
        n_buses=n_buses,
        cut=lp.value[n_buses : lp.n_columns],
        kept_column=np.zeros(max_rows, np.int64),
        kept_segment=np.zeros(max_rows, np.int64),
        spare_row=aligned_zeros(n_buses),
    )


@kernel
def redispatch(work: Redispatch) -> bool:
    """Find the response and its flows. False if it could not be found, or not shown optimal."""
    _begin(work)
    cheapest_first(work.balance)
    if not (_settle_links(work) and _update_flows(work)):
        return False
    if _most_overloaded(work) < 0:
        work.n_kept = 0
        return work.lp.n_rows == 0 or _is_optimal(work)
    if work.lp.n_rows == 0:
        _describe_buses(work)
    resumed = work.n_kept > 0
    if (resumed and not _resume(work)) or not _add_linked_islands(work):
        return False
    # The overloads of the cheapest-first answer say little about one that is near the last.
    rounds = 0
    while (resumed or _add_overloads(work)) and optimise(work.rows) and _update_flows(work):
        if _most_overloaded(work) < 0:
            return _is_optimal(work)
        resumed, rounds = False, rounds + 1
        if rounds < IDLE_ROUNDS:
            drop_idle_rows(work.rows)
    return False


@kernel
def cut_links(work: Redispatch) -> bool:
    """With no operator: fill `cut` as if no branch had a limit, and take it off the exports."""
    _begin(work)
    settled = _settle_links(work) and (work.lp.n_rows == 0 or _is_optimal(work))
    add_exports(work.balance, work.cut, -1.0)
    return settled


@kernel
def total_shed(work: Redispatch, by_bus: Floats) -> float:
    """The response's shed, which is also added to `by_bus` unless that is empty."""
    flows, dispatch, total = work.flows, work.balance.dispatch, 0.0
    change = work.spare_row
    for i in range(work.first_move, flows.n_terms):
        change[flows.term_row[i]] = -dispatch.now[HEADROOM, flows.term_row[i]]
    for i in range(work.first_move, flows.n_terms):
        change[flows.term_row[i]] += flows.term_amount[i]
    for i in range(work.first_move, flows.n_terms):
        bus = flows.term_row[i]
        if change[bus] > simplex.FEASIBLE:
            total += change[bus]
            if len(by_bus):
                by_bus[bus] += change[bus]
        change[bus] = 0.0
    return total


@kernel
def keep_basis(work: Redispatch) -> None:
    """Set aside the rows near their limit and basic columns, for the next stage of this cascade."""
    lp = work.lp
    work.n_kept = work.n_kept_columns = 0
    for r in range(lp.n_rows):
        slack = lp.n_columns + r
        near_limit = abs(lp.value[slack]) >= KEPT_LOADING * lp.edge[slack, simplex.LAST_EDGE]
        if work.rows.branch[r] != BALANCE_ROW and near_limit:
            work.rows.side[r] = 0.0 if lp.is_basic[slack] else np.sign(lp.value[slack])
            move_row(work.rows, r, work.n_kept)
            work.n_kept += 1
        if lp.basic[r] < work.n_buses:
            work.kept_column[work.n_kept_columns] = lp.basic[r]
            work.kept_segment[work.n_kept_columns] = lp.place[lp.basic[r]]
            work.n_kept_columns += 1


@kernel
def remove_and_update(work: Redispatch, branch: int) -> bool:
    """Take a branch out, and give each kept row its rank-one (LODF) update."""
    outages, lp = work.flows.outages, work.lp
    network, opened = outages.network, outages.n_opened
    if not remove_branch(outages, branch):
        return False
    if work.n_kept and outages.n_opened > opened:
        _lost_row(work, branch)
        scale = outages.inverse_diagonal[opened] / network.susceptance[branch]
        for r in range(work.n_kept):
            row = lp.rows[r, : work.n_buses]
            factor = scale * angle_drop(network, row, branch)
            if abs(factor) > simplex.NEGLIGIBLE**2:
                add_scaled(row, factor, work.spare_row)
    return True


@kernel
def _lost_row(work: Redispatch, branch: int) -> None:
    """The row that the branch just opened had before. Most were at their limit, so it is kept."""
    for r in range(work.n_kept):
        if work.rows.branch[r] == branch:
            set_scaled(work.spare_row, 1.0, work.lp.rows[r])
            return
    outages = work.flows.outages
    outages.n_opened -= 1
    sensitivity(outages, branch, work.spare_row)
    outages.n_opened += 1


@kernel
def _begin(work: Redispatch) -> None:
    """Empty the LP, and describe the DC links to it."""
    if work.lp.n_rows:
        clear_rows(work.rows)
    if len(work.cut):
        withhold_exports(work.balance)
        size, withheld = work.flows.dispatch.supply.links.size, work.balance.withheld
        for link in range(len(size)):
            left = max(size[link] - withheld[link], 0.0)
            simplex.set_column(work.lp, work.n_buses + link, withheld[link], left, 0.0)


@kernel
def _describe_buses(work: Redispatch) -> None:
    """Bring the columns of the empty LP up to date."""
    dispatch = work.balance.dispatch
    for bus in range(0 if work.is_described else work.n_buses):
        _describe_bus(work, bus)
    for bus in work.weakened[: work.n_weakened]:
        _describe_bus(work, bus)
    work.is_described, work.n_weakened = True, dispatch.n_weakened
    for i in range(dispatch.n_weakened):
        work.weakened[i] = dispatch.weakened[i]
        _describe_bus(work, dispatch.weakened[i])


@kernel
def _describe_bus(work: Redispatch, bus: int) -> None:
    now, headroom = work.balance.dispatch.now, usable_headroom(work.balance, bus)
    simplex.set_column(work.lp, bus, now[OUTPUT, bus], headroom, now[DEMAND, bus])


@kernel
def _settle_links(work: Redispatch) -> bool:
    """Where an island cannot support its links, solve an LP of balance rows alone."""
    if links_hold(work.balance):
        return True
    work.n_kept = 0
    _describe_buses(work)
    return _add_linked_islands(work) and optimise(work.rows)


@kernel
def _resume(work: Redispatch) -> bool:
    """Start the LP from the kept rows whose branches survive, and from the kept basis."""
    lp, label = work.lp, work.balance.islands.label
    for r in range(work.n_kept):
        branch = work.rows.branch[r]
        if not work.flows.outages.is_out[branch]:
            move_row(work.rows, r, lp.n_rows)
            _add_branch_row(work, branch)
    work.n_kept = 0
    for r in range(lp.n_rows):
        if not _add_island(work, work.rows.island[r]):
            return False
    count = 0
    for i in range(work.n_kept_columns):
        work.kept_column[count], work.kept_segment[count] = (
            work.kept_column[i],
            work.kept_segment[i],
        )
        count += work.rows.in_lp[label[work.kept_column[i]]]
    simplex.restart(lp, work.kept_column[:count], work.kept_segment, work.rows.side)
    return True


@kernel
def _update_flows(work: Redispatch) -> bool:
    balance, flows, lp = work.balance, work.flows, work.lp
    clear_change(flows)
    inject_cuts(flows, balance.withheld)
    work.first_cut = flows.n_terms
    inject_cuts(flows, work.cut)
    work.first_move = flows.n_terms
    for i in range(balance.n_moves):
        if not work.rows.in_lp[balance.islands.label[balance.move_bus[i]]]:
            inject(flows, balance.move_bus[i], balance.move_amount[i])
    for i in range(lp.n_touched):
        if lp.touched[i] < work.n_buses:
            inject(flows, lp.touched[i], lp.value[lp.touched[i]])
    settled = compute_flows(flows, flows.mw)
    find_stressed(work.stress, flows.mw)
    return settled


@kernel
def _most_overloaded(work: Redispatch) -> int:
    """Of the branches that have no row; -1 if none is overloaded."""
    stress, worst, most = work.stress, -1, OVERLOAD
    for i in range(stress.count):
        branch = stress.branches[i]
        overload = abs(work.flows.mw[branch]) - stress.limit[branch]
        if overload > most and not has_row(work.rows, branch):
            worst, most = branch, overload
    return worst


@kernel
def _add_overloads(work: Redispatch) -> bool:
    """Add rows for the most overloaded branches that have none."""
    lp = work.lp
    count = ROWS_IF_CHEAP if is_cheap(work.flows) else ROWS_IF_DEAR
    for _ in range(count + lp.n_rows // FEW_ROWS):
        branch = _most_overloaded(work)
        if branch < 0:
            break
        if lp.n_rows == len(lp.rows):
            return False
        sensitivity(work.flows.outages, branch, lp.rows[lp.n_rows, : work.n_buses])
        _add_branch_row(work, branch)
        if not _add_island(work, work.rows.island[lp.n_rows - 1]):
            return False
    return True


@kernel
def _add_branch_row(work: Redispatch, branch: int) -> None:
    """Add the row that stands in `lp.rows[n_rows]`, anchored on the flows as last computed."""
    flows, lp, row = work.flows, work.lp, work.lp.rows[work.lp.n_rows]
    finish_branch_row(work.rows, branch)
    moved = flows.term_row[work.first_cut : flows.n_terms]
    offset = flows.mw[branch] - dot_at(row, moved, flows.term_amount[work.first_cut :])
    simplex.add_row(lp, offset, work.stress.limit[branch])


@kernel
def _add_island(work: Redispatch, island: int) -> bool:
    lp = work.lp
    if work.rows.in_lp[island]:
        return True
    if lp.n_rows == len(lp.rows):
        return False
    write_balance_row(work.rows, island)
    simplex.add_row(lp, -shortfall_of(work.balance.total[island]), 0.0)
    return True


@kernel
def _add_linked_islands(work: Redispatch) -> bool:
    ends, label, added = work.flows.dispatch.supply.links.bus, work.balance.islands.label, True
    for link in range(len(ends)):
        added &= _add_island(work, label[ends[link, 0]]) and _add_island(work, label[ends[link, 1]])
    return added


@kernel
def _is_optimal(work: Redispatch) -> bool:
    return _rows_agree(work) and simplex.prices_hold(work.lp)


@kernel
def _rows_agree(work: Redispatch) -> bool:
    """Whether the LP's rows match the flows and balances that its answer really gives."""
    lp, agree = work.lp, True
    for r in range(lp.n_rows):
        if work.rows.branch[r] == BALANCE_ROW:
            real = -shortfall_of(work.balance.total[work.rows.island[r]])
            for i in range(lp.n_touched):
                real += lp.rows[r, lp.touched[i]] * lp.value[lp.touched[i]]
        else:
            real = work.flows.mw[work.rows.branch[r]]
        agree &= abs(real - lp.value[lp.n_columns + r]) <= AGREEMENT
    return agree
