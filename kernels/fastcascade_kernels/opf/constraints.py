"""The rows of a dispatch: each island's balance, and bounds on sums of flows.

A branch gets a row only once an answer overloads it. Few ever do.
"""

import numpy as np

from fastcascade_kernels.flow.links import fill_link_columns
from fastcascade_kernels.flow.network import Network, add_transfer, set_flows, solve_angles
from fastcascade_kernels.opf.bids import Bids
from fastcascade_kernels.opf.programme import PINNED, add_row, clear_next_row, drop_row
from fastcascade_kernels.response.basis import FEASIBLE
from fastcascade_kernels.response.redispatch import AGREEMENT
from fastcascade_kernels.runtime.blocks import BLOCK, aligned_zeros, bits, load, lowest_bit
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import combine, fill, set_scaled, sort_by

BALANCE = -1  # a row's name. That of a branch's rating is the branch
NEW_ROWS, FEW_ROWS = 4, 3  # a round adds so many, and one more for every few that there are


class Constraints(Struct):
    network: Network
    island: Ints  # by bus
    bids: Bids
    limit: Floats
    need: Floats  # by bus: demand, and what DC links take
    flows: Floats
    name: Ints  # by row

    # The next row is for the sum of weight[i] * flows[term[i]].
    term: Ints
    weight: Floats
    n_terms: int = 0

    violated: Ints  # branches
    n_violated: int = 0
    rank: Floats  # by branch, least for the worst

    lack: Floats  # by island
    by_place: Floats  # buses, and then DC links
    injection: Floats  # all zero between uses
    angles: Floats


def new_constraints(network: Network, island: Ints, bids: Bids, limit: Floats) -> Constraints:
    n, m = len(island), len(limit)
    return Constraints(
        network=network,
        island=island,
        bids=bids,
        limit=limit,
        need=np.zeros(n),
        flows=aligned_zeros(m),
        name=np.zeros(len(bids.qp.rows), np.int64),
        term=np.zeros(m + 1, np.int64),
        weight=np.zeros(m + 1),
        violated=np.zeros(m, np.int64),
        rank=np.zeros(m),
        lack=np.zeros(int(island.max()) + 1),
        by_place=aligned_zeros(n + len(bids.supply.links.size)),
        injection=np.zeros(n),
        angles=np.zeros(n),
    )


@kernel
def add_balances(rows: Constraints) -> bool:
    """False if there is no room for them."""
    qp, n = rows.bids.qp, len(rows.island)
    _inject(rows)
    _sum_islands(rows)
    fill(rows.injection, 0.0)
    for island in range(len(rows.lack)):
        if not has_room(rows):
            return False
        for bus in range(n):
            rows.by_place[bus] = rows.island[bus] == island
        if _write_row(rows) or abs(rows.lack[island]) > FEASIBLE:
            rows.name[qp.n_rows] = BALANCE
            add_row(qp, -rows.lack[island], 0.0, 0.0)
    return True


@kernel
def _inject(rows: Constraints) -> None:
    bids, injection, n = rows.bids, rows.injection, len(rows.island)
    links, value = bids.supply.links, bids.qp.value
    set_scaled(injection, -1.0, rows.need)
    for column in range(bids.count):
        place = bids.place[column]
        if place < n:
            injection[place] += value[column]
        else:
            for end in range(2):
                injection[links.bus[place - n, end]] += links.draw[place - n, end] * value[column]


@kernel
def _sum_islands(rows: Constraints) -> None:
    fill(rows.lack, 0.0)
    main = 0.0  # in a register, since nearly every bus adds to it
    for bus in range(len(rows.island)):
        if rows.island[bus]:
            rows.lack[rows.island[bus]] -= rows.injection[bus]
        else:
            main -= rows.injection[bus]
    rows.lack[0] = main


@kernel
def update_flows(rows: Constraints) -> None:
    _inject(rows)
    solve_angles(rows.network, rows.injection, rows.angles)
    set_flows(rows.network, rows.flows, rows.network.shift_flow, rows.angles)


