"""The least-cost response to an outage set: the LP of the `redispatch` model, a few rows at a time.

A bus is one variable, its change of injection: output down, then up, then shed. Balancing each
island cheapest first is optimal unless it overloads a branch. An island where it does gets a
balance row and the overloaded branches' rows. The LP is solved, flows are recomputed, and so on
until nothing is overloaded. Along a cascade the binding rows and the basis carry over.

Before the buses comes one variable for each DC link, its cut beyond what its exporter withholds.
Links tie their islands together, so those enter the LP all at once.
"""

import numpy as np

from fastcascade_kernels.flow.dispatch import HEADROOM, OUTPUT
from fastcascade_kernels.flow.flows import (
    Flows,
    clear_change,
    compute_flows,
    inject,
    inject_cuts,
    is_cheap,
)
from fastcascade_kernels.flow.islands import MAIN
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
    withhold_exports,
)
from fastcascade_kernels.response.columns import Columns, add_loads, describe_buses, new_columns
from fastcascade_kernels.response.pricing import admit_by_price, optimise, optimise_with_loads
from fastcascade_kernels.response.rows import (
    BALANCE_ROW,
    Rows,
    clear_rows,
    drop_idle_rows,
    finish_branch_row,
    has_row,
    move_row,
    new_rows,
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
KEPT_PRICE = 0.3  # and a load whose price is this share of its cost of shed, to be needed
# A round adds so many rows, and one more for every few that the LP has.
ROWS_IF_CHEAP, ROWS_IF_DEAR, FEW_ROWS = 2, 5, 6
IDLE_ROUNDS = 200  # rows are dropped only for so long, since they can come back


class Redispatch(Struct):
    balance: Balance
    flows: Flows
    stress: Stress
    lp: Simplex
    columns: Columns
    rows: Rows

    n_buses: int
    cut: Floats  # the LP's values for the DC links

    # The terms of `flows` are the failed units and withheld exports, then cuts, then moves.
    first_cut: int = 0
    first_move: int = 0

    n_kept: int = 0  # rows of the last LP that wait at the top of `rows`
    kept_column: Ints  # basic ones, as buses
    kept_segment: Ints
    n_kept_columns: int = 0
    kept_load: Ints
    n_kept_loads: int = 0
    spare_row: Floats


def new_redispatch(balance: Balance, flows: Flows, stress: Stress, max_rows: int) -> Redispatch:
    columns = new_columns(balance, max_rows)
    n_buses, lp = len(columns.waits), columns.lp
    return Redispatch(
        balance=balance,
        flows=flows,
        stress=stress,
        lp=lp,
        columns=columns,
        rows=new_rows(columns, flows),
        n_buses=n_buses,
        cut=lp.value[: columns.n_fixed],
        kept_load=np.zeros(n_buses, np.int64),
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
        _describe(work)
    resumed = work.n_kept > 0
    if (resumed and not _resume(work)) or not _add_linked_islands(work):
        return False
    # The overloads of the cheapest-first answer say little about one that is near the last.
    rounds = 0
    while (resumed or _add_overloads(work)) and optimise(work.rows) and _update_flows(work):
        if _most_overloaded(work) < 0:
            if not admit_by_price(work.rows):
                return _is_optimal(work)
            if not optimise_with_loads(work.rows):
                return False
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
def find_outputs(work: Redispatch, output: Floats) -> None:
    """By bus, in the response."""
    flows, now = work.flows, work.balance.dispatch.now
    set_scaled(output, 1.0, now[OUTPUT])
    for i in range(work.first_move, flows.n_terms):
        output[flows.term_row[i]] += flows.term_amount[i]
    for bus in flows.term_row[work.first_move : flows.n_terms]:
        # A move beyond the bus's capacity is shed.
        output[bus] = min(max(output[bus], 0.0), now[OUTPUT, bus] + now[HEADROOM, bus])


@kernel
def keep_basis(work: Redispatch) -> None:
    """Set aside the rows near their limit and basic columns, for the next stage of this cascade."""
    lp, place = work.lp, work.columns.place
    work.n_kept = work.n_kept_columns = work.n_kept_loads = 0
    for column in range(work.columns.n_fixed, lp.n_columns):
        work.kept_load[work.n_kept_loads] = place[column]
        is_near = lp.price[column] >= KEPT_PRICE * lp.slope[column, 2]
        work.n_kept_loads += is_near or lp.is_basic[column]
    for r in range(lp.n_rows):
        slack = lp.n_columns + r
        near_limit = abs(lp.value[slack]) >= KEPT_LOADING * lp.edge[slack, simplex.LAST_EDGE]
        if work.rows.branch[r] != BALANCE_ROW and near_limit:
            work.rows.side[r] = 0.0 if lp.is_basic[slack] else np.sign(lp.value[slack])
            move_row(work.rows, r, work.n_kept)
            work.n_kept += 1
        if len(work.cut) <= lp.basic[r] < lp.n_columns:
            work.kept_column[work.n_kept_columns] = place[lp.basic[r]]
            work.kept_segment[work.n_kept_columns] = lp.place[lp.basic[r]]
            work.n_kept_columns += 1


@kernel
def remove_and_update(work: Redispatch, branch: int) -> bool:
    """Take a branch out, and give each kept row its rank-one (LODF) update."""
    outages, rows = work.flows.outages, work.rows
    network, opened = outages.network, outages.n_opened
    if not remove_branch(outages, branch):
        return False
    if work.n_kept and outages.n_opened > opened:
        _lost_row(work, branch)
        scale = outages.inverse_diagonal[opened] / network.susceptance[branch]
        for r in range(work.n_kept):
            row = rows.whole[rows.slot[r], : work.n_buses]
            factor = scale * angle_drop(network, row, branch)
            if abs(factor) > simplex.NEGLIGIBLE**2:
                add_scaled(row, factor, work.spare_row)
    return True


@kernel
def _lost_row(work: Redispatch, branch: int) -> None:
    """The row that the branch just opened had before. Most were at their limit, so it is kept."""
    for r in range(work.n_kept):
        if work.rows.branch[r] == branch:
            set_scaled(work.spare_row, 1.0, work.rows.whole[work.rows.slot[r]])
            return
    outages = work.flows.outages
    outages.n_opened -= 1
    sensitivity(outages, branch, work.spare_row)
    outages.n_opened += 1


@kernel
def _begin(work: Redispatch) -> None:
    """Empty the LP, and describe the DC links to it."""
    if work.lp.n_rows or work.lp.n_columns > work.columns.n_fixed:
        clear_rows(work.rows)
    if len(work.cut):
        withhold_exports(work.balance)
        links, withheld = work.flows.dispatch.supply.links, work.balance.withheld
        for link in range(len(withheld)):
            left = max(links.size[link] - withheld[link], 0.0)
            simplex.set_column(work.lp, link, withheld[link], left, links.reserve[link])


@kernel
def _describe(work: Redispatch) -> None:
    """If the main island is short of capacity, every load's price is near its cost of shed."""
    total, supply = work.balance.total[MAIN], work.balance.dispatch.supply
    describe_buses(work.columns)
    if shortfall_of(total) > total[HEADROOM]:
        add_loads(work.columns, supply.consumers[: supply.n_consumers])


@kernel
def _settle_links(work: Redispatch) -> bool:
    """Where an island cannot support its links, solve an LP of balance rows alone."""
    if links_hold(work.balance):
        return True
    work.n_kept = 0
    _describe(work)
    return _add_linked_islands(work) and optimise_with_loads(work.rows)


@kernel
def _resume(work: Redispatch) -> bool:
    """Start the LP from the kept rows whose branches survive, and from the kept basis."""
    lp, label = work.lp, work.balance.islands.label
    add_loads(work.columns, work.kept_load[: work.n_kept_loads])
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
        bus = work.kept_column[i]
        work.kept_column[count] = work.columns.of_bus[bus]
        work.kept_segment[count] = work.kept_segment[i]
        count += work.rows.in_lp[label[bus]]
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
        if lp.touched[i] >= len(work.cut):
            inject(flows, work.columns.place[lp.touched[i]], lp.value[lp.touched[i]])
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
        sensitivity(
            work.flows.outages, branch, work.rows.whole[work.rows.slot[lp.n_rows], : work.n_buses]
        )
        _add_branch_row(work, branch)
        if not _add_island(work, work.rows.island[lp.n_rows - 1]):
            return False
    return True


@kernel
def _add_branch_row(work: Redispatch, branch: int) -> None:
    """Add the row that stands next in `rows`, anchored on the flows as last computed."""
    flows, lp, row = work.flows, work.lp, work.rows.whole[work.rows.slot[work.lp.n_rows]]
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
