"""From a `Circuit` to the kernels' `Network`: adjacency, triangular sweeps and dense tables."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import SuperLU

from fastcascade._base import Bools, Floats, Ints, spans
from fastcascade._physics.circuit import Circuit
from fastcascade_kernels.flow.network import Core, Network, Sweep, Tree, Triangle, fill_tables
from fastcascade_kernels.runtime.blocks import BLOCK, aligned_table

# Dense tables are built if they fit in this. Beyond it, they miss the processor's caches so often
# that a sparse solve is as quick.
DENSE_BYTES = 200e6
ENTRIES_A_STEP = 6  # of a table, that are added up in the time of one step of a sweep
CORE_ENTRIES_A_STEP = 8  # the same for the core, where many injections are 0
FIXED_STEPS = 400  # what any solve costs, however small the grid
LARGEST_CORE = 256  # buses. More would not stay in the processor's cache
CACHED_BYTES = 30e6  # a larger table comes from memory, at half that speed


def build_network(circuit: Circuit) -> Network:
    n, m, lu = circuit.n_buses, len(circuit.from_bus), circuit.factors
    has_angles, has_influence = (0 < 8 * size * m <= DENSE_BYTES for size in (n, 2 * n + m))
    on = np.flatnonzero(circuit.on)
    ends = np.append(circuit.from_bus[on], circuit.to_bus[on])
    by_bus = np.argsort(ends, kind="stable")
    first, edge_branch = np.searchsorted(ends[by_bus], np.arange(n + 1)), np.tile(on, 2)[by_bus]

    # SuperLU permutes rows and columns. Renumbering its entries saves doing so in every solve.
    row_bus, column_bus = (np.argsort(x).astype(np.uint32) for x in (lu.perm_r, lu.perm_c))
    pivots = lu.U.diagonal()
    lower, upper = sp.tril(lu.L, -1, "csc"), sp.triu(sp.diags_array(1 / pivots) @ lu.U, 1, "csr")
    parent = _parents((abs(lower) + abs(upper.T)).tocsr())
    in_core = _choose_core(parent, np.diff(upper.indptr))
    for triangle in (lower, upper):
        triangle.data[in_core.repeat(np.diff(triangle.indptr))] = 0.0
    forward, backward = _sweep(lower.tocsr(), row_bus), _sweep(upper, column_bus)
    inverse_pivot = np.where(in_core, 1.0, 1 / pivots)[lu.perm_c] * ~circuit.is_reference
    node = np.append(np.where(in_core, n, np.arange(n)), n)
    core_steps = int(in_core.sum()) ** 2 // CORE_ENTRIES_A_STEP
    solve_steps = len(forward.factor) + len(backward.factor) + 2 * n + core_steps + FIXED_STEPS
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
        pivot_row=row_bus[lu.perm_c],
        inverse_pivot=inverse_pivot,
        core=_core(lu, np.flatnonzero(in_core), row_bus, column_bus),
        backward=backward,
        tree=Tree(
            parent=node[parent],
            row_bus=row_bus,
            column_bus=column_bus,
            row_node=node[lu.perm_r],
            column_node=node[lu.perm_c],
            lower=_triangle(lower, row_bus),
            upper=_triangle(upper, column_bus),
        ),
        angles=aligned_table(m * has_angles, n),
        influence=aligned_table((n + m) * has_influence, m),
        angles_limit=ENTRIES_A_STEP * solve_steps // n + 1 if has_angles else 0,
        rows_limit=2 * ENTRIES_A_STEP * solve_steps // n,
        influence_limit=influence_speed * (solve_steps + m) // m + 1 if has_influence else 0,
    )
    if has_angles:
        fill_tables(network, np.zeros(n), np.zeros(n))
    return network


def _choose_core(parent: Ints, entries: Ints) -> Bools:
    """By node: as many of those with most descendants as make a solve quickest."""
    size = [1] * (len(parent) + 1)
    for node, above in enumerate(parent.tolist()):
        size[above] += size[node]
    order = np.argsort(-np.array(size[:-1]), kind="stable")
    # A node that stands alone, as a reference bus does, needs no solving.
    counts = np.arange(0, min(len(parent) - size.count(1), LARGEST_CORE) + 1, BLOCK)
    saved = 2 * np.append(0, np.cumsum(entries[order]))[counts] - counts**2 / CORE_ENTRIES_A_STEP
    count = counts[saved.argmax()] if saved.max() > FIXED_STEPS else 0
    return np.isin(np.arange(len(parent)), order[:count])


def _core(
    lu: SuperLU, nodes: Ints, row_bus: NDArray[np.uint32], column_bus: NDArray[np.uint32]
) -> Core:
    lower, upper = (triangle[:, nodes][nodes].toarray() for triangle in (lu.L, lu.U))
    return Core(
        row_bus=row_bus[nodes],
        column_bus=column_bus[nodes],
        lower=_table(_inverse(lower).T),
        upper=_table(_inverse(upper.T)),
        every=np.arange(len(nodes)),
    )


def _inverse(lower: Floats) -> Floats:
    """By substitution and without BLAS, whose rounding can depend on its number of threads."""
    solved = np.eye(len(lower))
    for i in range(len(lower)):
        solved[i] /= lower[i, i]
        solved[i + 1 :, : i + 1] -= lower[i + 1 :, i, None] * solved[i, : i + 1]
    return solved


def _table(square: Floats) -> Floats:
    table: Floats = aligned_table(len(square), len(square))
    table[:, : len(square)] = square
    return table


def _sweep(triangle: sp.csr_array, bus: NDArray[np.uint32]) -> Sweep:
    """Rows in order of depth, and within a depth the longest first."""
    triangle.eliminate_zeros()
    length, source = np.diff(triangle.indptr), triangle.indices
    target, depth = np.arange(len(bus)).repeat(length), [0] * len(bus)
    in_order = np.argsort(source * np.sign(target - source), kind="stable")
    for to, start in zip(target[in_order].tolist(), source[in_order].tolist(), strict=True):
        depth[to] = max(depth[to], depth[start] + 1)
    rows = np.lexsort((-length, depth))[depth.count(0) :]
    # A depth's last row is repeated to fill its group, and then gives the same value again.
    counts = np.bincount(depth)[1:]
    repeats = np.ones(len(rows), np.int64)
    repeats[counts.cumsum() - 1] += -counts % 4
    groups = rows.repeat(repeats).reshape(-1, 4)
    longest = length[groups[:, 0]]
    row, place = groups.repeat(longest, axis=0), spans(0 * longest, longest)[:, None]
    entry = triangle.indptr[row] + np.minimum(place, length[row] - 1)
    return Sweep(
        target=bus[groups].ravel(),
        stop=4 * longest.cumsum(dtype=np.int64),
        source=bus[source[entry]].ravel(),
        factor=(triangle.data[entry] * (place < length[row])).ravel(),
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
