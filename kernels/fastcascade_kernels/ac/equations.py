"""One island's power balance, and its Jacobian.

At each node, with u its complex voltage and Y the admittance matrix,

    u conj(Y u) - output(need) + load(need) + fixed - (1 - t) support = j Q

`need` is the generation that the island needs, which its units share as under `rebalance`. Beyond
their capacity, all loads are scaled down. Q is the units' reactive output. Either it is at a limit,
or the voltage is held and Q is whatever that takes.

The *support* makes the starting voltages a solution at t = 0, and is withdrawn as t rises to 1.
"""

import math

import numpy as np

from fastcascade_kernels.ac.factors import Factors, Pattern, clear, factorise, new_factors, scaled
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Complexes, Flags, Floats, Indices, Ints, Struct
from fastcascade_kernels.runtime.two_by_two import add_times

# What a node's reactive equation says. The odd ones fix Q.
AT_QMIN, AT_SET_POINT, AT_QMAX, AT_CEILING = -1, 0, 1, 2


class Admittances(Struct):
    """Each branch takes the current own_from u_from + from_to u_to at its first end."""

    bus: Ints  # by node
    pattern: Pattern
    shunt: Complexes
    stiffness: Floats  # how much more reactive support a node gets as its voltage falls

    in_service: Flags
    from_node: Indices
    to_node: Indices
    own_from: Complexes
    from_to: Complexes
    to_from: Complexes
    own_to: Complexes
    from_block: Indices  # where from_to bears on the Jacobian
    to_block: Indices


class AcPoint(Struct):
    u: Complexes
    v: Floats  # its magnitude
    mode: Ints
    need: float = 0.0
    t: float = 0.0


class Island(Struct):
    """Its arrays are by node, and hold nothing at the nodes of other islands."""

    admittances: Admittances
    nodes: Ints  # in order
    n_nodes: int = 0
    branches: Ints
    n_branches: int = 0
    own: Complexes  # the diagonal of Y

    load: Complexes
    fixed: Complexes  # DC links, and reactive load that cannot be shed
    output: Floats
    capacity: Floats
    total_load: float = 0.0
    total_output: float = 0.0
    total_capacity: float = 0.0
    q_min: Floats
    q_max: Floats
    set_point: Floats
    ceiling: Floats

    start_v: Floats
    deficit: Complexes  # at the start of a path
    spring: Floats  # the reactive support for each unit of voltage below the start's

    power: Complexes  # u conj(Y u) at the last point evaluated
    surplus: Complexes  # the whole left-hand side there
    factors: Factors


def new_point(n_nodes: int) -> AcPoint:
    mode = np.zeros(n_nodes, np.int64)
    return AcPoint(u=np.zeros(n_nodes, np.complex128), v=np.zeros(n_nodes), mode=mode)


def new_island(admittances: Admittances) -> Island:
    n_nodes = len(admittances.bus)
    real = ("output", "capacity", "q_min", "q_max", "set_point", "ceiling", "start_v", "spring")
    paired = ("own", "load", "fixed", "deficit", "power", "surplus")
    return Island(
        admittances=admittances,
        nodes=np.zeros(n_nodes, np.int64),
        branches=np.zeros(len(admittances.in_service), np.int64),
        factors=new_factors(admittances.pattern),
        **{name: np.zeros(n_nodes) for name in real},  # type: ignore[arg-type]
        **{name: np.zeros(n_nodes, np.complex128) for name in paired},  # type: ignore[arg-type]
    )


@kernel
def copy_point(island: Island, source: AcPoint, target: AcPoint) -> None:
    for node in island.nodes[: island.n_nodes]:
        target.u[node], target.v[node] = source.u[node], source.v[node]
        target.mode[node] = source.mode[node]
    target.need, target.t = source.need, source.t


@kernel
def add_up(island: Island) -> None:
    load = output = capacity = 0.0
    for node in island.nodes[: island.n_nodes]:
        load += island.load[node].real
        output += island.output[node]
        capacity += island.capacity[node]
    island.total_load, island.total_output, island.total_capacity = load, output, capacity


@inlined
def shares(island: Island, need: float) -> tuple[float, float, float]:
    """What multiplies each node's base output, its capacity and its load."""
    output, capacity = island.total_output, island.total_capacity
    if need >= capacity:
        return 0.0, 1.0, 1.0 - (need - capacity) / max(island.total_load, 1e-100)
    if need < output and output > 0.0:
        return need / output, 0.0, 1.0
    rise = (need - output) / (capacity - output)
    return 1.0 - rise, rise, 1.0


