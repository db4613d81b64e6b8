"""Gathering a run's outcomes, in order, into a record."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import InputError, Ints
from fastcascade._base.memory import available_memory
from fastcascade._base.stopping import clock
from fastcascade._results.chronicle import MAX_SEGMENTS, Chronicle
from fastcascade._results.record import (
    AnyRecord,
    BaseRecord,
    Record,
    joined_ranges,
    joined_versions,
)
from fastcascade._results.summary import Summary
from fastcascade._running.tasks import Outcome
from fastcascade._sampling.cascades import Samples

# Three columns, and half as much again to compute estimates from them.
BYTES_A_SAMPLE = 30
BYTES_FOR_RATES = 12  # a fourth column
TELLING = 2000  # samples
MAX_PARTS = 200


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
        self._so_far = _with_versions(self._so_far, outcome)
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
        data = summary or self._columns.take(slice(rows))
        return _carried_on(self._so_far, self._start, stop, data, states, self._began)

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


class ChronicleCollector:
    """The same for a chronological run, whose parts are joined only now and then."""

    def __init__(self, so_far: BaseRecord, start: int) -> None:
        self._so_far, self._start, self._began = so_far, start, clock()
        self._progress = (start + so_far.n_samples, np.array(so_far.states), [so_far.data])

    @property
    def stop(self) -> int:
        return self._progress[0]

    def expect(self, stop: int) -> None:
        """Its memory is bounded."""

    def add(self, outcome: Outcome) -> None:
        self._so_far, (_, states, parts) = _with_versions(self._so_far, outcome), self._progress
        parts = [*parts, outcome.data]
        if len(parts) > MAX_PARTS or sum(len(x.segments) for x in parts[1:]) > MAX_SEGMENTS // 4:
            parts = [Chronicle.join(parts)]
        self._progress = (outcome.stop, states + outcome.states, parts)

    def record(self) -> BaseRecord:
        stop, states, parts = self._progress
        return _carried_on(
            self._so_far, self._start, stop, Chronicle.join(parts), states, self._began
        )


def collector_for(so_far: BaseRecord, start: int) -> Collector | ChronicleCollector:
    if isinstance(so_far, Record):
        return Collector(so_far, start)
    return ChronicleCollector(so_far, start)


def _with_versions(record: AnyRecord, outcome: Outcome) -> AnyRecord:
    if not outcome.versions:
        return record
    return replace(record, versions=joined_versions(record.versions, outcome.versions))


def _carried_on(
    so_far: AnyRecord, start: int, stop: int, data: object, states: Ints, began: float
) -> AnyRecord:
    return replace(
        so_far,
        ranges=joined_ranges([(start, stop)]),
        data=data,
        states=tuple(states.tolist()),
        seconds=so_far.seconds + clock() - began,
    )


def bytes_a_sample(record: BaseRecord) -> int:
    """A chronological run's memory is bounded, whatever its samples."""
    return BYTES_A_SAMPLE + BYTES_FOR_RATES * record.has_rates if isinstance(record, Record) else 1


def _size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _copy(source: Samples, target: Samples) -> None:
    for name, column in vars(target).items():
        # Pages of zeros, such as plain Monte Carlo's log weights, cost nothing until written.
        if column is not None and getattr(source, name).any():
            column[:] = getattr(source, name)
