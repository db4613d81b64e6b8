"""Running a study of a given size."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

from fastcascade._base import InputError, PathLike
from fastcascade._base.stopping import clock
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._results.record import AnyRecord, BaseRecord, Record
from fastcascade._results.summary import Summary
from fastcascade._running.checkpoint import Checkpoint
from fastcascade._running.collector import collector_for
from fastcascade._running.dispatching import dispatch_all
from fastcascade._running.pools import checked_threads, outcomes, pool_for
from fastcascade._running.tasks import Task, perform
from fastcascade._sampling.sampler import Sampler, is_quick

Callback = Callable[[int, int], object]
logger = logging.getLogger("fastcascade")
_DRAWING = "drawing samples %d to %d of %r by %r"


@contextmanager
def reporter(
    progress: bool | Callback | None, title: str = "Sampling cascades"
) -> Iterator[Callback]:
    """Yields a function of (samples done, samples in all)."""
    if callable(progress):
        yield progress
    elif progress is None or progress is False:
        yield lambda done, total: None
    elif progress is True:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    else:
        raise InputError("progress is neither True, False nor a function of (done, total)")


class Execution(NamedTuple):
    """Where a run happens, and what is kept and shown of it meanwhile."""

    threads: int | None
    executor: Any
    progress: bool | Callback
    checkpoint: PathLike | None

    @property
    def is_plain(self) -> bool:
        return self.executor is None and self.checkpoint is None and self.progress is False


class Unfinished(KeyboardInterrupt):
    def __init__(self, record: BaseRecord) -> None:
        self.record = record


def dispatch_ahead(
    model: CascadeModel, execution: Execution, samples: int, seconds: float = math.inf
) -> None:
    """Only a bar shows this, since a user's function of progress counts samples."""
    if len(conditions := model.lacking_dispatch(samples)) and has_grid(snapshot := model.snapshot):
        threads = pool_for(model, execution.threads, execution.executor).own_threads()
        with reporter(execution.progress is True, "Dispatching conditions") as report:
            dispatch_all(snapshot.base_points, conditions, threads, report, clock() + seconds)


def draw_samples(
    so_far: AnyRecord, start: int, stop: int, execution: Execution, *, any_seed: bool
) -> AnyRecord:
    """`so_far` is empty. With `any_seed`, a checkpoint's seed takes the place of its own."""
    if (
        isinstance(so_far, Record)
        and execution.is_plain
        and is_quick(so_far.model, so_far.method, stop - start)
    ):
        return cast(AnyRecord, _draw_here(so_far, start, stop, execution))
    saver = None if execution.checkpoint is None else Checkpoint(execution.checkpoint)
    if saver:
        so_far = cast(AnyRecord, saver.resume(so_far, start, stop, any_seed=any_seed))
    model, collector = so_far.model, collector_for(so_far, start)
    collector.expect(stop)
    task = Task.of(so_far, collector.stop, stop)
    logger.info(_DRAWING, task.start, stop, model, task.method)
    try:
        dispatch_ahead(model, execution, stop - task.start)
        with (
            pool_for(model, execution.threads, execution.executor) as pool,
            reporter(execution.progress) as report,
        ):
            for outcome in outcomes(pool, task):
                collector.add(outcome)
                if saver:
                    saver.save_if_due(collector.record)
                report(collector.stop - start, stop - start)
    except KeyboardInterrupt:
        raise Unfinished(collector.record()) from None
    finally:
        if saver and collector.stop > task.start:
            saver.save(collector.record())
    return cast(AnyRecord, collector.record())


def _draw_here(so_far: Record, start: int, stop: int, execution: Execution) -> Record:
    """On the calling thread. A host's loop of small runs would spend its time starting others."""
    checked_threads(execution.threads)
    logger.info(_DRAWING, start, stop, so_far.model, so_far.method)
    method, seed, is_summary = so_far.method, so_far.seed, isinstance(so_far.data, Summary)
    try:
        outcome = perform(
            Sampler(so_far.model, method, seed), Task(method, seed, start, stop, is_summary)
        )
    except KeyboardInterrupt:
        raise Unfinished(so_far) from None
    data = outcome.data if is_summary or so_far.split else outcome.data.without_index()
    states = tuple(outcome.states.tolist())
    return Record(so_far.model, method, seed, ((start, stop),), data, states, outcome.seconds)
