"""Estimating rare levels to a given accuracy, with nothing to tune."""

import math
import time
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fastcascade import _arguments as check
from fastcascade._chunks import outcomes
from fastcascade._collector import BYTES_A_SAMPLE, Collector, available_memory
from fastcascade._custom import AnyModel, checked_model
from fastcascade._errors import warn
from fastcascade._estimates import Estimate
from fastcascade._methods import MCS
from fastcascade._overview import STOPS, checked_levels
from fastcascade._pools import pool_for
from fastcascade._progress import Callback, reporter
from fastcascade._result import Result
from fastcascade._samples import HIT_TOLERANCE
from fastcascade._simulate import Interrupted, checked_seed, empty_record
from fastcascade._tasks import Task
from fastcascade._tuning.pilots import Pilots

# Stopping as soon as the error looks small favours runs whose error is underestimated. So the run
# is judged only now and then, the first time at a size that the pilots chose.
FEWEST_SAMPLES = 2000
EFFECTIVE_HITS_TO_STOP = 100
LEAST_GROWTH, MOST_GROWTH = 1.25, 2.0
# An error bar that the diagnostics doubt must be this much smaller than was asked.
DOUBTED = 1.3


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
    executor: Any = None,
) -> Result:
    """Learn a proposal in pilot runs, then sample until the error is small or the budget is spent.

    `level` is in MW, one or several. The aim is a relative standard error up to `rtol` at each,
    in the `target`, "probability" or "risk". The result's `stopped` says how it ended, and its
    `method` is the proposal. Pilots do not enter the result. The other keywords are `simulate`'s.
    """
    began, levels = time.monotonic(), checked_levels(level)
    rtol = check.number("rtol", rtol, least=1e-9, below=1.0)
    risk = check.choice("target", target, ("probability", "risk")) == "risk"
    seconds = (
        math.inf if max_seconds is None else check.number("max_seconds", max_seconds, above=0.0)
    )
    max_samples = check.whole("max_samples", max_samples, least=2)
    nothing = replace(
        empty_record(checked_model(model), MCS(), checked_seed(seed), False), targets=tuple(levels)
    )
    pool = pool_for(model, threads, executor)
    levels = [level for level in levels if level <= model._most_shed + HIT_TOLERANCE]
    if not levels:
        return Result(replace(nothing, stopped="impossible"))

    # While the arrays grow, the old and the new are both held.
    max_samples = min(max_samples, available_memory() // (2 * BYTES_A_SAMPLE))
    collector, stopped = Collector(nothing, 0), None
    try:
        with pool, reporter(progress) as report:
            pilots = Pilots(model, pool, levels, risk=risk, seed=nothing.seed)
            proposal = pilots.learn(rtol, max_samples, began + seconds / 2)
            collector = Collector(
                replace(nothing, method=proposal, seconds=time.monotonic() - began), 0
            )
            size = max(
                min(pilots.relative_variance.max(initial=0.0) / rtol**2, pilots.spent),
                FEWEST_SAMPLES,
            )
            while stopped is None:
                stop = min(math.ceil(size), max_samples)
                collector.expect(stop)
                for outcome in outcomes(pool, Task(proposal, nothing.seed, collector.stop, stop)):
                    collector.add(outcome)
                    report(collector.stop, stop)
                    if time.monotonic() > began + seconds:
                        stopped = "time"
                        break
                record = collector.record()
                shortfall = max(
                    _shortfall(record.estimate(level, risk=risk), rtol) for level in levels
                )
                if shortfall <= 1:
                    stopped = "rtol"
                elif collector.stop == max_samples:
                    stopped = "samples"
                size = stop * min(max(1.1 * shortfall, LEAST_GROWTH), MOST_GROWTH)
    except KeyboardInterrupt:
        raise Interrupted(Result(collector.record())) from None
    if stopped != "rtol":
        warn(
            f"{STOPS[stopped]} Raise max_{'seconds' if stopped == 'time' else 'samples'}, or rtol."
        )
    return Result(replace(collector.record(), stopped=stopped))


def _shortfall(estimate: Estimate, rtol: float) -> float:
    """How many times the samples so far are needed."""
    if not estimate.value or math.isnan(estimate.stderr):
        return math.inf
    wanted = rtol / DOUBTED if estimate.warning else rtol
    return max(
        (estimate.stderr / estimate.value / wanted) ** 2, EFFECTIVE_HITS_TO_STOP / estimate.ess
    )
