"""Rare blackouts, which need not wait for their year.

Every rise of the shed belongs to one event: a failure, a repair or a new period. A sample draws a
condition and a set A of outages as at stage 1, with their weight. It then runs one *episode* for
each kind of event, around a time in that condition. The episode's *intensity* is how many such
events a replication has that leave A out, over the probability of A:

    the failure of a k in A         T lambda_k (1 - U_k) / U_k
    the repair of a k not in A      T mu_k U_k / (1 - U_k)

summed over k, where T is the replication's hours. The episode counts the rises that belong to its
own event, and follows each until the shed has fallen again. When a store runs empty or full, that
belongs to the last event that raised the *deficit*, which is the shed and the stores' discharge.

Trips and stores carry history, so an episode first goes back until that is certain. Nothing is
tripped after a whole restoration time with no failure. And stores that fill from empty would have
filled from any state.
"""

import math

import numpy as np

from fastcascade_kernels.chain.densities import MODEL, NO_EVENT, Densities
from fastcascade_kernels.chain.last_failure import choose_by_rate
from fastcascade_kernels.chain.path import Path
from fastcascade_kernels.chain.stage import HIT_TOLERANCE
from fastcascade_kernels.chronology.agenda import Agenda, next_time, open_agenda, take_next
from fastcascade_kernels.chronology.failures import rate_in, spell_at, unavailability_at
from fastcascade_kernels.chronology.replication import (
    FAILURE,
    NEW_PERIOD,
    REPAIR,
    RESTORATION,
    START,
    STORE,
    Replication,
    start_at,
)
from fastcascade_kernels.chronology.restoration import NONE, greatest
from fastcascade_kernels.chronology.segments import SAME_SHED
from fastcascade_kernels.response.storage import are_idle
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.streams import derive, uniform
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

KINDS = (FAILURE, NEW_PERIOD, REPAIR)  # a failure comes first: its cascade sets the weight
DAY = 24.0
# A cascade that is being restored takes the rises of later events, if it added more than they do,
# and over this share of the deficit. Its own episodes draw it far more often than theirs do.
SLIGHT = 0.05
# An episode that is unlikely to count is run in one of so many samples, with so much more weight:
# one of a repair, or of a new period where the sample's failure left little deficit.
THINNING, LITTLE = 8, 0.25
_EPISODES = 1 << 20  # the first slot of their streams, in the sample's


class Episode(Struct):
    # The periods of condition c are periods[first_period[c]:first_period[c + 1]].
    first_period: Ints
    periods: Ints
    restoration: float  # the longest, in hours; 0 if nothing can cascade
    least_window: float

    kind: int = FAILURE
    intensity: float = 0.0
    rate: Floats  # by event
    window: float = 0.0  # the hours before the origin from which it is run
    is_certain: bool = False
    restored_at: float = 0.0  # the cascade of its own failure, if that is pending
    deficit: float = 0.0
    struck_deficit: float = 0.0  # just after the sample's failure
    were_idle: bool = True  # the stores
    has_stores: bool = False  # their events belong to it
    horizon: float = 0.0  # it ends after this
    followed: float = math.inf  # a shed above these MW moves the horizon on


def new_episode(condition: Ints, restoration: float, least_window: float, n_events: int) -> Episode:
    """`condition` is by period, as the samples draw it."""
    return Episode(
        first_period=np.append(0, np.cumsum(np.bincount(condition))),
        periods=np.argsort(condition, kind="stable"),
        restoration=restoration,
        least_window=least_window,
        rate=np.zeros(n_events),
    )


@kernel
def plan_episode(
    episode: Episode,
    replication: Replication,
    densities: Densities,
    path: Path,
    kind: int,
    floor: float,
) -> bool:
    """Give the agenda its origin and its event. False if there can be none of this kind."""
    agenda, timeline = replication.agenda, replication.timeline
    key, first = derive(path.key, _EPISODES + kind), episode.first_period[path.condition]
    count = episode.first_period[path.condition + 1] - first
    period = episode.periods[first + int(count * uniform(key, 0))]
    start, end = timeline.end[period - 1] if period else 0.0, timeline.end[period]
    if (
        kind == NEW_PERIOD
        and period
        and timeline.condition[period - 1] == timeline.condition[period]
    ):
        return False
    if kind == FAILURE:
        episode.struck_deficit = math.inf
    thinning = THINNING if kind == REPAIR or episode.struck_deficit < LITTLE * floor else 1
    if thinning * uniform(key, 4) >= 1.0:
        return False
    agenda.key, agenda.forced = derive(key, 1), NO_EVENT
    agenda.origin = start if kind == NEW_PERIOD else end - (end - start) * uniform(key, 2)
    for event in range(len(agenda.was_down)):
        agenda.was_down[event] = False
    for i in range(path.n_fired):
        agenda.was_down[path.fired[i]] |= path.fired_stage[i] == 1
    intensity = thinning * timeline.end[-1] * _weather_ratio(agenda, densities)
    if kind in (FAILURE, REPAIR):
        intensity *= _choose_event(episode, agenda, kind == FAILURE, uniform(key, 3))
    episode.intensity = intensity / (end - start) if kind == NEW_PERIOD else intensity
    episode.kind, episode.window, episode.restored_at = kind, episode.least_window, -1.0
    episode.horizon, episode.followed = agenda.origin, math.inf
    episode.deficit, episode.were_idle, episode.has_stores = 0.0, True, False
    return intensity > 0.0


