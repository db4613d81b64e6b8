"""Which buses are still connected, kept up to date as branches fail.

Island 0 is the main one. Only the buses outside it are listed, so the work for a state grows with
what has broken off and not with the grid.
"""

import numpy as np

from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Flags, Ints, IntTable, Struct

MAIN = 0


class Islands(Struct):
    intact_label: Ints
    intact_count: int
    label: Ints
    count: int
    detached: Ints  # the buses outside the main island, in no particular order
    n_detached: int

    queue: IntTable  # (2, buses): a search from each end of a branch
    visit: Ints
    stamp: int = 0


def new_islands(intact_label: Ints) -> Islands:
    n_buses, count = len(intact_label), int(intact_label.max()) + 1
    return Islands(
        intact_label=intact_label,
        intact_count=count,
        label=intact_label.copy(),
        count=count,
        detached=np.argsort(intact_label == MAIN, kind="stable"),
        n_detached=int(np.count_nonzero(intact_label)),
        queue=np.zeros((2, n_buses), np.int64),
        visit=np.zeros(n_buses, np.int64),
    )


@kernel
def rejoin(islands: Islands) -> None:
    """Go back to the intact grid's islands."""
    kept = 0
    for i in range(islands.n_detached):
        bus = islands.detached[i]
        islands.label[bus] = islands.intact_label[bus]
        if islands.label[bus] != MAIN:
            islands.detached[kept] = bus
            kept += 1
    islands.n_detached = kept
    islands.count = islands.intact_count


@kernel
def split_at(islands: Islands, network: Network, is_out: Flags, branch: int) -> bool:
    """If losing this branch parts its ends, make the smaller part a new island and return True.

    The search grows from both ends in turn, so it stops after about twice the smaller part.
    """
    queue, visit = islands.queue, islands.visit
    islands.stamp += 2
    stamp = islands.stamp
    queue[0, 0], queue[1, 0] = network.from_bus[branch], network.to_bus[branch]
    if queue[0, 0] == queue[1, 0]:
        return False
    visit[queue[0, 0]], visit[queue[1, 0]] = stamp, stamp + 1
    side, done, found, other_found = 0, 0, 1, 1
    while True:
        bus = queue[side, done]
        for edge in range(network.first_edge[bus], network.first_edge[bus + 1]):
            neighbour = network.edge_bus[edge]
            if is_out[network.edge_branch[edge]] or visit[neighbour] == stamp + side:
                continue
            if visit[neighbour] == stamp + 1 - side:
                return False
            visit[neighbour] = stamp + side
            queue[side, found] = neighbour
            found += 1
        if done + 1 == found:
            _detach(islands, queue[side, :found])
            return True
        done += side
        side, found, other_found = 1 - side, other_found, found


@kernel
def _detach(islands: Islands, buses: Ints) -> None:
    for bus in buses:
        if islands.label[bus] == MAIN:
            islands.detached[islands.n_detached] = bus
            islands.n_detached += 1
        islands.label[bus] = islands.count
    islands.count += 1
