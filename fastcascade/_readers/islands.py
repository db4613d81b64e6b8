"""The islands of a case that is being read."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fastcascade._grid.rows import Rows, Unit


def lowest_connected(numbers: Sequence[int], links: Iterable[tuple[int, int]]) -> dict[int, int]:
    """For each bus number, the lowest that the links connect it to."""
    ordered = np.sort(numbers)
    ends = np.searchsorted(ordered, np.array(list(links), dtype=np.int64).reshape(-1, 2))
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(ordered),) * 2)
    _, group = connected_components(graph, directed=False)
    _, first = np.unique(group, return_index=True)
    return dict(zip(ordered.tolist(), ordered[first[group]].tolist(), strict=True))


def islands_of(rows: Rows, *, with_links: bool = False) -> dict[int, int]:
    ends = [(x.from_bus, x.to_bus) for x in rows.branches if x.in_service]
    ends += [(x.from_bus, x.to_bus) for x in rows.transfers if with_links]
    live = (pair for pair in ends if all(rows.buses[bus].in_service for bus in pair))
    return lowest_connected(list(rows.buses), live)


def switch_off_dead_islands(rows: Rows) -> None:
    """Their load would count as shed in every state, the intact one too."""
    island = islands_of(rows, with_links=True)
    switch_off_unfed(rows, island, [unit for unit in rows.units if unit.in_service], "a generator")


def switch_off_unfed(rows: Rows, island: dict[int, int], units: list[Unit], called: str) -> None:
    fed = {island[unit.bus] for unit in units}
    dead = [bus for bus in rows.buses.values() if bus.in_service and island[bus.number] not in fed]
    if fed and dead:
        for bus in dead:
            bus.in_service = False
        rows.assume(
            f"Buses with no path to {called} ({len(dead):,}, the first being bus "
            f"{dead[0].number}) were taken out of service."
        )
