"""The grid as it goes through time.

The operator holds the standing state until the next event. A failure begins a cascade, whose trips
and shed last until they are restored. Each step solves one state at most, and returns False if
Python must do that; it is then called again.
"""

from fastcascade_kernels.chain.densities import NO_EVENT, Densities, first_above
from fastcascade_kernels.chain.last_failure import stand_in_path
from fastcascade_kernels.chain.path import Path, rewind, take_out
from fastcascade_kernels.chain.stage import HIT_TOLERANCE, draw_stage
from fastcascade_kernels.chronology.agenda import Agenda, next_time, take_next
from fastcascade_kernels.chronology.outage_list import (
    OutageList,
    add_outage,
    add_trip,
    clear_outages,
    end_outage,
    end_trips,
)
from fastcascade_kernels.chronology.restoration import (
    NONE,
    Restorations,
    drop_restored,
    greatest,
    next_restoration,
)
from fastcascade_kernels.response.responder import Responder, respond
from fastcascade_kernels.response.storage import (
    MOMENT,
    are_full,
    are_idle,
    hours_left,
    offer_stores,
    run_stores,
)
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill, interpolate, set_scaled

# What can happen.
START, NEW_PERIOD, FAILURE, REPAIR, RESTORATION, STORE = range(6)


class Timeline(Struct):
    """A *period* is the time for which one operating condition lasts."""

    end: Floats  # by period
    condition: Ints
    demand: Floats
    # Where a set that sheds nothing in one condition sheds nothing in a lower: by condition, one of
    # a few that is at least as high, and so is often in the cache. Otherwise empty.
    ceiling: Ints
    can_cascade: bool
    knot_mw: Floats  # the hours of restoration, by the MW that a cascade lost
    knot_hours: Floats


class Replication(Struct):
    timeline: Timeline
    responder: Responder
    densities: Densities  # the model's own
    agenda: Agenda
    outages: OutageList
    pending: Restorations

    now: float = 0.0
    period: int = 0
    happened: int = START  # last
    event: int = NO_EVENT  # if that was a failure or a repair

    is_solved: bool = False
    standing_shed: float = 0.0
    safe: int = NONE  # up to this condition, the present outages shed nothing
    has_probed: bool = False  # for the highest condition that they will meet

    # Of the cascade in hand, and then of the last.
    known: int = 0
    shed_before: float = 0.0
    lost: float = 0.0
    first_shed: float = 0.0  # of the standing state with only its stage 1 added
    n_trips: int = 0


@kernel
def start_at(replication: Replication, time: float, stored_share: float) -> None:
    """With the outages of the agenda, and nothing tripped."""
    replication.now, replication.happened, replication.event = time, START, NO_EVENT
    replication.period = first_above(replication.timeline.end, time)
    replication.pending.count = 0
    clear_outages(replication.outages)
    for event in range(len(replication.agenda.is_down)):
        if replication.agenda.is_down[event]:
            apply_event(replication, event)
    standing = replication.responder.standing
    set_scaled(standing.stores.energy, stored_share, standing.stores.capacity)
    offer_stores(standing.stores, standing.operator)
    _forget(replication)


@kernel
def apply_event(replication: Replication, event: int) -> None:
    """Its failure or repair, as the agenda has it."""
    first, members = replication.densities.first_member, replication.densities.members
    for component in members[first[event] : first[event + 1]]:
        if replication.agenda.is_down[event]:
            add_outage(replication.outages, component)
        else:
            end_outage(replication.outages, component)
    _forget(replication)


@inlined
def _forget(replication: Replication) -> None:
    replication.is_solved, replication.safe, replication.has_probed = False, NONE, False


@inlined
def present_condition(replication: Replication) -> int:
    return replication.timeline.condition[replication.period]


@kernel
def solve_standing(replication: Replication, horizon: float) -> bool:
    """One step towards `is_solved`. Nothing is wanted beyond the horizon."""
    timeline, stores = replication.timeline, replication.responder.standing.stores
    condition = tried = present_condition(replication)
    is_monotone = len(timeline.ceiling) > 0 and are_full(stores)
    if is_monotone and condition <= replication.safe:
        replication.standing_shed, replication.is_solved = 0.0, True
        fill(stores.discharge, 0.0)
        return True
    if is_monotone and not replication.has_probed:
        tried = _highest_condition(replication, min(next_time(replication.agenda), horizon))
    if not _respond_to_standing(replication, tried):
        return False
    shed, replication.has_probed = replication.responder.response.shed, True
    if is_monotone and shed == 0.0 and are_idle(stores):
        replication.safe = tried
    replication.standing_shed, replication.is_solved = shed, tried == condition
    return True


@kernel
def _highest_condition(replication: Replication, until: float) -> int:
    timeline, period = replication.timeline, replication.period
    highest = timeline.condition[period]
    while timeline.end[period] < until and period + 1 < len(timeline.end):
        period += 1
        highest = max(highest, timeline.condition[period])
    return timeline.ceiling[highest]


