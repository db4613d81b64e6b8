"""Balancing islands with no operator and no time: units ramp a little, then trip or shed load.

Each balancing starts from the present outputs and loads, and nothing is ever restored. A *source*
is a unit, or a bus's negative demand.
"""

import numpy as np

from fastcascade_kernels.flow.dispatch import DEMAND, HEADROOM, OUTPUT, Dispatch
from fastcascade_kernels.flow.islands import MAIN, Islands
from fastcascade_kernels.response.balance import EXPORT
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill, set_scaled

BALANCED = 1e-7  # MW; and outputs this close count as equal
MIN_REACH = 1.0  # MW


class Ramping(Struct):
    dispatch: Dispatch
    islands: Islands
    ramp: float

    bus: Ints  # by source: the units, then the buses with negative demand
    n_sources: int = 0
    first_output: Floats
    first_capacity: Floats
    output: Floats
    capacity: Floats
    served: Floats  # MW by bus
    shed: float = 0.0
    blocked: Flags  # by DC link

    total: FloatTable  # (islands, 4): output, how far that can rise, load served, export
    members: Ints  # the sources of the island in hand
    highest: Floats  # by source, as far as this balancing can move it
    lowest: Floats


def new_ramping(dispatch: Dispatch, islands: Islands, ramp: float) -> Ramping:
    supply, n_buses = dispatch.supply, len(islands.label)
    most, n_links = len(supply.unit_bus) + n_buses, len(supply.links.size)
    return Ramping(
        dispatch=dispatch,
        islands=islands,
        ramp=ramp,
        bus=np.append(supply.unit_bus, np.zeros(n_buses, np.int64)),
        served=np.zeros(n_buses),
        blocked=np.zeros(n_links, np.bool_),
        total=np.zeros((n_buses, 4)),
        members=np.zeros(most, np.int64),
        first_output=np.zeros(most),
        first_capacity=np.zeros(most),
        output=np.zeros(most),
        capacity=np.zeros(most),
        highest=np.zeros(most),
        lowest=np.zeros(most),
    )


@kernel
def share_out(ramping: Ramping, schedule: Floats, level: float) -> None:
    """Find the sources' outputs in the intact grid: from their schedules, balanced in proportion.

    First each bus is brought to its base output, and then each island to its demand.
    """
    supply, by_bus = ramping.dispatch.supply, ramping.dispatch.level
    output, capacity, count = ramping.first_output, ramping.first_capacity, len(schedule)
    for unit in range(count):
        capacity[unit] = supply.unit_capacity[unit]
        output[unit] = min(level * max(schedule[unit], 0.0), capacity[unit])
    for bus in range(len(supply.embedded)):
        if supply.embedded[bus] > 0.0:
            ramping.bus[count] = bus
            output[count] = capacity[count] = level * supply.embedded[bus]
            count += 1
    ramping.n_sources = count

    scheduled = ramping.served
    fill(scheduled, 0.0)
    for source in range(count):
        scheduled[ramping.bus[source]] += output[source]
    for source in range(count):
        bus = ramping.bus[source]
        room = by_bus[OUTPUT, bus] + by_bus[HEADROOM, bus] - scheduled[bus]
        _scale(ramping, source, by_bus[OUTPUT, bus], scheduled[bus], room)
    start_again(ramping)
    _sum_islands(ramping, 1.0)
    for source in range(count):
        total = ramping.total[ramping.islands.label[ramping.bus[source]]]
        _scale(ramping, source, total[DEMAND] + total[EXPORT], total[OUTPUT], total[HEADROOM])
    start_again(ramping)


@kernel
def _scale(ramping: Ramping, source: int, need: float, have: float, room: float) -> None:
    output, capacity = ramping.first_output, ramping.first_capacity
    if need < have and have > 0.0:
        output[source] *= max(need, 0.0) / have
    elif need > have and room > 0.0:
        output[source] += (capacity[source] - output[source]) * min((need - have) / room, 1.0)


@kernel
def start_again(ramping: Ramping) -> None:
    set_scaled(ramping.output[: ramping.n_sources], 1.0, ramping.first_output)
    set_scaled(ramping.capacity[: ramping.n_sources], 1.0, ramping.first_capacity)
    set_scaled(ramping.served, 1.0, ramping.dispatch.level[DEMAND])
    ramping.shed = 0.0
    for link in range(len(ramping.blocked)):
        ramping.blocked[link] = False


@kernel
def switch_off(ramping: Ramping, source: int) -> None:
    ramping.output[source] = ramping.capacity[source] = ramping.highest[source] = 0.0


@kernel
def balance_islands(ramping: Ramping) -> bool:
    """Return whether anything changed."""
    changed = False
    # An exporter that trips its units may be left short again, and need another pass.
    for _ in range(2 * len(ramping.blocked) + 1):
        _sum_islands(ramping, ramping.ramp)
        while _block_links(ramping):
            changed = True
            _sum_islands(ramping, ramping.ramp)
        for island in range(ramping.islands.count):
            total = ramping.total[island]
            if abs(total[DEMAND] + total[EXPORT] - total[OUTPUT]) > BALANCED:
                _balance(ramping, island)
                changed = True
        if not changed:
            break
    return changed


