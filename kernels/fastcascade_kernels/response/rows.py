"""What the LP's rows stand for: a branch's flow, or an island's balance.

A *whole* row has an entry for each bus, and then one for each DC link. The LP itself has only those
of its columns.
"""

import math

import numpy as np

from fastcascade_kernels.flow.flows import Flows
from fastcascade_kernels.flow.islands import MAIN
from fastcascade_kernels.flow.links import fill_link_columns
from fastcascade_kernels.flow.network import add_transfer
from fastcascade_kernels.flow.outages import solve_opened
from fastcascade_kernels.response import simplex
from fastcascade_kernels.response.columns import Columns, dismiss_loads
from fastcascade_kernels.response.simplex import Simplex
from fastcascade_kernels.runtime.blocks import BLOCK, aligned_table, aligned_zeros, spread, store
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_rows, fill, set_scaled

BALANCE_ROW = -1


class Rows(Struct):
    lp: Simplex
    columns: Columns
    flows: Flows
    whole: FloatTable
    slot: Ints  # where each row is in `whole`, so that moving one copies nothing
    branch: Ints  # or BALANCE_ROW
    island: Ints
    side: Floats  # of a kept row: the sign of the limit that it was held at, or 0
    in_lp: Flags  # by island; the others keep their cheapest-first moves
    many: int = 2 * BLOCK  # with more rows, the idle ones are dropped

    sum: Floats  # of the whole rows that the LP has picked
    picked: Ints  # their slots
    shift: Floats  # by island, in `_shift_islands`
    saved: Floats


def new_rows(columns: Columns, flows: Flows) -> Rows:
    max_rows, n_buses, n_places = len(columns.lp.rows), len(columns.waits), len(columns.place)
    return Rows(
        lp=columns.lp,
        columns=columns,
        flows=flows,
        whole=aligned_table(max_rows, n_places),
        slot=np.arange(max_rows),
        branch=np.zeros(max_rows, np.int64),
        island=np.zeros(max_rows, np.int64),
        side=np.zeros(max_rows),
        in_lp=np.zeros(n_buses, np.bool_),
        sum=aligned_zeros(n_places),
        picked=np.zeros(max_rows, np.int64),
        shift=np.zeros(n_buses),
        saved=np.zeros(n_buses),
    )


@kernel
def clear_rows(rows: Rows) -> None:
    for r in range(rows.lp.n_rows):
        rows.in_lp[rows.island[r]] = False
    dismiss_loads(rows.columns)


@kernel
def has_row(rows: Rows, branch: int) -> bool:
    found = False
    for r in range(rows.lp.n_rows):
        found |= rows.branch[r] == branch
    return found


@kernel
def move_row(rows: Rows, source: int, target: int) -> None:
    """The whole row, but not its island, which `clear_rows` may still need."""
    rows.slot[source], rows.slot[target] = rows.slot[target], rows.slot[source]
    rows.branch[target], rows.side[target] = rows.branch[source], rows.side[source]


@kernel
def drop_idle_rows(rows: Rows) -> None:
    """Those of branches below their limits. A pivot's work grows with the square of the rows."""
    lp = rows.lp
    if lp.n_rows <= rows.many:
        return
    for r in range(lp.n_rows - 1, -1, -1):
        if lp.is_basic[lp.n_columns + r] and rows.branch[r] != BALANCE_ROW:
            move_row(rows, lp.n_rows - 1, r)
            set_scaled(lp.rows[r, : lp.n_columns], 1.0, lp.rows[lp.n_rows - 1])
            rows.island[r] = rows.island[lp.n_rows - 1]
            simplex.drop_row(lp, r)


@kernel
def finish_branch_row(rows: Rows, branch: int) -> None:
    """The next whole row holds the branch's sensitivities to the buses."""
    outages, r = rows.flows.outages, rows.lp.n_rows
    islands, row = outages.islands, rows.whole[rows.slot[r]]
    label, island = islands.label, islands.label[outages.network.from_bus[branch]]
    # Balanced islands cannot affect one another; zeros keep the LP from moving their buses.
    if island == MAIN:
        for bus in islands.detached[: islands.n_detached]:
            row[bus] = 0.0
    else:
        for bus in range(len(label)):
            row[bus] = row[bus] if label[bus] == island else 0.0
    _take_columns(rows, row, rows.lp.rows[r])
    rows.branch[r], rows.island[r] = branch, island


