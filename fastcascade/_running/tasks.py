"""A stretch of samples as a unit of work, and what comes of it."""

from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Ints
from fastcascade._base.stopping import Stop, clock
from fastcascade._model.interface import CascadeModel
from fastcascade._results.chronicle import Chronicle
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.record import BaseRecord
from fastcascade._results.summary import Summary
from fastcascade._sampling.cascades import Samples
from fastcascade._sampling.chronological_sampler import ChronologicalSampler, InTime
from fastcascade._sampling.methods import MCS, Method, Probing
from fastcascade._sampling.sampler import NOT_GIVEN, Given, Sampler
from fastcascade._sampling.segments import Segments

# Samples drawn at a time, so that a long task reuses a few megabytes.
PIECE = 1 << 18


class Task(NamedTuple):
    method: Method | Probing
    seed: int
    start: int
    stop: int
    summary: bool = False
    stream: int = 0
    record_from: float = np.inf  # if less, the outcome is the histories from this shed on
    given: Given = NOT_GIVEN
    in_time: InTime | None = None  # for a chronological run

    @staticmethod
    def of(record: BaseRecord, start: int, stop: int) -> "Task":
        """More samples for this record."""
        task = Task(record.method, record.seed, start, stop, isinstance(record.data, Summary))
        if isinstance(record, ChronologicalRecord):
            return task._replace(in_time=InTime(record.lowest_level))
        return task

    @property
    def is_of_replications(self) -> bool:
        return self.in_time is not None and self.method == MCS()

    def sampler(self, model: CascadeModel, stop: Stop | None = None) -> Sampler:
        kind = Sampler if self.in_time is None else ChronologicalSampler
        return kind(model, self.method, self.seed, self.stream, stop)

    def part(self, start: int, stop: int) -> "Task":
        rows = slice(start - self.start, stop - self.start)
        given = Given._make(column[rows] for column in self.given)
        return self._replace(start=start, stop=stop, given=given)


class Outcome(NamedTuple):
    data: Any  # Samples, a Summary, Histories or a Chronicle
    stop: int
    states: Ints
    seconds: float
    versions: dict[str, str] | None = None  # of the libraries, where another process drew it


def perform(sampler: Sampler, task: Task) -> Outcome:
    began = clock()
    data: Any
    if task.in_time is not None:
        assert isinstance(sampler, ChronologicalSampler)
        segments, states = sampler.run(task.start, task.stop, task.in_time)
        assert isinstance(segments, Segments)
        data = Chronicle.of(segments, task.in_time.lowest_level)
    elif task.summary:
        data, states = _summarise(sampler, task)
    elif task.record_from < np.inf:
        _, data, states = sampler.draw(
            task.start, task.stop, record_from=task.record_from, given=task.given
        )
    elif isinstance(task.method, Probing):
        data, _, states = sampler.draw(task.start, task.stop, given=task.given)
    else:
        data, _, states = sampler.draw_to_keep(task.start, task.stop)
    return Outcome(data, task.stop, states, clock() - began)


def _summarise(sampler: Sampler, task: Task) -> tuple[Summary, Ints]:
    assert not isinstance(task.method, Probing)
    parts, waiting, states = [], [], []
    for start in range(task.start, task.stop, PIECE):
        draw = sampler.draw_to_keep(start, min(start + PIECE, task.stop), shedding_only=True)
        waiting.append(draw.samples)
        states.append(draw.states)
        if sum(map(len, waiting)) >= PIECE // 4 or start + PIECE >= task.stop:
            parts.append(Summary.of(Samples.join(waiting), task.method))
            waiting.clear()
    return Summary.join(parts), np.sum(states, axis=0)
