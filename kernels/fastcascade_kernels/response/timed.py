"""The steps of the response under timed relays, in which the order of outages matters."""

from fastcascade_kernels.flow.dispatch import set_level
from fastcascade_kernels.response import relays
from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints
from fastcascade_kernels.runtime.vectors import fill


@kernel
def reset(state: State) -> None:
    relays.reset(state.relays)


@kernel
def start(state: State, level: float) -> None:
    set_level(state.dispatch, level)
    relays.set_base_point(state.relays, state.point.output, level)


@kernel
def fail(state: State, components: Ints) -> bool:
    solved = relays.fail(state.relays, components)
    state.shed = state.relays.ramping.shed
    return solved


@kernel
def add_shed(state: State, by_bus: Floats) -> None:
    relays.add_lost_load(state.relays, by_bus)


@kernel
def find_outputs(state: State, by_bus: Floats) -> None:
    ramping = state.relays.ramping
    fill(by_bus, 0.0)
    for source in range(ramping.n_sources):
        by_bus[ramping.bus[source]] += ramping.output[source]


@kernel
def let_trip(state: State, to_the_end: bool) -> bool:
    """Let the relays make their next trips, or all. Other responses have none."""
    while state.is_timed and state.relays.n_due:
        if not relays.trip(state.relays):
            return False
        state.shed = state.relays.ramping.shed
        if not to_the_end:
            break
    return True
