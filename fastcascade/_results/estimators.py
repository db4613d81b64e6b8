"""From sums over samples to an `Estimate`, and whether its error can be believed.

Blackouts a year are a mean of terms of either sign, which `_probabilities.rates` derives.
"""

import math
from dataclasses import replace

import numpy as np

from fastcascade._base import Diagnostic, Floats, Numbers, diagnose
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.rates import max_frequency, max_missed_frequency
from fastcascade._results.tail import AA, AAA, AB, BB, BBB, COUNT, WY, WYY, Tail, W
from fastcascade._sampling.cascades import Samples

Z = 1.959963984540054  # standard errors either side, for 95%
EDGEWORTH = (2 * Z * Z + 1) / 6  # errors that an interval's end moves, for a skewness of 1

# Past any of these, an error bar is not to be trusted.
MIN_EFFECTIVE_HITS = 30
LARGEST_SHARE = 0.1
HEAVIEST_TAIL = 0.7  # the threshold of Vehtari et al., "Pareto smoothed importance sampling"
# What is seen no times may well be expected three times; the interval then still covers 95%.
MISSED_HITS = 3


def standard_error(total: Numbers, squares: Numbers, samples: Numbers) -> Floats:
    """Of the mean of some terms, from their sum and the sum of their squares."""
    freedom = np.where(samples > 1, samples - 1, np.nan)
    return np.sqrt(np.maximum(squares - total * total / samples, 0.0) / freedom / samples)


def mean_of(terms: Floats, samples: int) -> Estimate:
    """The mean over `samples` of these terms, of either sign, and zeros for the others."""
    value = float(terms.sum() / samples)
    error = float(standard_error(terms.sum(), terms @ terms, samples))
    return Estimate(value, error, value - Z * error, value + Z * error, samples, len(terms))


def widened(estimate: Estimate, error: float, *, least: float = -math.inf) -> Estimate:
    """With another, independent error."""
    value = estimate.value
    return replace(
        estimate,
        stderr=math.hypot(estimate.stderr, error),
        low=max(value - math.hypot(value - estimate.low, Z * error), least),
        high=value + math.hypot(estimate.high - value, Z * error),
    )


def times(estimate: Estimate, factor: float) -> Estimate:
    scaled = {name: getattr(estimate, name) * factor for name in ("value", "stderr", "low", "high")}
    return replace(estimate, **scaled)


def unreached(samples: int, most: float, *, weighted: bool) -> Estimate:
    """`most` is the value that the quantity would have if every sample were the worst."""
    if weighted or not samples:
        why = diagnose("not-reached-no-bound")
        return Estimate(0.0, math.nan, 0.0, math.nan, samples, 0, 0.0, warning=why)
    bound = -math.expm1(math.log(0.05) / samples) * most
    why = diagnose("not-reached")
    return Estimate(0.0, math.nan, 0.0, bound, samples, 0, 0.0, warning=why)


def from_sums(
    sums: Floats, largest: Floats, samples: int, *, risk: bool, weighted: bool
) -> Estimate:
    """From the tail's sums at a level, and the terms of at least its heaviest samples."""
    columns = [WY, BB, BBB, WYY] if risk else [W, AA, AAA, W]
    total, squares, cubes, plain_squares = map(float, sums[columns])
    value, hits = total / samples, int(sums[COUNT])
    # Weights below 1e-154 have squares of 0, which must not pass for a perfect estimate.
    error = float(standard_error(total, squares, samples)) if squares else value
    ess = float(sums[W] ** 2 / sums[AA]) if sums[AA] else 1.0
    low, high = (
        interval(total, squares, cubes, samples) if weighted or risk else _wilson(value, samples)
    )
    estimate = Estimate(
        value,
        error,
        float(low),
        float(high if risk else max(min(high, 1.0), value)),
        samples,
        hits,
        ess,
        max_share=float(largest.max(initial=0.0) / total) if total else math.nan,
        tail_index=hill_index(largest, hits) if weighted else 0.0,
        w0=float(sums[AA] / sums[W]) if sums[W] else math.nan,
        mcs_samples=max(plain_squares / samples - value**2, 0) / error**2 if error**2 else math.nan,
    )
    # Wilson's interval for a count holds however few the hits.
    return replace(estimate, warning=weight_diagnostic(estimate) if weighted or risk else None)