@kernel
def set_injections(ramping: Ramping, injection: Floats) -> None:
    links = ramping.dispatch.supply.links
    set_scaled(injection, -1.0, ramping.served)
    for source in range(ramping.n_sources):
        injection[ramping.bus[source]] += ramping.output[source]
    for link in range(len(links.size)):
        for end in range(0 if ramping.blocked[link] else 2):
            injection[links.bus[link, end]] -= links.draw[link, end] * links.size[link]


@kernel
def _reach(ramp: float, capacity: float) -> float:
    return max(ramp * capacity, MIN_REACH)


@kernel
def _sum_islands(ramping: Ramping, ramp: float) -> None:
    islands, total, links = ramping.islands, ramping.total, ramping.dispatch.supply.links
    label, output, capacity = islands.label, ramping.output, ramping.capacity
    for island in range(islands.count):
        fill(total[island], 0.0)
    for source in range(ramping.n_sources):
        island, room = label[ramping.bus[source]], capacity[source] - output[source]
        total[island, OUTPUT] += output[source]
        total[island, HEADROOM] += min(room, _reach(ramp, capacity[source]))
    total[MAIN, DEMAND] = ramping.dispatch.total[DEMAND] - ramping.shed
    for bus in islands.detached[: islands.n_detached]:
        total[label[bus], DEMAND] += ramping.served[bus]
        total[MAIN, DEMAND] -= ramping.served[bus]
    for link in range(len(links.size)):
        for end in range(0 if ramping.blocked[link] else 2):
            total[label[links.bus[link, end]], EXPORT] += links.draw[link, end] * links.size[link]


@kernel
def _block_links(ramping: Ramping) -> bool:
    """Those whose exporter cannot ramp up far enough, or whose importer cannot take the power."""
    links, label, any_blocked = ramping.dispatch.supply.links, ramping.islands.label, False
    for link in range(len(links.size)):
        crosses = label[links.bus[link, 0]] != label[links.bus[link, 1]]
        for end in range(0 if ramping.blocked[link] else 2):
            total = ramping.total[label[links.bus[link, end]]]
            if links.draw[link, end] > 0.0:
                need = total[EXPORT] + crosses * total[DEMAND]
                blocks = need > total[OUTPUT] + total[HEADROOM] + BALANCED
            else:
                blocks = total[EXPORT] + total[DEMAND] < -BALANCED
            ramping.blocked[link] |= blocks
            any_blocked |= blocks
    return any_blocked


@kernel
def _balance(ramping: Ramping, island: int) -> None:
    output, capacity, total, count = ramping.output, ramping.capacity, ramping.total[island], 0
    for source in range(ramping.n_sources):
        if ramping.islands.label[ramping.bus[source]] == island and capacity[source] > 0.0:
            reach = _reach(ramping.ramp, capacity[source])
            ramping.lowest[source] = max(output[source] - reach, 0.0)
            ramping.highest[source] = min(output[source] + reach, capacity[source])
            ramping.members[count] = source
            count += 1
    members, need = ramping.members[:count], total[DEMAND] + total[EXPORT]
    if need <= BALANCED:
        for source in members:
            switch_off(ramping, source)
        return
    lacking = need - total[OUTPUT]
    if lacking < 0.0:
        lacking = _move(ramping, members, ramping.lowest, lacking)
    while lacking < -BALANCED:
        lacking += _trip_smallest(ramping, members)
    if lacking > BALANCED:
        lacking = _move(ramping, members, ramping.highest, lacking)
    if lacking > BALANCED and total[DEMAND] > BALANCED:
        _shed(ramping, island, min(lacking / total[DEMAND], 1.0))


@kernel
def _move(ramping: Ramping, members: Ints, bound: Floats, lacking: float) -> float:
    """Towards the bounds, in proportion to each source's reach. Return what is still lacking."""
    output, capacity, sign = ramping.output, ramping.capacity, np.sign(lacking)
    for _ in range(len(members)):
        reach = 0.0
        for source in members:
            reach += _reach(ramping.ramp, capacity[source]) * (output[source] != bound[source])
        if reach == 0.0 or sign * lacking < BALANCED / 100:
            break
        rate = sign * lacking / reach
        for source in members:
            before, step = output[source], rate * _reach(ramping.ramp, capacity[source])
            output[source] = (
                before + sign * step if step < sign * (bound[source] - before) else bound[source]
            )
            lacking -= output[source] - before
    return lacking


@kernel
def _trip_smallest(ramping: Ramping, members: Ints) -> float:
    """The first of those with the least output, if any has some. Return that output."""
    output, least = ramping.output, np.inf
    for source in members:
        least = min(least, output[source]) if output[source] > 0.0 else least
    for source in members:
        mw = output[source]
        if 0.0 < mw <= least + BALANCED:
            switch_off(ramping, source)
            return mw
    return np.inf


@kernel
def _shed(ramping: Ramping, island: int, share: float) -> None:
    served, label = ramping.served, ramping.islands.label
    for bus in range(len(served)):
        served[bus] *= 1.0 - share if label[bus] == island else 1.0
    ramping.shed += share * ramping.total[island, DEMAND]