@kernel
def _weather_ratio(agenda: Agenda, densities: Densities) -> float:
    """The set's probability at the origin, over that which the sample was weighed against."""
    failures, hazards, total = agenda.failures, densities.initial, 0.0
    for branch in range(failures.n_weathered):
        if failures.repair_rate[branch] > 0.0:
            down = unavailability_at(failures, branch, agenda.origin)
            total += hazards.hazard[branch, MODEL]
            if agenda.was_down[branch]:
                total += math.log(down) - hazards.log_odds[branch, MODEL]
            else:
                total += math.log1p(-down)
    return math.exp(total)


@kernel
def _choose_event(episode: Episode, agenda: Agenda, fails: bool, u: float) -> float:
    """Undo its change in `was_down`, and return the sum of the rates of all that could be it."""
    failures, total = agenda.failures, 0.0
    spell = spell_at(failures, agenda.origin)
    for event in agenda.changing:
        rate = 0.0
        if agenda.was_down[event] == fails:
            down = unavailability_at(failures, event, agenda.origin)
            odds = down / (1.0 - down)
            rate = (
                rate_in(failures, event, spell) / odds
                if fails
                else failures.repair_rate[event] * odds
            )
        episode.rate[event] = rate
        total += rate
    if total > 0.0:
        agenda.forced = agenda.changing[choose_by_rate(agenda.changing, episode.rate, u)]
        agenda.was_down[agenda.forced] = not fails
    return total


@kernel
def go_back(episode: Episode, replication: Replication) -> None:
    """Start the replication at a time when nothing is tripped. The next call goes further."""
    agenda = replication.agenda
    while episode.window < agenda.origin:
        calm = agenda.origin - episode.window
        episode.window *= 2
        open_agenda(agenda, calm)
        calm += episode.restoration
        while next_time(agenda) < calm < agenda.origin:
            time = next_time(agenda)
            if agenda.is_down[take_next(agenda)]:
                calm = time + episode.restoration
        if calm < agenda.origin:
            episode.is_certain = False
            start_at(replication, calm, 0.0)
            return
    episode.is_certain = True
    open_agenda(agenda, 0.0)
    start_at(replication, 0.0, 1.0)


@kernel
def note_event(
    episode: Episode, replication: Replication, before: float, shed: float, floor: float
) -> float:
    """Return the intensity, if the shed has risen to the floor and that belongs to the episode."""
    stores, deficit = replication.responder.standing.stores, shed
    for mw in stores.discharge:
        deficit += max(mw, 0.0)
    growth, is_own = deficit - episode.deficit, episode.has_stores
    if replication.happened != STORE:
        is_own = _owns(episode, replication, max(shed - before, growth), deficit)
        if growth > SAME_SHED or episode.were_idle:
            episode.has_stores = is_own
    if episode.kind == FAILURE and replication.now == replication.agenda.origin:
        episode.struck_deficit = deficit
    episode.deficit, episode.were_idle = deficit, are_idle(stores)
    episode.has_stores &= not episode.were_idle
    if not is_own or shed <= before or shed < floor - HIT_TOLERANCE:
        return 0.0
    episode.followed = min(episode.followed, max(before, floor - 2 * HIT_TOLERANCE))
    return episode.intensity


@kernel
def _owns(episode: Episode, replication: Replication, rise: float, deficit: float) -> bool:
    happened, now, pending = replication.happened, replication.now, replication.pending
    if happened == RESTORATION:
        return now == episode.restored_at
    cascade = greatest(pending.added, pending.count)
    least = max(SLIGHT * deficit, rise * (happened == FAILURE))
    if cascade != NONE and pending.added[cascade] > least:
        return pending.until[cascade] == episode.restored_at
    kind = NEW_PERIOD if happened == START else happened
    return episode.kind == kind and now == replication.agenda.origin


@kernel
def follow(episode: Episode, shed: float, until: float) -> None:
    """A blackout, to the end of its last day: a day counts only for the last blackout in it."""
    if episode.has_stores:
        episode.horizon = max(episode.horizon, until)
    if shed > episode.followed:
        episode.horizon = max(episode.horizon, DAY * (math.floor(until / DAY) + 1))
