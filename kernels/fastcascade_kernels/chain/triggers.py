"""Forcing a trigger, a set of unlikely failures, and weighing a path against all the triggers.

A member of the sample's trigger is pending until it has fired. While any is, a stage is drawn by
the density, without floor; each pending member is also forced with a chance f; and a stage in
which nothing fails is drawn again. So no cascade ends before its whole trigger has fired, and only
the triggers among a path's own events can have drawn it. Each such stage multiplies the density's
likelihood by

    product over members that fired of (1 + f / odds)  *  product over those that did not of (1 - f)
    ------------------------------------------------------------------------------------------------
                  (1 - quiet * product over both of (1 - f))  *  boost

Where a relay is about to trip, no stage is empty, and `quiet` is 0.

Forcing a failure that the model rules out would leave the model. The cascade ends there instead,
with weight 0, which takes nothing from any estimate.
"""

import math

from fastcascade_kernels.chain.densities import MODEL, NO_EVENT, Densities, TriggerTable
from fastcascade_kernels.chain.path import Path, fire
from fastcascade_kernels.response.cache import Response
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.streams import uniform
from fastcascade_kernels.runtime.structs import Bits, Ints

# The range of f after stage 1. Stored proposals rely on it.
MIN_LATER, MAX_LATER = 1 / 64, 0.3
WHEN_EXPOSED = 0.8  # f at the one stage where a member can fail by a hidden failure


@kernel
def later_probability(log_calm: float) -> float:
    """A member may be needed before a hot branch fails, or only after. Each gets a fair chance."""
    return min(max(-log_calm, MIN_LATER), MAX_LATER) if log_calm < 0.0 else MAX_LATER


@kernel
def set_trigger(path: Path, members: Ints) -> None:
    path.n_trigger = 0
    for event in members:
        if event != NO_EVENT:
            path.trigger[path.n_trigger] = event
            path.n_trigger += 1


@kernel
def is_pending(path: Path) -> bool:
    pending = False
    for i in range(path.n_trigger):
        pending |= not _has_fired(path, path.trigger[i])
    return pending


@kernel
def force(
    densities: Densities, path: Path, response: Response, key: Bits, before: int, later: float
) -> bool:
    """Add forced members to the stage's events, `fired[before:]`. False if one cannot fail."""
    for i in range(path.n_trigger):
        event = path.trigger[i]
        f = later if path.stage else densities.triggers.p_stage_1[event]
        for j in range(path.n_exposed if path.stage else 0):
            f = (
                WHEN_EXPOSED
                if path.exposed[j] == event and path.exposed_stage[j] == path.stage
                else f
            )
        if _has_fired(path, event) or uniform(key, i) >= f:
            continue
        if path.stage == 0:
            fire(path, event)
            if densities.initial.hazard[event, MODEL] == 0.0:
                return False
        elif not _fail_later(densities, path, response, event, before):
            return False
    return True


@kernel
def _fail_later(
    densities: Densities, path: Path, response: Response, branch: int, before: int
) -> bool:
    fire(path, branch)
    place, first_cold = -1, before
    for i in range(response.n_hot):
        first_cold += path.hot_failed[i]
        if response.hot[i] == branch:
            place = i
    if place < 0:
        return densities.background.hazard[branch, MODEL] > 0.0 and not path.is_out[branch]
    # A stage lists its hot failures first.
    path.fired[path.n_fired - 1] = path.fired[first_cold]
    path.fired[first_cold], path.hot_failed[place] = branch, True
    return path.hot_probability[place] > 0.0


@kernel
def _has_fired(path: Path, event: int) -> bool:
    found = False
    for i in range(path.n_fired):
        found |= path.fired[i] == event
    return found


@kernel
def note_stage(path: Path, density: int, log_calm: float, cold_hazard: float, boost: float) -> None:
    path.quiet[path.stage, density] = math.exp(log_calm - cold_hazard)
    path.later[path.stage, density], path.boost[path.stage, density] = (
        later_probability(log_calm),
        boost,
    )


@kernel
def note_as_model(path: Path, density: int, before: int) -> None:
    """For a density that has stopped tilting."""
    stage = path.stage
    path.quiet[stage, density], path.later[stage, density] = (
        path.quiet[stage, MODEL],
        path.later[stage, MODEL],
    )
    path.boost[stage, density] = 1.0
    for event in path.fired[before : path.n_fired]:
        path.odds[event, density] = path.odds[event, MODEL]


@kernel
def note_trip(path: Path, branch: int) -> None:
    """It was not forced, so its factor is 1 - f. These odds give that."""
    for density in range(len(path.lift)):
        path.odds[branch, density] = -1.0


@kernel
def find_lift(triggers: TriggerTable, path: Path) -> None:
    """Set `path.lift`: by density, its triggers' factors on this path, averaged by their shares."""
    fired, marks, present = path.fired[: path.n_fired], triggers.marks, 0
    for i in range(len(fired)):
        path.stage_of[fired[i]] = abs(path.fired_stage[i])
        present |= 1 << (fired[i] & 63)
    for i in range(path.n_exposed):
        path.exposed_at[path.exposed[i]] = path.exposed_stage[i]
    for density in range(len(path.lift)):
        path.lift[density] = triggers.share[0, density]
    for event in fired:
        for row in range(triggers.first[event], triggers.first[event + 1]):
            if marks[row] & ~present == 0:
                _add_trigger(triggers, path, row)
    for event in fired:
        path.stage_of[event] = 0
    for branch in path.exposed[: path.n_exposed]:
        path.exposed_at[branch] = 0


@kernel
def _add_trigger(triggers: TriggerTable, path: Path, row: int) -> None:
    members, last = triggers.members[row, : triggers.size[row]], 0
    for event in members:
        if path.stage_of[event] == 0:
            return
        last = max(last, path.stage_of[event])
    for density in range(1, len(path.lift)):
        term = triggers.share[row, density]
        for stage in range(last if term > 0.0 else 0):
            term *= _stage_factor(triggers, path, members, stage, density)
        path.lift[density] += term


@kernel
def _stage_factor(
    triggers: TriggerTable, path: Path, members: Ints, stage: int, density: int
) -> float:
    factor, quiet = 1.0, path.quiet[stage, density]
    for event in members:
        if path.stage_of[event] > stage:
            f = path.later[stage, density] if stage else triggers.p_stage_1[event]
            f = WHEN_EXPOSED if 0 < stage == path.exposed_at[event] else f
            fired_now = path.stage_of[event] == stage + 1
            factor *= 1.0 + f / path.odds[event, density] if fired_now else 1.0 - f
            quiet *= 1.0 - f
    return factor / ((1.0 - quiet) * path.boost[stage, density])
