"""Running a study of a given size."""

import logging
import secrets
from typing import Any

from fastcascade import _arguments as check
from fastcascade._checkpoint import Checkpoint
from fastcascade._chunks import outcomes
from fastcascade._collector import Collector
from fastcascade._custom import AnyModel, checked_model
from fastcascade._files import PathLike
from fastcascade._methods import Method, checked_method
from fastcascade._pools import pool_for
from fastcascade._progress import Callback, reporter
from fastcascade._record import Record
from fastcascade._result import Result
from fastcascade._samples import Samples
from fastcascade._summary import Summary
from fastcascade._tasks import Task

logger = logging.getLogger("fastcascade")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` holds the samples that were done."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def simulate(
    model: AnyModel,
    samples: int,
    *,
    method: Method | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    start: int = 0,
    summary: bool = False,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Result:
    """Draw `samples` cascades, numbered from `start`.

    A cascade depends only on the model, the method, the seed and its number. `method` defaults to
    `MCS()`, `seed` to a fresh one that the result records, and `threads` to every core.

    `progress` is True for a bar, or a function of (done, total). `summary` keeps what the estimates
    need in place of every sample. `checkpoint` names a file that the run is saved to as it goes,
    and resumed from. `executor` is a Dask client or a `concurrent.futures` executor.
    """
    samples, start = check.whole("samples", samples, least=1), check.whole("start", start)
    check.whole("start + samples", start + samples, most=2**62 - 1)
    so_far = empty_record(checked_model(model), checked_method(method), checked_seed(seed), summary)
    stop, saver = start + samples, None if checkpoint is None else Checkpoint(checkpoint)
    if saver:
        so_far = saver.resume(so_far, start, stop, any_seed=seed is None)
    collector = Collector(so_far, start)
    collector.expect(stop)
    task = Task(so_far.method, so_far.seed, collector.stop, stop, bool(summary))
    logger.info("drawing samples %d to %d of %r by %r", task.start, stop, model, task.method)
    try:
        with pool_for(model, threads, executor) as pool, reporter(progress) as report:
            for outcome in outcomes(pool, task):
                collector.add(outcome)
                if saver:
                    saver.save_if_due(collector.record)
                report(collector.stop - start, samples)
    except KeyboardInterrupt:
        raise Interrupted(Result(collector.record())) from None
    finally:
        if saver and collector.stop > task.start:
            saver.save(collector.record())
    return Result(collector.record())


def checked_seed(seed: int | None) -> int:
    # A fresh seed fits a double exactly, so that it survives JSON and spreadsheets.
    return secrets.randbits(48) if seed is None else check.whole("seed", seed, most=2**256)


def empty_record(model: AnyModel, method: Method, seed: int, summary: bool) -> Record:
    nothing = Samples.join([])
    return Record(model, method, seed, (), Summary.of(nothing, method) if summary else nothing)
