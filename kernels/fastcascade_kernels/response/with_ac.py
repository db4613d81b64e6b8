"""The AC flow that follows a DC response.

The DC step has found the islands, the surviving units, the cuts of DC links and, under an operator,
the outputs and the shed. The AC flow starts from those.
"""

from fastcascade_kernels.ac.workspace import CONDITION, STATE
from fastcascade_kernels.flow.dispatch import DEMAND, HEADROOM, OUTPUT
from fastcascade_kernels.flow.stress import find_stressed
from fastcascade_kernels.response.redispatch import find_outputs, total_shed
from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.indirect import call_at
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints
from fastcascade_kernels.runtime.vectors import fill, set_scaled


@kernel
def restore_units(state: State) -> None:
    for unit in range(len(state.ac.unit_is_out)):
        state.ac.unit_is_out[unit] = False


@kernel
def start(state: State) -> None:
    """Find the voltages of the intact grid, with its present supply."""
    _pass_on_supply(state)
    set_scaled(state.ac.unit_capacity, 1.0, state.dispatch.supply.unit_capacity)
    fill(state.ac.transfer, 1.0)
    state.ac.job = CONDITION
    call_at(state.ac_address, state.ac)


@kernel
def fail(state: State, components: Ints) -> None:
    ac, size = state.ac, state.ac.links.size
    for component in components:
        if component >= len(ac.mva):
            ac.unit_is_out[component - len(ac.mva)] = True
    _pass_on_supply(state)
    if state.has_operator:
        find_outputs(state.redispatch, ac.output)
        total_shed(state.redispatch, ac.operator_shed)
    for link in range(len(size)):
        cut = state.balance.withheld[link] + state.redispatch.cut[link]
        ac.transfer[link] = max(1.0 - cut / size[link], 0.0)
    ac.job = STATE
    call_at(state.ac_address, ac)
    state.shed = ac.shed
    find_stressed(state.judged, ac.mva)


@kernel
def add_shed(state: State, by_bus: Floats) -> None:
    lost, reactive = state.ac.shedding.lost, state.ac.reactive
    for cause in range(len(lost)):
        for bus in range(len(by_bus)):
            by_bus[bus] += reactive.base_mva * lost[cause, reactive.node[bus]]


@kernel
def _pass_on_supply(state: State) -> None:
    ac, now = state.ac, state.dispatch.now
    for bus in range(len(ac.output)):
        ac.output[bus], ac.capacity[bus] = now[OUTPUT, bus], now[OUTPUT, bus] + now[HEADROOM, bus]
        ac.demand[bus], ac.operator_shed[bus] = now[DEMAND, bus], 0.0
