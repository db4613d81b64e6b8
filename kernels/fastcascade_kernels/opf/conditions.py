"""The economic or secure dispatch of operating conditions, as `Dispatcher.dispatch` finds it.

The `dispatcher` is as in `base_dispatch`. It shares its supply and its limits with the `Opf`.
"""

import math

from fastcascade_kernels.flow.conditions import keep_dispatch, read_point, schedule
from fastcascade_kernels.flow.stress import set_limits
from fastcascade_kernels.opf.dispatch import Opf, make_economic, make_secure, set_need
from fastcascade_kernels.response.base_dispatch import balance_outputs, relieve_overloads
from fastcascade_kernels.response.redispatch import total_shed
from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints
from fastcascade_kernels.runtime.vectors import add_scaled, fill, set_scaled


@entry_point
def optimise_conditions(opf: Opf, emergency: Floats, dispatcher: State, rows: Ints) -> int:
    """As `plan_conditions`. `emergency` is empty unless the dispatch is to be secure."""
    point, supply = dispatcher.point, dispatcher.dispatch.supply
    for i in range(len(rows)):
        read_point(point, rows[i])
        schedule(point, supply)
        set_limits(dispatcher.stress, point.rating_scale)
        if not _serve(opf, dispatcher):
            return i
        if len(emergency):
            _set_post_outage_limits(opf.security.limit, emergency, dispatcher)
            if not make_secure(opf):
                return i
        keep_dispatch(point.conditions, rows[i], supply)
    return len(rows)


@kernel
def _serve(opf: Opf, dispatcher: State) -> bool:
    """Dispatch the intact grid, and leave what it can serve in `opf.rows.need`."""
    if opf.has_costs and not make_economic(opf):
        return False
    set_need(opf)
    if opf.has_costs and not opf.falls_short:
        return True
    if not balance_outputs(dispatcher):
        return False
    set_scaled(opf.start, 1.0, dispatcher.dispatch.supply.output)
    if not relieve_overloads(dispatcher):
        return False
    need, flows, shed = opf.rows.need, dispatcher.flows, opf.rows.angles
    for i in range(dispatcher.redispatch.first_move):  # the cuts in DC links
        need[flows.term_row[i]] -= flows.term_amount[i]
    fill(shed, 0.0)
    total_shed(dispatcher.redispatch, shed)
    add_scaled(need, -1.0, shed)
    return True


@kernel
def _set_post_outage_limits(after: Floats, emergency: Floats, dispatcher: State) -> None:
    """The rule of `post_outage_ratings`. A branch with no emergency rating has an infinite one."""
    limit, rating = dispatcher.stress.limit, dispatcher.stress.limits.rating
    for k in range(len(after)):
        if math.isinf(emergency[k]):
            after[k] = limit[k]
        elif math.isinf(rating[k]):
            after[k] = dispatcher.point.rating_scale[k] * emergency[k]
        else:
            after[k] = limit[k] / rating[k] * emergency[k]
