"""Chronological simulation."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._api.chronological_result import ChronologicalResult
from fastcascade._api.models import Model, checked_model
from fastcascade._api.studies import (
    MAX_SAMPLES,
    MAX_SECONDS,
    checked_seed,
    checked_stopping_rule,
    keeping_what_is_done,
)
from fastcascade._base import InputError, PathLike, check, warn
from fastcascade._model.chronological_model import ChronologicalModel, in_time
from fastcascade._results.blackouts import FIGURES
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._running.study import Callback, Execution, draw_samples


def chronological(
    model: Model,
    replications: int | None = None,
    *,
    level: ArrayLike | None = None,
    rtol: float | None = None,
    target: str | None = None,
    max_seconds: float | None = MAX_SECONDS,
    max_samples: int = MAX_SAMPLES,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    start: int = 0,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> ChronologicalResult:
    """Follow the grid through time: failures, cascades, restoration, repairs and storage.

    A *replication* goes once through the model's conditions in their order, or through its load
    profile, an hour for each entry. With neither, the case lasts 8,760 hours.

    Give a number of `replications`, or else a `level` and an accuracy. Where replications would
    seldom reach that level, the run searches for its triggers as `estimate` does, and weighs
    samples of only the times around them.

    Parameters
    ----------
    model : Model
        It needs `outage_data` with failure rates and repair times.
    replications : int, optional
        The number to run, at least 1.
    level : float or array_like, optional
        The shed in MW that counts as a blackout, or several such levels. With an `rtol` it is by
        default any loss of load. With `replications` it only chooses the levels that are shown.
    rtol : float, default 0.05
        The relative standard error to reach at each level. It cannot go with `replications`.
    target : {"frequency", "lolh", "lole", "eens"}, default "frequency"
        The figure whose error counts.
    max_seconds, max_samples
        The budgets of a run to an `rtol`, as in `estimate`.
    seed, threads, progress, checkpoint, executor
        As in `simulate`. One seed gives one answer on any threads or executor.
    start : int, default 0
        The number of the first replication. Runs of one seed over different numbers can be joined
        by `merge`.

    Returns
    -------
    ChronologicalResult
        Its figures are for one replication, at any level.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its `result` has the replications that were done.

    Examples
    --------
    >>> grid = fc.load_grid("rts24")
    >>> data, year = fc.load_outage_data("rts79", grid), fc.load_profile("rts79")
    >>> model = fc.Model(grid, outage_data=data, load_profile=year)
    >>> run = fc.chronological(model, 2000, seed=1)
    >>> print(f"{run.frequency():.0f} blackouts, {run.lolh():.0f} hours and {run.eens():.2g} MWh")
    2 blackouts, 10 hours and 1.3e+03 MWh
    """
    from fastcascade._rare.estimation import estimate_levels

    inner, start = chronological_model(model), check.whole("start", start)
    execution = Execution(threads, executor, progress, checkpoint)
    nothing = ChronologicalRecord.empty(inner, checked_seed(seed), [])
    if replications is None:
        if level is None and rtol is None:
            raise InputError("give a number of replications, or a level and an rtol")
        refuse({"start": start or None}, "the run is to an accuracy")
        rule = checked_stopping_rule(
            LOSS_OF_LOAD if level is None else level,
            0.05 if rtol is None else rtol,
            "frequency" if target is None else target,
            max_seconds,
            max_samples,
            FIGURES,
        )
        with keeping_what_is_done():
            record = estimate_levels(nothing, rule, execution, any_seed=seed is None)
        assert isinstance(record, ChronologicalRecord)
        return ChronologicalResult(record)
    aims = given_aims(rtol, target, max_seconds, max_samples)
    refuse(aims, "replications fixes the size of the run")
    stop = start + check.whole("replications", replications, least=1)
    check.whole("start + replications", stop, most=2**62 - 1)
    levels = () if level is None else tuple(check.levels(level))
    with keeping_what_is_done():
        record = draw_samples(nothing, start, stop, execution, any_seed=seed is None)
    return ChronologicalResult(replace(record, targets=levels, judged_at=None))


def chronological_model(model: object) -> ChronologicalModel:
    inner = in_time(checked_model(model))
    warn(*inner.diagnostics())
    return inner


def given_aims(
    rtol: float | None, target: str | None, max_seconds: float | None, max_samples: int
) -> dict[str, Any]:
    """The budgets count as given unless they are the defaults."""
    return {
        "rtol": rtol,
        "target": target,
        "max_seconds": None if max_seconds == MAX_SECONDS else max_seconds,
        "max_samples": None if max_samples == MAX_SAMPLES else max_samples,
    }


def refuse(keywords: dict[str, Any], why: str) -> None:
    for name, value in keywords.items():
        if value is not None:
            raise InputError(f"{why}, so {name} would have no effect; leave it out")
