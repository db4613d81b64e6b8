"""What a chronological run keeps: its segments, and the sums of its figures at round levels.

Its size is bounded, since the segments of the lowest levels go when there are too many. It is the
same to the last bit however the samples were grouped.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastcascade._base import Floats
from fastcascade._results.blackouts import FIGURES, find_blackouts
from fastcascade._results.summary import exact_sums
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.segments import Segments
from fastcascade_kernels.chronology.run import ONE_IN

MAX_SEGMENTS = 3_000_000  # about 200 MB
ROUND_LEVELS = np.array([0.001, *np.outer(10.0 ** np.arange(6), [1, 2, 5]).ravel(), 1e6])
# The rows of a level's sums, which have a column for each figure. Over the samples: how many have
# any, its first three powers, its product with the frequency, and the weights of those with any.
COUNT, TOTAL, SQUARES, CUBES, WITH_FREQUENCY, WEIGHT = range(N_SUMS := 6)


@dataclass(frozen=True, eq=False)
class Sums:
    """The last two axes are the sums and the figures; `largest` has only the figures."""

    sums: Floats
    remainder: Floats  # what rounding took from them
    largest: Floats

    @staticmethod
    def of(segments: Segments, level: float, lowest_level: float) -> "Sums":
        samples, x = find_blackouts(followed(segments, level, lowest_level), level).by_sample()
        weight = segments.weight[np.searchsorted(segments.sample, samples), None]
        terms = np.stack([x > 0, x, x * x, x * x * x, x * x[:, :1], weight * (x > 0)], axis=1)
        return Sums(*_added(terms), x.max(axis=0, initial=0.0))

    @staticmethod
    def join(parts: Sequence["Sums"]) -> "Sums":
        terms = np.array([x for part in parts for x in (part.sums, part.remainder)])
        return Sums(*_added(terms), np.max([part.largest for part in parts], axis=0))


def _added(terms: Floats) -> tuple[Floats, Floats]:
    shape, size = terms.shape[1:], int(np.prod(terms.shape[1:]))
    total, rest = exact_sums(np.tile(np.arange(size), len(terms)), terms.ravel(), size)
    return total.reshape(shape), rest.reshape(shape)


def followed(segments: Segments, level: float, lowest_level: float) -> Segments:
    """Below the lowest level that episodes aim at, only some samples have every blackout."""
    return segments.take(segments.sample % ONE_IN == 0) if level < lowest_level else segments


@dataclass(frozen=True, eq=False)
class Chronicle:
    segments: Segments
    floor: float  # MW; those with less shed are gone
    at_round_levels: Sums

    @staticmethod
    def of(segments: Segments, lowest_level: float) -> "Chronicle":
        left, shape = segments, (len(ROUND_LEVELS), N_SUMS, len(FIGURES))
        whole = Sums(np.zeros(shape), np.zeros(shape), np.zeros(shape[::2]))
        for row, level in enumerate(ROUND_LEVELS):
            if len(left := left.take(left.shed >= level - HIT_TOLERANCE)):
                part = Sums.of(left, level, lowest_level)
                for name, table in vars(whole).items():
                    table[row] = getattr(part, name)
        return Chronicle(segments, 0.0, whole)

    @staticmethod
    def join(parts: Sequence["Chronicle"]) -> "Chronicle":
        """Of parts in the order of their samples."""
        floor = max(part.floor for part in parts)
        for floor in [floor, *ROUND_LEVELS[floor < ROUND_LEVELS].tolist(), 1e300]:  # noqa: B020
            kept = [part.segments.shed >= floor - HIT_TOLERANCE for part in parts]
            if sum(map(np.count_nonzero, kept)) <= MAX_SEGMENTS:
                break
        left = [
            x.segments if rows.all() else x.segments.take(rows)
            for x, rows in zip(parts, kept, strict=True)
        ]
        return Chronicle(Segments.join(left), floor, Sums.join([x.at_round_levels for x in parts]))

    def sums_at(self, level: float, lowest_level: float) -> Sums | None:
        """None if that needs a replay."""
        if len(rows := np.flatnonzero(level == ROUND_LEVELS)):
            return Sums(*(table[rows[0]] for table in vars(self.at_round_levels).values()))
        return Sums.of(self.segments, level, lowest_level) if level >= self.floor else None
