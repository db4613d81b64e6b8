"""Blackouts a year: a mean of terms of either sign, and whether its error can be believed.

`_chances.rates` has the terms' mathematics.
"""

import math
from dataclasses import replace

import numpy as np

from fastcascade._base.arrays import Floats
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._chances.chain import Chain
from fastcascade._chances.rates import most_frequency, most_missed
from fastcascade._results.estimators import (
    EDGEWORTH,
    LARGEST_SHARE,
    MISSED_HITS,
    UNTRUSTED,
    Z,
    doubt_of,
    standard_error,
)
from fastcascade._sampling.cascades import Samples


def frequency_terms(hits: Samples) -> Floats:
    """By cascade. Their sum over the hits of any level, over the samples, is its frequency."""
    assert hits.net_repair is not None
    return np.exp(hits.log_weight) * hits.net_repair


def frequency_of(probability: Estimate, powers: Floats, terms: Floats, chain: Chain) -> Estimate:
    """From the same hits' probability, and the sums of the first three powers of their terms.

    `terms` are by sample, of at least the heaviest.
    """
    probability = Frequency(**vars(probability))
    if not probability.hits or not probability.value:
        high = most_frequency(chain, probability.high) if probability.high > 0 else probability.high
        return replace(probability, high=high)
    samples, (total, squares, cubes) = probability.samples, map(float, powers)
    value = total / samples
    error = float(standard_error(total, squares, samples)) if squares else abs(value)
    # The Edgeworth correction, on the side that it lengthens.
    skew = EDGEWORTH * float(np.clip(cubes / (squares**1.5 or math.inf), -1, 1))
    # An outage that is over quickly is in few samples, and each of those counts for much.
    missed = most_missed(chain, MISSED_HITS * probability.value / probability.ess)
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
        why = f"the mean is {value:.2g} and is given as 0, since chance outages swamp the causes"
    elif missed > MISSED_HITS * LARGEST_SHARE * value:
        why = "brief outages, which few samples show, could add much to it"
    else:
        return replace(estimate, warning=probability.warning or doubt_of(estimate))
    return replace(estimate, warning=f"{UNTRUSTED}: {why}")
