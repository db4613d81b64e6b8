"""Drawing chosen samples again, this time with their histories."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastcascade._errors import InputError
from fastcascade._grid import Floats, Ints
from fastcascade._paths import Paths
from fastcascade._record import Record
from fastcascade._sampler import Sampler
from fastcascade._samples import HIT_TOLERANCE, Histories

_LEVELS_KEPT = 3


@dataclass(frozen=True, eq=False)
class Hits:
    """The cascades that reached a level."""

    paths: Paths
    n_samples: int

    @cached_property
    def weight(self) -> Floats:
        return np.exp(self.paths.histories.samples.log_weight)

    @cached_property
    def risk(self) -> Floats:
        return self.weight * self.paths.histories.samples.shed

    @cached_property
    def to_samples(self) -> Any:
        """The matrix that adds up each sample's cascades, since only samples are independent."""
        index = self.paths.histories.samples.index
        assert index is not None
        samples, row = np.unique(index, return_inverse=True)
        return sp.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), shape=(len(samples), len(row))
        )


def replay(record: Record, samples: Ints, level: float = 0.0) -> Histories:
    """The cascades of these sample indices that reach the level."""
    sampler = Sampler(record.model, record.method, record.seed)
    return sampler.draw(0, len(samples), record_from=level - HIT_TOLERANCE, only=samples).histories


def check_replay(replayed: Floats, stored: Floats) -> None:
    if replayed.shape != stored.shape or not np.allclose(replayed, stored, rtol=1e-7, atol=1e-4):
        raise InputError(
            "these samples do not replay to the shed that the result holds; the model's function "
            "or the library has changed since they were drawn, so draw them again"
        )


def hits_at(record: Record, level: float, *, required: bool = True) -> Hits:
    _ = record.samples  # refuses a summary
    hits = record.memo.get(level)
    if hits is None:
        stored = record.reaching(level)
        assert stored.index is not None
        histories = replay(record, np.unique(stored.index), level)
        check_replay(histories.samples.shed, stored.shed)
        hits = record.memo[level] = Hits(Paths(histories, record.model._physics), record.n_samples)
        for old in list(record.memo)[:-_LEVELS_KEPT]:
            record.memo.pop(old, None)
    if required and not len(hits.paths.histories):
        raise InputError(
            f"no sample reached {level:g} MW; lower the level, or use estimate(level=...)"
        )
    return hits
