"""Cutting a task into chunks that keep a pool busy, and taking their outcomes in order."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future

import numpy as np

from fastcascade._running.pools import Pool
from fastcascade._running.tasks import Outcome, Task

FIRST_CHUNK, LARGEST_CHUNK = 32, 1 << 22
SUMMARY_CHUNKS = 4  # times as large, since a summary does not grow with its samples
SAMPLES_A_CONDITION, LONG_SECONDS = 8, 1.5
QUEUED = 4  # chunks for each worker, so that none waits while an earlier chunk is awaited


def outcomes(pool: Pool, task: Task) -> Generator[Outcome, None, None]:
    with pool.working_on(task):
        yield from _in_chunks(pool, task)


def _in_chunks(pool: Pool, task: Task) -> Iterator[Outcome]:
    """Each chunk is sized by how long the last took."""
    pending: deque[tuple[Task, Future[Outcome]]] = deque()
    start, size, depth = task.start, FIRST_CHUNK, QUEUED * pool.width()
    if task.summary:
        largest = LARGEST_CHUNK * SUMMARY_CHUNKS
    else:
        largest = min(LARGEST_CHUNK, pool.largest_chunk())
    try:
        while start < task.stop or pending:
            while start < task.stop and len(pending) < depth:
                # Towards the end chunks shrink, so that the workers finish together.
                share = max((task.stop - start) // (depth // 2), size // 16, 1)
                chunk = task.part(start, min(start + min(size, share), task.stop))
                pending.append((chunk, pool.submit(chunk)))
                start = chunk.stop
            chunk, future = pending.popleft()
            outcome = pool.outcome(chunk, future)
            # A chunk pays once for each operating condition that it draws.
            few = chunk.stop - chunk.start < SAMPLES_A_CONDITION * pool.n_conditions
            seconds = max(pool.task_seconds, LONG_SECONDS * (few and pool.n_conditions > 1))
            growth = min(seconds / max(outcome.seconds, 1e-9), 64)
            size = int(np.clip((chunk.stop - chunk.start) * growth, 1, largest))
            yield outcome
    finally:
        for _, future in pending:
            future.cancel()
