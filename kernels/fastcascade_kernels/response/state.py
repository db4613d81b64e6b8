"""One thread's working copy of the grid, and its response to an outage set.

Components are numbered branches first, then units.
"""

import numpy as np

from fastcascade_kernels.flow.conditions import Point, read_point, recall_dispatch, schedule
from fastcascade_kernels.flow.dispatch import (
    DEMAND,
    Dispatch,
    Supply,
    list_buses,
    new_dispatch,
    remove_unit,
    restore_units,
    set_level,
)
from fastcascade_kernels.flow.flows import (
    Flows,
    compute_flows,
    inject_cuts,
    measure_levels,
    new_flows,
    rebase,
    rebase_to_level,
)
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.outages import Outages, new_outages, restore_branches
from fastcascade_kernels.flow.stress import Stress, find_stressed, set_limits
from fastcascade_kernels.response import relays
from fastcascade_kernels.response.balance import (
    BALANCED,
    Balance,
    in_proportion,
    new_balance,
    sum_islands,
)
from fastcascade_kernels.response.redispatch import (
    Redispatch,
    cut_links,
    keep_basis,
    new_redispatch,
    redispatch,
    remove_and_update,
    total_shed,
)
from fastcascade_kernels.response.relays import Relays
from fastcascade_kernels.runtime.jit import entry_point, inlined, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

REDISPATCH, REBALANCE, RELAYS = range(3)


class State(Struct):
    point: Point
    levels: Floats  # by operating condition, a factor on all demand and outputs
    condition: int = -1
    is_linear: bool  # the base flows are, in the level, up to 1
    knows_levels: bool = False  # and that line has been found
    outages: Outages
    dispatch: Dispatch
    balance: Balance
    flows: Flows
    stress: Stress
    redispatch: Redispatch
    relays: Relays  # None under any other response
    response: int
    shed: float = 0.0


def new_state(
    network: Network,
    supply: Supply,
    intact_label: Ints,
    *,
    point: Point,
    levels: Floats,
    stress: Stress,
    response: int,
    max_opened: int,
    max_rows: int,
) -> State:
    outages, dispatch = new_outages(network, intact_label, max_opened), new_dispatch(supply)
    # In the order that a response leaves them in, so that no sum's rounding depends on history.
    detached = outages.islands.detached[: outages.islands.n_detached]
    detached[:] = detached[np.argsort(supply.move_cost[detached])]
    balance = new_balance(network, outages.islands, dispatch, stress.limit)
    flows = new_flows(outages, dispatch)
    fits = (supply.output <= supply.capacity + supply.embedded + BALANCED).all()
    return State(
        point=point,
        levels=levels,
        is_linear=bool(fits and response != RELAYS and not len(point.conditions.is_dispatched)),
        outages=outages,
        dispatch=dispatch,
        balance=balance,
        flows=flows,
        stress=stress,
        redispatch=new_redispatch(balance, flows, stress, max_rows),
        relays=None,  # type: ignore[arg-type]
        response=response,
    )


@kernel
def restore(state: State, condition: int) -> None:
    """Go back to the intact grid, in an operating condition that has been dispatched."""
    restore_branches(state.outages)
    restore_units(state.dispatch)
    state.redispatch.n_kept = 0
    if state.response == RELAYS:
        relays.reset(state.relays)
    if condition != state.condition:
        if len(state.point.conditions.is_dispatched):
            _recall(state, condition)
        if state.is_linear and state.levels[condition] < 1.0:
            _lower_level(state, state.levels[condition])
        else:
            follow_supply(state, state.levels[condition])
        state.condition = condition


@entry_point
def enter_condition(state: State, condition: int) -> None:
    """For Python, which then reads the supply and the limits."""
    restore(state, condition)


@kernel
def _recall(state: State, condition: int) -> None:
    point, supply = state.point, state.dispatch.supply
    read_point(point, condition)
    schedule(point, supply)
    recall_dispatch(point.conditions, condition, supply)
    list_buses(supply)
    set_limits(state.stress, point.rating_scale)


@kernel
def follow_supply(state: State, level: float) -> None:
    """Make the supply, at this load level, the base point of the intact grid."""
    set_level(state.dispatch, level)
    if state.response == RELAYS:
        relays.set_base_point(state.relays, state.point.output, level)
        return
    rebase(state.flows, state.response == REBALANCE)
    state.redispatch.is_described = False


@kernel
def _lower_level(state: State, level: float) -> None:
    """The same at far less cost, where `is_linear`."""
    if not state.knows_levels:
        measure_levels(state.flows, state.response == REBALANCE)
    set_level(state.dispatch, level)
    rebase_to_level(state.flows, level, state.response == REBALANCE)
    state.knows_levels, state.redispatch.is_described = True, False


@kernel
def carry_on(state: State) -> None:
    """Keep the last answer as the starting point for a larger outage set."""
    keep_basis(state.redispatch)


@kernel
def fail_and_respond(state: State, components: Ints) -> bool:
    """Take out more components, and find the shed, the flows and the stressed branches.

    False if the answer could not be found and checked here; `restore` must then come next.
    """
    if state.response == RELAYS:
        solved = relays.fail(state.relays, components)
        state.shed = state.relays.ramping.shed
        return solved
    n_branches = len(state.flows.mw)
    for component in components:
        if component >= n_branches:
            remove_unit(state.dispatch, component - n_branches)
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


@kernel
def let_trip(state: State, to_the_end: bool) -> bool:
    """Let the relays make their next trips, or all. Other responses have none."""
    while state.response == RELAYS and state.relays.n_due:
        if not relays.trip(state.relays):
            return False
        state.shed = state.relays.ramping.shed
        if not to_the_end:
            break
    return True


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
    if state.response == RELAYS:
        relays.add_lost_load(state.relays, by_bus)
        return
    share, label = state.balance.share, state.outages.islands.label
    for bus in range(len(by_bus)):
        by_bus[bus] += share[label[bus], DEMAND] * state.dispatch.now[DEMAND, bus]
