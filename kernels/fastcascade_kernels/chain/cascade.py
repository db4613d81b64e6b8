"""The cascade loop: respond, draw, weigh, stop.

All progress is kept in the `Run`, so the loop can return to Python at any stage, for a state that
the kernels cannot solve or to have its buffers emptied, and carry on when called again.
"""

import math

import numpy as np

from fastcascade_kernels.chain.densities import MODEL, Densities, first_above
from fastcascade_kernels.chain.last_failure import choose_last_failure
from fastcascade_kernels.chain.path import Path, rewind
from fastcascade_kernels.chain.splitting import Splits, is_kept, split_if_due, start_copy
from fastcascade_kernels.chain.stage import draw_stage, first_number, log_weight, note_start
from fastcascade_kernels.chain.triggers import is_pending, set_trigger
from fastcascade_kernels.chain.weather import follow_weather
from fastcascade_kernels.response.batch import DONE, FULL, NEEDS_STATE
from fastcascade_kernels.response.responder import Responder, respond
from fastcascade_kernels.runtime.instructions import atomic_load
from fastcascade_kernels.runtime.jit import entry_point, inlined, kernel
from fastcascade_kernels.runtime.streams import derive, uniform
from fastcascade_kernels.runtime.structs import Bits, Floats, Ints, IntTable, Struct

_DISTANCE_BITS = 32  # a run has fewer samples than these can count


class OutputBuffer(Struct):
    """One entry for each cascade that has ended. Splitting gives a sample several."""

    count: int = 0
    sample: Ints
    shed: Floats
    log_weight: Floats
    n_outages: Ints

    # Those that shed at least `record_from` MW also leave their history.
    record_from: float
    condition: Ints
    n_fired: Ints
    fired: Ints
    fired_stage: Ints
    # Only if `record_from` is -inf: the weight after the event's stage, or NaN while forcing.
    fired_log_weight: Floats
    n_recorded: int = 0


class Run(Struct):
    seed: Bits
    salt: Bits
    samples: Ints  # the indices to run; if empty, every index from `next` to `stop`
    next: int
    stop: int
    # A search gives each sample its trigger, and the weight that it has there. Otherwise no rows.
    given: IntTable
    given_log_weight: Floats
    given_condition: Ints  # empty if the densities draw it
    interrupt: Ints  # not 0: return before the next sample
    # The shed when nothing fails, in the last condition where that was found and no relay trips.
    intact_shed: float = 0.0
    intact_condition: int = -1

    densities: Densities
    responder: Responder
    path: Path
    splits: Splits
    output: OutputBuffer
    under_way: bool = False
    known: int = 0  # how many of the path's outages the responder saw last


def new_output_buffer(capacity: int, record_from: float, n_events: int) -> OutputBuffer:
    recording = record_from < np.inf
    room = (capacity if recording else 0) + n_events
    return OutputBuffer(
        sample=np.empty(capacity, np.int64),
        shed=np.empty(capacity),
        log_weight=np.empty(capacity),
        n_outages=np.empty(capacity, np.int64),
        record_from=record_from,
        condition=np.zeros(capacity * recording, np.int64),
        n_fired=np.zeros(capacity * recording, np.int64),
        fired=np.empty(room, np.int64),
        fired_stage=np.empty(room, np.int64),
        fired_log_weight=np.empty(room * (record_from == -np.inf)),
    )


@entry_point
def run_cascades(run: Run) -> int:
    path, response, run.responder.to_the_end = run.path, run.responder.response, False
    while True:
        if not run.under_way:
            if _is_full(run.output, path):
                return FULL
            if not (start_copy(run.splits, path) or start_sample(run)):
                return DONE
            run.under_way, run.known = True, 0

        if not _respond(run):
            return NEEDS_STATE
        if len(run.output.fired_log_weight):
            _trace(run)
        split_if_due(run.splits, run.densities, path, response)
        if not draw_stage(run.densities, path, response):
            run.under_way, run.known = _end(run), 0
        elif path.stage == 1:
            weigh_start(run)
            if len(run.densities.repair_rate):
                choose_last_failure(run.densities, path)


@inlined
def weigh_start(run: Run) -> None:
    if len(run.given):
        note_start(run.densities, run.path, run.given_log_weight[_given_row(run)])
    elif len(run.densities.triggers.size) > 1:
        note_start(run.densities, run.path, log_weight(run.densities, run.path))


@entry_point
def order_samples(run: Run, bar: float, ordered: Ints, spare: Ints, place: Ints) -> int:
    """List the run's samples in bins, so that each finds most of what it needs left by the last.

    With a `bar`, the bins are of the first number, which picks the first failure, and only one
    sample at or above the bar is listed, last. With none, they are of the operating condition.
    `place` has a zero for each bin, and two more. Return how many samples were put in bins.
    """
    count, other, start, bins = 0, 0, run.next, len(place) - 2
    scale = bins / max(bar, 1e-9)
    for distance in range(run.stop - start):
        key = _key(run, _sample_at(run, start + distance))
        if bar >= 0.0:
            number = first_number(key)
            which, kept = int(min(number, bar) * scale), number < bar
        else:
            which, kept = _first_condition(run.densities, derive(key, 0)) % bins, True
        spare[count] = which << _DISTANCE_BITS | distance
        count += kept
        other = other if kept else distance
    for entry in spare[:count]:
        place[(entry >> _DISTANCE_BITS) + 1] += 1
    for i in range(1, len(place)):
        place[i] += place[i - 1]
    for entry in spare[:count]:
        distance = entry & (1 << _DISTANCE_BITS) - 1
        ordered[place[entry >> _DISTANCE_BITS]] = _sample_at(run, start + distance)
        place[entry >> _DISTANCE_BITS] += 1
    ordered[count] = start + other
    return count


