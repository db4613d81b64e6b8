"""The exponent of a power law through the tail of the shed, and whether it is one.

If the density falls as shed^-exponent from a level on, t = log(shed / level) is exponential with a
rate of exponent - 1, cut off at a span where the fit has an upper end. The weighted likelihood is
greatest where that law's mean is the weighted mean of t. Errors are the sandwich's, over samples.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastcascade._analysis.distributions import hits_between, rows_between
from fastcascade._base import Diagnostic, Estimate, Floats, InputError, Ints, diagnose, sum_by, warn
from fastcascade._results.estimators import MIN_EFFECTIVE_HITS, Z, few_hits
from fastcascade._results.record import Record
from fastcascade._results.tail import AA, COUNT, W
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples

# The law is checked where it leaves these shares of the hits above. At so many standard errors, a
# true power law fails one of the checks less than once in a hundred times.
_CHECKED_SHARES = np.append(np.linspace(0.95, 0.05, 19), [0.02, 0.01, 0.001])
_LARGEST_GAP = 3.5
_MIN_RANGE = 5  # over less, as a factor of shed, almost any curve passes for a power law


class PoorFit(Estimate):
    """With no error to round it by, it would print to six digits."""

    def __str__(self) -> str:
        return f"{self.value:.1f} (no power law)"


@dataclass(frozen=True)
class _Law:
    """Of t, from 0 to `span`. With a finite span, the rate may have either sign."""

    rate: float
    span: float

    @staticmethod
    def with_mean(mean: float, span: float) -> "_Law":
        from scipy.optimize import brentq

        if math.isinf(span):
            return _Law(1 / mean, span)
        ends = (-2 / (span - mean), 2 / mean)
        return _Law(brentq(lambda rate: _Law(rate, span).mean - mean, *ends), span)

    @property
    def mean(self) -> float:
        x = self.rate * self.span
        if abs(x) < 1e-3:
            return self.span * (1 / 2 - x / 12)
        return 1 / self.rate - (self.span / math.expm1(x) if x < 700 else 0.0)

    @property
    def variance(self) -> float:
        x = abs(self.rate * self.span)
        if x < 1e-2:
            return self.span**2 / 12
        return self.rate**-2 - ((self.span / 2 / math.sinh(x / 2)) ** 2 if x < 700 else 0.0)

    def below(self, t: float) -> float:
        if self.rate < 0:
            return 1 - _Law(-self.rate, self.span).below(self.span - t)
        rate = max(self.rate, 1e-12)
        return math.expm1(-rate * t) / math.expm1(-rate * self.span)

    def quantile(self, share: float) -> float:
        if self.rate < 0:
            return self.span - _Law(-self.rate, self.span).quantile(1 - share)
        rate = max(self.rate, 1e-12)
        return -math.log1p(share * math.expm1(-rate * self.span)) / rate


class _Points(NamedTuple):
    """Cascades with their samples; or groups of cascades that are each a sample of their own."""

    shed: Floats
    share: Floats  # of the weight
    squares: Floats  # of the shares in a group
    sample: Ints | None
    hits: int

    def variance(self, values: Floats) -> float:
        """Of the weighted mean of values that have a mean of 0."""
        if self.sample is None:
            return float(self.squares @ values**2)
        return float((sum_by(self.sample, self.share * values) ** 2).sum())

    @property
    def ess(self) -> float:
        return 1 / self.variance(np.ones(len(self.shed)))


def tail_exponent(record: Record, level: float, up_to: float) -> Estimate:
    points = _points(record, level, up_to)
    t = np.log(points.shed / level).clip(0)
    if (mean := float(points.share @ t)) <= 0:
        raise InputError(f"nearly all the weight is at {level:g} MW itself; choose another level")
    law = _Law.with_mean(mean, math.log(up_to / level))
    misfit = _misfit(points, t, law, level)
    error = math.nan if misfit else math.sqrt(points.variance(t - mean)) / law.variance
    diagnostic = misfit or _diagnostic(record, points, level)
    if diagnostic:
        warn(diagnostic.about(f"from {level:g} MW, "))
    value = 1 + law.rate
    figures = (value, error, value - Z * error, value + Z * error, record.n_samples, points.hits)
    return (PoorFit if misfit else Estimate)(*figures, points.ess, warning=diagnostic)


def _points(record: Record, level: float, up_to: float) -> _Points:
    if record.split and not isinstance(record.data, Samples):
        raise InputError(
            "a summary does not keep which of Splitting's cascades shared a sample, and the "
            "exponent's error depends on that; run without summary, or with another method"
        )
    rows = rows_between(record.tail, level, up_to)
    if np.count_nonzero(rows.sums[AA]) < 2 or rows.highest[-1] - rows.lowest[0] < HIT_TOLERANCE:
        where = f"from {level:g} MW" + f" to {up_to:g} MW" * math.isfinite(up_to)
        raise InputError(
            f"fewer than two different sheds were drawn {where}, so no exponent can be fitted; "
            "lower the level, or draw more samples"
        )
    total, count = rows.sums[W].sum(), int(rows.sums[COUNT].sum())
    if not record.split:
        shed = (rows.lowest + rows.highest) / 2
        return _Points(shed, rows.sums[W] / total, rows.sums[AA] / total / total, None, count)
    hits = hits_between(record, level, up_to)
    assert hits.index is not None
    share, sample = np.exp(hits.log_weight) / total, np.unique(hits.index, return_inverse=True)[1]
    return _Points(hits.shed, share, share**2, sample, count)


def _misfit(points: _Points, t: Floats, law: _Law, level: float) -> Diagnostic | None:
    """Compare the shares of the hits below some sheds with the law's, allowing for its fitting."""
    gaps, mean, ess = [], law.mean, points.ess
    for share in _CHECKED_SHARES:
        # To four digits, as a summary holds them.
        shed = float(f"{level * math.exp(min(law.quantile(1 - share), 100)):.4g}")
        if not 0 < (at := math.log(shed / level)) < law.span:
            continue
        expected, is_below = law.below(at), points.shed < shed - HIT_TOLERANCE
        slope = expected * (_Law(law.rate, at).mean - mean) / law.variance
        drawn = points.variance(is_below - expected - slope * (t - mean))
        # Where few hits lie on one side, their own spread says too little.
        by_law = (expected * (1 - expected) - slope**2 * law.variance) / ess
        found = float(points.share @ is_below)
        if abs(found - expected) > _LARGEST_GAP * math.sqrt(max(drawn, by_law)):
            gaps.append((abs(found - expected), shed, max(1 - found, 0.0), 1 - expected))
    if not gaps:
        return None
    _, shed, found, expected = max(gaps)
    return diagnose("no-power-law", found=100 * found, mw=shed, expected=100 * expected)


def _diagnostic(record: Record, points: _Points, level: float) -> Diagnostic | None:
    if points.ess < MIN_EFFECTIVE_HITS:
        return few_hits(points.ess)
    if (factor := points.shed.max() / level) < _MIN_RANGE:
        return diagnose("narrow-tail", factor=factor)
    return record.estimate(level, risk=False).warning
