"""The voltages of the intact grid, from which every state's path begins."""

import math

from fastcascade_kernels.ac.equations import AT_SET_POINT
from fastcascade_kernels.ac.factors import scaled
from fastcascade_kernels.ac.path import begin, follow, leap
from fastcascade_kernels.ac.workspace import AcWorkspace, enter_next_island, read_injections
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Complexes, Floats
from fastcascade_kernels.runtime.vectors import fill


@kernel
def find_case(work: AcWorkspace) -> None:
    """From the DC angles in `u`: with no reactive limits first, and from there with them.

    If the limits leave no solution, they are widened.
    """
    path, reactive = work.shedding.path, work.reactive
    island, least, most = path.island, work.bus_output, work.reactive_output  # borrowed
    read_injections(work)
    fill(island.ceiling, math.inf)
    largest, work.has_base = 0, True
    while work.has_base and enter_next_island(work):
        nodes = island.nodes[: island.n_nodes]
        for node in nodes:
            least[node], most[node] = island.q_min[node], island.q_max[node]
            if least[node] < most[node]:
                island.q_min[node], island.q_max[node] = -math.inf, math.inf
                work.u[node] = scaled(island.set_point[node], work.u[node])
        begin(path, work.u, reactive.case_q)
        work.has_base = follow(path)
        _keep(work, reactive.case_u, reactive.case_q)
        if len(nodes) > largest:
            largest, reactive.usual_side = len(nodes), path.side
        for node in nodes:
            island.q_min[node], island.q_max[node] = least[node], most[node]
        begin(path, reactive.case_u, reactive.case_q)
        if work.has_base and follow(path):
            _keep(work, reactive.case_u, reactive.case_q)
            continue
        for node in nodes:
            q, controls = reactive.case_q[node], least[node] < most[node]
            reactive.below[node] = controls * max(least[node] - q + abs(q) / 2, 0.0)
            reactive.above[node] = controls * max(q + abs(q) / 2 - most[node], 0.0)


@kernel
def find_condition(work: AcWorkspace) -> None:
    """From the case's voltages. An island that has no solution keeps those, and so will shed."""
    shedding, reactive = work.shedding, work.reactive
    path, island = shedding.path, shedding.path.island
    shedding.usual_side = reactive.usual_side
    for node in range(len(work.u)):
        shedding.base_u[node], shedding.base_q[node] = reactive.case_u[node], reactive.case_q[node]
    read_injections(work)
    fill(island.ceiling, math.inf)
    work.has_base = True
    while enter_next_island(work):
        if reactive.case_u[island.nodes[0]] == 0.0:
            continue
        begin(path, reactive.case_u, reactive.case_q)
        if leap(path, reactive.usual_side) or follow(path):
            _keep(work, shedding.base_u, shedding.base_q)
        else:
            work.has_base = False


@kernel
def _keep(work: AcWorkspace, u: Complexes, q: Floats) -> None:
    """Exactly on its set point or its limit, so that a path from there begins in the same mode."""
    island, x = work.shedding.path.island, work.shedding.path.reached
    for node in island.nodes[: island.n_nodes]:
        if x.mode[node] == AT_SET_POINT:
            u[node] = scaled(island.set_point[node] / x.v[node], x.u[node])
            q[node] = island.surplus[node].imag
        else:
            u[node] = x.u[node]
            q[node] = island.q_max[node] if x.mode[node] > 0 else island.q_min[node]
