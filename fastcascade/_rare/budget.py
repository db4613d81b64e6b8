"""The samples that tuning draws, each batch from a stream of its own, within a budget."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fastcascade._base import Floats, Ints
from fastcascade._base.stopping import OutOfTime, clock, time_limit
from fastcascade._physics.interface import counting_into
from fastcascade._running.pools import Pool, outcomes
from fastcascade._running.tasks import Task
from fastcascade._sampling.cascades import Histories, Samples
from fastcascade._sampling.methods import Probing, Proposal
from fastcascade._sampling.sampler import Given


class BudgetSpent(Exception):
    """Its argument is the name of the budget."""


class SearchBudget:
    def __init__(self, pool: Pool, seed: int, max_samples: int, deadline: float) -> None:
        self._pool, self._seed, self._deadline = pool, seed, deadline
        self._stream, self.left, self.rng = 0, max_samples, np.random.default_rng(seed)
        self.states = np.zeros(3, np.int64)  # from the cache, the kernels and Python

    @contextmanager
    def budgeted(self) -> Iterator[None]:
        """Around a search, whose own states are counted and timed as its samples are."""
        try:
            with time_limit(self._deadline), counting_into(self.states):
                yield
        except OutOfTime:
            raise BudgetSpent("max_seconds") from None

    def histories(self, proposal: Proposal, size: int, least_shed: float) -> Histories:
        return Histories.join(self._run(proposal, size, record_from=least_shed))

    def probes(self, method: Probing, sets: Ints, log_weight: Floats, condition: Ints) -> Samples:
        """One cascade from each set. With no conditions given, the densities draw them."""
        return Samples.join(self._run(method, len(sets), given=Given(sets, log_weight, condition)))

    def check_time(self) -> None:
        if clock() > self._deadline:
            raise BudgetSpent("max_seconds")

    def _run(self, method: Proposal | Probing, size: int, **options: Any) -> list[Any]:
        if size > self.left:
            raise BudgetSpent("max_samples")
        self.check_time()
        self._stream, self.left, parts = self._stream + 1, self.left - size, []
        task = Task(method, self._seed, 0, size, stream=self._stream, **options)
        for outcome in outcomes(self._pool, task) if size else ():
            parts.append(outcome.data)
            self.states += outcome.states
            self.check_time()
        return parts


def normalised(weight: Floats) -> Floats:
    return weight / max(weight.sum(), 1e-300)


def resample_counts(weight: Floats, total: float, rng: np.random.Generator) -> Ints:
    """Whole numbers that add up to about `total`, each within 1 of its share by weight."""
    marks = np.append(0.0, np.cumsum(normalised(weight))) * total
    return np.diff(np.floor(marks + rng.random())).astype(np.int64)
