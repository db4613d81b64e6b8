"""Shedding load in steps, until an island has a solution with no voltage too low.

After a collapse, the *weak* node is the one whose voltage falls fastest along the path. One solve
with the transposed Jacobian gives its rise for each MVA shed and each MW curtailed anywhere. The
*pocket* is all that does at least half as much for it as the best.
"""

import math

import numpy as np

from fastcascade_kernels.ac.equations import (
    add_up,
    copy_point,
    factorise_at,
    find_power,
    magnitude,
    shares,
    support,
)
from fastcascade_kernels.ac.factors import SINGULAR, scaled, solve, solve_transposed
from fastcascade_kernels.ac.path import Continuation, begin, follow, leap, resume
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Complexes, Flags, Floats, FloatTable, Ints, Struct

# Why load is lost. "uniform" is a collapse that has no pocket.
CAUSES = ("operator", "capacity", "dark", "collapse", "uniform", "voltage")
OPERATOR, CAPACITY, DARK, COLLAPSE, UNIFORM, VOLTAGE = range(len(CAUSES))
STEPS = 10  # in which a bus loses its load, or its generation
POCKET = 0.5
LOW, HIGH, BAND = 0.9, 1.2, 0.05  # the voltage bounds, and their least distance from the base's
SOLVED, LOST, STUCK = range(3)  # stuck: it collapses, and only its DC links are left to cut
_LEAST_EFFECT = 1e-6


class Shedding(Struct):
    path: Continuation
    usual_side: int = 0
    base_u: Complexes
    base_q: Floats

    load_steps: Ints  # that each node has left
    unit_steps: Ints
    sheds: Flags
    curtails: Flags
    is_rising: bool = False  # the voltage that moves fastest
    lost: FloatTable  # (causes, nodes)
    has_lost: bool = False
    rounds: int = 0


def new_shedding(path: Continuation) -> Shedding:
    n_nodes = len(path.step)
    return Shedding(
        path=path,
        base_u=np.zeros(n_nodes, np.complex128),
        base_q=np.zeros(n_nodes),
        load_steps=np.zeros(n_nodes, np.int64),
        unit_steps=np.zeros(n_nodes, np.int64),
        sheds=np.zeros(n_nodes, np.bool_),
        curtails=np.zeros(n_nodes, np.bool_),
        lost=np.zeros((len(CAUSES), n_nodes)),
    )


@kernel
def lose(work: Shedding, cause: int, node: int, load: float) -> None:
    work.lost[cause, node] += load
    work.has_lost = True


@kernel
def settle(work: Shedding, exports: bool) -> int:
    """If it is SOLVED, the answer is the point that the path has reached."""
    path, island, absorbs, has_mark = work.path, work.path.island, False, False
    for node in island.nodes[: island.n_nodes]:
        work.load_steps[node] = work.unit_steps[node] = STEPS
    while (island.total_load > 0.0 or exports) and island.total_capacity > 0.0:
        if _reaches_the_end(work, has_mark):
            if not _find_low_voltages(work):
                return SOLVED
            copy_point(island, path.reached, path.mark)
            cause = VOLTAGE
        else:
            cause = COLLAPSE if _find_pocket(work) else UNIFORM
            if (work.is_rising or cause == UNIFORM) and not absorbs:
                _let_units_absorb(work)
                absorbs, has_mark = True, False
                continue
        if not _take_step(work, cause):
            return STUCK
        has_mark = True
    return LOST


@kernel
def _reaches_the_end(work: Shedding, has_mark: bool) -> bool:
    if has_mark:
        begin(work.path, work.base_u, work.base_q)
        if resume(work.path):
            return follow(work.path)
    begin(work.path, work.base_u, work.base_q)
    return leap(work.path, work.usual_side) or follow(work.path)


@kernel
def _find_low_voltages(work: Shedding) -> bool:
    island, v, found = work.path.island, work.path.reached.v, False
    for node in island.nodes[: island.n_nodes]:
        is_low = v[node] < min(LOW, island.start_v[node] - BAND)
        work.sheds[node], work.curtails[node] = is_low & (island.load[node].real > 0.0), False
        found |= work.sheds[node]
    return found


@kernel
def _find_pocket(work: Shedding) -> bool:
    """With none, every load is marked."""
    path, island, x = work.path, work.path.island, work.path.mark
    nodes, score, work.is_rising = island.nodes[: island.n_nodes], path.step, False
    for node in nodes:
        work.sheds[node], work.curtails[node] = island.load[node].real > 0.0, False
    find_power(island, x)
    weak = -1 if factorise_at(island, x) == SINGULAR else _find_weak_node(work)
    if weak < 0:
        return False
    for node in range(len(score)):
        score[node] = complex(0.0, x.v[weak] * (node == weak))
    solve_transposed(island.factors, nodes, score)
    (of_output, of_capacity, _), best = shares(island, x.need), 0.0
    for node in nodes:
        effect, load = score[node], island.load[node]
        by_load = effect.real * load.real + effect.imag * load.imag * (x.mode[node] & 1)
        by_load = by_load / magnitude(load) if load.real > 0.0 else 0.0
        produces = of_output * island.output[node] + of_capacity * island.capacity[node] > 1e-8
        score[node] = complex(by_load, -effect.real * produces)
        best = max(best, max(score[node].real, score[node].imag))
    if not best >= _LEAST_EFFECT:
        return False
    for node in nodes:
        work.sheds[node] = score[node].real >= POCKET * best
        work.curtails[node] = score[node].imag >= POCKET * best
    return True


@kernel
def _find_weak_node(work: Shedding) -> int:
    """Or -1, if no voltage falls. Of equals, it is the first bus."""
    island, x, rate = work.path.island, work.path.mark, work.path.step
    nodes, bus = island.nodes[: island.n_nodes], island.admittances.bus
    for node in range(len(rate)):
        rate[node] = 0.0
    for node in nodes:
        withdrawn = support(island, node, x.v[node])
        rate[node] = complex(-withdrawn.real, -withdrawn.imag * (x.mode[node] & 1))
    solve(island.factors, nodes, rate)
    least, most, weak = math.inf, -math.inf, -1
    for node in nodes:
        own = x.v[node] * rate[node].imag
        least, most = min(least, own), max(most, own)
    work.is_rising = most > -least
    for node in nodes:
        if x.v[node] * rate[node].imag <= least + 1e-9 and (weak < 0 or bus[node] < bus[weak]):
            weak = node
    return weak if least <= -_LEAST_EFFECT else -1


@kernel
def _let_units_absorb(work: Shedding) -> None:
    """A lightly loaded island's voltage runs away upwards, which no shedding would cure."""
    island = work.path.island
    for node in island.nodes[: island.n_nodes]:
        if island.q_min[node] < island.q_max[node]:
            island.q_min[node] = -math.inf
        island.set_point[node] = max(island.set_point[node], island.start_v[node])


@kernel
def _take_step(work: Shedding, cause: int) -> bool:
    """Whether there was anything to take."""
    island, taken = work.path.island, False
    for node in island.nodes[: island.n_nodes]:
        if work.sheds[node]:
            lose(work, cause, node, island.load[node].real / work.load_steps[node])
            island.load[node] = scaled(1.0 - 1.0 / work.load_steps[node], island.load[node])
            work.load_steps[node] -= 1
        if work.curtails[node]:
            island.output[node] *= 1.0 - 1.0 / work.unit_steps[node]
            island.capacity[node] *= 1.0 - 1.0 / work.unit_steps[node]
            work.unit_steps[node] -= 1
        taken |= work.sheds[node] | work.curtails[node]
    work.rounds += 1
    add_up(island)
    return taken
