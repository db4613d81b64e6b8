"""What an AC flow is given and what it answers, and the setting up of each island from that."""

import numpy as np

from fastcascade_kernels.ac.equations import Admittances, add_up, new_island
from fastcascade_kernels.ac.path import new_path
from fastcascade_kernels.ac.shedding import Shedding, new_shedding
from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Complexes, Flags, Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill

# The jobs: the case's own base point, that of an operating condition, or a state.
CASE, CONDITION, STATE = range(3)


class Reactive(Struct):
    """By node, and then by unit. Every thread shares it."""

    base_mva: float
    node: Ints  # by bus
    load_ratio: Floats  # Q for each unit of demand
    fixed_load: Floats  # where the case has no demand
    set_point: Floats
    # These four are written once, with the case's base point.
    case_u: Complexes
    case_q: Floats
    below: Floats  # by which the limits were widened
    above: Floats
    usual_side: int = 0

    unit_node: Ints
    unit_min: Floats
    unit_max: Floats
    needs_capacity: Flags  # unlike a synchronous condenser, it is off if a condition gives it none


class AcWorkspace(Struct):
    """Its own arrays are by bus, by unit and by branch, in MW and MVA."""

    reactive: Reactive
    links: Links
    shedding: Shedding
    job: int = STATE

    label: Ints  # of each bus's island
    is_out: Flags
    unit_is_out: Flags
    unit_capacity: Floats
    output: Floats
    capacity: Floats
    demand: Floats
    operator_shed: Floats  # of that demand
    transfer: Floats  # by DC link, the share of its set point that it may carry

    shed: float = 0.0
    u: Complexes  # by node; 0 where it is dark
    bus_output: Floats
    reactive_output: Floats
    mw: Floats  # at each branch's first end
    mva: Floats  # at its more loaded end
    has_base: bool = False  # the intact grid had a solution

    has_load: Flags  # by label, as are these
    has_capacity: Flags
    has_control: Flags
    is_done: Flags


def new_workspace(admittances: Admittances, reactive: Reactive, links: Links) -> AcWorkspace:
    n_buses, n_branches = len(reactive.node), len(admittances.in_service)
    by_bus = ("output", "capacity", "demand", "operator_shed", "bus_output", "reactive_output")
    by_label = ("has_load", "has_capacity", "has_control", "is_done")
    return AcWorkspace(
        reactive=reactive,
        links=links,
        shedding=new_shedding(new_path(new_island(admittances))),
        label=np.zeros(n_buses, np.int64),
        is_out=np.zeros(n_branches, np.bool_),
        unit_is_out=np.zeros(len(reactive.unit_node), np.bool_),
        unit_capacity=np.zeros(len(reactive.unit_node)),
        transfer=np.ones(len(links.size)),
        u=np.zeros(n_buses, np.complex128),
        mw=np.zeros(n_branches),
        mva=np.zeros(n_branches),
        **{name: np.zeros(n_buses) for name in by_bus},  # type: ignore[arg-type]
        **{name: np.zeros(n_buses, np.bool_) for name in by_label},  # type: ignore[arg-type]
    )


@kernel
def read_injections(work: AcWorkspace) -> None:
    """At every node, and which islands have what it takes to be live."""
    island, reactive, links = work.shedding.path.island, work.reactive, work.links
    per_unit, bus_of = 1.0 / reactive.base_mva, island.admittances.bus
    _sum_limits(work)
    for label in range(len(bus_of)):
        work.has_load[label] = work.has_capacity[label] = False
        work.has_control[label] = work.is_done[label] = False
    for node in range(len(bus_of)):
        bus = bus_of[node]
        load = per_unit * (work.demand[bus] - work.operator_shed[bus])
        load = load if load > 1e-8 else 0.0
        island.load[node] = complex(load, load * reactive.load_ratio[node])
        island.fixed[node] = complex(0.0, reactive.fixed_load[node])
        island.output[node] = per_unit * work.output[bus]
        island.capacity[node] = per_unit * work.capacity[bus]
        island.set_point[node] = reactive.set_point[node]
        work.has_load[work.label[bus]] |= load > 0.0
        work.has_capacity[work.label[bus]] |= work.capacity[bus] > 1e-9
        work.has_control[work.label[bus]] |= island.q_min[node] < island.q_max[node]
    for link in range(len(links.size)):
        for end in range(2):
            drawn = per_unit * work.transfer[link] * links.size[link] * links.draw[link, end]
            island.fixed[reactive.node[links.bus[link, end]]] += drawn
            work.has_load[work.label[links.bus[link, end]]] |= drawn > 0.0


@kernel
def _sum_limits(work: AcWorkspace) -> None:
    island, reactive = work.shedding.path.island, work.reactive
    fill(island.q_min, 0.0)
    fill(island.q_max, 0.0)
    for unit in range(len(reactive.unit_node)):
        is_idle = reactive.needs_capacity[unit] and work.unit_capacity[unit] == 0.0
        if not (work.unit_is_out[unit] or is_idle):
            island.q_min[reactive.unit_node[unit]] += reactive.unit_min[unit]
            island.q_max[reactive.unit_node[unit]] += reactive.unit_max[unit]
    for node in range(len(island.q_min)):
        controls = island.q_min[node] < island.q_max[node]
        island.q_min[node] -= controls * reactive.below[node]
        island.q_max[node] += controls * reactive.above[node]


@kernel
def enter_next_island(work: AcWorkspace) -> bool:
    """Set up a live island that has not been entered since `read_injections`, if there is one."""
    for label in work.label:
        if work.is_done[label]:
            continue
        if work.has_load[label] and work.has_capacity[label] and work.has_control[label]:
            work.is_done[label] = True
            _enter(work, label)
            return True
    return False


@kernel
def _enter(work: AcWorkspace, label: int) -> None:
    island = work.shedding.path.island
    y, n_nodes, n_branches = island.admittances, 0, 0
    for node in range(len(y.bus)):
        island.nodes[n_nodes], island.own[node] = node, y.shunt[node]
        n_nodes += work.label[y.bus[node]] == label
    for branch in range(len(y.in_service)):
        first = y.from_node[branch]
        if y.in_service[branch] and not work.is_out[branch] and work.label[y.bus[first]] == label:
            island.own[first] += y.own_from[branch]
            island.own[y.to_node[branch]] += y.own_to[branch]
            island.branches[n_branches] = branch
            n_branches += 1
    island.n_nodes, island.n_branches = n_nodes, n_branches
    add_up(island)
