"""The cascades that reached a level, drawn again with their histories."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fastcascade._base import Estimate, Floats, InputError, lazy, warn
from fastcascade._results.missed_triggers import Kind, MissedTriggers
from fastcascade._results.record import Record
from fastcascade._results.replay import check_replay, replay
from fastcascade._sampling.paths import Paths

_LEVELS_KEPT = 3


@dataclass(frozen=True, eq=False)
class Hits:
    """The cascades that reached a level."""

    paths: Paths
    n_samples: int
    missed_triggers: MissedTriggers
    frequency: Estimate | None  # where the model has rates

    @lazy
    def weight(self) -> Floats:
        return np.exp(self.paths.histories.samples.log_weight)

    @lazy
    def risk(self) -> Floats:
        return self.weight * self.paths.histories.samples.shed

    @lazy
    def to_samples(self) -> sp.csr_array:
        """The matrix that adds up each sample's cascades, since only samples are independent."""
        index = self.paths.histories.samples.index
        assert index is not None
        samples, row = np.unique(index, return_inverse=True)
        return sp.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), shape=(len(samples), len(row))
        )


def hits_at(record: Record, level: float, *, required: bool = True) -> Hits:
    _ = record.samples  # refuses a summary
    kept = record.memo.setdefault("hits", {})  # by level, the latest few
    hits: Hits | None = kept.get(level)
    if hits is None:
        stored = record.reaching(level)
        assert stored.index is not None
        histories = replay(record, np.unique(stored.index), level)
        check_replay(histories.samples.shed, stored.shed)
        hits = kept[level] = Hits(
            Paths(histories, record.model.physics),
            record.n_samples,
            record.missed_triggers(level, np.exp(stored.log_weight).sum()),
            record.frequency(level) if record.has_rates else None,
        )
        for old in list(kept)[:-_LEVELS_KEPT]:
            kept.pop(old, None)
    if required and not len(hits.paths.histories):
        raise no_hits(level)
    return hits


def no_hits(level: float) -> InputError:
    return InputError(
        f"no sample reached {level:g} MW; lower the level, or use estimate(level=...)"
    )


def warn_if_unreliable(estimate: Kind, where: str) -> Kind:
    if estimate.warning and estimate.hits:
        remedy = "draw more samples, or estimate this level in full"
        warn(estimate.warning.about(f"at {where}, ", remedy))
    return estimate


def checked_level(record: Record, level: float) -> float:
    """The level, after a warning if its hits are too few or too uneven to analyse."""
    warn_if_unreliable(record.estimate(level, risk=True), f"{level:g} MW")
    return level
