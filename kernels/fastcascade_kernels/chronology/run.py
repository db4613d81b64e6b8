"""The chronological loop: stand, record, move on; and at a failure, cascade and restore.

All progress is kept in the `Chronology`, so the loop can return to Python at any step, for a state
that the kernels cannot solve or for more room, and carry on when called again.
"""

import math

from fastcascade_kernels.chain.cascade import Run, sample_in_hand, start_sample, weigh_start
from fastcascade_kernels.chain.path import Path, rewind
from fastcascade_kernels.chain.stage import draw_stage, log_weight
from fastcascade_kernels.chronology import episodes
from fastcascade_kernels.chronology.agenda import cascade_key, draw_start, open_agenda, was_forced
from fastcascade_kernels.chronology.episodes import KINDS, Episode
from fastcascade_kernels.chronology.replication import (
    FAILURE,
    Replication,
    begin_cascade,
    continue_cascade,
    end_cascade,
    pass_time,
    present_shed,
    solve_standing,
    start_at,
)
from fastcascade_kernels.chronology.segments import (
    SAME_SHED,
    Segments,
    close_segment,
    has_room,
    open_segment,
)
from fastcascade_kernels.response.batch import DONE, FULL, NEEDS_STATE
from fastcascade_kernels.response.storage import are_full
from fastcascade_kernels.runtime.instructions import atomic_load
from fastcascade_kernels.runtime.jit import entry_point, kernel, switch
from fastcascade_kernels.runtime.structs import Struct

_BETWEEN, _STANDING, _CASCADING, _RESTORING = range(4)
ONE_IN = 16  # of the samples, whose episodes also follow the rises below the lowest level


class Chronology(Struct):
    samples: Run  # it counts them; and draws and weighs the episodes' outages, and their cascades
    replication: Replication
    path: Path  # of any other cascade
    segments: Segments
    is_rare: bool
    episode: Episode
    lowest_level: float

    phase: int = _BETWEEN
    n_episodes: int = len(KINDS)  # of the sample in hand, so far
    is_drawing: bool = False  # its path has not ended
    is_tilted: bool = False  # the cascade in hand is that path's
    shed: float = 0.0
    first_segment: int = 0  # of the replication or episode in hand
    first_entry: int = 0


@entry_point
def run_chronology(run: Chronology) -> int:
    pending = run.replication.pending
    while not atomic_load(run.samples.interrupt, 0, 1):
        if pending.count == len(pending.until) or not has_room(run.segments, run.replication):
            return FULL
        if not _step(run.phase, run):
            return DONE if run.phase == _BETWEEN else NEEDS_STATE
    return DONE


@kernel
def _begin(run: Chronology) -> bool:
    """The next replication or episode. False if there is none."""
    replication, samples = run.replication, run.samples
    if run.is_rare:
        if not _plan_next_episode(run):
            return False
        episodes.go_back(run.episode, replication)
    elif start_sample(samples):
        draw_start(replication.agenda, samples.path.key)
        open_agenda(replication.agenda, 0.0)
        start_at(replication, 0.0, 1.0)
        run.episode.is_certain, run.episode.horizon = True, math.inf
    else:
        return False
    run.phase, run.shed = _STANDING, 0.0
    run.first_segment, run.first_entry = run.segments.count, run.segments.n_entries
    return True


@kernel
def _plan_next_episode(run: Chronology) -> bool:
    samples = run.samples
    while True:
        if run.n_episodes == len(KINDS):
            if not start_sample(samples):
                return False
            run.n_episodes, run.is_drawing = 0, _draw_with_nothing_hot(run)
            if run.is_drawing:
                weigh_start(samples)
        kind = KINDS[run.n_episodes]
        run.n_episodes += 1
        if kind != FAILURE:
            _end_path(run)
        can_count = samples.path.log_likelihood[0] > -math.inf
        if can_count and episodes.plan_episode(
            run.episode, run.replication, samples.densities, samples.path, kind, _floor(run)
        ):
            return True


