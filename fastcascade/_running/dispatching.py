"""Dispatching a model's operating conditions on all threads, before the samples that need them.

Any that this leaves are dispatched when a sample first draws them, with the same result.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress

import numpy as np

from fastcascade._base import NOTHING, InputError, Ints
from fastcascade._base.stopping import Stop, clock
from fastcascade._base.threads import OwnThreads
from fastcascade._physics.base_points import BasePoints

CHUNK_SECONDS, REPORT_SECONDS = 0.01, 0.1


def dispatch_all(
    base_points: BasePoints,
    conditions: Ints,
    threads: int,
    report: Callable[[int, int], object],
    deadline: float,
) -> None:
    waiting, stop, own = deque(conditions.tolist()), Stop(), OwnThreads(threads)

    def work() -> None:
        size = 1
        with stop.in_force():
            while len(chunk := _take(waiting, size)) and clock() < deadline:
                began = clock()
                # A condition that has no dispatch is an error only for a sample that draws it.
                with suppress(InputError):
                    base_points.dispatch(chunk)
                size = 2 * size if clock() - began < CHUNK_SECONDS else max(size // 2, 1)

    base_points.dispatch(NOTHING)  # any compiling happens here, where Ctrl-C can stop it
    try:
        futures = [own.submit(work) for _ in range(threads)]
        while wait(futures, REPORT_SECONDS).not_done:
            report(len(conditions) - len(waiting), len(conditions))
        for future in futures:
            future.result()
        report(len(conditions) - len(waiting), len(conditions))
    except BaseException:
        waiting.clear()
        stop.set()
        own.close(wait=False)
        raise
    own.close(wait=True)


def _take(waiting: deque[int], most: int) -> Ints:
    taken: list[int] = []
    with suppress(IndexError):
        while len(taken) < most:
            taken.append(waiting.popleft())
    return np.array(taken, np.int64)
