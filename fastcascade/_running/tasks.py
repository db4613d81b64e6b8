"""A stretch of samples as a unit of work, and what comes of it."""

from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Ints
from fastcascade._base.stopping import clock
from fastcascade._results.summary import Summary
from fastcascade._sampling.cascades import Samples
from fastcascade._sampling.methods import Method, Probing
from fastcascade._sampling.sampler import NOT_GIVEN, Given, Sampler

# Samples drawn at a time, so that a long task reuses a few megabytes.
PIECE = 1 << 18


class Task(NamedTuple):
    method: Method | Probing
    seed: int
    start: int
    stop: int
    summary: bool = False
    stream: int = 0
    record_from: float = np.inf  # if finite, the outcome is the histories from this shed on
    given: Given = NOT_GIVEN

    def part(self, start: int, stop: int) -> "Task":
        rows = slice(start - self.start, stop - self.start)
        given = Given._make(column[rows] for column in self.given)
        return self._replace(start=start, stop=stop, given=given)


class Outcome(NamedTuple):
    data: Any  # Samples, a Summary or Histories
    stop: int
    states: Ints
    seconds: float
    versions: dict[str, str] | None = None  # of the libraries, where another process drew it


def perform(sampler: Sampler, task: Task) -> Outcome:
    began = clock()
    data: Any
    if task.summary:
        data, states = _summarise(sampler, task)
    elif np.isfinite(task.record_from):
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