def interval(
    total: Numbers, squares: Numbers, cubes: Numbers, samples: Numbers
) -> tuple[Floats, Floats]:
    """For a mean of rare terms, which is more often low than high, and then looks too accurate.

    It is symmetric in the logarithm, which is enough for equal terms. Its upper end also has the
    Edgeworth correction for whatever more skewness uneven terms bring.
    """
    total, squares, cubes = (np.asarray(x, np.float64) for x in (total, squares, cubes))
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.where(
            squares > 0, standard_error(total, squares, samples) * samples / total, 1.0
        )
        more_skewness = np.fmax(cubes / squares**1.5 - np.sqrt(squares) / total, 0.0).clip(0, 1)
    upward = Z + EDGEWORTH * more_skewness
    return total / samples * np.exp(-Z * relative), total / samples * np.exp(upward * relative)


def _wilson(share: float, samples: int) -> tuple[float, float]:
    pad = Z * Z / samples
    half = math.sqrt(pad * share * (1 - share) + pad * pad / 4)
    return (share + pad / 2 - half) / (1 + pad), (share + pad / 2 + half) / (1 + pad)


def hill_index(terms: Floats, hits: int) -> float:
    terms = terms[terms > 0]
    count = min(hits // 5, int(3 * math.sqrt(hits)), 100, len(terms) - 1)
    if count < 5:
        return math.nan
    top = np.log(np.partition(terms, -count - 1)[-count - 1 :])
    return float(top[1:].mean() - top[0])


def weight_diagnostic(estimate: Estimate) -> Diagnostic | None:
    if estimate.ess < MIN_EFFECTIVE_HITS:
        return few_hits(estimate.ess)
    if estimate.max_share > LARGEST_SHARE:
        return diagnose("dominant-sample", share=estimate.max_share)
    # The index is high also where many weights are equally large, as a mixture's often are. In a
    # heavy tail, the largest has much of the variance.
    variance_share = estimate.max_share**2 * estimate.ess
    if estimate.tail_index > HEAVIEST_TAIL and not variance_share < LARGEST_SHARE:
        return diagnose("heavy-tailed-weights", index=estimate.tail_index)
    return None


def few_hits(ess: float) -> Diagnostic:
    return diagnose("few-hits", ess=math.floor(ess + 1e-9))


def var_and_cvar(
    tail: Tail, alpha: float, samples: int, most: float, *, weighted: bool
) -> tuple[Estimate, Estimate]:
    """VaR and CVaR. `tail` may leave out the cascades with no shed."""
    if not len(tail.highest):
        nothing = unreached(samples, most / (1 - alpha), weighted=weighted)
        nothing = replace(nothing, high=min(nothing.high, most))
        return nothing, nothing
    shed = np.append(0.0, tail.highest)
    beyond = np.array([tail.onward(column) for column in range(len(tail.sums))])
    above = beyond[W] / samples
    error = np.nan_to_num(standard_error(beyond[W], beyond[AA], samples))
    # The slack keeps rounding in 1 - alpha from skipping an atom that ends exactly there.
    row, lowest, highest = (
        int(np.argmax(curve <= (1 - alpha) * (1 + 1e-9)))
        for curve in (above, above - Z * error, above + Z * error)
    )
    var, sums = float(shed[row]), beyond[:, row]
    from_var = beyond[:, max(row - 1, 0)]
    ess = float(from_var[W] ** 2 / from_var[AA]) if from_var[AA] else 0.0
    low, high, hits = float(shed[lowest]), float(shed[highest]), int(from_var[COUNT])
    quantile = Estimate(
        var, (high - low) / (2 * Z), low, high, samples, hits if row else samples, ess
    )

    # CVaR = VaR + E[(Y - VaR)+] / (1 - alpha), which splits the atom at VaR.
    excess = max(sums[WY] - var * sums[W], 0.0)
    squares = sums[BB] - 2 * var * sums[AB] + var * var * sums[AA]
    mean = float(var + excess / samples / (1 - alpha))
    spread = float(standard_error(excess, squares, samples) / (1 - alpha))
    worst = replace(
        quantile, value=mean, stderr=spread, low=max(mean - Z * spread, 0.0), high=mean + Z * spread
    )
    diagnostic = weight_diagnostic(quantile)
    # A plain count can show that VaR is 0, however few the cascades that shed.
    sure = high == 0 and not weighted
    return replace(quantile, warning=None if sure else diagnostic), replace(
        worst, hits=hits, warning=diagnostic
    )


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
