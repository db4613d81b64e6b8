"""Blackouts a year: a mean of terms of either sign, and whether its error can be believed.

`_probabilities.rates` has the terms' mathematics.
"""

import math
from dataclasses import replace

import numpy as np

from fastcascade._base.arrays import Floats
from fastcascade._base.diagnostics import diagnose
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.rates import max_frequency, max_missed_frequency
from fastcascade._results.estimators import (
    EDGEWORTH,
    LARGEST_SHARE,
    MISSED_HITS,
    Z,
    standard_error,
    weight_diagnostic,
)
from fastcascade._sampling.cascades import Samples


def frequency_terms(hits: Samples) -> Floats:
    """By cascade. Their sum over the hits of any level, over the samples, is its frequency."""
    assert hits.net_repair is not None
    return np.exp(hits.log_weight) * hits.net_repair


def frequency_of(probability: Estimate, powers: Floats, terms: Floats, chain: Chain) -> Frequency:
    """From the same hits' probability, and the sums of the first three powers of their terms.

    `terms` are by sample, of at least the heaviest.
    """
    probability = Frequency(**vars(probability))
    if not probability.hits or not probability.value:
        high = max_frequency(chain, probability.high) if probability.high > 0 else probability.high
        return replace(probability, high=high)
    samples, (total, squares, cubes) = probability.samples, map(float, powers)
    value = total / samples
    error = float(standard_error(total, squares, samples)) if squares else abs(value)
    # The Edgeworth correction, on the side that it lengthens.
    skew = EDGEWORTH * float(np.clip(cubes / (squares**1.5 or math.inf), -1, 1))
    # An outage that is over quickly is in few samples, and each of those counts for much.
    missed = max_missed_frequency(chain, MISSED_HITS * probability.value / probability.ess)
    estimate = replace(
        probability,
        value=max(value, 0.0),
        stderr=max(error, missed / MISSED_HITS),
        low=max(0.0, value - (Z - min(skew, 0.0)) * error),
        high=max(value, 0.0) + Z * error + max(skew * error, missed),
        max_share=float(np.abs(terms).max(initial=0.0) / total) if total > 0 else math.nan,
        w0=math.nan,
        mcs_samples=math.nan,
        warning=None,
    )
    if value < 0:
        why = diagnose("negative-frequency", mean=value)
    elif missed > MISSED_HITS * LARGEST_SHARE * value:
        why = diagnose("brief-outages")
    else:
        return replace(estimate, warning=probability.warning or weight_diagnostic(estimate))
    return replace(estimate, warning=why)
