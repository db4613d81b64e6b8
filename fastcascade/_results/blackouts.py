"""The blackouts at a level: the runs of segments whose shed is at least that."""

from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats, Ints, spans, sum_by
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.segments import Segments
from fastcascade_kernels.chronology.episodes import DAY
from fastcascade_kernels.chronology.segments import CASCADE

FIGURES: tuple[str, ...] = ("frequency", "lolh", "lole", "eens")
FREQUENCY, LOLH, LOLE, EENS = range(4)
CAUSES = ("condition", "cut off", "shortage", "cascade", "empty store")  # as the kernels count them
ROUNDING = 1e-6  # hours


class Blackouts(NamedTuple):
    """Those that count. Each has the segments from `first` to `last`, inclusive."""

    first: Ints
    last: Ints
    sample: Ints
    weight: Floats  # how many it stands for, in one replication's worth of samples
    cause: Ints
    began: Bools  # and was not under way at the start
    hours: Floats
    days: Floats  # a day with several counts for the last
    energy: Floats

    @property
    def figures(self) -> Floats:
        """By blackout, what it adds to each of `FIGURES`."""
        return self.weight[:, None] * np.column_stack(
            [self.began, self.hours, self.days, self.energy]
        )

    @property
    def members(self) -> tuple[Ints, Ints]:
        """The rows of all their segments, and each one's blackout."""
        sizes = self.last - self.first + 1
        return spans(self.first, sizes), np.arange(len(sizes)).repeat(sizes)

    def by_sample(self) -> tuple[Ints, Floats]:
        """The samples that have any, and their `FIGURES`."""
        first = np.flatnonzero(np.diff(self.sample, prepend=-1))
        return self.sample[first], np.add.reduceat(self.figures, first)


def find_blackouts(segments: Segments, level: float) -> Blackouts:
    rows = np.flatnonzero(segments.shed >= level - HIT_TOLERANCE)
    start, end, sample = segments.start[rows], segments.end[rows], segments.sample[rows]
    is_first, is_apart = np.ones((2, len(rows)), np.bool_)
    is_apart[1:] = (np.diff(sample) != 0) | (np.diff(segments.episode[rows]) != 0)
    is_first[1:] = is_apart[1:] | (start[1:] != end[:-1])
    first, last = np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))
    first_day = np.floor((start[first] + ROUNDING) / DAY)
    last_day = np.maximum(np.floor((end[last] - ROUNDING) / DAY), first_day)
    days = last_day - first_day + 1
    days[:-1] -= (first_day[1:] == last_day[:-1]) & ~is_apart[first[1:]]
    head = rows[first]
    by_cascade = segments.first_shed[head] < level - HIT_TOLERANCE
    found = Blackouts(
        head,
        rows[last],
        sample[first],
        segments.intensity[head] * segments.weight[head],
        np.where(by_cascade, CASCADE, segments.cause[head]),
        start[first] > 0,
        end[last] - start[first],
        days,
        sum_by(np.cumsum(is_first) - 1, (end - start) * segments.shed[rows], len(first)),
    )
    return Blackouts._make(column[found.weight > 0] for column in found)
