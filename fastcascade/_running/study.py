"""Running a study of a given size."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from fastcascade._base import InputError, PathLike
from fastcascade._results.record import Record
from fastcascade._results.summary import Summary
from fastcascade._running.checkpoint import Checkpoint
from fastcascade._running.collector import Collector
from fastcascade._running.pools import outcomes, pool_for
from fastcascade._running.tasks import Task

Callback = Callable[[int, int], object]
logger = logging.getLogger("fastcascade")


@contextmanager
def reporter(progress: bool | Callback | None) -> Iterator[Callback]:
    """Yields a function of (samples done, samples in all)."""
    if callable(progress):
        yield progress
    elif progress is None or progress is False:
        yield lambda done, total: None
    elif progress is True:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task("Sampling cascades", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    else:
        raise InputError("progress is neither True, False nor a function of (done, total)")


class Execution(NamedTuple):
    """Where a run happens, and what is kept and shown of it meanwhile."""

    threads: int | None
    executor: Any
    progress: bool | Callback
    checkpoint: PathLike | None


class Unfinished(KeyboardInterrupt):
    def __init__(self, record: Record) -> None:
        self.record = record


def draw_samples(
    so_far: Record, start: int, stop: int, execution: Execution, *, any_seed: bool
) -> Record:
    """`so_far` is empty. With `any_seed`, a checkpoint's seed takes the place of its own."""
    saver = None if execution.checkpoint is None else Checkpoint(execution.checkpoint)
    if saver:
        so_far = saver.resume(so_far, start, stop, any_seed=any_seed)
    model, collector = so_far.model, Collector(so_far, start)
    collector.expect(stop)
    task = Task(so_far.method, so_far.seed, collector.stop, stop, isinstance(so_far.data, Summary))
    logger.info("drawing samples %d to %d of %r by %r", task.start, stop, model, task.method)
    try:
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
    return collector.record()
