"""The table of responses, and what any of them does with a state."""

from collections.abc import Callable
from typing import NamedTuple

from fastcascade_kernels.flow.conditions import read_point, recall_dispatch, schedule
from fastcascade_kernels.flow.dispatch import (
    list_buses,
    restore_units,
)
from fastcascade_kernels.flow.outages import restore_branches
from fastcascade_kernels.flow.stress import set_limits
from fastcascade_kernels.response import steady_state as steady
from fastcascade_kernels.response import timed, with_ac
from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.jit import entry_point, kernel, switch
from fastcascade_kernels.runtime.structs import Floats, Ints
from fastcascade_kernels.runtime.vectors import set_scaled


class Steps(NamedTuple):
    reset: Callable[[State], None]  # forget the outages
    start: Callable[[State, float], None]  # make the supply, at a load level, the base point
    fail: Callable[[State, Ints], bool]
    add_shed: Callable[[State, Floats], None]
    find_outputs: Callable[[State, Floats], None]


RESPONSES = {
    "redispatch": Steps(
        steady.reset,
        steady.start_redispatch,
        steady.fail_and_redispatch,
        steady.add_redispatch_shed,
        steady.find_redispatch_outputs,
    ),
    "rebalance": Steps(
        steady.reset,
        steady.start_rebalance,
        steady.fail_and_rebalance,
        steady.add_rebalance_shed,
        steady.find_rebalance_outputs,
    ),
    "relays": Steps(timed.reset, timed.start, timed.fail, timed.add_shed, timed.find_outputs),
}
_reset, _start, _fail, _add_shed, _find_outputs = (
    switch(*step) for step in zip(*RESPONSES.values(), strict=True)
)


@kernel
def restore(state: State, condition: int) -> None:
    """Go back to the intact grid, in an operating condition that has been dispatched."""
    restore_branches(state.outages)
    restore_units(state.dispatch)
    _reset(state.response, state)
    if state.ac_address:
        with_ac.restore_units(state)
    if condition != state.condition:
        if len(state.point.conditions.is_dispatched):
            _recall(state, condition)
        elif state.condition < 0:
            list_buses(state.dispatch.supply)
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
    if state.ac_address:
        set_limits(state.judged, point.rating_scale)


@kernel
def follow_supply(state: State, level: float) -> None:
    """Make the supply, at this load level, the base point of the intact grid."""
    _start(state.response, state, level)
    if state.ac_address:
        with_ac.start(state)


@kernel
def fail_and_respond(state: State, components: Ints) -> bool:
    """Take out more components, and find the shed, the flows and the stressed branches.

    False if the answer could not be found and checked here; `restore` must then come next.
    """
    solved = _fail(state.response, state, components)
    if solved and state.ac_address:
        with_ac.fail(state, components)
    return solved


@kernel
def add_bus_shed(state: State, by_bus: Floats) -> None:
    if state.ac_address:
        with_ac.add_shed(state, by_bus)
    else:
        _add_shed(state.response, state, by_bus)


@kernel
def find_bus_outputs(state: State, by_bus: Floats) -> None:
    if state.ac_address:
        set_scaled(by_bus, 1.0, state.ac.bus_output)
    else:
        _find_outputs(state.response, state, by_bus)
