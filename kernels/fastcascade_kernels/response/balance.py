"""Balancing every island, with no regard to the flows: in proportion, or cheapest first."""

import numpy as np

from fastcascade_kernels.flow.dispatch import DEMAND, HEADROOM, OUTPUT, Dispatch
from fastcascade_kernels.flow.flows import Flows, clear_change, inject
from fastcascade_kernels.flow.islands import MAIN, Islands
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import add_scaled, fill, sort_by

# An island this close to balance, in MW, is off only by rounding.
BALANCED = 2e-8
EXPORT = 3  # the column of `Balance.total` after those of the dispatch


class Balance(Struct):
    islands: Islands
    dispatch: Dispatch
    total: FloatTable  # (islands, 4): output, headroom, demand, and what DC links take
    share: FloatTable  # (islands, 3): the part of each that a proportional response adds
    shortfall: Floats  # by island, what a response has yet to find

    withheld: Floats  # by DC link, the MW that its exporter keeps for its own load
    more_withheld: Floats

    only_branch: Ints  # by bus, or -1; see `usable_headroom`
    limit: Floats

    move_bus: Ints  # a cheapest-first response; a bus may come twice, to produce and to shed
    move_amount: Floats
    n_moves: int = 0


def new_balance(network: Network, islands: Islands, dispatch: Dispatch, limit: Floats) -> Balance:
    n_buses, n_links = len(islands.label), len(dispatch.supply.links.size)
    # Whether DC links hold is judged by the whole headroom, so with any, all of it must count.
    only_branch = np.full(n_buses, -1) if n_links else network.only_branch
    return Balance(
        islands=islands,
        dispatch=dispatch,
        total=np.zeros((n_buses, 4)),
        share=np.zeros((n_buses, 3)),
        shortfall=np.zeros(n_buses),
        withheld=np.zeros(n_links),
        more_withheld=np.zeros(n_links),
        only_branch=only_branch,
        limit=limit,
        move_bus=np.zeros(2 * n_buses, np.int64),
        move_amount=np.zeros(2 * n_buses),
    )


@kernel
def sum_islands(balance: Balance) -> None:
    """Fill `total`. The main island has whatever the others do not."""
    islands, dispatch, total = balance.islands, balance.dispatch, balance.total
    for kind in range(3):
        total[MAIN, kind] = dispatch.total[kind]
        for island in range(1, islands.count):
            total[island, kind] = 0.0
        for i in range(dispatch.n_weakened):
            bus = dispatch.weakened[i]
            total[MAIN, kind] += dispatch.now[kind, bus] - dispatch.level[kind, bus]
        for i in range(islands.n_detached):
            bus = islands.detached[i]
            total[islands.label[bus], kind] += dispatch.now[kind, bus]
            total[MAIN, kind] -= dispatch.now[kind, bus]
    for island in range(islands.count):
        total[island, EXPORT] = 0.0
    add_exports(balance, dispatch.supply.links.size, 1.0)


@inlined
def add_exports(balance: Balance, by_link: Floats, sign: float) -> None:
    links, label = balance.dispatch.supply.links, balance.islands.label
    for link in range(len(links.size)):
        for end in range(2):
            amount = sign * links.draw[link, end] * by_link[link]
            balance.total[label[links.bus[link, end]], EXPORT] += amount


@inlined
def shortfall_of(total: Floats) -> float:
    return total[DEMAND] - total[OUTPUT] + total[EXPORT]


@inlined
def links_hold(balance: Balance) -> bool:
    """Whether each island at the end of a DC link can balance by its units alone."""
    links, hold = balance.dispatch.supply.links, True
    for link in range(len(links.size)):
        for end in range(2):
            total = balance.total[balance.islands.label[links.bus[link, end]]]
            hold &= -total[OUTPUT] - BALANCED <= shortfall_of(total) <= total[HEADROOM] + BALANCED
    return hold


@kernel
def withhold_exports(balance: Balance) -> None:
    """An island that is short of capacity lowers its exports alike. That may leave others short."""
    size, withheld, more = (
        balance.dispatch.supply.links.size,
        balance.withheld,
        balance.more_withheld,
    )
    fill(withheld, 0.0)
    for _ in range(len(size)):
        if links_hold(balance):
            return
        for link in range(len(size)):
            share = max(_share_withheld(balance, link, 0), _share_withheld(balance, link, 1))
            more[link] = share * (size[link] - withheld[link])
        add_scaled(withheld, 1.0, more)
        add_exports(balance, more, -1.0)


