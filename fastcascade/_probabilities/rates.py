"""Stage 1 as a state that lasts: how quickly components fail, and are repaired.

An event that is out with probability p, and is repaired at the rate mu, begins f = mu p times a
year, at the rate lambda = mu p / (1 - p) while in service. Weather and what-ifs change p and keep
mu. The blackouts a year,

    sum over events of  f (P(hit | out) - P(hit | in))

are then the mean of `hit` times a cascade's *net repair rate*: the sum of mu over the events of its
stage 1, less the sum of lambda over the others. A certain event never changes, and is in neither.
"""

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._probabilities.chain import Chain

DAYS = 365
BLOCK = 1_000_000  # entries of a (weathers, events) table worked out at a time


def repair_rates(chain: Chain, failure_rate: Floats) -> Floats:
    """By event, a year. NaN if its rate is not known, and infinite if it fails but is never out."""
    p = chain.initial
    with np.errstate(divide="ignore", invalid="ignore"):
        repair = np.where(failure_rate == 0, 0.0, failure_rate * (1 - p) / p)
    never = np.isnan(failure_rate) & (chain.max_initial == 0)
    return np.where(never | (chain.min_initial == 1), 0.0, repair)


def net_repair_rates(chain: Chain, condition: Ints, cascade: Ints, event: Ints) -> Floats:
    """By cascade, from each one's condition, and the (cascade, event) pairs of stage 1."""
    assert chain.repair is not None
    repair, conditions, events = chain.repair, chain.conditions, np.flatnonzero(chain.repair)

    def over_survival(event: Ints, condition: Ints) -> tuple[Floats, Floats]:
        """mu + lambda, and p."""
        p = chain.probability(event, None, conditions.scale(condition, event))
        return repair[event] / np.where(p < 1, 1 - p, np.inf), p

    examples, weather = conditions.weathers(condition)
    all_in, step = np.zeros(len(examples)), BLOCK // (len(events) + 1) + 1
    for rows in (slice(start, start + step) for start in range(0, len(examples), step)):
        both, p = over_survival(events, examples[rows, None])
        all_in[rows] = np.ascontiguousarray(both * p).sum(axis=-1)
    out = sum_by(cascade, over_survival(event, condition[cascade])[0], len(condition))
    if chain.from_standing:  # each way into the state counts, and so does a daily rise of the load
        return out + DAYS * (len(conditions.probability) > 1)
    return out - all_in[weather]


def max_frequency(chain: Chain, probability: float) -> float:
    """The most blackouts a year that are possible, if they have at most this probability.

    With M the sum of mu over what is out, E[M; hit] <= P (log E exp(t M) - log P) / t for any t.
    """
    assert chain.repair is not None
    can = (chain.repair > 0) & (chain.max_initial > 0)
    if not can.any():
        return 0.0
    repair, p = chain.repair[can], chain.max_initial[can]
    t = np.geomspace(0.01 / repair.max(), 100 / repair.min(), 100)
    with np.errstate(divide="ignore"):
        growth = np.array([np.logaddexp(np.log1p(-p), np.log(p) + x * repair).sum() for x in t])
    # Beyond 1 / e the bound need not rise with the probability.
    bound = probability * ((growth + max(-np.log(probability), 1.0)) / t).min()
    return float(min(bound, repair @ p))


def max_missed_frequency(chain: Chain, probability: float) -> float:
    """The blackouts a year that hits of this probability can hold, if they are of the briefest.

    No group of events can begin more blackouts than it has failures.
    """
    assert chain.repair is not None
    order = np.argsort(-chain.repair, kind="stable")
    usual = np.minimum(chain.initial * chain.conditions.mean_scale(len(order)), 1.0)
    failures = np.cumsum((chain.repair * usual)[order])
    return float(np.minimum(failures, probability * chain.repair[order]).max(initial=0.0))
