"""Running samples in the order that is quickest, and putting their results back in their own.

A change of operating condition costs many times a usual sample, so samples are grouped by it. With
one condition, the first random number tells whether a sample is *quiet*, with no failure. Most are,
and only one of those is run.
"""

from enum import Enum, auto
from typing import Any

import numpy as np

from fastcascade._base import Ints
from fastcascade._sampling.cascades import Samples
from fastcascade_kernels.chain.cascade import Run, order_samples

BINS, MAX_BINS = 2048, 1 << 16
MANY = 1000  # samples, from which it pays to skip the quiet ones


class Order(Enum):
    AS_GIVEN = auto()
    BY_CONDITION = auto()
    WITHOUT_QUIET = auto()


def reorder(run: Run) -> Order:
    size, n_conditions = run.stop - run.next, len(run.densities.condition_log_probability)
    if size >= MANY and not len(run.samples) and _quiet_end_alike(run):
        order, bar, bins = Order.WITHOUT_QUIET, run.densities.initial.any_fires.max(), BINS
    elif n_conditions > 1 and size > 1 and not len(run.given):
        order, bar, bins = Order.BY_CONDITION, -1.0, min(n_conditions, MAX_BINS)
    else:
        return Order.AS_GIVEN
    ordered, spare = (np.empty(size + 1, np.int64) for _ in range(2))
    count = order_samples(run, bar, ordered, spare, np.zeros(bins + 2, np.int64))
    run.samples = ordered[: min(count + 1, size)]
    run.next, run.stop = 0, len(run.samples)
    return order


def _quiet_end_alike(run: Run) -> bool:
    """Whether every quiet sample has the same one ending, and leaves no history."""
    densities = run.densities
    forced = densities.floor.any() or len(densities.triggers.size) > 1 or len(run.given)
    varies = len(densities.condition_log_probability) > 1 or len(densities.weather.table)
    # The intact grid may shed, and its relays may trip.
    goes_on = len(run.splits.thresholds) or run.responder.is_timed
    return not (forced or varies or goes_on or len(run.output.condition))


def with_quiet(ended: Samples, start: int, stop: int) -> Samples:
    """Every sample in order, from all the endings of such a run."""
    assert ended.index is not None
    places = ended.index - start

    def filled(column: Any) -> Any:
        whole = np.zeros(stop - start, column.dtype)  # pages of zeros cost nothing until written
        if column[-1]:
            whole[:] = column[-1]
        if column.any():
            whole[places] = column
        return whole

    return Samples(
        filled(ended.shed),
        filled(ended.log_weight),
        filled(ended.n_outages),
        np.arange(start, stop),
    )


def in_order(samples: Samples) -> Ints:
    assert samples.index is not None
    if not len(samples) or np.ptp(samples.index) >= 1 << 32:
        return np.argsort(samples.index, kind="stable")
    # With each row's number in its low bits, the quickest sort is a stable one.
    return (
        np.sort((samples.index - samples.index.min()) << 31 | np.arange(len(samples)))
        & (1 << 31) - 1
    )
