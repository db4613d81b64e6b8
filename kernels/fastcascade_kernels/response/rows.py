"""What the LP's rows stand for: a branch's flow, or an island's balance.

A row has an entry for each bus, and then one for each DC link.
"""

import math

import numpy as np

from fastcascade_kernels.flow.flows import Flows
from fastcascade_kernels.flow.islands import MAIN
from fastcascade_kernels.flow.links import fill_link_columns
from fastcascade_kernels.flow.network import add_transfer
from fastcascade_kernels.flow.outages import solve_opened
from fastcascade_kernels.response import simplex
from fastcascade_kernels.response.simplex import Simplex
from fastcascade_kernels.runtime.blocks import BLOCK
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill, set_scaled

BALANCE_ROW = -1


class Rows(Struct):
    lp: Simplex
    flows: Flows
    branch: Ints  # or BALANCE_ROW
    island: Ints
    side: Floats  # of a kept row: the sign of the limit that it was held at, or 0
    in_lp: Flags  # by island; the others keep their cheapest-first moves
    shift: Floats  # by island, in `_sum_by_solving`
    saved: Floats
    many: int = 2 * BLOCK  # with more rows, the idle ones are dropped


def new_rows(lp: Simplex, flows: Flows) -> Rows:
    max_rows, n_buses = len(lp.rows), len(flows.outages.angles)
    return Rows(
        lp=lp,
        flows=flows,
        branch=np.zeros(max_rows, np.int64),
        island=np.zeros(max_rows, np.int64),
        side=np.zeros(max_rows),
        in_lp=np.zeros(n_buses, np.bool_),
        shift=np.zeros(n_buses),
        saved=np.zeros(n_buses),
    )


@kernel
def clear_rows(rows: Rows) -> None:
    for r in range(rows.lp.n_rows):
        rows.in_lp[rows.island[r]] = False
    simplex.reset(rows.lp)


@kernel
def has_row(rows: Rows, branch: int) -> bool:
    found = False
    for r in range(rows.lp.n_rows):
        found |= rows.branch[r] == branch
    return found


@kernel
def move_row(rows: Rows, source: int, target: int) -> None:
    """But not its island, which `clear_rows` may still need."""
    if source != target:
        set_scaled(rows.lp.rows[target, : rows.lp.n_columns], 1.0, rows.lp.rows[source])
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
            rows.island[r] = rows.island[lp.n_rows - 1]
            simplex.drop_row(lp, r)


@kernel
def finish_branch_row(rows: Rows, branch: int) -> None:
    """The next row holds the branch's sensitivities to the buses."""
    outages, r = rows.flows.outages, rows.lp.n_rows
    islands, row = outages.islands, rows.lp.rows[r]
    label, island = islands.label, islands.label[outages.network.from_bus[branch]]
    # Balanced islands cannot affect one another; zeros keep the LP from moving their buses.
    if island == MAIN:
        for bus in islands.detached[: islands.n_detached]:
            row[bus] = 0.0
    else:
        for bus in range(len(label)):
            row[bus] = row[bus] if label[bus] == island else 0.0
    fill_link_columns(rows.flows.dispatch.supply.links, row, row[len(label) :])
    rows.branch[r], rows.island[r] = branch, island


@kernel
def write_balance_row(rows: Rows, island: int) -> None:
    label, r = rows.flows.outages.islands.label, rows.lp.n_rows
    row = rows.lp.rows[r]
    for bus in range(len(label)):
        row[bus] = label[bus] == island
    fill_link_columns(rows.flows.dispatch.supply.links, row, row[len(label) :])
    rows.branch[r], rows.island[r], rows.side[r] = BALANCE_ROW, island, 1.0
    rows.in_lp[island] = True


@kernel
def optimise(rows: Rows) -> bool:
    """Pivot until every row holds. False if they cannot all hold, or the pivots do not end."""
    lp = rows.lp
    for _ in range(100 + 20 * lp.n_rows):
        if not simplex.choose_leaving(lp):
            return True
        if lp.n_picked > rows.flows.outages.network.rows_limit:
            _sum_by_solving(rows)
        else:
            simplex.sum_rows(lp, lp.alpha)
        if not simplex.choose_entering(lp):
            return False
    return False


@kernel
def _sum_by_solving(rows: Rows) -> None:
    """As `simplex.sum_rows`, at a cost that does not grow with the rows.

    A branch's row is the angles of a transfer across it, so a sum of rows is one power flow. That
    is right but for a constant in each island, which one bus of the island gives.
    """
    lp, outages = rows.lp, rows.flows.outages
    network, label, alpha = outages.network, outages.islands.label, lp.alpha
    fill(alpha[lp.n_columns : lp.n_columns + lp.n_rows + BLOCK], 0.0)
    for i in range(lp.n_picked):
        branch, weight = rows.branch[lp.picked[i]], lp.weight[i]
        alpha[lp.n_columns + lp.picked[i]] = -weight
        if branch != BALANCE_ROW:
            add_transfer(network, outages.injection, branch, weight * network.susceptance[branch])
    solve_opened(outages, alpha[: len(label)])
    _shift_islands(rows)
    fill_link_columns(rows.flows.dispatch.supply.links, alpha, alpha[len(label) :])


@kernel
def _shift_islands(rows: Rows) -> None:
    """The main island's constant goes on every bus at once, and the others' are put right."""
    lp, islands, alpha = rows.lp, rows.flows.outages.islands, rows.lp.alpha
    label, shift, main = islands.label, rows.shift, 0
    while main < len(label) - 1 and label[main] != MAIN:
        main += 1
    of_main = simplex.sum_of_column(lp, main) - alpha[main]
    scale = 1.0 if rows.in_lp[MAIN] else 0.0
    detached, saved = islands.detached[: islands.n_detached], rows.saved
    fill(shift[: islands.count], math.nan)
    for i in range(len(detached)):
        bus, island = detached[i], label[detached[i]]
        if rows.in_lp[island] and math.isnan(shift[island]):
            shift[island] = simplex.sum_of_column(lp, bus) - alpha[bus]
        saved[i] = alpha[bus] + shift[island] if rows.in_lp[island] else 0.0
    for bus in range(len(label)):
        alpha[bus] = scale * (alpha[bus] + of_main)
    for i in range(len(detached)):
        alpha[detached[i]] = saved[i]
