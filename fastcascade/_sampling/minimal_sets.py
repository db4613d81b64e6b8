"""Taking out of a cascade the failures that it did not need.

Beside its causes, a blackout often has a failure that only happened to come at the same time. One
is *incidental* if the cascade still reaches the level without it, and its other failures stay about
as likely. They are tried one at a time, so of two failures that would each do, one stays.
Most are incidental, so each time that one is found to be needed, all the rest are tried at once.
Under relays, the trips of the shorter cascade are found anew.
"""

import math

import numpy as np

from fastcascade._base import Bools, Ints, spans, sum_by
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.paths import Paths

MAX_HELP = 10.0  # a failure that makes the rest of its cascade so much likelier is a cause
MANY = 4  # failures, from which it pays to try them at once


def needed(paths: Paths, suspect: Bools, level: float, *, keep_start: bool) -> Bools:
    """By event of the histories: False for the incidental ones among the `suspect`.

    With `keep_start`, a stage 1 that other stages follow keeps a failure. Otherwise the next stage
    takes its place.
    """
    histories, p, log_p = paths.histories, paths.event_probability, paths.log_probability()
    owner, count, first = histories.owner, len(histories), histories.began
    # The least likely go first, which leaves the likeliest of the explanations.
    events = np.flatnonzero(suspect & (p < 1))
    ties = histories.event[events], histories.stage[events]  # not by the order that they were drawn
    events = events[np.lexsort((*ties, p[events], owner[events]))]
    ends = np.searchsorted(owner[events], np.arange(count + 1))
    place, stop = ends[:-1].copy(), ends[1:]
    kept, rest_at_once = np.ones(len(owner), np.bool_), np.zeros(count, np.bool_)
    while len(rows := np.flatnonzero(place < stop)):
        sizes = np.where(rest_at_once, stop - place, 1)[rows]
        tried = events[spans(place[rows], sizes)]
        kept[tried], can_go = False, np.ones(len(rows), np.bool_)
        if keep_start:
            has_start = np.bincount(owner[kept & first], minlength=count) > 0
            loses_start = np.bincount(owner[tried], first[tried], count) > 0
            can_go = (has_start | ~loses_start | (paths.n_stages <= 1))[rows]
        shorter = Paths(_only(histories, rows[can_go], kept), paths.physics)
        without = shorter.log_probability()
        odds = sum_by(owner[tried], np.log(p[tried]) - np.log1p(-p[tried]), count)
        help_ = (log_p - odds)[rows[can_go]] - without
        incidental = (help_ < math.log(MAX_HELP)) & (shorter.final_shed >= level - HIT_TOLERANCE)
        can_go[can_go] = incidental
        log_p[rows[can_go]], kept[tried] = without[incidental], ~can_go.repeat(sizes)
        is_cause = ~can_go & (sizes == 1)
        place[rows] += sizes * (can_go | is_cause)
        rest_at_once[rows] = is_cause & ((stop - place)[rows] >= MANY)
    return kept


def _only(histories: Histories, rows: Ints, kept: Bools) -> Histories:
    """These cascades, in rising order, with only the kept events, and no stage left empty."""
    kept = kept & np.isin(histories.owner, rows)
    owner, stage = histories.owner[kept], histories.stage[kept]
    begun = np.cumsum((np.diff(stage, prepend=0) != 0) | (np.diff(owner, prepend=-1) != 0))
    stage = begun - begun[np.searchsorted(owner, owner)] + 1
    first = np.append(np.searchsorted(owner, rows), len(owner))
    return Histories(
        histories.samples.take(rows),
        histories.condition[rows],
        first,
        histories.event[kept],
        stage,
        histories.tripped[kept],
    )
