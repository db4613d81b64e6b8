"""Gathering a run's outcomes, in order, into a record."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import InputError, Ints
from fastcascade._base.memory import available_memory
from fastcascade._base.stopping import clock
from fastcascade._results.record import Record, joined_ranges, joined_versions
from fastcascade._results.summary import Summary
from fastcascade._running.tasks import Outcome
from fastcascade._sampling.cascades import Samples

# Three columns, and half as much again to compute estimates from them.
BYTES_A_SAMPLE = 30
BYTES_FOR_RATES = 12  # a fourth column
TELLING = 2000  # samples


class _Progress(NamedTuple):
    stop: int
    rows: int
    states: Ints
    summary: Summary | None


class Collector:
    """Carries on from a record. Ctrl-C may strike anywhere, so each step ends in one assignment."""

    def __init__(self, so_far: Record, start: int) -> None:
        self._so_far, self._start, self._began = so_far, start, clock()
        summary = so_far.data if isinstance(so_far.data, Summary) else None
        self._columns = so_far.kept if so_far.split or summary else so_far.kept.without_index()
        self._expected = stop = start + so_far.n_samples
        self._progress = _Progress(stop, len(self._columns), np.array(so_far.states), summary)

    @property
    def stop(self) -> int:
        return self._progress.stop

    def expect(self, stop: int) -> None:
        """Make room for the samples up to `stop`."""
        self._expected = stop
        if self._progress.summary is None:
            self._reserve(self._progress.rows + stop - self.stop)

    def add(self, outcome: Outcome) -> None:
        _, rows, states, summary = self._progress
        if outcome.versions:
            versions = joined_versions(self._so_far.versions, outcome.versions)
            self._so_far = replace(self._so_far, versions=versions)
        if summary is not None:
            summary = Summary.join([summary, outcome.data])
        else:
            end = rows + len(outcome.data)
            # Splitting gives more rows than samples. Early chunks tell how many, while a refusal
            # still costs little.
            done = outcome.stop - self._start
            likely = end * (self._expected - self._start) // done if done >= TELLING else end
            if likely > len(self._columns):
                self._reserve(likely + likely // 4)
            _copy(outcome.data, self._columns.take(slice(rows, end)))
            rows = end
        self._progress = _Progress(outcome.stop, rows, states + outcome.states, summary)

    def record(self) -> Record:
        stop, rows, states, summary = self._progress
        return replace(
            self._so_far,
            ranges=joined_ranges([(self._start, stop)]),
            data=summary or self._columns.take(slice(rows)),
            states=tuple(states.tolist()),
            seconds=self._so_far.seconds + clock() - self._began,
        )

    def _reserve(self, rows: int) -> None:
        if rows <= len(self._columns):
            return
        need = rows * bytes_a_sample(self._so_far)
        if need > 1e7 and need > (free := available_memory()):
            raise InputError(
                f"keeping {rows:,} cascades needs {_size(need)}, and {_size(free)} is "
                "free; use summary=True (--summary), which keeps only what the estimates need"
            )
        old = self._columns.take(slice(self._progress.rows))
        new = Samples(*(None if c is None else np.zeros(rows, c.dtype) for c in old.columns))  # type: ignore[arg-type]
        _copy(old, new.take(slice(len(old))))
        self._columns = new


def bytes_a_sample(record: Record) -> int:
    return BYTES_A_SAMPLE + BYTES_FOR_RATES * record.has_rates


def _size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _copy(source: Samples, target: Samples) -> None:
    for name, column in vars(target).items():
        # Pages of zeros, such as plain Monte Carlo's log weights, cost nothing until written.
        if column is not None and getattr(source, name).any():
            column[:] = getattr(source, name)
