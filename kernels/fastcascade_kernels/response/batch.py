"""Responses and flows for many given outage sets at once.

Each entry point works from `next` on, and stops at a set that Python must solve.
"""

from fastcascade_kernels.flow.outages import remove_branch, restore_branches
from fastcascade_kernels.flow.stress import most_loaded
from fastcascade_kernels.response.balance import sum_islands
from fastcascade_kernels.response.responder import Responder, respond
from fastcascade_kernels.response.responses import add_bus_shed, find_bus_outputs, restore
from fastcascade_kernels.response.state import State
from fastcascade_kernels.response.steady_state import rebalance
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, FloatTable, Ints, IntTable, Struct
from fastcascade_kernels.runtime.vectors import set_scaled

DONE, NEEDS_STATE, FULL = range(3)


class Sets(Struct):
    """Set i is components[start[i]:stop[i]]; the stages of a cascade share one start."""

    components: Ints
    start: Ints
    stop: Ints
    condition: Ints
    stage: Ints  # by component, as the responder takes it
    to_the_end: bool
    next: int = 0

    shed: Floats
    trips_match: Flags
    bus_shed: FloatTable  # (sets, buses), or no rows; needs a responder with no cache
    flows: FloatTable  # (sets, branches), likewise
    mva: FloatTable  # with the flows, if they are AC
    bus_output: FloatTable  # (sets, buses), with the flows
    first_hot: Ints  # set i has hot[first_hot[i]:first_hot[i + 1]]; empty if not wanted
    hot: Ints
    loading: Floats


@entry_point
def respond_to_sets(responder: Responder, sets: Sets) -> int:
    response, known, responder.to_the_end = responder.response, 0, sets.to_the_end
    for i in range(sets.next, len(sets.start)):
        sets.next = i
        if len(sets.first_hot) and sets.first_hot[i] + len(response.hot) > len(sets.hot):
            return FULL
        if known and (sets.start[i] != sets.start[i - 1] or sets.stop[i] <= sets.stop[i - 1]):
            known = 0
        from_python = responder.waiting
        components = sets.components[sets.start[i] : sets.stop[i]]
        stage = sets.stage[sets.start[i] : sets.stop[i]]
        if not respond(responder, sets.condition[i], components, stage, known):
            return NEEDS_STATE
        known = len(components)
        _record(responder, sets, i, from_python)
    return DONE


@kernel
def _record(responder: Responder, sets: Sets, i: int, from_python: bool) -> None:
    response = responder.response
    sets.shed[i], sets.trips_match[i] = response.shed, response.trips_match
    if len(sets.first_hot):
        first = sets.first_hot[i]
        for j in range(response.n_hot):
            sets.hot[first + j], sets.loading[first + j] = response.hot[j], response.loading[j]
        sets.first_hot[i + 1] = first + response.n_hot
    if len(sets.bus_shed) and not from_python:
        add_bus_shed(responder.state, sets.bus_shed[i])
    if len(sets.flows) and not from_python:
        set_scaled(sets.flows[i], 1.0, responder.state.mw)
        find_bus_outputs(responder.state, sets.bus_output[i])
        if len(sets.mva):
            set_scaled(sets.mva[i], 1.0, responder.state.carried)


@entry_point
def outage_flows(flows: FloatTable, state: State, outages: IntTable, start: int) -> int:
    """Write each set's flows, with islands rebalanced. Return the first set not done."""
    restore(state, 0)
    for i in range(start, len(outages)):
        if not _flows_after(state, outages[i], flows[i]):
            return i
    return len(outages)


@entry_point
def screen_outages(
    inverse_limit: Floats, worst: Ints, loading: Floats, state: State, outages: IntTable, start: int
) -> int:
    """As `outage_flows`, but keep only each set's most loaded branch."""
    restore(state, 0)
    flows = state.flows.mw
    for i in range(start, len(outages)):
        if not _flows_after(state, outages[i], flows):
            return i
        worst[i] = most_loaded(flows, inverse_limit)
        loading[i] = abs(flows[worst[i]]) * inverse_limit[worst[i]]
    return len(outages)


@kernel
def _flows_after(state: State, branches: Ints, mw: Floats) -> bool:
    outages = state.outages
    restore_branches(outages)
    for branch in branches:
        present = outages.network.susceptance[branch] != 0.0 and not outages.is_out[branch]
        if present and not remove_branch(outages, branch):
            return False
    sum_islands(state.balance)
    return rebalance(state, mw)