@kernel
def write_balance_row(rows: Rows, island: int) -> None:
    label, r = rows.flows.outages.islands.label, rows.lp.n_rows
    row = rows.whole[rows.slot[r]]
    for bus in range(len(label)):
        row[bus] = label[bus] == island
    _take_columns(rows, row, rows.lp.rows[r])
    rows.branch[r], rows.island[r], rows.side[r] = BALANCE_ROW, island, 1.0
    rows.in_lp[island] = True


@kernel
def _take_columns(rows: Rows, whole: Floats, by_column: Floats) -> None:
    """From one whose buses are filled."""
    place = rows.columns.place
    fill_link_columns(rows.flows.dispatch.supply.links, whole, whole[len(rows.in_lp) :])
    for column in range(rows.lp.n_columns):
        by_column[column] = whole[place[column]]


@kernel
def sum_pivot_row(rows: Rows) -> None:
    """Fill the LP's `alpha`."""
    lp = rows.lp
    if lp.n_picked * lp.n_columns <= rows.flows.outages.network.rows_limit * len(rows.in_lp):
        simplex.sum_rows(lp, lp.alpha)
        return
    sum_whole_rows(rows)
    _take_columns(rows, rows.sum, lp.alpha)
    fill(lp.alpha[lp.n_columns : lp.n_columns + lp.n_rows + BLOCK], 0.0)
    for i in range(lp.n_picked):
        lp.alpha[lp.n_columns + lp.picked[i]] = -lp.weight[i]


@kernel
def sum_whole_rows(rows: Rows) -> None:
    """Fill the buses of `sum`."""
    lp, outages, picked = rows.lp, rows.flows.outages, rows.picked[: rows.lp.n_picked]
    for i in range(len(picked)):
        picked[i] = rows.slot[lp.picked[i]]
    if len(picked) <= outages.network.rows_limit:
        for at in range(0, len(rows.sum), BLOCK):
            store(rows.sum, at, add_rows(spread(0.0), at, rows.whole, picked, lp.weight))
        return
    # A branch's row is the angles of a transfer across it, so a sum of rows is one power flow.
    for i in range(len(picked)):
        branch = rows.branch[lp.picked[i]]
        if branch != BALANCE_ROW:
            amount = lp.weight[i] * outages.network.susceptance[branch]
            add_transfer(outages.network, outages.injection, branch, amount)
    solve_opened(outages, rows.sum[: len(rows.in_lp)])
    _shift_islands(rows)


@kernel
def _shift_islands(rows: Rows) -> None:
    """Those angles are right but for a constant in each island, which one of its buses gives."""
    islands, total = rows.flows.outages.islands, rows.sum
    label, shift, main = islands.label, rows.shift, 0
    while main < len(label) - 1 and label[main] != MAIN:
        main += 1
    of_main, scale = _sum_at(rows, main) - total[main], 1.0 if rows.in_lp[MAIN] else 0.0
    detached, saved = islands.detached[: islands.n_detached], rows.saved
    fill(shift[: islands.count], math.nan)
    for i in range(len(detached)):
        bus, island = detached[i], label[detached[i]]
        if rows.in_lp[island] and math.isnan(shift[island]):
            shift[island] = _sum_at(rows, bus) - total[bus]
        saved[i] = total[bus] + shift[island] if rows.in_lp[island] else 0.0
    for bus in range(len(label)):
        total[bus] = scale * (total[bus] + of_main)
    for i in range(len(detached)):
        total[detached[i]] = saved[i]


@kernel
def _sum_at(rows: Rows, bus: int) -> float:
    result = 0.0
    for i in range(rows.lp.n_picked):
        result += rows.lp.weight[i] * rows.whole[rows.picked[i], bus]
    return result
