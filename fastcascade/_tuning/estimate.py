"""Estimating rare levels to a given accuracy, with nothing to tune."""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastcascade import _arguments as check
from fastcascade._checkpoint import Checkpoint
from fastcascade._chunks import outcomes
from fastcascade._collector import BYTES_A_SAMPLE, Collector
from fastcascade._custom import AnyModel, checked_model
from fastcascade._errors import warn
from fastcascade._estimates import Estimate
from fastcascade._files import PathLike
from fastcascade._memory import available_memory
from fastcascade._methods import MCS
from fastcascade._overview import STOPS, checked_levels
from fastcascade._pools import Pool, pool_for
from fastcascade._progress import Callback, reporter
from fastcascade._record import Record
from fastcascade._result import Result
from fastcascade._samples import HIT_TOLERANCE
from fastcascade._simulate import Interrupted, checked_seed, empty_record
from fastcascade._tasks import Task
from fastcascade._tuning.rounds import Rounds
from fastcascade._tuning.trials import Trials

# Stopping as soon as the error looks small favours runs whose error is underestimated. So the run
# is judged only now and then, the first time at a size that the pilots chose.
FEWEST_SAMPLES = 2000
EFFECTIVE_HITS_TO_STOP = 100
LEAST_GROWTH, MOST_GROWTH = 1.25, 2.0
# An error bar that the diagnostics doubt must be this much smaller than was asked.
DOUBTED = 1.3


class _Aim(NamedTuple):
    levels: list[float]
    rtol: float
    risk: bool
    max_samples: int
    deadline: float


def estimate(
    model: AnyModel,
    level: ArrayLike,
    *,
    rtol: float = 0.05,
    target: str = "probability",
    max_seconds: float | None = 300.0,
    max_samples: int = 100_000_000,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Result:
    """Search for the ways to fail, then sample until the error is small or the budget is spent.

    `level` is in MW, one or several. The aim is a relative standard error up to `rtol` at each,
    in the `target`, "probability" or "risk". The result's `stopped` says how it ended, and its
    `method` is the proposal. The search does not enter the result. The other keywords are
    `simulate`'s.
    """
    began, levels = time.monotonic(), checked_levels(level)
    rtol = check.number("rtol", rtol, least=1e-9, below=1.0)
    risk = check.choice("target", target, ("probability", "risk")) == "risk"
    seconds = (
        math.inf if max_seconds is None else check.number("max_seconds", max_seconds, above=0.0)
    )
    max_samples = check.whole("max_samples", max_samples, least=2)
    so_far = replace(
        empty_record(checked_model(model), MCS(), checked_seed(seed), False), targets=tuple(levels)
    )
    pool = pool_for(model, threads, executor)
    saver = None if checkpoint is None else Checkpoint(checkpoint)
    levels = [level for level in levels if level <= model._most_shed + HIT_TOLERANCE]
    if not levels:
        return Result(replace(so_far, stopped="impossible"))
    if saver:
        so_far = saver.resume_estimate(so_far, any_seed=seed is None)

    # While the arrays grow, the old and the new are both held.
    most_kept = min(max_samples, available_memory() // (2 * BYTES_A_SAMPLE))
    aim, run = _Aim(levels, rtol, risk, most_kept, began + seconds), _Run(so_far, saver)
    try:
        with pool, reporter(progress) as report:
            if so_far.judged_at is None:
                run = _Run(_tuned(so_far, pool, aim, max_samples, began), saver)
            run.sample(pool, aim, report)
    except KeyboardInterrupt:
        raise Interrupted(Result(run.record())) from None
    finally:
        record = run.record()
        if saver and record.judged_at is not None:
            saver.save(record)
    _warn_of_what_is_undone(record, max(levels), from_file=bool(saver))
    return Result(record)


def _warn_of_what_is_undone(record: Record, level: float, *, from_file: bool) -> None:
    said = []
    if record.stopped in ("time", "samples"):
        budget = "max_seconds" if record.stopped == "time" else "max_samples"
        said.append(f"{STOPS[record.stopped]} Raise {budget}, or rtol.")
    hits = record.reaching(level)
    if len(hits) and (doubt := record.unseen(level, np.exp(hits.log_weight).sum()).doubt):
        said.append(f"At {level:g} MW, {doubt}. Estimate again with a larger budget.")
    if said:
        advice = "A checkpoint keeps its proposal; name a new one to search again."
        warn(" ".join(said + [advice] * from_file))


def _tuned(nothing: Record, pool: Pool, aim: _Aim, max_samples: int, began: float) -> Record:
    """With the proposal that the search leads to, and the size at which to judge it first."""
    trials = Trials(pool, nothing.seed, max_samples, (began + aim.deadline) / 2)
    rounds = Rounds(nothing.model, trials, aim.levels, risk=aim.risk, rtol=aim.rtol)
    proposal, pilots = rounds.learn(), rounds.pilots
    needed = pilots.samples_needed(aim.rtol)
    size = math.ceil(max(min(needed, pilots.spent), FEWEST_SAMPLES))
    return replace(nothing, method=proposal, judged_at=size, seconds=time.monotonic() - began)


class _Run:
    """The samples that count, drawn from the frozen proposal."""

    def __init__(self, so_far: Record, saver: Checkpoint | None) -> None:
        self._so_far, self._saver, self._collector = so_far, saver, Collector(so_far, 0)
        self.judged_at = so_far.judged_at
        self.stopped: str | None = None

    def record(self) -> Record:
        return replace(self._collector.record(), judged_at=self.judged_at, stopped=self.stopped)

    def sample(self, pool: Pool, aim: _Aim, report: Callback) -> None:
        assert self.judged_at is not None
        while self.stopped is None:
            stop = max(min(self.judged_at, aim.max_samples), self._collector.stop)
            in_time = self._draw(pool, stop, aim.deadline, report)
            record = self.record()
            shortfall = max(
                _shortfall(record.estimate(level, risk=aim.risk), aim.rtol) for level in aim.levels
            )
            if shortfall <= 1:
                self.stopped = "rtol"
            elif record.n_samples >= aim.max_samples:
                self.stopped = "samples"
            elif not in_time:
                self.stopped = "time"
            else:
                growth = min(max(1.1 * shortfall, LEAST_GROWTH), MOST_GROWTH)
                self.judged_at = math.ceil(stop * growth)

    def _draw(self, pool: Pool, stop: int, deadline: float, report: Callback) -> bool:
        """Draw the samples up to `stop`. False if the time ran out."""
        collector = self._collector
        collector.expect(stop)
        task = Task(self._so_far.method, self._so_far.seed, collector.stop, stop)
        for outcome in outcomes(pool, task):
            collector.add(outcome)
            if self._saver:
                self._saver.save_if_due(self.record)
            report(collector.stop, stop)
            if time.monotonic() > deadline:
                return False
        return True


def _shortfall(estimate: Estimate, rtol: float) -> float:
    """How many times the samples so far are needed."""
    if not estimate.value or math.isnan(estimate.stderr):
        return math.inf
    wanted = rtol / DOUBTED if estimate.warning else rtol
    return max(
        (estimate.stderr / estimate.value / wanted) ** 2, EFFECTIVE_HITS_TO_STOP / estimate.ess
    )
