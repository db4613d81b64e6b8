"""Positions for the buses of a grid, since cases carry no map."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from fastcascade._base.arrays import Floats, Ints
from fastcascade._grid.tables import GridTables

PIVOTS = 40
REFINED_UP_TO = 1500  # buses; refining needs the distance of every pair
REFINEMENTS = 60
ROOM = 70  # buses that a page shows with ease
_NEAR = 4  # branches; greater distances are shortened in a neighbourhood
_SOURCES = 50  # searched from at a time, which bounds the memory


def bus_positions(grid: GridTables) -> Floats:
    """(buses, 2), with distances on the page close to those along the branches."""
    n, graph = grid.n_buses, _graph(grid)
    # Pivot multidimensional scaling (Brandes and Pich, 2006), from buses spread far apart.
    rows = [_hops(graph, 0)]
    while len(rows) < min(PIVOTS, n):
        rows.append(_hops(graph, int(np.min(rows, axis=0).argmax())))
    squares = np.array(rows).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    u, s, _ = np.linalg.svd(squares, full_matrices=False)
    # Buses with the same neighbours would otherwise coincide.
    positions = np.random.default_rng(0).normal(0.0, 1e-3 * np.sqrt(s[0] / n) + 1e-9, (n, 2))
    positions[:, : len(s)] += (u * np.sqrt(s))[:, :2]
    if 1 < n <= REFINED_UP_TO:
        return _refined(positions, _hops(graph, np.arange(n)), REFINEMENTS)
    return positions


def neighbourhood(grid: GridTables, buses: Ints, whole: Floats) -> Floats:
    """Positions for some buses and their neighbours alone, and NaN for the rest.

    They start from those in `whole`, so that the two maps face much the same way.
    """
    graph = _graph(grid)
    chosen = np.isin(np.arange(grid.n_buses), buses)
    ties = ((graph + graph.T) > 0) @ chosen.astype(np.float64) * ~chosen
    # First the neighbours that join two of the buses, since they show how the failures are linked.
    room = max(ROOM - len(buses), min(np.count_nonzero(ties > 1), len(buses) // 2))
    near = np.argsort(-ties, kind="stable")[:room]
    rows = np.union1d(buses, near[ties[near] > 0])
    positions = np.full_like(whole, np.nan)
    positions[rows] = whole[rows]
    if 1 < len(rows) <= REFINED_UP_TO:
        parts = np.split(rows, range(_SOURCES, len(rows), _SOURCES))
        hops = np.vstack([_hops(graph, part)[:, rows] for part in parts])
        hops = np.minimum(hops, np.sqrt(_NEAR * np.minimum(hops, hops.T)))
        rounds = int(np.clip(1e7 / hops.size, REFINEMENTS, 400))
        positions[rows] = _refined(whole[rows], hops, rounds)
    return positions


def _graph(grid: GridTables) -> sp.csr_array:
    ends, n = (grid.branches.from_bus, grid.branches.to_bus), grid.n_buses
    return sp.csr_array((np.ones(grid.n_branches), ends), shape=(n, n))


def _hops(graph: sp.csr_array, sources: int | Ints) -> Floats:
    distance = dijkstra(graph, directed=False, indices=sources, unweighted=True)
    return np.where(np.isfinite(distance), distance, distance[np.isfinite(distance)].max() / 2 + 2)


def _refined(positions: Floats, hops: Floats, rounds: int) -> Floats:
    """Stress majorisation: each bus moves to where the others, near ones most, would have it."""
    weight = np.divide(1.0, hops**2, out=np.zeros_like(hops), where=hops > 0)
    z = positions @ [1, 1j]
    z *= hops.max() / np.abs(z - z.mean()).max() / 2
    for _ in range(rounds):
        apart = z[:, None] - z
        moved = (weight * (z + hops * apart / (np.abs(apart) + 1e-12))).sum(axis=1)
        # Not all the way, or two buses with nothing else near would swap places for ever.
        z = 0.1 * z + 0.9 * moved / weight.sum(axis=1)
    return np.column_stack([z.real, z.imag])
