"""How large cascades are, in shed, outages and stages; and which failure follows which."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from fastcascade._analysis.column_estimates import Sums, estimates, ratio, tabulate
from fastcascade._analysis.hits import hits_at, no_hits, warn_if_unreliable
from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._base import Estimate, Table, diagnose, spans, sum_by
from fastcascade._results import estimators
from fastcascade._results.record import Record
from fastcascade._results.tail import COUNT, Tail, W, by_sample
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples
from fastcascade._sampling.methods import is_weighted

# Ten to a decade, and round, so that all runs share them and a summary holds them exactly.
_STEPS = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)
_EDGES = np.array([float(f"{step}e{power}") for power in range(-3, 16) for step in _STEPS])


def distribution(record: Record, of: str, level: float) -> Table:
    hits = hits_at(record, level)
    size = hits.paths.n_stages if of == "stages" else hits.paths.histories.samples.n_outages
    sizes, column = np.unique(size, return_inverse=True)
    table = tabulate(hits, hits.weight, np.arange(len(size)), column, len(sizes))
    return Table({of: sizes, "probability": Sums.of(table).means(hits.n_samples, least=0.0)})


def propagation(record: Record, level: float) -> Table:
    hits = hits_at(record, level)
    cascade, _, stage = hits.paths.outages[:3]
    last = int(stage.max(initial=0))
    table = tabulate(hits, hits.weight, cascade, stage - 1, last + 1)
    this, following = table[:, :-1], table[:, 1:]
    parents, children = Sums.of(this), Sums.of(following)
    product = (this * following).sum(axis=0)
    value, error = ratio(children.total, children.squares, product, parents.total, parents.squares)
    return Table(
        {
            "stage": np.arange(1, last + 1),
            "outages": parents.means(hits.n_samples, least=0.0),
            "ratio": estimates(value, error, children.hits, hits.n_samples, least=0.0),
        }
    )


def influence(record: Record, level: float, *, stderr: bool) -> sp.csr_array:
    hits, m = hits_at(record, level), record.model.chain.n_branches
    cascade, branch, stage = (c[hits.paths.outages.component < m] for c in hits.paths.outages[:3])
    # Outages are in order of cascade and stage, so those of the next stage are a run of them.
    place = cascade * (stage.max(initial=0) + 2) + stage
    start = np.searchsorted(place, place + 1)
    count = np.searchsorted(place, place + 2) - start
    pairs, column = np.unique(
        np.repeat(branch, count) * m + branch[spans(start, count)], return_inverse=True
    )
    if not len(pairs):
        return sp.csr_array((m, m))
    first, then = np.divmod(pairs, m)

    both = tabulate(hits, hits.weight, np.repeat(cascade, count), column, len(pairs)).tocoo()
    alone = tabulate(hits, hits.weight, cascade, branch, m)
    product = sum_by(both.col, both.data * alone[both.row, first[both.col]], len(pairs))
    above, below = Sums.of(both.tocsr()), Sums.of(alone)
    value, error = ratio(
        above.total, above.squares, product, below.total[first], below.squares[first]
    )
    return sp.csr_array((error if stderr else value, (first, then)), shape=(m, m))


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
    warn_if_unreliable(beyond[0], f"{edges[0]:g} MW")
    return Table(
        {
            "shed": edges[:-1],
            "up_to": edges[1:],
            "hits": [p.hits for p in within],
            "probability": within,
            "density": list(map(estimators.times, within, (1 / np.diff(edges)).tolist())),
            "exceedance": beyond,
            "warning": [
                getattr((p.hits and p.warning) or q.warning, "reason", "")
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
        return replace(nothing, warning=diagnose("empty-bin"))
    largest = by_sample(hits, np.exp(hits.log_weight), split=record.split)
    estimate = estimators.from_sums(sums, largest, record.n_samples, risk=False, weighted=weighted)
    return record.missed_triggers(low, sums[W]).allowed_for(estimate)


def hits_between(record: Record, low: float, high: float) -> Samples:
    shed = record.shedding.shed
    return record.shedding.take((shed >= low - HIT_TOLERANCE) & (shed < high - HIT_TOLERANCE))


def rows_between(tail: Tail, low: float, high: float) -> Tail:
    for level in (low, high):
        tail.reaching(level)  # refuses a level inside one of a summary's bins
    rows = slice(*np.searchsorted(tail.highest, [low - HIT_TOLERANCE, high - HIT_TOLERANCE]))
    return Tail(tail.lowest[rows], tail.highest[rows], tail.sums[:, rows])
