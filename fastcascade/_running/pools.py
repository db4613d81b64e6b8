"""Where tasks run: on threads, in other processes, or on a Dask cluster.

Leaving a pool's context stops our own threads, and leaves a user's executor running.
"""

import hashlib
import importlib
import operator
import os
import pickle
import pkgutil
import sys
import tempfile
from abc import abstractmethod
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import reduce
from pathlib import Path
from typing import Any, Self

import numpy as np

from fastcascade._base import InputError, check
from fastcascade._base.stopping import Stop, seconds_left, wait_for
from fastcascade._base.threads import OwnThreads
from fastcascade._model.interface import CascadeModel
from fastcascade._running.tasks import Outcome, Task, perform
from fastcascade._running.worker import own_version
from fastcascade._sampling.methods import MCS

_WORKER = "fastcascade._running.worker"
FIRST_CHUNK, LARGEST_CHUNK = 32, 1 << 22
SUMMARY_CHUNKS = 4  # times as large, since a summary does not grow with its samples
SAMPLES_A_CONDITION, LONG_SECONDS = 8, 1.5
QUEUED = 4  # chunks for each worker, so that none waits while an earlier chunk is awaited


class Pool(ExitStack):
    # How long a task should take: short enough for progress and Ctrl-C, long beside its overhead.
    task_seconds: float

    def __init__(self, model: CascadeModel, threads: int | None, executor: Any) -> None:
        super().__init__()
        self._model, self._threads, self._executor = model, threads, executor
        self.n_conditions = len(model.chain.conditions.probability)

    def width(self) -> int:
        """How many tasks can run at once."""
        return self._threads or int(getattr(self._executor, "_max_workers", count_cores()))

    def own_threads(self) -> int:
        """How many this process may use."""
        return min(self.width(), count_cores())

    def largest_chunk(self) -> int:
        return sys.maxsize

    def warm_up(self) -> None:
        """Have workers elsewhere start and compile, before a budget of time begins."""

    @contextmanager
    def working_on(self, task: Task) -> Iterator[None]:
        """Around the chunks of one task. Any that still run at its end are not wanted."""
        yield

    @abstractmethod
    def submit(self, chunk: Task) -> Future[Outcome]: ...

    def outcome(self, chunk: Task, future: Future[Outcome]) -> Outcome:
        return wait_for(future)


def count_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def checked_threads(threads: int | None) -> int | None:
    return None if threads is None else check.whole("threads", threads, least=1, most=4096)


def pool_for(model: CascadeModel, threads: int | None, executor: Any) -> Pool:
    threads = checked_threads(threads)
    if threads is None and executor is None and not model.is_compiled:
        threads = 1  # its function may not be safe under threads, and would hold the GIL anyway
    if executor is None or _is_standard(executor, "thread"):
        return Threads(model, threads, executor)
    if not hasattr(executor, "submit"):
        raise InputError("executor has no submit method; give a Dask client or an Executor")
    client = getattr(executor, "_client", executor) if isinstance(executor, Executor) else executor
    if not hasattr(client, "nthreads"):
        return Processes(model, threads, executor)
    return Dask(model, threads, client, {} if client is executor else executor._kwargs)  # noqa: SLF001


def _is_standard(executor: Any, kind: str) -> bool:
    """Told by name, since those modules cannot be imported once the main thread has ended."""
    return f"concurrent.futures.{kind}" in (base.__module__ for base in type(executor).__mro__)


class Threads(Pool):
    task_seconds = 0.1

    def __enter__(self) -> Self:
        if self._executor is None:
            own = self._executor = OwnThreads(self.width())
            # After Ctrl-C, a thread deep in one large state is left to finish it alone.
            self.push(lambda failure, *_: own.close(wait=failure is None))
        self._stop = Stop()
        self.callback(lambda: self._stop.set())  # an error can leave a task's context open
        return self

    def largest_chunk(self) -> int:
        """Larger arrays would each come fresh from the system. Conditions pay by the chunk."""
        return max(1 << 19, 256 * self.n_conditions)

    @contextmanager
    def working_on(self, task: Task) -> Iterator[None]:
        self._stop = stop = Stop()
        self._sampler = task.sampler(self._model, stop)
        # Any compiling happens here, where Ctrl-C can stop it.
        perform(self._sampler, task.part(task.start, task.start)._replace(summary=False))
        try:
            yield
        finally:
            stop.set()

    def submit(self, chunk: Task) -> Future[Outcome]:
        return self._executor.submit(perform, self._sampler, chunk)


