"""Where tasks run: on threads, in other processes, or on a Dask cluster.

Leaving a pool's context stops our own threads, and leaves a user's executor running.
"""

import hashlib
import importlib
import logging
import os
import pickle
import tempfile
from abc import abstractmethod
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from fastcascade import _arguments as check
from fastcascade._custom import AnyModel, CustomModel
from fastcascade._errors import InputError
from fastcascade._highs import THREAD_NAME
from fastcascade._sampler import Sampler
from fastcascade._tasks import Outcome, Task, perform

logger = logging.getLogger("fastcascade")


class Pool(ExitStack):
    # How long a task should take: short enough for progress and Ctrl-C, long beside its overhead.
    task_seconds: float

    def __init__(self, model: AnyModel, threads: int | None, executor: Any) -> None:
        super().__init__()
        self._model, self._threads, self._executor = model, threads, executor

    def width(self) -> int:
        """How many tasks can run at once."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self._threads or int(getattr(self._executor, "_max_workers", cores or 1))

    def prepare(self, task: Task) -> None:
        """Comes before the chunks of this task are submitted."""

    @abstractmethod
    def submit(self, chunk: Task) -> Future[Any]: ...

    def outcome(self, chunk: Task, future: Future[Any]) -> Outcome:
        outcome: Outcome = future.result()
        return outcome


def pool_for(model: AnyModel, threads: int | None, executor: Any) -> Pool:
    if threads is not None:
        threads = check.whole("threads", threads, least=1, most=4096)
    elif executor is None and isinstance(model, CustomModel):
        threads = 1  # its function may not be safe under threads, and would hold the GIL anyway
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return Threads(model, threads, executor)
    if not hasattr(executor, "submit"):
        raise InputError("executor has no submit method; give a Dask client or an Executor")
    if isinstance(executor, Executor):
        executor = getattr(executor, "_client", executor)  # a Dask client in disguise
    return (Dask if hasattr(executor, "nthreads") else Processes)(model, threads, executor)


class Threads(Pool):
    task_seconds = 0.1

    def __enter__(self) -> Self:
        if self._executor is None:
            own = self._executor = ThreadPoolExecutor(self.width(), THREAD_NAME)
            # After Ctrl-C, a thread deep in one large state is left to finish it alone.
            self.push(lambda failure, *_: own.shutdown(wait=failure is None))
        self._interrupt = np.zeros(1, np.int64)
        self.callback(self._interrupt.fill, 1)
        return self

    def prepare(self, task: Task) -> None:
        self._sampler = Sampler(self._model, task.method, task.seed, task.stream, self._interrupt)
        # Any compiling happens here, where Ctrl-C can stop it.
        self._sampler.draw(task.start, task.start)

    def submit(self, chunk: Task) -> Any:
        return self._executor.submit(perform, self._sampler, chunk)


class Processes(Pool):
    """Any other executor. Its workers fetch the model once, and keep it under its hash."""

    task_seconds = 2.0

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

    def submit(self, chunk: Task) -> Future[Any]:
        return self._send(chunk, self._shipment)

    def outcome(self, chunk: Task, future: Future[Any]) -> Outcome:
        outcome: Outcome = future.result() or self._send(chunk, self._pickled).result()
        return outcome

    def _pickle(self) -> bytes:
        return pickle.dumps(self._model)

    def _ship(self) -> Any:
        with suppress(OSError):
            folder = self.enter_context(tempfile.TemporaryDirectory(prefix="fastcascade-"))
            Path(folder, "model").write_bytes(self._pickled)
            return Path(folder, "model")
        return None

    def _send(self, chunk: Task, shipment: Any) -> Any:
        return self._executor.submit(_perform_remotely, self._token, shipment, _Opaque(chunk))


class Dask(Processes):
    def width(self) -> int:
        return self._threads or max(sum(self._executor.nthreads().values()), 2)

    def _pickle(self) -> bytes:
        # cloudpickle comes with Dask, and can send a function that is in no module.
        return bytes(importlib.import_module("cloudpickle").dumps(self._model))

    def _ship(self) -> Any:
        # As a task's result, not scattered data, Dask can make it again if its worker dies.
        return self._executor.submit(bytes, self._pickled, key=f"model-{self._token}")

    def _send(self, chunk: Task, shipment: Any) -> Any:
        return self._executor.submit(
            _perform_remotely, self._token, shipment, _Opaque(chunk), pure=False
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
    model, task = _received.get(token), order.task
    if model is None:
        with suppress(OSError):
            shipment = shipment.read_bytes() if isinstance(shipment, Path) else shipment
        if not isinstance(shipment, bytes) or hashlib.sha256(shipment).hexdigest() != token:
            return None
        logger.debug("process %d received model %s", os.getpid(), token)
        model = _received.setdefault(token, pickle.loads(shipment))
        for old in list(_received)[:-_MODELS_KEPT]:
            _received.pop(old, None)
    return perform(Sampler(model, task.method, task.seed, task.stream), task)