@inlined
def _first_condition(densities: Densities, start: Bits) -> int:
    return _draw_condition(densities, _draw_density(densities, start), start)


@inlined
def _key(run: Run, sample: int) -> Bits:
    return derive(run.seed, sample) ^ run.salt


@inlined
def _draw_density(densities: Densities, start: Bits) -> int:
    if len(densities.goal) > 2:
        return first_above(densities.share_cumulative, uniform(start, 0))
    return min(len(densities.goal) - 1, MODEL + 1)


@inlined
def _draw_condition(densities: Densities, density: int, start: Bits) -> int:
    if len(densities.condition_log_probability) > 1:
        return first_above(densities.condition_cumulative[density], uniform(start, 1))
    return 0


@inlined
def start_sample(run: Run) -> bool:
    if run.next == run.stop or atomic_load(run.interrupt, 0, 1):
        return False
    densities, path = run.densities, run.path
    run.next += 1
    rewind(path, 0, 0, 0)
    path.key = _key(run, sample_in_hand(run))
    start = derive(path.key, 0)
    path.density = _draw_density(densities, start)
    if len(run.given_condition):
        path.condition = run.given_condition[_given_row(run)]
    else:
        path.condition = _draw_condition(densities, path.density, start)
    follow_weather(densities, path.condition)
    if len(run.given):
        set_trigger(path, run.given[_given_row(run)])
    elif len(densities.triggers.size) > 1:
        row = first_above(densities.triggers.cumulative[path.density], uniform(start, 2))
        set_trigger(path, densities.triggers.members[row])
    for density in range(len(densities.goal)):
        path.log_likelihood[density] = (
            0.0
            if len(run.given_condition)
            else densities.condition_log_probability[path.condition, density]
        )
    return True


@inlined
def _respond(run: Run) -> bool:
    path, response, count = run.path, run.responder.response, run.path.n_out
    if path.stage == 0 and path.condition == run.intact_condition:
        response.shed, response.n_due = run.intact_shed, 0
    elif not respond(
        run.responder, path.condition, path.out[:count], path.out_stage[:count], run.known
    ):
        return False
    if path.stage == 0:
        response.n_hot = 0  # stage 1 takes no notice of the flows
        if response.n_due == 0:
            run.intact_shed, run.intact_condition = response.shed, path.condition
    run.known = path.n_out
    return True


@inlined
def _end(run: Run) -> bool:
    """Record the cascade. Return whether another copy by the score is now under way."""
    output, splits, shed = run.output, run.splits, run.responder.response.shed
    own = log_weight(run.densities, run.path) + splits.log_share[splits.depth]
    if not splits.made or is_kept(splits, run.path, shed, own):
        _write(run, own)
    if splits.made:
        if start_copy(splits, run.path):
            return True
        output.log_weight[output.count] = math.log(splits.total_worth / splits.kept_worth)
        splits.made, splits.total_worth = 0, 0.0
    if len(output.condition):
        output.n_recorded += output.n_fired[output.count]
    output.count += 1
    return False


@inlined
def _write(run: Run, log_own_weight: float) -> None:
    output, path, shed, i = run.output, run.path, run.responder.response.shed, run.output.count
    output.sample[i], output.shed[i], output.n_outages[i] = sample_in_hand(run), shed, path.n_out
    output.log_weight[i] = log_own_weight
    if len(output.condition):
        output.condition[i] = path.condition
        output.n_fired[i] = path.n_fired if shed >= output.record_from else 0
        for j in range(output.n_fired[i]):
            output.fired[output.n_recorded + j] = path.fired[j]
            output.fired_stage[output.n_recorded + j] = path.fired_stage[j]


@kernel
def _trace(run: Run) -> None:
    output, path = run.output, run.path
    weight = math.nan if is_pending(path) or not path.stage else log_weight(run.densities, path)
    for j in range(path.n_fired):
        if abs(path.fired_stage[j]) == path.stage:
            output.fired_log_weight[output.n_recorded + j] = weight


@inlined
def _is_full(output: OutputBuffer, path: Path) -> bool:
    no_room_for_history = output.n_recorded + len(path.fired) > len(output.fired)
    return output.count == len(output.shed) or no_room_for_history


@inlined
def _given_row(run: Run) -> int:
    return len(run.given) - 1 - (run.stop - run.next)


@inlined
def sample_in_hand(run: Run) -> int:
    return _sample_at(run, run.next - 1)


@inlined
def _sample_at(run: Run, place: int) -> int:
    return run.samples[place] if len(run.samples) else place
