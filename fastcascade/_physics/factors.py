"""From a `Circuit` to the kernels' `Network`: adjacency, triangular sweeps and dense tables."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import SuperLU

from fastcascade._base import Floats, Ints
from fastcascade._physics.circuit import Circuit
from fastcascade_kernels.flow.network import Network, Sweep, Tree, Triangle, fill_tables
from fastcascade_kernels.runtime.blocks import aligned_table

# Dense tables are built if they fit in this. Beyond it, they miss the processor's caches so often
# that a sparse solve is as quick.
DENSE_BYTES = 200e6
ENTRIES_A_STEP = 6  # of a table, that are added up in the time of one step of a sweep
CACHED_BYTES = 30e6  # a larger table comes from memory, at half that speed


def build_network(circuit: Circuit) -> Network:
    n, m, lu = circuit.n_buses, len(circuit.from_bus), circuit.factors
    has_angles, has_influence = (0 < 8 * size * m <= DENSE_BYTES for size in (n, 2 * n + m))
    on = np.flatnonzero(circuit.on)
    ends = np.append(circuit.from_bus[on], circuit.to_bus[on])
    by_bus = np.argsort(ends, kind="stable")
    first, edge_branch = np.searchsorted(ends[by_bus], np.arange(n + 1)), np.tile(on, 2)[by_bus]

    # SuperLU permutes rows and columns. Renumbering its entries saves doing so in every solve.
    row_bus, column_bus = np.argsort(lu.perm_r), np.argsort(lu.perm_c)
    pivots = lu.U.diagonal()
    forward, backward = _sweep(lu.L, np.ones(n), row_bus), _sweep(lu.U, pivots, column_bus)
    solve_steps = len(forward.factor) + len(backward.factor) + 2 * n
    influence_speed = ENTRIES_A_STEP // (2 if 8 * (n + m) * m > CACHED_BYTES else 1)
    network = Network(
        from_bus=circuit.from_bus.astype(np.uint32),
        to_bus=circuit.to_bus.astype(np.uint32),
        susceptance=circuit.susceptance,
        shift_flow=circuit.flows(np.zeros(n)),
        only_branch=np.where(np.diff(first) == 1, np.append(edge_branch, -1)[first[:-1]], -1),
        first_edge=first,
        edge_branch=edge_branch,
        edge_bus=np.roll(ends, len(on))[by_bus],
        forward=forward,
        pivot_row=row_bus[lu.perm_c].astype(np.uint32),
        inverse_pivot=~circuit.is_reference / pivots[lu.perm_c],
        backward=backward,
        tree=_tree(lu),
        angles=aligned_table(m * has_angles, n),
        influence=aligned_table((n + m) * has_influence, m),
        angles_limit=ENTRIES_A_STEP * solve_steps // n + 1 if has_angles else 0,
        rows_limit=2 * ENTRIES_A_STEP * solve_steps // n,
        influence_limit=influence_speed * (solve_steps + m) // m + 1 if has_influence else 0,
    )
    if has_angles:
        fill_tables(network, np.zeros(n), np.zeros(n))
    return network


def _sweep(triangle: sp.csc_array, pivots: Floats, bus: Ints) -> Sweep:
    """Steps in order of depth, so that neighbouring steps are independent and can overlap."""
    entries = triangle.tocoo()
    wanted = (entries.row != entries.col) & (entries.data != 0)
    target, source = entries.row[wanted], entries.col[wanted]
    factor = entries.data[wanted] / pivots[target]

    depth = [0] * len(bus)
    in_order = np.argsort(source * np.sign(target - source), kind="stable")
    for to, start in zip(target[in_order].tolist(), source[in_order].tolist(), strict=True):
        depth[to] = max(depth[to], depth[start] + 1)
    order = np.lexsort((source, np.array(depth)[source]))
    return Sweep(
        target=bus[target[order]].astype(np.uint32),
        source=bus[source[order]].astype(np.uint32),
        factor=factor[order],
    )


def _tree(lu: SuperLU) -> Tree:
    row_bus, column_bus = (np.argsort(x).astype(np.uint32) for x in (lu.perm_r, lu.perm_c))
    lower = sp.tril(lu.L, -1, format="csc")
    upper = sp.triu(sp.diags_array(1 / lu.U.diagonal()) @ lu.U, 1, format="csr")
    return Tree(
        parent=_parents((abs(lower) + abs(upper.T)).tocsr()),
        row_bus=row_bus,
        column_bus=column_bus,
        row_node=lu.perm_r.astype(np.int64),
        column_node=lu.perm_c.astype(np.int64),
        lower=_triangle(lower, row_bus),
        upper=_triangle(upper, column_bus),
    )


def _triangle(matrix: sp.csc_array | sp.csr_array, bus: NDArray[np.uint32]) -> Triangle:
    matrix.eliminate_zeros()
    return Triangle(
        first=matrix.indptr.astype(np.int64), bus=bus[matrix.indices], factor=matrix.data
    )


def _parents(below: sp.csr_array) -> Ints:
    """Liu's method, on the entries below the diagonal. It holds whatever the pivoting was."""
    n = below.shape[0]
    parent, ancestor = [n] * n, [n] * n
    rows = np.repeat(np.arange(n), np.diff(below.indptr))
    for row, node in zip(rows.tolist(), below.indices.tolist(), strict=True):
        while node < row:
            above, ancestor[node] = ancestor[node], row
            if above == n:
                parent[node] = row
            node = above
    return np.array(parent, np.int64)
