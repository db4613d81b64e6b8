"""The shed of a chronological run, as columns.

A *segment* is a stretch of time in which the shed is above 0 and stays the same. An *episode* is a
piece of a replication around one event, which the method for rare levels draws and weighs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastcascade._base import Bools, Floats, Ints
from fastcascade_kernels.chronology.segments import REAL

KINDS: dict[str, Any] = {
    "sample": np.int64,
    "episode": np.int8,
    "event": np.int32,
    "cause": np.int8,
}
KINDS |= dict.fromkeys(REAL, np.float64)


@dataclass(frozen=True, eq=False)
class Segments:
    """By sample, then by episode, and then in order of time."""

    sample: Ints
    episode: Ints  # of the sample; a replication has one
    event: Ints  # that failed or was repaired at its start, or -1
    cause: Ints  # of its rise up to `first_shed`. Any more is a cascade's
    start: Floats  # hours from the start of the replication
    end: Floats
    shed: Floats
    first_shed: Floats
    intensity: Floats  # 0 unless a blackout that it begins is counted; 1 in a replication
    weight: Floats  # of its sample

    def __len__(self) -> int:
        return len(self.shed)

    def take(self, rows: Ints | Bools | slice) -> "Segments":
        return Segments(*(column[rows] for column in vars(self).values()))

    @staticmethod
    def of(columns: Any, count: int) -> "Segments":
        """The first rows of any object's columns, copied."""
        return Segments(**{x: getattr(columns, x)[:count].astype(KINDS[x]) for x in KINDS})

    @staticmethod
    def join(parts: Sequence["Segments"]) -> "Segments":
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in (NO_SEGMENTS, *parts)), strict=True)
        return Segments(*map(np.concatenate, columns))


NO_SEGMENTS = Segments(**{name: np.zeros(0, kind) for name, kind in KINDS.items()})


class Details(NamedTuple):
    """Of a replay, whose segments end at every event. The tables have a row for each."""

    segments: Segments
    bus_shed: sp.csr_array
    stage: sp.csr_array  # by component: 1 if it is damaged, and otherwise the stage of its trip
    stored: Floats  # by store, MWh at the start