class Processes(Pool):
    """Any other executor. Its workers fetch the model once, and keep it under its hash."""

    task_seconds = 2.0
    _options: Mapping[str, Any] = {}  # for the executor's submit

    def __enter__(self) -> Self:
        try:
            self._pickled = self._pickle()
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the model cannot be sent to workers ({error}); define its function in a module"
            ) from error
        self._token = hashlib.sha256(self._pickled).hexdigest()
        self._shipment = self._ship()
        return self

    def warm_up(self) -> None:
        nothing = Task(MCS(), 0, 0, 0)
        for future in [self.submit(nothing) for _ in range(self.width())]:
            self.outcome(nothing, future)

    def submit(self, chunk: Task) -> Future[Outcome]:
        return self._send(chunk, self._shipment)

    def outcome(self, chunk: Task, future: Future[Any]) -> Outcome:
        return self._answer(future) or self._answer(self._send(chunk, self._pickled))

    def _answer(self, future: Future[Any]) -> Any:
        try:
            answer = wait_for(future)
        except ModuleNotFoundError as error:
            if not f"{_WORKER}.".startswith(f"{error.name}."):
                raise
            answer = "no version" if error.name == "fastcascade" else "an older version"
        if isinstance(answer, str):
            raise InputError(
                f"a worker has {answer} of fastcascade, and this process has version "
                f"{own_version()}; install the same on every worker, and restart them"
            )
        return answer

    def _pickle(self) -> bytes:
        parts = self._model, self._model.set_up()
        # Workers of loky or Dask do not run the main script, so its functions must go by value.
        if not _is_standard(self._executor, "process"):
            for module in ("cloudpickle", "numba.cloudpickle"):
                with suppress(ImportError, pickle.PicklingError, TypeError):
                    return bytes(importlib.import_module(module).dumps(parts))
        return pickle.dumps(parts)

    def _ship(self) -> Any:
        with suppress(OSError):
            folder = self.enter_context(tempfile.TemporaryDirectory(prefix="fastcascade-"))
            Path(folder, "model").write_bytes(self._pickled)
            return Path(folder, "model")
        return None

    def _send(self, chunk: Task, shipment: Any) -> Future[Any]:
        # This is perform_order(order), in terms that a worker of any version can unpickle.
        order = [own_version(), self._token, shipment, pickle.dumps(chunk), seconds_left()]
        steps = [f"{_WORKER}:perform_order", order]
        return self._executor.submit(
            reduce, operator.call, steps, pkgutil.resolve_name, **self._options
        )


class Dask(Processes):
    def __init__(
        self, model: CascadeModel, threads: int | None, client: Any, options: dict[str, Any]
    ) -> None:
        """`options` are those of `client.get_executor`, such as `workers` and `retries`."""
        super().__init__(model, threads, client)
        self._options = options | {"pure": False}

    def width(self) -> int:
        return self._threads or max(sum(self._executor.nthreads().values()), 2)

    def _ship(self) -> Any:
        # As a task's result, not scattered data, Dask can make it again if its worker dies.
        key = f"model-{self._token}"
        return self._executor.submit(bytes, self._pickled, key=key, **self._options)


def outcomes(pool: Pool, task: Task) -> Generator[Outcome, None, None]:
    with pool.working_on(task):
        yield from _in_chunks(pool, task)


def _in_chunks(pool: Pool, task: Task) -> Iterator[Outcome]:
    """Each chunk is sized by how long the last took."""
    pending: deque[tuple[Task, Future[Outcome]]] = deque()
    start, size, depth = task.start, FIRST_CHUNK, QUEUED * pool.width()
    # A replication is long, and meets every condition.
    size, n_conditions = (1, 1) if task.is_of_replications else (size, pool.n_conditions)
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
            few = chunk.stop - chunk.start < SAMPLES_A_CONDITION * n_conditions
            seconds = max(pool.task_seconds, LONG_SECONDS * (few and n_conditions > 1))
            growth = min(seconds / max(outcome.seconds, 1e-9), 64)
            size = int(np.clip((chunk.stop - chunk.start) * growth, 1, largest))
            yield outcome
    finally:
        for _, future in pending:
            future.cancel()
