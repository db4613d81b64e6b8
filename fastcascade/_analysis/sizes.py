"""The distribution of shed, in logarithmic bins."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fastcascade._analysis.hits import no_hits, told
from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._base.estimate import Estimate
from fastcascade._base.table import Table
from fastcascade._results import estimators
from fastcascade._results.record import Record
from fastcascade._results.tail import COUNT, Tail, W, by_sample
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples
from fastcascade._sampling.methods import is_weighted

# Ten to a decade, and round, so that all runs share them and a summary holds them exactly.
_STEPS = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)
_EDGES = np.array([float(f"{step}e{power}") for power in range(-3, 16) for step in _STEPS])


def shed_distribution(record: Record, level: float) -> Table:
    level = max(level, LOSS_OF_LOAD)
    reached = record.tail.highest[record.tail.highest >= level - HIT_TOLERANCE] + HIT_TOLERANCE
    if not len(reached):
        raise no_hits(level)
    edges = np.append(level, _EDGES[level < _EDGES])
    first, last = np.searchsorted(edges, reached[[0, -1]], side="right")
    edges = edges[max(first - 1, 0) : last + 1]
    within = [_within(record, low, high) for low, high in pairwise(edges.tolist())]
    beyond = [record.estimate(low, risk=False) for low in edges[:-1].tolist()]
    told(beyond[0], f"{edges[0]:g} MW")
    return Table(
        {
            "shed": edges[:-1],
            "up_to": edges[1:],
            "hits": [p.hits for p in within],
            "probability": within,
            "density": list(map(estimators.times, within, (1 / np.diff(edges)).tolist())),
            "exceedance": beyond,
            "warning": [
                ((p.hits and p.warning) or q.warning or "").rpartition(": ")[2]
                for p, q in zip(within, beyond, strict=True)
            ],
        }
    )


def _within(record: Record, low: float, high: float) -> Estimate:
    """The probability of reaching `low` and not `high`."""
    weighted, hits = is_weighted(record.method), hits_between(record, low, high)
    # Only its cascades can give a split sample's sum in a bin. A summary's squares also have the
    # products with those in higher bins, which makes the error too wide, if anything.
    tail = Tail.of(hits, split=record.split) if isinstance(record.data, Samples) else record.tail
    sums = rows_between(tail, low, high).sums.sum(axis=1)
    if not sums[COUNT]:
        nothing = estimators.unreached(record.n_samples, 1.0, weighted=weighted)
        return replace(nothing, warning="no cascade ended in this bin")
    largest = by_sample(hits, np.exp(hits.log_weight), split=record.split)
    estimate = estimators.from_sums(sums, largest, record.n_samples, risk=False, weighted=weighted)
    return record.unseen(low, sums[W]).allowed_for(estimate)


def hits_between(record: Record, low: float, high: float) -> Samples:
    shed = record.shedding.shed
    return record.shedding.take((shed >= low - HIT_TOLERANCE) & (shed < high - HIT_TOLERANCE))


def rows_between(tail: Tail, low: float, high: float) -> Tail:
    for level in (low, high):
        tail.reaching(level)  # refuses a level inside one of a summary's bins
    rows = slice(*np.searchsorted(tail.highest, [low - HIT_TOLERANCE, high - HIT_TOLERANCE]))
    return Tail(tail.lowest[rows], tail.highest[rows], tail.sums[:, rows])
