"""Taking out of a cascade the failures that it did not need.

Beside its causes, a blackout often has a failure that only happened to come at the same time. One
is *incidental* if the cascade still reaches the level without it, and its other failures stay about
as likely. They are tried one at a time, so of two failures that would each do, one stays.
Under relays, the trips of the shorter cascade are found anew.
"""

import math

import numpy as np

from fastcascade._base import Bools, Ints
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.paths import Paths

MAX_HELP = 10.0  # a failure that makes the rest of its cascade so much likelier is a cause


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
    turn = np.arange(len(events)) - np.searchsorted(owner[events], owner[events])
    kept = np.ones(len(owner), np.bool_)
    for n in range(turn.max(initial=-1) + 1):
        tried = events[turn == n]
        if keep_start:
            alone = np.bincount(owner[kept & first], minlength=count) == 1
            tried = tried[~(first[tried] & (alone & (paths.n_stages > 1))[owner[tried]])]
        rows, kept[tried] = owner[tried], False
        shorter = Paths(_only(histories, rows, kept), paths.physics)
        without, shed = shorter.log_probability(), paths.physics.respond(shorter.final_states).shed
        help_ = log_p[rows] - without + np.log1p(-p[tried]) - np.log(p[tried])
        incidental = (help_ < math.log(MAX_HELP)) & (shed >= level - HIT_TOLERANCE)
        log_p[rows[incidental]], kept[tried] = without[incidental], ~incidental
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
