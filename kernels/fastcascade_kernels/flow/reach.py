"""Solving for the angles of an injection at a few buses, without going through the whole grid.

In the factors' elimination tree, a bus affects only its ancestors on the way forward, and depends
only on them on the way back. The *reach* of some buses is the union of their paths to the root:
a dozen nodes each, and then the core (Tinney, Brandwajn and Chan, 1985).
"""

import numpy as np

from fastcascade_kernels.flow.network import Network, solve_core
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill


class Reach(Struct):
    network: Network
    nodes: Ints  # from `start` on, each before its ancestors
    start: int
    is_in: Flags  # by node; the last stands for the core
    picked: Ints  # of the core
    angles: Floats  # spare


def new_reach(network: Network) -> Reach:
    n = len(network.pivot_row)
    is_in = np.arange(n + 1) == n
    return Reach(
        network=network,
        nodes=np.zeros(n, np.int64),
        start=n,
        is_in=is_in,
        picked=network.core.every.copy(),
        angles=np.zeros(n),
    )


@kernel
def add_bus(reach: Reach, bus: int) -> None:
    """One that has an injection, or whose angle is wanted."""
    tree = reach.network.tree
    _add_path(reach, tree.row_node[bus])
    _add_path(reach, tree.column_node[bus])


@kernel
def add_ends(reach: Reach, branches: Ints) -> None:
    for branch in branches:
        add_bus(reach, reach.network.from_bus[branch])
        add_bus(reach, reach.network.to_bus[branch])


@kernel
def _add_path(reach: Reach, node: int) -> None:
    parent, nodes, is_in, length = reach.network.tree.parent, reach.nodes, reach.is_in, 0
    while not is_in[node]:
        nodes[length], is_in[node] = node, True
        node = parent[node]
        length += 1
    reach.start -= length
    for i in range(length - 1, -1, -1):
        nodes[reach.start + i] = nodes[i]


@kernel
def solve_within(reach: Reach, injection: Floats, angles: Floats) -> None:
    """As `solve_angles`, but only the angles of the reach's buses are right. It is then emptied."""
    _forward(reach, injection, angles)
    finish_within(reach, angles, angles)
    reach.start = len(reach.nodes)


@kernel
def begin_from(reach: Reach, injection: Floats, angles: Floats) -> None:
    """As `begin_solve`, for an injection in the reach. It is then emptied."""
    fill(angles, 0.0)
    _forward(reach, injection, angles)
    reach.start = len(reach.nodes)


@kernel
def add_from(reach: Reach, injection: Floats, begun: Floats) -> None:
    """The same, added to a solve that has been begun."""
    column_bus, more = reach.network.tree.column_bus, reach.angles
    _forward(reach, injection, more)
    for node in reach.nodes[reach.start :]:
        begun[column_bus[node]] += more[column_bus[node]]
    for bus in reach.network.core.column_bus:
        begun[bus] += more[bus]
    reach.start = len(reach.nodes)


@kernel
def finish_within(reach: Reach, begun: Floats, angles: Floats) -> None:
    """The backward sweep, for the reach's buses alone."""
    tree = reach.network.tree
    first, source, factor = tree.upper.first, tree.upper.bus, tree.upper.factor
    for bus in reach.network.core.column_bus:
        angles[bus] = begun[bus]
    for node in reach.nodes[reach.start :][::-1]:
        angle = begun[tree.column_bus[node]]
        for entry in range(first[node], first[node + 1]):
            angle -= factor[entry] * angles[source[entry]]
        angles[tree.column_bus[node]] = angle


@kernel
def _forward(reach: Reach, injection: Floats, angles: Floats) -> None:
    tree, inverse_pivot = reach.network.tree, reach.network.inverse_pivot
    first, target, factor = tree.lower.first, tree.lower.bus, tree.lower.factor
    for node in reach.nodes[reach.start :]:
        row, column = tree.row_bus[node], tree.column_bus[node]
        amount = injection[row]
        injection[row], angles[column], reach.is_in[node] = (
            0.0,
            amount * inverse_pivot[column],
            False,
        )
        if amount != 0.0:
            for entry in range(first[node], first[node + 1]):
                injection[target[entry]] -= factor[entry] * amount
    core, count = reach.network.core, 0
    for i in range(len(core.row_bus)):
        amount, injection[core.row_bus[i]] = injection[core.row_bus[i]], 0.0
        angles[core.column_bus[i]], reach.picked[count] = amount, i
        count += amount != 0.0
    solve_core(core, reach.picked[:count], injection, angles)
