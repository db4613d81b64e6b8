"""The AC flow of a whole state: island by island, and again whenever a DC link has to give way."""

import math

from fastcascade_kernels.ac.base_point import find_case, find_condition
from fastcascade_kernels.ac.equations import magnitude, shares, squared
from fastcascade_kernels.ac.shedding import (
    BAND,
    CAPACITY,
    DARK,
    HIGH,
    OPERATOR,
    SOLVED,
    STEPS,
    STUCK,
    lose,
    settle,
)
from fastcascade_kernels.ac.workspace import (
    CASE,
    CONDITION,
    AcWorkspace,
    enter_next_island,
    read_injections,
)
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.vectors import fill


@entry_point
def run(work: AcWorkspace) -> None:
    """The one entry point, since each would compile the whole solver again."""
    if work.job == CASE:
        find_case(work)
    elif work.job == CONDITION:
        find_condition(work)
        _set_ceilings(work)
    else:
        while not (_solve_islands(work) and _links_are_live(work)):
            pass
        _add_up_losses(work)


@kernel
def _set_ceilings(work: AcWorkspace) -> None:
    ceiling, base_u = work.shedding.path.island.ceiling, work.shedding.base_u
    for node in range(len(ceiling)):
        ceiling[node] = max(
            HIGH, max(magnitude(base_u[node]), work.reactive.set_point[node]) + BAND
        )


@kernel
def _solve_islands(work: AcWorkspace) -> bool:
    """False if a DC link was turned down."""
    shedding, path, island = work.shedding, work.shedding.path, work.shedding.path.island
    _clear(work)
    read_injections(work)
    while enter_next_island(work):
        first = island.nodes[0]
        if shedding.base_u[first] == 0.0:
            continue
        label = work.label[island.admittances.bus[first]]
        outcome = settle(shedding, _exports(work, label))
        has_too_much = outcome == SOLVED and path.reached.need < -1e-8
        if (outcome == STUCK or has_too_much) and _turn_down_links(work, label):
            return False
        if outcome == SOLVED:
            _record(work)
    return True


@kernel
def _clear(work: AcWorkspace) -> None:
    shedding = work.shedding
    for cause in range(len(shedding.lost) * shedding.has_lost):
        fill(shedding.lost[cause], 0.0)
    shedding.has_lost, shedding.rounds = False, 0
    for node in range(len(work.u)):
        work.u[node] = 0.0
    fill(work.bus_output, 0.0)
    fill(work.reactive_output, 0.0)
    fill(work.mw, 0.0)
    fill(work.mva, 0.0)


@kernel
def _exports(work: AcWorkspace, label: int) -> bool:
    links, found = work.links, False
    for link in range(len(links.size)):
        for end in range(2):
            is_here = work.label[links.bus[link, end]] == label
            found |= is_here and work.transfer[link] * links.draw[link, end] > 0.0
    return found


@kernel
def _turn_down_links(work: AcWorkspace, label: int) -> bool:
    """Those of an island, by a step. Return whether it had any."""
    bus, found = work.links.bus, False
    for link in range(len(bus)):
        if work.transfer[link] and label in (work.label[bus[link, 0]], work.label[bus[link, 1]]):
            left = work.transfer[link] - 1.0 / STEPS
            work.transfer[link], found = left * (left > 1e-9), True
    return found


@kernel
def _links_are_live(work: AcWorkspace) -> bool:
    """Any that has a dark end is switched off."""
    bus, node, are_live = work.links.bus, work.reactive.node, True
    for link in range(len(bus)):
        if work.transfer[link] and work.u[node[bus[link, 0]]] * work.u[node[bus[link, 1]]] == 0.0:
            work.transfer[link], are_live = 0.0, False
    return are_live


@kernel
def _record(work: AcWorkspace) -> None:
    shedding, mva = work.shedding, work.reactive.base_mva
    island, x, y = shedding.path.island, shedding.path.reached, shedding.path.island.admittances
    of_output, of_capacity, of_load = shares(island, x.need)
    for node in island.nodes[: island.n_nodes]:
        output = of_output * island.output[node] + of_capacity * island.capacity[node]
        work.u[node], work.bus_output[y.bus[node]] = x.u[node], mva * output
        work.reactive_output[y.bus[node]] = mva * island.surplus[node].imag
        if of_load < 1.0:
            lose(shedding, CAPACITY, node, (1.0 - of_load) * island.load[node].real)
    for branch in island.branches[: island.n_branches]:
        first, second = x.u[y.from_node[branch]], x.u[y.to_node[branch]]
        sent = first * (y.own_from[branch] * first + y.from_to[branch] * second).conjugate()
        back = second * (y.to_from[branch] * first + y.own_to[branch] * second).conjugate()
        work.mw[branch] = mva * sent.real
        work.mva[branch] = mva * math.sqrt(max(squared(sent), squared(back)))


@kernel
def _add_up_losses(work: AcWorkspace) -> None:
    shedding, island, mva = work.shedding, work.shedding.path.island, work.reactive.base_mva
    for node in range(len(work.u)):
        by_operator = work.operator_shed[island.admittances.bus[node]]
        if by_operator:
            lose(shedding, OPERATOR, node, by_operator / mva)
        if work.u[node] == 0.0 and island.load[node].real > 0.0:
            lose(shedding, DARK, node, island.load[node].real)
    total = 0.0
    for cause in range(len(shedding.lost) * shedding.has_lost):
        for load in shedding.lost[cause]:
            total += load
    work.shed = mva * total