@kernel
def _draw_with_nothing_hot(run: Chronology) -> bool:
    response = run.replication.responder.response
    response.shed, response.n_hot, response.n_due = 0.0, 0, 0
    return draw_stage(run.samples.densities, run.samples.path, response)


@kernel
def _end_path(run: Chronology) -> None:
    """Its weight holds only once it has ended, even if no cascade followed."""
    path = run.samples.path
    while run.is_drawing:
        rewind(path, 0, path.n_fired, path.stage)
        run.is_drawing = _draw_with_nothing_hot(run)


@kernel
def _stand(run: Chronology) -> bool:
    replication, episode = run.replication, run.episode
    while not replication.is_solved:
        if not solve_standing(replication, episode.horizon):
            return False
    stores = replication.responder.standing.stores
    episode.is_certain |= are_full(stores) and replication.pending.count == 0
    if episode.is_certain:
        _record(run, present_shed(replication))
    pass_time(replication, episode.horizon)
    episodes.follow(episode, run.shed, replication.now)
    if not episode.is_certain and replication.now >= replication.agenda.origin:
        episodes.go_back(episode, replication)
    elif replication.now > episode.horizon or replication.now >= replication.timeline.end[-1]:
        _finish(run)
    elif replication.happened == FAILURE:
        _strike(run)
    return True


@kernel
def _record(run: Chronology, shed: float) -> None:
    replication, before = run.replication, run.shed
    run.shed = shed if abs(shed - before) > SAME_SHED else before
    intensity = 1.0 if run.shed > before else 0.0
    if run.is_rare:
        intensity = episodes.note_event(run.episode, replication, before, run.shed, _floor(run))
    if run.shed != before or replication.responder.standing.by_bus:
        open_segment(run.segments, replication, before, run.shed, intensity)


@kernel
def _floor(run: Chronology) -> float:
    return run.lowest_level * (sample_in_hand(run.samples) % ONE_IN != 0)


@kernel
def _strike(run: Chronology) -> None:
    replication = run.replication
    run.is_tilted = was_forced(replication.agenda, replication.event)
    if not run.is_tilted:
        run.path.key, run.path.n_fired = cascade_key(replication.agenda, replication.event), 0
    if begin_cascade(replication, _path_in_hand(run)):
        run.phase = _CASCADING


@kernel
def _path_in_hand(run: Chronology) -> Path:
    return run.samples.path if run.is_tilted else run.path


@kernel
def _cascade(run: Chronology) -> bool:
    replication, path = run.replication, _path_in_hand(run)
    densities = run.samples.densities if run.is_tilted else replication.densities
    if not continue_cascade(replication, densities, path):
        return False
    if replication.known == path.n_out:
        run.phase = _RESTORING
        run.is_drawing &= not run.is_tilted
    return True


@kernel
def _restore(run: Chronology) -> bool:
    pending, episode = run.replication.pending, run.episode
    count = pending.count
    if not end_cascade(run.replication, _path_in_hand(run)):
        return False
    if run.is_tilted and pending.count > count:
        episode.horizon = episode.restored_at = pending.until[count]
    run.phase = _STANDING
    return True


@kernel
def _finish(run: Chronology) -> None:
    segments, samples, weight = run.segments, run.samples, 1.0
    close_segment(segments, run.replication.now)
    if run.is_rare:
        _end_path(run)
        counts = run.episode.followed < math.inf
        weight = math.exp(log_weight(samples.densities, samples.path)) if counts else 0.0
    if weight == 0.0:
        segments.count, segments.n_entries = run.first_segment, run.first_entry
    for i in range(run.first_segment, segments.count):
        segments.sample[i], segments.weight[i] = sample_in_hand(samples), weight
        segments.episode[i] = run.n_episodes
    run.phase = _BETWEEN


_step = switch(_begin, _stand, _cascade, _restore)
