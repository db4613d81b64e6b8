"""The coming failures and repairs: each event's next, in a heap.

An event's changes are numbered from the *origin*, the time at which its state is given. That is the
start, for a replication. An episode also needs the changes that came before its origin, which have
negative numbers. Each is a function of the event's own stream, and of its number.
"""

import math

import numpy as np

from fastcascade_kernels.chain.densities import NO_EVENT
from fastcascade_kernels.chronology.failures import Failures, last_change, next_change
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.streams import derive, uniform
from fastcascade_kernels.runtime.structs import Bits, Flags, Floats, Ints, Struct

_AT_START, _CHANGES, _CASCADES = 0, 1 << 40, 1 << 42  # slots of an event's stream


class Agenda(Struct):
    failures: Failures
    key: Bits = np.uint64(0)
    origin: float = 0.0
    was_down: Flags  # by event, just before the origin
    forced: int = NO_EVENT  # it changes at the origin

    is_down: Flags
    number: Ints  # of its next change
    time: Floats
    changing: Ints  # the events that can
    heap: Ints


def new_agenda(failures: Failures) -> Agenda:
    count, changing = len(failures.rate), np.flatnonzero(failures.repair_rate)
    return Agenda(
        failures=failures,
        was_down=np.zeros(count, np.bool_),
        is_down=np.zeros(count, np.bool_),
        number=np.zeros(count, np.int64),
        time=np.zeros(count),
        changing=changing,
        heap=changing.copy(),
    )


@kernel
def draw_start(agenda: Agenda, key: Bits) -> None:
    """What is out as a replication starts."""
    agenda.key, agenda.origin, agenda.forced = key, 0.0, NO_EVENT
    for event in range(len(agenda.was_down)):
        u = uniform(_stream(agenda, event), _AT_START)
        agenda.was_down[event] = u < agenda.failures.unavailability[event]


@kernel
def open_agenda(agenda: Agenda, start: float) -> None:
    """Find what is out at a time that is not after the origin, and what comes next."""
    for event in range(len(agenda.is_down)):
        agenda.is_down[event] = agenda.was_down[event]
    heap = agenda.heap
    for i in range(len(heap)):
        event = heap[i] = agenda.changing[i]
        count = _go_back(agenda, event, start, _CHANGES) if start < agenda.origin else 0
        agenda.is_down[event] ^= count % 2 == 1
        agenda.number[event] = -count
        if count == 0:
            _schedule(agenda, event)
    for i in range(len(heap) // 2 - 1, -1, -1):
        _sift_down(agenda, i)


@inlined
def next_time(agenda: Agenda) -> float:
    return agenda.time[agenda.heap[0]] if len(agenda.heap) else math.inf


@kernel
def take_next(agenda: Agenda) -> int:
    """Let the next event fail or be repaired, and return it."""
    event = agenda.heap[0]
    agenda.is_down[event] = not agenda.is_down[event]
    agenda.number[event] += 1
    if agenda.number[event] < 0:
        _go_back(agenda, event, 0.0, -agenda.number[event])
    else:
        _schedule(agenda, event)
    _sift_down(agenda, 0)
    return event


@kernel
def was_forced(agenda: Agenda, event: int) -> bool:
    """Whether its latest change is the one at the origin."""
    return event == agenda.forced and agenda.number[event] == 1


@kernel
def cascade_key(agenda: Agenda, event: int) -> Bits:
    """The stream of the cascade that its latest failure begins."""
    return derive(_stream(agenda, event), _CASCADES + agenda.number[event])


@kernel
def _schedule(agenda: Agenda, event: int) -> None:
    number = agenda.number[event]
    now = agenda.time[event] if number else agenda.origin
    if number or event != agenda.forced:
        u = uniform(_stream(agenda, event), _CHANGES + number)
        now = next_change(agenda.failures, event, agenda.is_down[event], now, u)
    agenda.time[event] = now


@kernel
def _go_back(agenda: Agenda, event: int, earliest: float, most: int) -> int:
    """Through at most so many changes. Return how many, and leave the time of the earliest."""
    now, is_down = agenda.origin, agenda.was_down[event]
    for count in range(most):
        u = 1.0 - uniform(_stream(agenda, event), _CHANGES - 1 - count)
        now = last_change(agenda.failures, event, is_down, now, u, earliest)
        if now < 0.0:
            return count
        agenda.time[event], is_down = now, not is_down
    return most


@inlined
def _stream(agenda: Agenda, event: int) -> Bits:
    return derive(agenda.key, agenda.failures.stream[event])


@kernel
def _sift_down(agenda: Agenda, place: int) -> None:
    heap, time = agenda.heap, agenda.time
    event, child = heap[place], 2 * place + 1
    while child < len(heap):
        child += child + 1 < len(heap) and time[heap[child + 1]] < time[heap[child]]
        if time[heap[child]] >= time[event]:
            break
        heap[place], place, child = heap[child], child, 2 * child + 1
    heap[place] = event
