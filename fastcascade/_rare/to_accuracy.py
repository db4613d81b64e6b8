"""Estimating rare levels to a given accuracy, with nothing to tune."""

import math
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base.errors import warn
from fastcascade._base.estimate import Estimate
from fastcascade._base.memory import available_memory
from fastcascade._base.stopping import OutOfTime, clock, time_limit
from fastcascade._model.interface import CascadeModel
from fastcascade._rare.rounds import Rounds
from fastcascade._rare.trials import Trials
from fastcascade._results.record import STOPS, Record
from fastcascade._running.checkpoint import Checkpoint
from fastcascade._running.chunks import outcomes
from fastcascade._running.collector import Collector, bytes_a_sample
from fastcascade._running.pools import Pool, pool_for
from fastcascade._running.progress import Callback, reporter
from fastcascade._running.study import Machines, Unfinished
from fastcascade._running.tasks import Task
from fastcascade._sampling.cascades import HIT_TOLERANCE

# Stopping as soon as the error looks small favours runs whose error is underestimated. So the run
# is judged only now and then, the first time at a size that the pilots chose.
FEWEST_SAMPLES = 2000
EFFECTIVE_HITS_TO_STOP = 100
LEAST_GROWTH, MOST_GROWTH = 1.25, 2.0
# An error bar that the diagnostics doubt must be this much smaller than was asked.
DOUBTED = 1.3


class Aim(NamedTuple):
    levels: list[float]
    rtol: float
    target: str  # probability, risk or frequency
    max_samples: int
    max_seconds: float


def estimate_levels(so_far: Record, aim: Aim, machines: Machines, *, any_seed: bool) -> Record:
    """`so_far` is empty. With `any_seed`, a checkpoint's seed takes the place of its own."""
    model = so_far.model
    so_far = replace(so_far, targets=tuple(aim.levels))
    pool = pool_for(model, machines.threads, machines.executor)
    saver = None if machines.checkpoint is None else Checkpoint(machines.checkpoint)
    aim = within_reach(aim, model)
    if not aim.levels:
        return replace(so_far, stopped="impossible")
    if saver:
        so_far = saver.resume_estimate(so_far, any_seed=any_seed)

    # While the arrays grow, the old and the new are both held.
    most_kept = min(aim.max_samples, available_memory() // (2 * bytes_a_sample(so_far)))
    run = Run(so_far, saver)
    try:
        with pool, reporter(machines.progress) as report:
            deadline = start_clock(pool, aim.max_seconds)
            if so_far.judged_at is None:
                run = Run(tuned(so_far, pool, aim), saver)
            run.sample(pool, aim._replace(max_samples=most_kept), deadline, report)
    except KeyboardInterrupt:
        raise Unfinished(run.record()) from None
    finally:
        record = run.record()
        if saver and record.judged_at is not None:
            saver.save(record)
    _warn_of_what_is_undone(record, max(aim.levels), from_file=bool(saver))
    return record


def start_clock(pool: Pool, seconds: float) -> float:
    """The deadline."""
    if seconds < math.inf:
        pool.warm_up()
    return clock() + seconds


def within_reach(aim: Aim, model: CascadeModel) -> Aim:
    return aim._replace(levels=[x for x in aim.levels if x <= model.most_shed + HIT_TOLERANCE])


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


def tuned(nothing: Record, pool: Pool, aim: Aim) -> Record:
    """With the proposal that the search leads to, and the size at which to judge it first."""
    began = clock()
    trials = Trials(pool, nothing.seed, aim.max_samples, began + aim.max_seconds / 2)
    rounds = Rounds(nothing.model, trials, aim.levels, target=aim.target, rtol=aim.rtol)
    proposal, pilots = rounds.learn(), rounds.pilots
    needed = pilots.samples_needed(aim.rtol)
    size = math.ceil(max(min(needed, pilots.spent), FEWEST_SAMPLES))
    states, seconds = tuple(trials.states.tolist()), clock() - began
    return replace(nothing, method=proposal, judged_at=size, states=states, seconds=seconds)


class Run:
    """The samples that count, drawn from the frozen proposal."""

    def __init__(self, so_far: Record, saver: Checkpoint | None) -> None:
        self._so_far, self._saver, self._collector = so_far, saver, Collector(so_far, 0)
        self.judged_at = so_far.judged_at
        self.stopped: str | None = None

    def record(self) -> Record:
        return replace(self._collector.record(), judged_at=self.judged_at, stopped=self.stopped)

    def sample(self, pool: Pool, aim: Aim, deadline: float, report: Callback) -> None:
        assert self.judged_at is not None
        while self.stopped is None:
            stop = max(min(self.judged_at, aim.max_samples), self._collector.stop)
            in_time = self._draw(pool, stop, deadline, report)
            record = self.record()
            shortfall = max(
                _shortfall(_aimed_at(record, level, aim.target), aim.rtol) for level in aim.levels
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
        with suppress(OutOfTime), time_limit(deadline), closing(outcomes(pool, task)) as coming:
            for outcome in coming:
                collector.add(outcome)
                if self._saver:
                    self._saver.save_if_due(self.record)
                report(collector.stop, stop)
                if clock() > deadline:
                    return False
            return True
        return False


def _aimed_at(record: Record, level: float, target: str) -> Estimate:
    # At level 0 the frequency is 0 with no error, which has no relative error either.
    if target == "frequency" and level > HIT_TOLERANCE:
        return record.frequency(level)
    return record.estimate(level, risk=target == "risk")


def _shortfall(estimate: Estimate, rtol: float) -> float:
    """How many times the samples so far are needed."""
    if not estimate.value or math.isnan(estimate.stderr):
        return math.inf
    wanted = rtol / DOUBTED if estimate.warning else rtol
    return max(
        (estimate.stderr / estimate.value / wanted) ** 2, EFFECTIVE_HITS_TO_STOP / estimate.ess
    )
