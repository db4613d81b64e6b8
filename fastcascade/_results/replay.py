"""Drawing chosen samples again, this time with their histories."""

from dataclasses import replace

import numpy as np

from fastcascade._base import Bools, Floats, InputError, Ints
from fastcascade._model.interface import CascadeModel
from fastcascade._results.record import Record
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.sampler import Sampler

_SPOT_CHECKS = 50


def replay(record: Record, samples: Ints, level: float = 0.0) -> Histories:
    """The cascades of these sample indices that reach the level."""
    # Threads may share it, and a record's memo is neither pickled nor copied.
    if (sampler := record.memo.get("sampler")) is None:
        sampler = record.memo["sampler"] = Sampler(record.model, record.method, record.seed)
    return sampler.draw(0, len(samples), record_from=level - HIT_TOLERANCE, only=samples).histories


def replays_under(model: CascadeModel, record: Record) -> bool:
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
