"""One thread's working copy of the grid, and its response to an outage set.

Components are numbered branches first, then units.
"""

from fastcascade_kernels.flow.dispatch import (
    DEMAND,
    Dispatch,
    Supply,
    new_dispatch,
    remove_unit,
    restore_units,
    set_level,
)
from fastcascade_kernels.flow.flows import Flows, compute_flows, inject_cuts, new_flows, rebase
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.outages import Outages, new_outages, restore_branches
from fastcascade_kernels.flow.stress import Stress, find_stressed, new_stress
from fastcascade_kernels.response.balance import Balance, in_proportion, new_balance, sum_islands
from fastcascade_kernels.response.redispatch import (
    Redispatch,
    cut_links,
    describe_bus,
    keep_basis,
    new_redispatch,
    redispatch,
    remove_and_update,
    total_shed,
)
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

REDISPATCH, REBALANCE = range(2)


class State(Struct):
    outages: Outages
    dispatch: Dispatch
    balance: Balance
    flows: Flows
    stress: Stress
    redispatch: Redispatch
    response: int
    shed: float = 0.0


def new_state(
    network: Network,
    supply: Supply,
    intact_label: Ints,
    *,
    limit: Floats,
    threshold: Floats,
    response: int,
    max_opened: int,
    max_rows: int,
) -> State:
    outages, dispatch = new_outages(network, intact_label, max_opened), new_dispatch(supply)
    balance, flows = new_balance(outages.islands, dispatch), new_flows(outages, dispatch)
    stress = new_stress(limit, threshold)
    return State(
        outages=outages,
        dispatch=dispatch,
        balance=balance,
        flows=flows,
        stress=stress,
        redispatch=new_redispatch(balance, flows, stress, max_rows),
        response=response,
    )


@kernel
def restore(state: State, level: int) -> None:
    """Go back to the intact grid, at one of the load levels."""
    dispatch, lp = state.dispatch, state.redispatch.lp
    restore_branches(state.outages)
    weakened = dispatch.weakened[: dispatch.n_weakened]
    restore_units(dispatch)
    for bus in weakened:
        describe_bus(lp, dispatch, bus)
    state.redispatch.n_kept = 0
    if level != dispatch.level_index:
        set_level(dispatch, level)
        rebase(state.flows, state.response == REBALANCE)
        for bus in range(state.redispatch.n_buses):
            describe_bus(lp, dispatch, bus)


@kernel
def carry_on(state: State) -> None:
    """Keep the last answer as the starting point for a larger outage set."""
    keep_basis(state.redispatch)


@kernel
def fail_and_respond(state: State, components: Ints) -> bool:
    """Take out more components, and find the shed, the flows and the stressed branches.

    False if the answer could not be found and checked here; `restore` must then come next.
    """
    n_branches = len(state.flows.mw)
    for component in components:
        if component >= n_branches:
            remove_unit(state.dispatch, component - n_branches)
            bus = state.dispatch.supply.unit_bus[component - n_branches]
            describe_bus(state.redispatch.lp, state.dispatch, bus)
        elif not remove_and_update(state.redispatch, component):
            return False
    sum_islands(state.balance)
    if state.response == REDISPATCH:
        solved = redispatch(state.redispatch)
        state.shed = total_shed(state.redispatch, state.flows.mw[:0])
    else:
        solved = rebalance(state, state.flows.mw)
        find_stressed(state.stress, state.flows.mw)
    return solved


@inlined
def rebalance(state: State, mw: Floats) -> bool:
    """The response with no operator, once the islands are summed. Its flows go to `mw`."""
    cut = state.redispatch.cut
    if len(cut) and not cut_links(state.redispatch):
        return False
    state.shed = in_proportion(state.balance, state.flows)
    if len(cut):
        inject_cuts(state.flows, state.balance.withheld)
        inject_cuts(state.flows, cut)
    return compute_flows(state.flows, mw)


@kernel
def add_bus_shed(state: State, by_bus: Floats) -> None:
    if state.response == REDISPATCH:
        total_shed(state.redispatch, by_bus)
        return
    share, label = state.balance.share, state.outages.islands.label
    for bus in range(len(by_bus)):
        by_bus[bus] += share[label[bus], DEMAND] * state.dispatch.now[DEMAND, bus]
