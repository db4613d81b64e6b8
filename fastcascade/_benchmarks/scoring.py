"""Holding an estimator to a problem's truth, and its time to plain Monte Carlo's."""

import math
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import fastcascade as fc
from fastcascade._base import Estimate, InputError
from fastcascade._base.stopping import clock
from fastcascade._benchmarks.problems import Problem
from fastcascade._physics.interface import solved_states
from fastcascade._results.estimators import Z

Estimator = Callable[[Problem, int], Any]
# Plain Monte Carlo is timed in runs of about a second, until its cache no longer speeds it up.
TURN_SECONDS, MOST_TURNS, STILL_RISING = 1.0, 10, 1.05


class Run(NamedTuple):
    estimate: Estimate
    seconds: float
    states: int


def covers(estimate: Estimate, truth: Estimate) -> bool:
    """Each end of the interval is moved out by the truth's own error, in quadrature."""
    gap = truth.value - estimate.value
    reach = estimate.high - estimate.value if gap > 0 else estimate.value - estimate.low
    return abs(gap) <= math.hypot(reach, Z * truth.stderr)


def run_once(estimator: Estimator, problem: Problem, seed: int) -> Run:
    """On a new model, so that it finds no state already solved."""
    problem = replace(problem)
    fc.simulate(problem.model, 1, seed=0).cascade(0)  # to compile and to factorise
    # The estimate carries its own warning, which is counted.
    quietly = warnings.catch_warnings(action="ignore", category=fc.FastcascadeWarning)
    with quietly, solved_states() as states:
        began = clock()
        answer = estimator(problem, seed)
        seconds = clock() - began
    return Run(_as_estimate(answer, problem.name), seconds, sum(states))


def _as_estimate(answer: Any, name: str) -> Estimate:
    if isinstance(answer, Estimate):
        return answer
    with suppress(TypeError, ValueError):
        value, error = map(float, answer)
        if math.isfinite(value) and not error < 0:
            return Estimate(value, error, value - Z * error, value + Z * error, 0, 0)
    raise InputError(
        f"on {name} the estimator gave {answer!r:.60}; return an Estimate, such as "
        "result.probability(problem.level), or a value and its standard error"
    )


def plain_rate(problem: Problem, threads: int | None) -> float:
    """Samples a second, well into a long run."""
    model, samples, rates = replace(problem).model, 1000, [0.0]
    fc.simulate(model, samples, seed=0, summary=True)
    for seed in range(1, 100):
        began = clock()
        fc.simulate(model, samples, seed=seed, threads=threads, summary=True)
        seconds = clock() - began
        if seconds > TURN_SECONDS / 2:
            rates.append(samples / seconds)
            if rates[-1] < STILL_RISING * rates[-2] or len(rates) > MOST_TURNS:
                break
        samples = int(samples * min(TURN_SECONDS / seconds, 20)) + 1
    return max(rates)


def summarised(problem: Problem, runs: Iterable[Run], rate: float) -> dict[str, Any]:
    estimates, seconds, states = zip(*runs, strict=True)
    truth, values = problem.truth, np.array([x.value for x in estimates])
    # An estimator gains nothing by understating its error, or by a lucky few seeds.
    claimed = float(np.mean([x.stderr**2 for x in estimates]))
    variance = max(claimed, values.var(ddof=1) if len(values) > 1 else 0.0)
    ratio, plain = values.mean() / truth.value, truth.value * (1 - truth.value)
    return {
        "problem": problem.name,
        "coverage": float(np.mean([covers(x, truth) for x in estimates])),
        "bias": float(ratio - 1),
        "bias_stderr": math.sqrt(variance / len(values) + (ratio * truth.stderr) ** 2)
        / truth.value,
        "error": math.sqrt(variance) / truth.value,
        "warned": float(np.mean([x.warning is not None for x in estimates])),
        "seconds": float(np.mean(seconds)),
        "states": float(np.mean(states)),
        "gain": float(plain / variance / rate / np.mean(seconds)) if variance > 0 else math.nan,
        "mcs_rate": rate,
        "version": problem.version,
    }
