"""The base dispatch of an operating condition, from its scheduled outputs.

Each island is balanced in proportion, and then the operator's LP brings the flows within the
ratings. The `dispatcher` is a state with that response, whose limits are the ratings.
"""

from fastcascade_kernels.flow.conditions import read_point, schedule
from fastcascade_kernels.flow.dispatch import HEADROOM, OUTPUT, list_buses, set_level
from fastcascade_kernels.flow.stress import set_limits
from fastcascade_kernels.response.balance import BALANCED, in_proportion, links_hold, sum_islands
from fastcascade_kernels.response.redispatch import cut_links
from fastcascade_kernels.response.responses import fail_and_respond, follow_supply
from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.jit import entry_point, kernel


@entry_point
def dispatch_condition(dispatcher: State, condition: int) -> bool:
    read_point(dispatcher.point, condition)
    return plan(dispatcher)


@kernel
def plan(dispatcher: State) -> bool:
    """Leave the dispatch of `dispatcher.point` in its supply. False if Python must find it."""
    dispatch, flows = dispatcher.dispatch, dispatcher.flows
    supply, now = dispatch.supply, dispatch.now
    schedule(dispatcher.point, supply)
    list_buses(supply)
    set_limits(dispatcher.stress, dispatcher.point.rating_scale)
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
    for bus in range(len(supply.output)):
        share = dispatcher.balance.share[dispatcher.outages.islands.label[bus]]
        output = (1.0 + share[OUTPUT]) * now[OUTPUT, bus] + share[HEADROOM] * now[HEADROOM, bus]
        supply.output[bus] = max(output, 0.0)
    follow_supply(dispatcher, 1.0)
    if not fail_and_respond(dispatcher, dispatcher.outages.out[:0]):
        return False
    for i in range(dispatcher.redispatch.first_move, flows.n_terms):
        bus = flows.term_row[i]
        # A move beyond the bus's capacity is shed.
        most = now[OUTPUT, bus] + now[HEADROOM, bus]
        supply.output[bus] = min(max(supply.output[bus] + flows.term_amount[i], 0.0), most)
    return True