@kernel
def _respond_to_standing(replication: Replication, condition: int) -> bool:
    outages = replication.outages
    out, stage = outages.components[: outages.count], outages.stage[: outages.count]
    return _respond(replication.responder, condition, out, stage, 0)


@kernel
def _respond(responder: Responder, condition: int, out: Ints, stage: Ints, known: int) -> bool:
    if not responder.waiting:
        fill(responder.standing.stores.discharge, 0.0)  # as it is in every cached state
    return respond(responder, condition, out, stage, known)


@kernel
def present_shed(replication: Replication) -> float:
    pending, shed = replication.pending, replication.standing_shed
    if pending.count:
        shed = max(shed, pending.held[greatest(pending.held, pending.count)])
    return min(shed, replication.timeline.demand[replication.period])


@kernel
def pass_time(replication: Replication, horizon: float) -> None:
    """Up to the next event that can change the shed. A failure is left to `begin_cascade`."""
    timeline, standing, now = replication.timeline, replication.responder.standing, replication.now
    change, restored = next_time(replication.agenda), next_restoration(replication.pending)
    then, period = min(change, restored), replication.period
    if replication.pending.count == 0 and present_condition(replication) <= replication.safe:
        period = _last_safe_period(replication, min(then, horizon))
    then, replication.event = min(then, timeline.end[period]), NO_EVENT
    turn = now + hours_left(standing.stores)
    if turn < then - MOMENT:
        then, replication.happened = turn, STORE
    elif then == change:
        replication.event = take_next(replication.agenda)
        fails = replication.agenda.is_down[replication.event]
        replication.happened = FAILURE if fails else REPAIR
    else:
        replication.happened = RESTORATION if then == restored else NEW_PERIOD
    run_stores(standing.stores, then - now)
    last, is_last = timeline.condition[period], period + 1 == len(timeline.end)
    period += replication.happened == NEW_PERIOD and not is_last
    is_new = timeline.condition[period] != last
    changed = timeline.condition[period] != present_condition(replication)
    if replication.happened == NEW_PERIOD and not is_new:
        replication.happened = STORE  # only a store's turn can then change the shed
    if offer_stores(standing.stores, standing.operator):
        _forget(replication)
    replication.now, replication.period = then, period
    replication.is_solved &= not changed
    if replication.happened == REPAIR:
        apply_event(replication, replication.event)
    elif replication.happened == RESTORATION:
        drop_restored(replication.pending, then)
        end_trips(replication.outages, then)
        _forget(replication)


@kernel
def _last_safe_period(replication: Replication, until: float) -> int:
    end, condition = replication.timeline.end, replication.timeline.condition
    period, safe = replication.period, replication.safe
    while end[period] < until and period + 1 < len(end) and condition[period + 1] <= safe:
        period += 1
    return period


@kernel
def begin_cascade(replication: Replication, path: Path) -> bool:
    """From the failure that has just happened. False if no cascade can follow."""
    outages, replication.known = replication.outages, 0
    replication.shed_before = replication.standing_shed
    replication.lost, replication.first_shed, replication.n_trips = 0.0, 0.0, 0
    rewind(path, 0, path.n_fired, 1)
    if replication.timeline.can_cascade:
        stand_in_path(path, outages.components[: outages.count])
        take_out(replication.densities, path, replication.event, 1)
    strikes = path.n_out > outages.count
    apply_event(replication, replication.event)
    return strikes


@kernel
def continue_cascade(replication: Replication, densities: Densities, path: Path) -> bool:
    """One stage. After the last, `known` is all that the path has out."""
    responder, count = replication.responder, path.n_out
    out, stage, known = path.out[:count], path.out_stage[:count], replication.known
    if not _respond(responder, present_condition(replication), out, stage, known):
        return False
    replication.known, replication.lost = count, responder.response.shed
    if draw_stage(densities, path, responder.response):
        replication.n_trips += path.n_out - count
    else:
        pending = replication.pending
        set_scaled(pending.held_by_bus[pending.count], 1.0, responder.standing.bus_shed)
    return True


@kernel
def end_cascade(replication: Replication, path: Path) -> bool:
    """Leave its trips out, and hold its shed, until they are restored."""
    timeline, lost, trips = replication.timeline, replication.lost, replication.n_trips
    if replication.responder.standing.in_cascades and not trips:
        replication.standing_shed = replication.first_shed = lost
        replication.is_solved = True
        return True
    if lost > HIT_TOLERANCE:
        if not _respond_to_standing(replication, present_condition(replication)):
            return False
        replication.standing_shed = replication.first_shed = replication.responder.response.shed
        replication.is_solved = not trips
    pending, added = replication.pending, max(lost - replication.first_shed, 0.0)
    if trips or added > HIT_TOLERANCE:
        hours = interpolate(timeline.knot_mw, timeline.knot_hours, lost - replication.shed_before)
        until = pending.until[pending.count] = replication.now + hours
        pending.held[pending.count] = lost if added > HIT_TOLERANCE else 0.0
        pending.added[pending.count] = added
        pending.count += 1
        for i in range(path.n_out - trips, path.n_out):
            add_trip(replication.outages, path.out[i], abs(path.out_stage[i]), until)
    return True
