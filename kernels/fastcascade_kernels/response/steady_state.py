"""The steps of the responses that depend on the outage set alone: redispatch and rebalance."""

from fastcascade_kernels.flow.dispatch import (
    DEMAND,
    HEADROOM,
    OUTPUT,
    remove_unit,
    set_level,
)
from fastcascade_kernels.flow.flows import (
    compute_flows,
    inject_cuts,
    measure_levels,
    rebase,
    rebase_to_level,
)
from fastcascade_kernels.flow.stress import find_stressed
from fastcascade_kernels.response.balance import (
    in_proportion,
    sum_islands,
)
from fastcascade_kernels.response.redispatch import (
    cut_links,
    find_outputs,
    redispatch,
    remove_and_update,
    total_shed,
)
from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints


@kernel
def reset(state: State) -> None:
    state.redispatch.n_kept = 0


@kernel
def start_redispatch(state: State, level: float) -> None:
    _set_base_point(state, level, False)


@kernel
def start_rebalance(state: State, level: float) -> None:
    _set_base_point(state, level, True)


@kernel
def _set_base_point(state: State, level: float, proportional: bool) -> None:
    if state.is_linear and level < 1.0:  # far cheaper than a power flow
        if not state.knows_levels:
            measure_levels(state.flows, proportional)
        set_level(state.dispatch, level)
        rebase_to_level(state.flows, level, proportional)
        state.knows_levels = True
    else:
        set_level(state.dispatch, level)
        rebase(state.flows, proportional)
    state.redispatch.columns.is_described = False


@inlined
def fail_and_redispatch(state: State, components: Ints) -> bool:
    if not _take_out(state, components):
        return False
    solved = redispatch(state.redispatch)
    state.shed = total_shed(state.redispatch, state.flows.mw[:0])
    return solved


@inlined
def fail_and_rebalance(state: State, components: Ints) -> bool:
    if not _take_out(state, components):
        return False
    if state.ac_address:  # which needs no DC flows, and shares out the imbalance itself
        return not len(state.redispatch.cut) or cut_links(state.redispatch)
    solved = rebalance(state, state.flows.mw)
    find_stressed(state.stress, state.flows.mw)
    return solved


@inlined
def _take_out(state: State, components: Ints) -> bool:
    n_branches = len(state.flows.mw)
    for component in components:
        if component >= n_branches:
            remove_unit(state.dispatch, component - n_branches)
        elif not remove_and_update(state.redispatch, component):
            return False
    sum_islands(state.balance)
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
def add_redispatch_shed(state: State, by_bus: Floats) -> None:
    total_shed(state.redispatch, by_bus)


@kernel
def find_redispatch_outputs(state: State, by_bus: Floats) -> None:
    find_outputs(state.redispatch, by_bus)


@kernel
def find_rebalance_outputs(state: State, by_bus: Floats) -> None:
    now, label = state.dispatch.now, state.outages.islands.label
    for bus in range(len(by_bus)):
        share = state.balance.share[label[bus]]
        output = (1.0 + share[OUTPUT]) * now[OUTPUT, bus] + share[HEADROOM] * now[HEADROOM, bus]
        by_bus[bus] = max(output, 0.0)


@kernel
def add_rebalance_shed(state: State, by_bus: Floats) -> None:
    share, label = state.balance.share, state.outages.islands.label
    for bus in range(len(by_bus)):
        by_bus[bus] += share[label[bus], DEMAND] * state.dispatch.now[DEMAND, bus]