@kernel
def find_violated(rows: Constraints) -> None:
    """List the branches above their limits that have no row, the most loaded first."""
    flows, limit, rows.n_violated = rows.flows, rows.limit, 0
    for at in range(0, len(flows), BLOCK):
        found = bits(abs(load(flows, at)) > load(limit, at) + FEASIBLE)
        while found:
            branch = at + lowest_bit(found)
            found &= found - 1
            if not has_row(rows, branch):
                note_violated(rows, branch, abs(flows[branch]) / limit[branch])
    keep_worst(rows)


@kernel
def note_violated(rows: Constraints, branch: int, severity: float) -> None:
    rows.violated[rows.n_violated], rows.rank[branch] = branch, -severity
    rows.n_violated += 1


@kernel
def keep_worst(rows: Constraints) -> None:
    """Relieving those relieves most others too."""
    sort_by(rows.violated[: rows.n_violated], rows.rank)
    rows.n_violated = min(rows.n_violated, NEW_ROWS + rows.bids.qp.n_rows // FEW_ROWS)


@kernel
def has_row(rows: Constraints, name: int) -> bool:
    found = False
    for r in range(rows.bids.qp.n_rows):
        found |= rows.name[r] == name
    return found


@kernel
def has_room(rows: Constraints) -> bool:
    return rows.bids.qp.n_rows < len(rows.name)


@kernel
def add_rating(rows: Constraints, branch: int) -> bool:
    """False if there is no room for it."""
    if not has_room(rows):
        return False
    rows.term[0], rows.weight[0], rows.n_terms = branch, 1.0, 1
    write_terms(rows)
    rows.name[rows.bids.qp.n_rows] = branch
    add_row(rows.bids.qp, rows.flows[branch], -rows.limit[branch], rows.limit[branch])
    return True


@kernel
def write_terms(rows: Constraints) -> None:
    """Fill the next row with what a MW of each bid adds to the sum of the terms."""
    sum_sensitivities(rows)
    _write_row(rows)


@kernel
def sum_sensitivities(rows: Constraints) -> None:
    """What a MW at each bus adds to the sum of the terms, into `by_place`. It spoils `weight`."""
    network, by_bus = rows.network, rows.by_place[: len(rows.island)]
    terms, weight = rows.term[: rows.n_terms], rows.weight
    for i in range(len(terms)):
        weight[i] *= network.susceptance[terms[i]]
    if len(terms) < network.angles_limit:
        combine(by_bus, 0.0, rows.injection, network.angles, terms, weight)
        return
    for i in range(len(terms)):
        add_transfer(network, rows.injection, terms[i], weight[i])
    solve_angles(network, rows.injection, by_bus)


@kernel
def _write_row(rows: Constraints) -> bool:
    """From `by_place`, whose buses are filled. False if it has no entry."""
    bids, by_place, any_entry = rows.bids, rows.by_place, False
    clear_next_row(bids.qp)
    row = bids.qp.rows[bids.qp.n_rows]
    fill_link_columns(bids.supply.links, by_place, by_place[len(rows.island) :])
    for column in range(bids.count):
        row[column] = by_place[bids.place[column]]
        any_entry |= row[column] != 0.0
    return any_entry


@kernel
def drop_idle_rows(rows: Constraints) -> None:
    """A step's work grows with the square of the rows."""
    qp = rows.bids.qp
    for r in range(qp.n_rows - 1, -1, -1):
        slack = qp.slack[r]
        if qp.status[slack] == PINNED and qp.low[slack] < qp.high[slack]:
            rows.name[r] = rows.name[qp.n_rows - 1]
            drop_row(qp, r)


@kernel
def rows_agree(rows: Constraints) -> bool:
    """Whether the balances and the ratings' rows match what the answer really gives."""
    qp, agree = rows.bids.qp, True
    _inject(rows)
    _sum_islands(rows)
    fill(rows.injection, 0.0)
    for lack in rows.lack:
        agree &= abs(lack) <= 2 * FEASIBLE
    for r in range(qp.n_rows):
        if rows.name[r] >= 0:
            agree &= abs(rows.flows[rows.name[r]] - qp.value[qp.slack[r]]) <= AGREEMENT
    return agree
