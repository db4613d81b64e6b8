"""Handing stretches of samples to threads, or to any executor, and taking the outcomes in order."""

import hashlib
import importlib
import logging
import os
import pickle
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastcascade import _arguments as check
from fastcascade._custom import AnyModel, CustomModel
from fastcascade._errors import InputError
from fastcascade._grid import Ints
from fastcascade._highs import THREAD_NAME
from fastcascade._methods import Method, Splitting
from fastcascade._sampler import Sampler
from fastcascade._summary import Summary

logger = logging.getLogger("fastcascade")

FIRST_CHUNK, LARGEST_CHUNK = 32, 1 << 22
QUEUED = 4  # chunks for each worker, so that none waits while an earlier chunk is awaited
# How long a task should take: short enough for progress and Ctrl-C, long beside its overhead.
LOCAL_SECONDS, REMOTE_SECONDS = 0.1, 2.0


class Task(NamedTuple):
    method: Method
    seed: int
    start: int
    stop: int
    summary: bool = False
    stream: int = 0
    record_from: float = np.inf  # if finite, the outcome is the histories from this shed on


class Outcome(NamedTuple):
    data: Any  # Samples, a Summary or Histories
    stop: int
    states: Ints
    seconds: float


def perform(model: AnyModel, task: Task, interrupt: Ints | None = None) -> Outcome:
    sampler = Sampler(model, task.method, task.seed, task.stream)
    if interrupt is not None:
        sampler.interrupt = interrupt
    began = time.perf_counter()
    draw = sampler.draw(task.start, task.stop, record_from=task.record_from)
    data: Any = draw.histories if np.isfinite(task.record_from) else draw.samples
    if task.summary:
        data = Summary.of(data, split=isinstance(task.method, Splitting))
    return Outcome(data, task.stop, draw.states, time.perf_counter() - began)


class Workers(ExitStack):
    """A context manager. Leaving it stops our own threads, and leaves a user's executor running."""

    def __init__(self, model: AnyModel, threads: int | None, executor: Any) -> None:
        super().__init__()
        self._model, self._interrupt = model, np.zeros(1, np.int64)
        self._shipment: Any = None
        if threads is not None:
            threads = check.whole("threads", threads, least=1, most=4096)
        elif executor is None and isinstance(model, CustomModel):
            threads = 1  # its function may not be safe under threads, and would hold the GIL anyway
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError("executor has no submit method; give a Dask client or an Executor")
        self._local = executor is None or isinstance(executor, ThreadPoolExecutor)
        # A Dask client in the guise of an executor.
        executor = (
            getattr(executor, "_client", executor) if isinstance(executor, Executor) else executor
        )
        self._is_dask = hasattr(executor, "nthreads")
        self._threads, self._executor = threads, executor

    def __enter__(self) -> "Workers":
        if self._executor is None:
            pool = self._executor = ThreadPoolExecutor(self._width(), THREAD_NAME)
            # After Ctrl-C, a thread deep in one large state is left to finish it alone.
            self.push(lambda failure, *_: pool.shutdown(wait=failure is None))
        self.callback(self._interrupt.fill, 1)
        if not self._local:
            self._ship()
        return self

    def outcomes(self, task: Task) -> Iterator[Outcome]:
        """Cut the task into chunks, each sized by how long the last took."""
        if self._local:
            # Any compiling happens here, where Ctrl-C can stop it.
            perform(self._model, task._replace(stop=task.start))
        pending: deque[tuple[Task, Any]] = deque()
        start, size, width = task.start, FIRST_CHUNK, self._width()
        seconds = LOCAL_SECONDS if self._local else REMOTE_SECONDS
        try:
            while start < task.stop or pending:
                while start < task.stop and len(pending) < QUEUED * width:
                    # Towards the end chunks shrink, so that the workers finish together.
                    share = max((task.stop - start) // (QUEUED * width), size // 32, 1)
                    chunk = task._replace(
                        start=start, stop=min(start + min(size, share), task.stop)
                    )
                    pending.append((chunk, self._submit(chunk)))
                    start = chunk.stop
                chunk, future = pending.popleft()
                outcome = future.result() or self._submit(chunk, with_model=True).result()
                count = chunk.stop - chunk.start
                fitting = count * min(seconds / max(outcome.seconds, 1e-9), 64)
                size = int(np.clip(fitting, 1, LARGEST_CHUNK))
                yield outcome
        finally:
            for _, future in pending:
                future.cancel()

    def _width(self) -> int:
        if self._threads:
            return self._threads
        if self._is_dask:
            return max(sum(self._executor.nthreads().values()), 2)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return int(getattr(self._executor, "_max_workers", cores or 1))

    def _ship(self) -> None:
        """Put the model where each worker can fetch it, once."""
        try:
            # cloudpickle comes with Dask, and can send a function that is in no module.
            pickler = importlib.import_module("cloudpickle") if self._is_dask else pickle
            self._pickled = pickler.dumps(self._model)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the model cannot be sent to workers ({error}); define its function in a module"
            ) from error
        self._token = hashlib.sha256(self._pickled).hexdigest()
        if self._is_dask:
            # As a task's result, not scattered data, Dask can make it again if its worker dies.
            self._shipment = self._executor.submit(bytes, self._pickled, key=f"model-{self._token}")
            return
        with suppress(OSError):
            folder = self.enter_context(tempfile.TemporaryDirectory(prefix="fastcascade-"))
            Path(folder, "model").write_bytes(self._pickled)
            self._shipment = Path(folder, "model")

    def _submit(self, task: Task, *, with_model: bool = False) -> Any:
        if self._local:
            return self._executor.submit(perform, self._model, task, self._interrupt)
        shipment = self._pickled if with_model else self._shipment
        options = {"pure": False} if self._is_dask else {}
        return self._executor.submit(
            _perform_remotely, self._token, shipment, _Opaque(task), **options
        )


class _Opaque:
    """Keeps Dask from taking a task apart in search of futures."""

    def __init__(self, task: Task) -> None:
        self.task = task


# The models that this process, as a worker, has been sent lately.
_received: dict[str, AnyModel] = {}
_MODELS_KEPT = 2


def _perform_remotely(token: str, shipment: bytes | Path | None, order: _Opaque) -> Outcome | None:
    """None asks for the model itself, from a worker that does not share the caller's disk."""
    model = _received.get(token)
    if model is None:
        with suppress(OSError):
            shipment = shipment.read_bytes() if isinstance(shipment, Path) else shipment
        if not isinstance(shipment, bytes) or hashlib.sha256(shipment).hexdigest() != token:
            return None
        logger.debug("process %d received model %s", os.getpid(), token)
        model = _received.setdefault(token, pickle.loads(shipment))
        for old in list(_received)[:-_MODELS_KEPT]:
            _received.pop(old, None)
    return perform(model, order.task)
