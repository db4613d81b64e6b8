"""Drawing chosen samples again, this time with their histories."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastcascade._custom import AnyModel
from fastcascade._errors import InputError
from fastcascade._findings import Unseen
from fastcascade._grid import Bools, Floats, Ints
from fastcascade._lazy import lazy
from fastcascade._paths import Paths
from fastcascade._record import Record
from fastcascade._sampler import Sampler
from fastcascade._samples import HIT_TOLERANCE, Histories

_LEVELS_KEPT = 3
_SPOT_CHECKS = 50


@dataclass(frozen=True, eq=False)
class Hits:
    """The cascades that reached a level."""

    paths: Paths
    n_samples: int
    unseen: Unseen

    @lazy
    def weight(self) -> Floats:
        return np.exp(self.paths.histories.samples.log_weight)

    @lazy
    def risk(self) -> Floats:
        return self.weight * self.paths.histories.samples.shed

    @lazy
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


def replays_under(model: AnyModel, record: Record) -> bool:
    """Whether some of the record's cascades come out the same with this model."""
    stored = record.shedding
    assert stored.index is not None
    # A summary holds only some of a split sample's cascades, so each is looked for among them all.
    rows = np.unique(np.linspace(0, len(stored) - 1, min(len(stored), _SPOT_CHECKS)).astype(int))
    again = replay(replace(record, model=model), np.unique(stored.index[rows])).samples
    same = (stored.index[rows, None] == again.index) & _close(stored.shed[rows, None], again.shed)
    return bool((same & _close(stored.log_weight[rows, None], again.log_weight)).any(axis=1).all())


def _close(first: Floats, second: Floats) -> Bools:
    return np.isclose(first, second, rtol=1e-7, atol=1e-4)


def check_replay(replayed: Floats, stored: Floats) -> None:
    if replayed.shape != stored.shape or not _close(replayed, stored).all():
        raise InputError(
            "these samples do not replay to the shed that the result holds; the model's function "
            "or the library has changed since they were drawn, so draw them again"
        )


def hits_at(record: Record, level: float, *, required: bool = True) -> Hits:
    _ = record.samples  # refuses a summary
    hits = record.replays.get(level)
    if hits is None:
        stored = record.reaching(level)
        assert stored.index is not None
        histories = replay(record, np.unique(stored.index), level)
        check_replay(histories.samples.shed, stored.shed)
        hits = record.replays[level] = Hits(
            Paths(histories, record.model._physics),
            record.n_samples,
            record.unseen(level, np.exp(stored.log_weight).sum()),
        )
        for old in list(record.replays)[:-_LEVELS_KEPT]:
            record.replays.pop(old, None)
    if required and not len(hits.paths.histories):
        raise no_hits(level)
    return hits


def no_hits(level: float) -> InputError:
    return InputError(
        f"no sample reached {level:g} MW; lower the level, or use estimate(level=...)"
    )
