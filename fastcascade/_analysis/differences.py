"""The difference between two runs' estimates, and its error.

Runs of one seed share their luck sample by sample, so the error comes from the samples' own
differences. That holds for any two models and methods; it is only small where they are alike.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base.arrays import Bools, Floats, Ints, sum_by
from fastcascade._base.estimate import Estimate
from fastcascade._chances.rates import most_missed
from fastcascade._results.estimators import EDGEWORTH, MISSED_HITS, Z
from fastcascade._results.frequency import frequency_terms
from fastcascade._results.record import Record


class _Terms(NamedTuple):
    sample: Ints
    part: Floats  # of the estimate
    typical: float  # what one more hit would add
    unfound: float  # what the estimate's upper end allows for ways that were never drawn


def unpaired(before: Estimate, after: Estimate) -> Estimate:
    """Each end joins the nearer ends of the two intervals (Zou and Donner's method)."""
    value = after.value - before.value
    errors = (x.stderr if x.hits or not x.high else x.high / MISSED_HITS for x in (before, after))
    return Estimate(
        value,
        math.hypot(*errors),
        value - math.hypot(after.value - after.low, before.high - before.value),
        value + math.hypot(after.high - after.value, before.value - before.low),
        min(before.samples, after.samples),
        before.hits + after.hits,
    )


def paired(first: Record, second: Record, level: float, quantity: str, rough: Estimate) -> Estimate:
    """`rough` is the unpaired difference. Both runs have hits, and keep their samples."""
    before, after = (_terms(record, level, quantity) for record in (first, second))
    sample, row = np.unique(np.append(before.sample, after.sample), return_inverse=True)
    moved = sum_by(row, np.append(-before.part, after.part))
    in_first, in_second, both = (
        _within(first, sample),
        _within(second, sample),
        overlap(first, second),
    )
    squares = 0.0
    for rows, count in (
        (in_first & in_second, both),
        (~in_second, first.n_samples - both),
        (~in_first, second.n_samples - both),
    ):
        part = moved[rows]
        squares += float(part @ part - (part.sum() ** 2 / count if count > 1 else 0.0))
    error = math.sqrt(max(squares, 0.0))
    # The runs may differ in few samples or none, so a few more that differ are allowed for.
    typical = max(before.typical, after.typical)
    reach = math.hypot(Z * error, MISSED_HITS * typical)
    # The Edgeworth correction, on the side that it lengthens.
    size = np.abs(moved).max()
    skew = float(np.sum((moved / size) ** 3) / np.sum((moved / size) ** 2) ** 1.5) if size else 0.0
    lean = EDGEWORTH * skew * error
    return replace(
        rough,
        stderr=math.hypot(error, typical),
        low=rough.value - reach + min(lean, 0.0) - before.unfound,
        high=rough.value + reach + max(lean, 0.0) + after.unfound,
    )


def overlap(first: Record, second: Record) -> int:
    """How many samples the two drew with the same random numbers."""
    if first.seed != second.seed:
        return 0
    return sum(max(min(b, d) - max(a, c), 0) for a, b in first.ranges for c, d in second.ranges)


def _within(record: Record, sample: Ints) -> Bools:
    return np.searchsorted(np.ravel(record.ranges), sample, side="right") % 2 == 1


def _terms(record: Record, level: float, quantity: str) -> _Terms:
    hits, count = record.reaching(level), record.n_samples
    assert hits.index is not None
    weight = np.exp(hits.log_weight)
    if quantity == "frequency":
        terms = frequency_terms(hits)
    else:
        terms = weight * hits.shed if quantity == "risk" else weight
    sample, row = np.unique(hits.index, return_inverse=True)
    part = sum_by(row, terms) / count
    typical = _typical(part)
    if quantity == "frequency":  # brief outages are in few samples, and count for much in each
        one_hit = _typical(sum_by(row, weight) / count)
        typical = max(typical, most_missed(record.model.chain, MISSED_HITS * one_hit) / MISSED_HITS)
    value = max(float(part.sum()), 0.0)
    unfound = record.unseen(level, weight.sum()).upper_end(value, value) - value
    return _Terms(sample, part, typical, unfound)


def _typical(part: Floats) -> float:
    size = np.abs(part)
    return float(size / size.sum() @ size) if size.any() else 0.0
