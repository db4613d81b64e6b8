"""Estimating rare levels to a given accuracy, with nothing to tune."""

import math
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import Estimate, warn
from fastcascade._base.memory import available_memory
from fastcascade._base.stopping import OutOfTime, clock, time_limit
from fastcascade._model.interface import CascadeModel
from fastcascade._rare.adaptation import Adaptation
from fastcascade._rare.budget import SearchBudget
from fastcascade._results.record import Record
from fastcascade._running.checkpoint import Checkpoint
from fastcascade._running.collector import Collector, bytes_a_sample
from fastcascade._running.pools import Pool, outcomes, pool_for
from fastcascade._running.study import Callback, Execution, Unfinished, dispatch_ahead, reporter
from fastcascade._running.tasks import Task
from fastcascade._sampling.cascades import HIT_TOLERANCE

# Stopping as soon as the error looks small favours runs whose error is underestimated. So the run
# is judged only now and then, the first time at a size that the pilots chose.
MIN_SAMPLES = 2000
EFFECTIVE_HITS_TO_STOP = 100
MIN_GROWTH, MAX_GROWTH = 1.25, 2.0
# An error bar that the diagnostics doubt must be this much smaller than was asked.
UNTRUSTED_FACTOR = 1.3


USUAL_SAMPLES = 100_000  # a search and its run seldom draw fewer


class StoppingRule(NamedTuple):
    levels: list[float]
    rtol: float
    target: str  # probability, risk or frequency
    max_samples: int
    max_seconds: float


def estimate_levels(
    so_far: Record, rule: StoppingRule, execution: Execution, *, any_seed: bool
) -> Record:
    """`so_far` is empty. With `any_seed`, a checkpoint's seed takes the place of its own."""
    model = so_far.model
    so_far = replace(so_far, targets=tuple(rule.levels))
    pool = pool_for(model, execution.threads, execution.executor)
    saver = None if execution.checkpoint is None else Checkpoint(execution.checkpoint)
    rule = within_reach(rule, model)
    if not rule.levels:
        return replace(so_far, stopped="impossible")
    if saver:
        so_far = saver.resume_estimate(so_far, any_seed=any_seed)

    # While the arrays grow, the old and the new are both held.
    most_kept = min(rule.max_samples, available_memory() // (2 * bytes_a_sample(so_far)))
    run = Run(so_far, saver)
    try:
        spent = dispatch_before_search(model, execution, rule)
        with pool, reporter(execution.progress) as report:
            deadline = start_clock(pool, rule.max_seconds - spent)
            if so_far.judged_at is None:
                run = Run(tuned(so_far, pool, rule), saver)
            run.sample(pool, rule._replace(max_samples=most_kept), deadline, report)
    except KeyboardInterrupt:
        raise Unfinished(run.record()) from None
    finally:
        record = run.record()
        if saver and record.judged_at is not None:
            saver.save(record)
    _warn_of_what_is_undone(record, max(rule.levels), from_file=bool(saver))
    return record


def dispatch_before_search(model: CascadeModel, execution: Execution, rule: StoppingRule) -> float:
    """Return the seconds that it took, which are at most about a quarter of those allowed."""
    began = clock()
    dispatch_ahead(model, execution, min(rule.max_samples, USUAL_SAMPLES), rule.max_seconds / 4)
    return clock() - began


def start_clock(pool: Pool, seconds: float) -> float:
    """The deadline."""
    if seconds < math.inf:
        pool.warm_up()
    return clock() + seconds


def within_reach(rule: StoppingRule, model: CascadeModel) -> StoppingRule:
    return rule._replace(levels=[x for x in rule.levels if x <= model.max_shed + HIT_TOLERANCE])


def _warn_of_what_is_undone(record: Record, level: float, *, from_file: bool) -> None:
    hits, found = record.reaching(level), record.stopped_short
    if len(hits) and (
        missed := record.missed_triggers(level, np.exp(hits.log_weight).sum()).diagnostic
    ):
        found.append(missed.about(f"at {level:g} MW, ", "estimate again with a larger budget"))
    if found and from_file:
        advice = "a checkpoint keeps its proposal, so name a new one to search again"
        found[-1] = found[-1].about("", f"{found[-1].remedy.rstrip('.')}; {advice}")
    warn(*found)


def tuned(nothing: Record, pool: Pool, rule: StoppingRule) -> Record:
    """With the proposal that the search leads to, and the size at which to judge it first."""
    began = clock()
    budget = SearchBudget(pool, nothing.seed, rule.max_samples, began + rule.max_seconds / 2)
    rounds = Adaptation(nothing.model, budget, rule.levels, target=rule.target, rtol=rule.rtol)
    proposal, pilots = rounds.learn(), rounds.pilots
    needed = pilots.samples_needed(rule.rtol)
    size = math.ceil(max(min(needed, pilots.spent), MIN_SAMPLES))
    states, seconds = tuple(budget.states.tolist()), clock() - began
    return replace(nothing, method=proposal, judged_at=size, states=states, seconds=seconds)


class Run:
    """The samples that count, drawn from the frozen proposal."""

    def __init__(self, so_far: Record, saver: Checkpoint | None) -> None:
        self._so_far, self._saver, self._collector = so_far, saver, Collector(so_far, 0)
        self.judged_at = so_far.judged_at
        self.stopped: str | None = None

    def record(self) -> Record:
        return replace(self._collector.record(), judged_at=self.judged_at, stopped=self.stopped)

    def sample(self, pool: Pool, rule: StoppingRule, deadline: float, report: Callback) -> None:
        assert self.judged_at is not None
        while self.stopped is None:
            stop = max(min(self.judged_at, rule.max_samples), self._collector.stop)
            in_time = self._draw(pool, stop, deadline, report)
            record = self.record()
            shortfall = max(
                _shortfall(_aimed_at(record, level, rule.target), rule.rtol)
                for level in rule.levels
            )
            if shortfall <= 1:
                self.stopped = "rtol"
            elif record.n_samples >= rule.max_samples:
                self.stopped = "samples"
            elif not in_time:
                self.stopped = "time"
            else:
                growth = min(max(1.1 * shortfall, MIN_GROWTH), MAX_GROWTH)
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
    wanted = rtol / UNTRUSTED_FACTOR if estimate.warning else rtol
    return max(
        (estimate.stderr / estimate.value / wanted) ** 2, EFFECTIVE_HITS_TO_STOP / estimate.ess
    )
