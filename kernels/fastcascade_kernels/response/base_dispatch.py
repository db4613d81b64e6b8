"""The base dispatch of an operating condition, from its scheduled outputs.

Each island is balanced in proportion, and then the operator's LP brings the flows within the
ratings. The `dispatcher` is a state with that response, whose limits are the ratings.
"""

from fastcascade_kernels.flow.conditions import keep_dispatch, read_point, schedule
from fastcascade_kernels.flow.dispatch import list_buses, set_level
from fastcascade_kernels.flow.stress import set_limits
from fastcascade_kernels.response.balance import BALANCED, in_proportion, links_hold, sum_islands
from fastcascade_kernels.response.redispatch import cut_links, find_outputs, total_shed
from fastcascade_kernels.response.responses import fail_and_respond, follow_supply
from fastcascade_kernels.response.state import State
from fastcascade_kernels.response.steady_state import find_rebalance_outputs
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints


@entry_point
def plan_conditions(dispatcher: State, rows: Ints) -> int:
    """Dispatch these conditions in turn. Return the place of the first that Python must do."""
    point = dispatcher.point
    for i in range(len(rows)):
        read_point(point, rows[i])
        if not plan(dispatcher):
            return i
        keep_dispatch(point.conditions, rows[i], dispatcher.dispatch.supply)
    return len(rows)


@entry_point
def redispatch_supply(dispatcher: State, bus_shed: Floats) -> bool:
    """The LP alone, for a supply and limits that Python has filled in."""
    list_buses(dispatcher.dispatch.supply)
    if not relieve_overloads(dispatcher):
        return False
    total_shed(dispatcher.redispatch, bus_shed)
    return True


@kernel
def plan(dispatcher: State) -> bool:
    """Leave the dispatch of `dispatcher.point` in its supply. False if Python must find it."""
    schedule(dispatcher.point, dispatcher.dispatch.supply)
    set_limits(dispatcher.stress, dispatcher.point.rating_scale)
    return balance_outputs(dispatcher) and relieve_overloads(dispatcher)


@kernel
def balance_outputs(dispatcher: State) -> bool:
    dispatch, flows = dispatcher.dispatch, dispatcher.flows
    supply = dispatch.supply
    list_buses(supply)
    for bus in range(len(supply.output)):
        # As can happen to a unit with no limit, whose capacity is then the total demand.
        if supply.output[bus] > supply.capacity[bus] + supply.embedded[bus] + BALANCED:
            return False
    set_level(dispatch, 1.0)
    sum_islands(dispatcher.balance)
    if not links_hold(dispatcher.balance):
        follow_supply(dispatcher, 1.0)
        if not cut_links(dispatcher.redispatch):
            return False

    in_proportion(dispatcher.balance, flows)
    find_rebalance_outputs(dispatcher, supply.output)
    return True


@kernel
def relieve_overloads(dispatcher: State) -> bool:
    follow_supply(dispatcher, 1.0)
    if not fail_and_respond(dispatcher, dispatcher.outages.out[:0]):
        return False
    find_outputs(dispatcher.redispatch, dispatcher.dispatch.supply.output)
    return True
