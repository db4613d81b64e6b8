"""Ending work early: at Ctrl-C, at a deadline, or when its outcome is no longer wanted."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numba.core import event

T = TypeVar("T")

GRACE = 1.0  # seconds past a deadline, in which work that is nearly done may finish
_POLL = 0.2  # seconds. On Windows, Ctrl-C does not end a wait, and is seen only after it


class OutOfTime(Exception):
    """A wait has outlasted its `time_limit`."""


class _Clock(event.Listener):
    """Seconds, leaving out those spent on compiling, which a machine pays only once."""

    def __init__(self) -> None:
        self._depth = 0  # Numba compiles on one thread at a time
        self._state: tuple[float, float | None] = (0.0, None)  # time left out; when it stood still

    def __call__(self) -> float:
        left_out, stopped_at = self._state
        return (time.perf_counter() if stopped_at is None else stopped_at) - left_out

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._state = self._state[0], time.perf_counter()

    def on_end(self, _: Any) -> None:
        self._depth = max(self._depth - 1, 0)
        if not self._depth:
            self._state = time.perf_counter() - self(), None


clock = _Clock()
event.register("numba:compile", clock)
_deadline = ContextVar("deadline", default=math.inf)


@contextmanager
def time_limit(deadline: float) -> Iterator[None]:
    """Within it, `wait_for` gives up soon after this reading of the `clock`."""
    token = _deadline.set(max(deadline, clock()) + GRACE)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get() - clock()


def wait_for(future: Future[T]) -> T:
    """Not by `result(timeout)`: when that runs out, Dask cancels a fetch, and can then fail."""
    if not future.done():
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not (done.wait(_POLL) or future.done()):
            if seconds_left() < 0:
                raise OutOfTime
    return future.result()


class Stop:
    """Tells the threads that work on one task to give it up. Kernels watch its `flag`."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, np.int64)
        self.interrupts: set[Callable[[], None]] = set()

    def set(self) -> None:
        self.flag[0] = 1
        for interrupt in self.interrupts.copy():
            interrupt()

    def check(self) -> None:
        if self.flag[0]:
            raise CancelledError

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """For the calling thread."""
        token = _stop.set(self)
        try:
            yield
        finally:
            _stop.reset(token)


_stop: ContextVar[Stop | None] = ContextVar("stop", default=None)


@contextmanager
def interruptible(interrupt: Callable[[], None]) -> Iterator[None]:
    """Around a long call into a library. Another thread may call `interrupt` to cut it short."""
    stop = _stop.get() or Stop()
    stop.interrupts.add(interrupt)
    try:
        stop.check()
        if seconds_left() < 0:
            raise OutOfTime
        yield
        stop.check()
    finally:
        stop.interrupts.discard(interrupt)
