"""Skipping the samples in which nothing fails, which in most studies are most.

A sample's first random number tells whether it is quiet. One quiet sample is run, as an example.
That number also picks the first failure, so the others are run in its order. Each then finds most
of what it needs in the processor's caches, left by the one before.
"""

from typing import Any

import numpy as np

from fastcascade._sampling.cascades import Samples
from fastcascade_kernels.chain.cascade import Run, list_eventful

BINS = 2048


def ends_alike(run: Run) -> bool:
    """Whether every quiet sample has the same one ending, and leaves no history."""
    laws = run.laws
    forced = laws.persistence.any() or len(laws.catalogue.size) > 1 or len(run.given)
    varies = len(laws.condition_log_probability) > 1 or len(laws.weather.table)
    # The intact grid may shed, and its relays may trip.
    goes_on = len(run.splits.thresholds) or run.responder.is_timed
    return not (forced or varies or goes_on or len(run.endings.condition))


def skip_quiet(run: Run) -> None:
    """Leave the run its eventful samples, and last the example."""
    size, bar = run.stop - run.next, run.laws.initial.any_fires.max()
    chosen, spare = (np.empty(size + 1, np.int64) for _ in range(2))
    count = list_eventful(run, bar, chosen, spare, np.zeros(BINS + 2, np.int64))
    run.samples = chosen[: min(count + 1, size)]
    run.next, run.stop = 0, len(run.samples)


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
