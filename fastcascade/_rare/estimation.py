"""Estimating rare levels to a given accuracy, with nothing to tune."""

import math
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

from fastcascade._base import Estimate, warn
from fastcascade._base.memory import available_memory
from fastcascade._base.stopping import OutOfTime, clock, time_limit
from fastcascade._model.interface import CascadeModel
from fastcascade._rare import tuning
from fastcascade._rare.adaptation import Adaptation
from fastcascade._rare.budget import SearchBudget
from fastcascade._rare.in_time import looking_ahead, replications_needed
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.record import BaseRecord
from fastcascade._running.checkpoint import Checkpoint
from fastcascade._running.collector import bytes_a_sample, collector_for
from fastcascade._running.pools import Pool, outcomes, pool_for
from fastcascade._running.study import Callback, Execution, Unfinished, dispatch_ahead, reporter
from fastcascade._running.tasks import Task
from fastcascade._sampling.cascades import HIT_TOLERANCE

SEARCHED_FOR = {"lolh": "probability", "lole": "frequency", "eens": "risk"}


class StoppingRule(NamedTuple):
    levels: list[float]
    rtol: float
    target: str  # probability, risk or frequency; or a figure of a chronological run
    max_samples: int
    max_seconds: float


def estimate_levels(
    so_far: BaseRecord, rule: StoppingRule, execution: Execution, *, any_seed: bool
) -> BaseRecord:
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
                run = Run(as_replications(so_far, pool, rule) or tuned(so_far, pool, rule), saver)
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
    samples = min(rule.max_samples, tuning.USUAL_SAMPLES)
    dispatch_ahead(model, execution, samples, rule.max_seconds / 4)
    return clock() - began


def start_clock(pool: Pool, seconds: float) -> float:
    """The deadline."""
    if seconds < math.inf:
        pool.warm_up()
    return clock() + seconds


def within_reach(rule: StoppingRule, model: CascadeModel) -> StoppingRule:
    return rule._replace(levels=[x for x in rule.levels if x <= model.max_shed + HIT_TOLERANCE])


def _warn_of_what_is_undone(record: BaseRecord, level: float, *, from_file: bool) -> None:
    weight, found = record.weight_reaching(level), record.stopped_short
    if weight and (missed := record.missed_triggers(level, weight).diagnostic):
        found.append(missed.about(f"at {level:g} MW, ", "estimate again with a larger budget"))
    if found and from_file:
        advice = "a checkpoint keeps its proposal, so name a new one to search again"
        found[-1] = found[-1].about("", f"{found[-1].remedy.rstrip('.')}; {advice}")
    warn(*found)


def as_replications(nothing: BaseRecord, pool: Pool, rule: StoppingRule) -> BaseRecord | None:
    """A chronological run with the size at which to judge it first, if it needs no search."""
    if not isinstance(nothing, ChronologicalRecord):
        return None
    began, deadline = clock(), clock() + rule.max_seconds / 4
    size = replications_needed(nothing, pool, rule.levels, rule.target, rule.rtol, deadline)
    return None if size is None else replace(nothing, judged_at=size, seconds=clock() - began)


def tuned(nothing: BaseRecord, pool: Pool, rule: StoppingRule) -> BaseRecord:
    """With the proposal that the search leads to, and the size at which to judge it first."""
    began = clock()
    budget = SearchBudget(pool, nothing.seed, rule.max_samples, began + rule.max_seconds / 2)
    target = SEARCHED_FOR.get(rule.target, rule.target)
    rounds = Adaptation(nothing.model, budget, rule.levels, target=target, rtol=rule.rtol)
    proposal, pilots = rounds.learn(), rounds.pilots
    if isinstance(nothing, ChronologicalRecord):
        proposal = looking_ahead(proposal, nothing.model)
    needed = pilots.samples_needed(rule.rtol)
    size = math.ceil(max(min(needed, pilots.spent), tuning.MIN_SAMPLES))
    states, seconds = tuple(budget.states.tolist()), clock() - began
    return replace(nothing, method=proposal, judged_at=size, states=states, seconds=seconds)


class Run:
    """The samples that count, drawn from the frozen proposal."""

    def __init__(self, so_far: BaseRecord, saver: Checkpoint | None) -> None:
        self._so_far, self._saver, self._collector = so_far, saver, collector_for(so_far, 0)
        self.judged_at = so_far.judged_at
        self.stopped: str | None = None

    def record(self) -> BaseRecord:
        return replace(self._collector.record(), judged_at=self.judged_at, stopped=self.stopped)

    def sample(self, pool: Pool, rule: StoppingRule, deadline: float, report: Callback) -> None:
        assert self.judged_at is not None
        while self.stopped is None:
            stop = max(min(self.judged_at, rule.max_samples), self._collector.stop)
            in_time = self._draw(pool, stop, deadline, report)
            record = self.record()
            shortfall = max(
                _shortfall(record.aimed_at(level, rule.target), rule.rtol) for level in rule.levels
            )
            most = math.inf
            if shortfall <= 1 and in_time and stop < min(tuning.CURVE_SAMPLES, rule.max_samples):
                shortfall, most = _shortfall_below(record, max(rule.levels)), tuning.CURVE_SAMPLES
            if shortfall <= 1:
                self.stopped = "rtol"
            elif record.n_samples >= rule.max_samples:
                self.stopped = "samples"
            elif not in_time:
                self.stopped = "time"
            else:
                growth = max(tuning.SPARE_SAMPLES * shortfall, tuning.MIN_GROWTH)
                self.judged_at = math.ceil(min(stop * min(growth, tuning.MAX_GROWTH), most))

    def _draw(self, pool: Pool, stop: int, deadline: float, report: Callback) -> bool:
        """Draw the samples up to `stop`. False if the time ran out."""
        collector = self._collector
        collector.expect(stop)
        task = Task.of(self._so_far, collector.stop, stop)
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


def _shortfall_below(record: BaseRecord, level: float) -> float:
    """The same for the curve below a level, which needs only an error bar that can be trusted."""
    if isinstance(record, ChronologicalRecord) or record.search is None:
        return 0.0
    curve = [record.aimed_at(share * level, "probability") for share in tuning.CURVE]
    return max(2.0 if x.warning else tuning.CURVE_HITS / x.ess for x in curve)


def _shortfall(estimate: Estimate, rtol: float) -> float:
    """How many times the samples so far are needed."""
    if not estimate.value or math.isnan(estimate.stderr):
        return math.inf
    wanted = rtol / tuning.UNTRUSTED_FACTOR if estimate.warning else rtol
    return max(
        (estimate.stderr / estimate.value / wanted) ** 2,
        tuning.EFFECTIVE_HITS_TO_STOP / estimate.ess,
    )