@kernel
def _share_withheld(balance: Balance, link: int, end: int) -> float:
    links, label = balance.dispatch.supply.links, balance.islands.label
    island = label[links.bus[link, end]]
    lacking = shortfall_of(balance.total[island]) - balance.total[island, HEADROOM]
    if lacking <= 0.0 or _exported(balance, link, end) <= 0.0:
        return 0.0
    exports = 0.0
    for other in range(len(links.size)):
        for its_end in range(2):
            if label[links.bus[other, its_end]] == island:
                exports += _exported(balance, other, its_end)
    return min(lacking / exports, 1.0)


@kernel
def _exported(balance: Balance, link: int, end: int) -> float:
    """The MW that this end still sends to another island."""
    links, label = balance.dispatch.supply.links, balance.islands.label
    crosses = label[links.bus[link, 0]] != label[links.bus[link, 1]]
    return crosses * max(links.draw[link, end], 0.0) * (links.size[link] - balance.withheld[link])


@kernel
def in_proportion(balance: Balance, flows: Flows) -> float:
    """Balance each island by scaling, put the change into `flows`, and return the shed."""
    islands, dispatch, share = balance.islands, balance.dispatch, balance.share
    shed = 0.0
    for island in range(islands.count):
        shed += _set_shares(balance.total[island], share[island])

    # The main island's shares apply to the whole grid, and are corrected where they do not hold.
    clear_change(flows)
    for kind in range(3):
        flows.share[kind] = share[MAIN, kind]
    for i in range(islands.n_detached):
        _correct(balance, flows, islands.detached[i])
    for i in range(dispatch.n_weakened):
        if islands.label[dispatch.weakened[i]] == MAIN:
            _correct(balance, flows, dispatch.weakened[i])
    return shed


@kernel
def _set_shares(total: Floats, share: Floats) -> float:
    shortfall = shortfall_of(total)
    share[OUTPUT] = share[HEADROOM] = share[DEMAND] = 0.0
    if shortfall < -BALANCED:
        share[OUTPUT] = shortfall / total[OUTPUT]
    elif shortfall > total[HEADROOM] + BALANCED:
        share[HEADROOM] = 1.0
        share[DEMAND] = (shortfall - total[HEADROOM]) / total[DEMAND]
        return shortfall - total[HEADROOM]
    elif shortfall > BALANCED:
        share[HEADROOM] = shortfall / max(total[HEADROOM], shortfall)
    return 0.0


@kernel
def _correct(balance: Balance, flows: Flows, bus: int) -> None:
    dispatch, island, amount = balance.dispatch, balance.islands.label[bus], 0.0
    for kind in range(3):
        amount += balance.share[island, kind] * dispatch.now[kind, bus]
        amount -= balance.share[MAIN, kind] * dispatch.level[kind, bus]
    inject(flows, bus, amount)


@inlined
def usable_headroom(balance: Balance, bus: int) -> float:
    """A bus with one branch, as behind a step-up transformer, can send no more than its limit.

    That holds in every state. As a bound on the bus, it saves the LP a row.
    """
    now, branch = balance.dispatch.now, balance.only_branch[bus]
    if branch < 0:
        return now[HEADROOM, bus]
    room = balance.limit[branch] - now[OUTPUT, bus] + now[DEMAND, bus]
    return min(now[HEADROOM, bus], max(room, 0.0))


@kernel
def cheapest_first(balance: Balance) -> None:
    """List the moves that balance each island at the least cost."""
    islands, supply = balance.islands, balance.dispatch.supply
    for island in range(islands.count):
        balance.shortfall[island] = shortfall_of(balance.total[island])
    balance.n_moves = 0

    for bus in supply.producers[: supply.n_producers]:
        if abs(balance.shortfall[MAIN]) <= BALANCED:
            break
        if islands.label[bus] == MAIN:
            _move(balance, bus, HEADROOM)
    for bus in supply.consumers[: supply.n_consumers]:
        if balance.shortfall[MAIN] <= BALANCED:
            break
        if islands.label[bus] == MAIN:
            _move(balance, bus, DEMAND)

    detached = islands.detached[: islands.n_detached]
    sort_by(detached, supply.move_cost)
    for kind in range(HEADROOM, DEMAND + 1):
        for bus in detached:
            _move(balance, bus, kind)


@kernel
def _move(balance: Balance, bus: int, kind: int) -> None:
    """Meet what it can of the island's shortfall from the bus's headroom, or from its demand."""
    now, island = balance.dispatch.now, balance.islands.label[bus]
    lowest = -now[OUTPUT, bus] if kind == HEADROOM else 0.0
    highest = usable_headroom(balance, bus) if kind == HEADROOM else now[DEMAND, bus]
    amount = min(max(balance.shortfall[island], lowest), highest)
    if abs(balance.shortfall[island]) > BALANCED and amount != 0.0:
        balance.shortfall[island] -= amount
        balance.move_bus[balance.n_moves] = bus
        balance.move_amount[balance.n_moves] = amount
        balance.n_moves += 1
