"""What a run leaves: its *segments*, the stretches of time in which some shed stays the same.

A replay also leaves each segment's details, as the entries of a sparse table. Its columns are the
buses, with their shed; the components that are out, with their stage; and the stores' energy.
"""

import numpy as np

from fastcascade_kernels.chain.stage import HIT_TOLERANCE
from fastcascade_kernels.chronology import replication as events
from fastcascade_kernels.chronology.replication import Replication, present_condition
from fastcascade_kernels.chronology.restoration import NONE, greatest
from fastcascade_kernels.response.standing import load_cut_off
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct

# Why the shed rose.
CONDITION, CUT_OFF, SHORTAGE, CASCADE, EMPTY_STORE = range(5)
SAME_SHED = 1e-7  # MW
WHOLE, REAL = (
    ("sample", "episode", "event", "cause"),
    ("start", "end", "shed", "first_shed", "intensity", "weight"),
)


class Segments(Struct):
    floor: float  # MW; a lower shed is left out
    count: int = 0
    is_open: bool = False  # the last has no end yet

    sample: Ints
    episode: Ints
    event: Ints  # that failed or was repaired at its start
    cause: Ints  # of its rise to `first_shed`. Any more is the cascade's
    start: Floats
    end: Floats
    shed: Floats
    first_shed: Floats
    intensity: Floats  # 0 unless its rise counts; see `episodes`
    weight: Floats

    n_entries: int = 0
    row: Ints
    column: Ints
    value: Floats

    damaged: Ints  # for finding a cause


def new_segments(capacity: int, n_entries: int, n_components: int, floor: float) -> Segments:
    columns = {
        name: np.zeros(capacity, np.int64 if name in WHOLE else float) for name in WHOLE + REAL
    }
    row, column = np.zeros((2, n_entries), np.int64)
    return Segments(
        floor=floor,
        row=row,
        column=column,
        value=np.zeros(n_entries),
        damaged=np.zeros(n_components, np.int64),
        **columns,  # type: ignore[arg-type]
    )


@kernel
def close_segment(segments: Segments, now: float) -> None:
    if segments.is_open:
        segments.end[segments.count - 1], segments.is_open = now, False


@kernel
def open_segment(
    segments: Segments, replication: Replication, before: float, shed: float, intensity: float
) -> None:
    """The sample's own columns are filled when it ends."""
    close_segment(segments, replication.now)
    if shed <= HIT_TOLERANCE or shed < segments.floor - HIT_TOLERANCE:
        return
    i, segments.is_open = segments.count, True
    segments.count += 1
    cascaded = replication.happened == events.FAILURE and replication.n_trips > 0
    first = segments.first_shed[i] = min(replication.first_shed, shed) if cascaded else shed
    segments.start[i], segments.shed[i] = replication.now, shed
    segments.event[i], segments.intensity[i] = replication.event, intensity
    segments.cause[i] = _cause(segments, replication, first - before) if intensity else SHORTAGE
    if replication.responder.standing.by_bus:
        _add_details(segments, replication, shed)


@kernel
def _cause(segments: Segments, replication: Replication, rise: float) -> int:
    happened = replication.happened
    if happened == events.NEW_PERIOD:
        return CONDITION
    if happened == events.STORE:
        return EMPTY_STORE
    may_be_cut_off = happened in (events.FAILURE, events.START) and rise > SAME_SHED
    return CUT_OFF if may_be_cut_off and _cut_off(segments, replication) >= rise / 2 else SHORTAGE


@kernel
def _cut_off(segments: Segments, replication: Replication) -> float:
    """MW, by the failure that has just happened; at the start, by all that is out."""
    outages, damaged, count, n_earlier = replication.outages, segments.damaged, 0, 0
    for is_last in range(2):
        n_earlier = count
        for component in outages.components[: outages.count]:
            if outages.back_at[component] == 0.0 and _has_struck(replication, component) == is_last:
                damaged[count] = component
                count += 1
    standing = replication.responder.standing
    if n_earlier == count or damaged[n_earlier] >= len(standing.loading):  # no branch
        return 0.0
    return load_cut_off(standing, present_condition(replication), damaged[:count], n_earlier)


@kernel
def _has_struck(replication: Replication, component: int) -> bool:
    if replication.happened == events.START:
        return True
    first, event, found = replication.densities.first_member, replication.event, False
    for member in replication.densities.members[first[event] : first[event + 1]]:
        found |= member == component
    return found and replication.outages.n_reasons[component] == 1


@kernel
def _add_details(segments: Segments, replication: Replication, shed: float) -> None:
    standing = replication.responder.standing
    pending, outages = replication.pending, replication.outages
    by_bus, total = standing.bus_shed, replication.standing_shed
    held = greatest(pending.held, pending.count)
    if held != NONE and pending.held[held] > total:
        by_bus, total = pending.held_by_bus[held], pending.held[held]
    for bus in range(len(by_bus)):
        if by_bus[bus] > 0.0:
            _add_entry(segments, bus, by_bus[bus] * shed / total)
    for component in outages.components[: outages.count]:
        stage = outages.trip_stage[component] if outages.back_at[component] else 1
        _add_entry(segments, len(by_bus) + component, stage)
    for store in range(len(standing.stores.energy)):
        column = len(by_bus) + len(outages.components) + store
        _add_entry(segments, column, standing.stores.energy[store])


@kernel
def _add_entry(segments: Segments, column: int, value: float) -> None:
    i = segments.n_entries
    segments.row[i], segments.column[i], segments.value[i] = segments.count - 1, column, value
    segments.n_entries += 1


@kernel
def has_room(segments: Segments, replication: Replication) -> bool:
    """For one more."""
    standing = replication.responder.standing
    most = len(standing.bus_shed) + replication.outages.count + len(standing.stores.energy)
    fits = not standing.by_bus or segments.n_entries + most <= len(segments.value)
    return fits and segments.count < len(segments.shed)
