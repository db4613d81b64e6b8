"""Standard problems for rare cascades, with known probabilities, and a score for any estimator."""

from collections.abc import Callable, Iterable
from typing import Any

from fastcascade._base import InputError, Table, check
from fastcascade._benchmarks import scoring
from fastcascade._benchmarks.problems import QUICK, Problem, all_problems, named
from fastcascade._running.study import Callback, reporter

__all__ = ["Problem", "problems", "score"]


def problems() -> dict[str, Problem]:
    """List the benchmark problems.

    Returns
    -------
    dict of str to Problem
        Each by its name. No grid is read until a problem's `model` is used.

    Examples
    --------
    >>> from fastcascade import benchmarks
    >>> problem = benchmarks.problems()["rts24"]
    >>> problem.level, f"{problem.truth:.0e}"
    (823.0, '1e-06')
    """
    return all_problems()


def score(
    estimator: Callable[[Problem, int], Any],
    names: Iterable[str] | str | None = None,
    seeds: int | Iterable[int] = 20,
    *,
    threads: int | None = None,
    progress: bool | Callback = False,
) -> Table:
    """Run an estimator on some problems, and hold its answers to their truths.

    Parameters
    ----------
    estimator : callable
        `estimator(problem, seed)` estimates the probability that `problem.model` reaches
        `problem.level`. It returns an `Estimate`, or a value and its standard error. Each call
        gets a new model, whose cache is empty, and all its time counts, any search included.
    names : str or iterable of str, optional
        The problems. By default they are five quick ones on bundled grids.
    seeds : int or iterable of int, default 20
        How many seeds, from 1 on; or the seeds themselves.
    threads : int, optional
        The threads on which plain Monte Carlo is timed, by default one a core. For a fair gain,
        give the number that the estimator uses.
    progress : bool or callable, default False
        True shows a bar. A function is called with the runs done and the runs in all.

    Returns
    -------
    Table
        A row for each `problem`, with its `version`. `coverage` is the share of the 95% intervals
        that cover the truth, allowing for the truth's own error, and `warned` the share that have
        a warning. `bias` is the mean estimate over the truth, less 1, and `bias_stderr` is its
        standard error. `error` is one run's relative standard error, as claimed or as the seeds
        scatter, whichever is more. `seconds` and `states` are a run's means; the states are those
        that this process solved afresh, outside `compiled`. `gain` is the time that plain Monte
        Carlo would need for that error, at `mcs_rate` samples a second, over `seconds`.
    """
    if not callable(estimator):
        raise InputError("the estimator is not a function; give one of (problem, seed)")
    chosen = named(QUICK if names is None else [names] if isinstance(names, str) else names)
    if not isinstance(seeds, Iterable):
        seeds = range(1, 1 + check.whole("seeds", seeds, least=1))
    if not (seeds := [check.whole("a seed", seed) for seed in seeds]):
        raise InputError("there are no seeds; give a number of them, or a list")
    threads = None if threads is None else check.whole("threads", threads, least=1)
    rows: list[dict[str, Any]] = []
    with reporter(progress, "Scoring") as report:
        for problem in chosen:
            runs = []
            for seed in seeds:
                runs.append(scoring.run_once(estimator, problem, seed))
                report(len(rows) * len(seeds) + len(runs), len(chosen) * len(seeds))
            rows.append(scoring.summarised(problem, runs, scoring.plain_rate(problem, threads)))
    return Table({column: [row[column] for row in rows] for column in rows[0]})
