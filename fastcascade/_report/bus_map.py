"""Positions for the buses of a grid, since cases carry no map."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from fastcascade._base.arrays import Floats, Ints
from fastcascade._grid.tables import GridTables

PIVOTS = 40
REFINED_UP_TO = 1500  # buses; refining needs the distance of every pair
REFINEMENTS = 60


def bus_positions(grid: GridTables) -> Floats:
    """(buses, 2), with distances on the page close to those along the branches."""
    n, branches = grid.n_buses, grid.branches
    graph = sp.csr_array(
        (np.ones(grid.n_branches), (branches.from_bus, branches.to_bus)), shape=(n, n)
    )

    def hops(sources: int | Ints) -> Floats:
        distance = dijkstra(graph, directed=False, indices=sources, unweighted=True)
        return np.where(
            np.isfinite(distance), distance, distance[np.isfinite(distance)].max() / 2 + 2
        )

    # Pivot multidimensional scaling (Brandes and Pich, 2006), from buses spread far apart.
    rows = [hops(0)]
    while len(rows) < min(PIVOTS, n):
        rows.append(hops(int(np.min(rows, axis=0).argmax())))
    squares = np.array(rows).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    u, s, _ = np.linalg.svd(squares, full_matrices=False)
    # Buses with the same neighbours would otherwise coincide.
    positions = np.random.default_rng(0).normal(0.0, 1e-3 * np.sqrt(s[0] / n) + 1e-9, (n, 2))
    positions[:, : len(s)] += (u * np.sqrt(s))[:, :2]
    return _refined(positions, hops(np.arange(n))) if 1 < n <= REFINED_UP_TO else positions


def _refined(positions: Floats, hops: Floats) -> Floats:
    """Stress majorisation: each bus moves to where the others, near ones most, would have it."""
    weight = np.divide(1.0, hops**2, out=np.zeros_like(hops), where=hops > 0)
    z = positions @ [1, 1j]
    z *= hops.max() / np.abs(z - z.mean()).max() / 2
    for _ in range(REFINEMENTS):
        apart = z[:, None] - z
        z = (weight * (z + hops * apart / (np.abs(apart) + 1e-12))).sum(axis=1) / weight.sum(axis=1)
    return np.column_stack([z.real, z.imag])