@inlined
def _slopes(island: Island, need: float) -> tuple[float, float, float]:
    """Of the shares, by `need`."""
    output, capacity = island.total_output, island.total_capacity
    if need >= capacity:
        return 0.0, 0.0, -1.0 / max(island.total_load, 1e-100)
    if need < output and output > 0.0:
        return 1.0 / output, 0.0, 0.0
    return -1.0 / (capacity - output), 1.0 / (capacity - output), 0.0


@inlined
def support(island: Island, node: int, v: float) -> complex:
    lift = island.spring[node] * (island.start_v[node] - v)
    return complex(island.deficit[node].real, island.deficit[node].imag + lift)


@inlined
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def magnitude(value: complex) -> float:
    """`abs` guards against overflow, which takes ten times as long."""
    return math.sqrt(squared(value))


@kernel
def find_power(island: Island, x: AcPoint) -> None:
    y, u, current = island.admittances, x.u, island.power
    for node in island.nodes[: island.n_nodes]:
        current[node] = island.own[node] * u[node]
    for branch in island.branches[: island.n_branches]:
        first, second = y.from_node[branch], y.to_node[branch]
        add_times(current, first, y.from_to, branch, u, second)
        add_times(current, second, y.to_from, branch, u, first)
    for node in island.nodes[: island.n_nodes]:
        island.power[node] = u[node] * current[node].conjugate()


@kernel
def find_surplus(island: Island, x: AcPoint) -> None:
    """After `find_power`."""
    (of_output, of_capacity, of_load), rest = shares(island, x.need), 1.0 - x.t
    for node in island.nodes[: island.n_nodes]:
        output = of_output * island.output[node] + of_capacity * island.capacity[node]
        drawn = island.power[node] + scaled(of_load, island.load[node]) + island.fixed[node]
        island.surplus[node] = drawn - output - scaled(rest, support(island, node, x.v[node]))


@inlined
def reactive_error(island: Island, x: AcPoint, node: int) -> float:
    mode = x.mode[node]
    if mode & 1:
        return island.surplus[node].imag - (island.q_max[node] if mode > 0 else island.q_min[node])
    return x.v[node] - (island.ceiling[node] if mode else island.set_point[node])


@kernel
def factorise_at(island: Island, x: AcPoint) -> int:
    """After `find_power`. Return which side of the folds the point is on, or SINGULAR."""
    y, factors, nodes = island.admittances, island.factors, island.nodes[: island.n_nodes]
    blocks, (by_output, by_capacity, by_load) = factors.blocks, _slopes(island, x.need)
    clear(factors, nodes)
    for node in nodes:
        v, power, fixes_q = x.v[node], island.power[node], float(x.mode[node] & 1)
        own = scaled(v * v, island.own[node].conjugate())
        by_v = power.imag + own.imag + (1.0 - x.t) * island.spring[node] * v
        blocks[node, 0], blocks[node, 2] = own.imag - power.imag, power.real + own.real
        blocks[node, 1], blocks[node, 3] = fixes_q * (power.real - own.real), by_v if fixes_q else v
        output = by_output * island.output[node] + by_capacity * island.capacity[node]
        load = scaled(by_load, island.load[node])
        factors.border[node] = complex(load.real - output, fixes_q * load.imag)
    for branch in island.branches[: island.n_branches]:
        first, second = y.from_node[branch], y.to_node[branch]
        across = x.u[first] * x.u[second].conjugate()
        there, back = across * y.from_to[branch].conjugate(), across * y.to_from[branch]
        _add_term(factors, y.from_block[branch], there, float(x.mode[first] & 1))
        _add_term(factors, y.to_block[branch], back.conjugate(), float(x.mode[second] & 1))
    return factorise(factors, nodes)


@inlined
def _add_term(factors: Factors, block: int, term: complex, fixes_q: float) -> None:
    """A neighbour's part of a node's power changes by -j term with its angle, and by term."""
    flat, at = factors.flat, 4 * block
    flat[at] += term.imag
    flat[at + 1] -= fixes_q * term.real
    flat[at + 2] += term.real
    flat[at + 3] += fixes_q * term.imag
