"""The three ways to get a probability from a model, and the list of its dangerous outages."""

import math
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fastcascade._api.models import AnyModel, Model, checked_model, snapshot_model
from fastcascade._api.result import Result
from fastcascade._api.stored import result_of
from fastcascade._base import InputError, PathLike, Table, check
from fastcascade._model.grid_model import has_grid
from fastcascade._rare.bounds import Bounds, find_bounds
from fastcascade._results.record import Record, empty_record, require_rates
from fastcascade._running.study import Callback, Execution, Unfinished, draw_samples
from fastcascade._sampling.methods import MCS, Method, checked_method

if TYPE_CHECKING:
    from fastcascade._rare.estimation import StoppingRule

MAX_SECONDS, MAX_SAMPLES = 300.0, 100_000_000
TARGETS = ("probability", "risk", "frequency")


class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` that Ctrl-C raises in a run.

    Attributes
    ----------
    result : Result or ChronologicalResult
        The samples that were done.
    """

    def __init__(self, result: Any) -> None:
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
    """Draw a given number of cascades.

    A cascade depends only on the model, the method, the seed and its sample's number, and so not
    on the threads or the executor.

    Parameters
    ----------
    model : Model or CustomModel
        The model to draw from.
    samples : int
        The number of samples, at least 1.
    method : MCS, SIS, Splitting or Proposal, optional
        How they are drawn. The default is `MCS()`, plain Monte Carlo.
    seed : int, optional
        The seed of the random numbers, 0 or more. By default it is a checkpoint's, or else a fresh
        one, which the result records.
    threads : int, optional
        By default every core is used, or one for a `CustomModel`. With an executor, it is the
        number of workers to keep busy.
    progress : bool or callable, default False
        True shows a bar. A function is called with `(done, total)`, on the calling thread.
    start : int, default 0
        The number of the first sample. Runs of one seed over different numbers can be joined by
        `merge`.
    summary : bool, default False
        Whether to keep only what the estimates need, in a few megabytes, in place of every sample.
        A summary cannot give causes, what-ifs or the arrays of samples.
    checkpoint : str or path, optional
        A file that the run is saved to as it goes. The same call resumes from it.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to draw the samples, in place of this process's own threads.

    Returns
    -------
    Result
        The samples, which give estimates at any level.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its `result` has the samples that were done.

    Examples
    --------
    >>> model = fc.Model(fc.load_grid("rts24"))
    >>> result = fc.simulate(model, 100_000, method=fc.SIS(2), seed=1)
    >>> print(f"{result.probability(100):.4f}")
    0.0005

    Extend the run:

    >>> more = fc.simulate(model, 50_000, method=fc.SIS(2), seed=1, start=100_000)
    >>> fc.merge([result, more]).n_samples
    150000
    """
    samples, start = check.whole("samples", samples, least=1), check.whole("start", start)
    check.whole("start + samples", start + samples, most=2**62 - 1)
    so_far = empty_record(
        snapshot_model(model), checked_method(method), checked_seed(seed), summary
    )
    execution = Execution(threads, executor, progress, checkpoint)
    with keeping_what_is_done():
        return Result(
            draw_samples(so_far, start, start + samples, execution, any_seed=seed is None)
        )


def estimate(
    model: AnyModel,
    level: ArrayLike,
    *,
    rtol: float = 0.05,
    target: str = "probability",
    max_seconds: float | None = MAX_SECONDS,
    max_samples: int = MAX_SAMPLES,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Result:
    """Search for the outages that trigger a blackout, then sample to a given accuracy.

    This is the function for rare blackouts. Its estimates can be trusted up to the highest level
    that was asked for, and are less accurate at those that were not. The search's own samples do
    not enter the result, and it is skipped where plain Monte Carlo would be done sooner.

    Parameters
    ----------
    model : Model or CustomModel
        The model to draw from.
    level : float or array_like
        The shed in MW that counts as a blackout, or several such levels.
    rtol : float, default 0.05
        The relative standard error to reach at each level. It is above 0 and below 1.
    target : {"probability", "risk", "frequency"}, default "probability"
        The figure whose error counts. The frequency needs `outage_data` with failure rates.
    max_seconds : float or None, default 300
        The time allowed in seconds, or None for no limit. The search may take half of it.
    max_samples : int, default 100,000,000
        The most samples to draw. The search may draw as many again.
    seed, threads, progress, checkpoint, executor
        As in `simulate`.

    Returns
    -------
    Result
        Its `stopped` says how the run ended, and a spent budget also gives a warning. Its `method`
        is the `Proposal` that was learned.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its `result` has the samples that were done.

    Examples
    --------
    >>> result = fc.estimate(fc.Model(fc.load_grid("rts24")), level=400, rtol=0.05, seed=1)
    >>> p = result.probability(400)
    >>> result.stopped, p.stderr <= 0.05 * p.value
    ('rtol', True)
    """
    from fastcascade._rare.estimation import estimate_levels

    rule = checked_stopping_rule(level, rtol, target, max_seconds, max_samples)
    if rule.target == "frequency":
        require_rates(checked_model(model))
    so_far = empty_record(snapshot_model(model), MCS(), checked_seed(seed), False)
    execution = Execution(threads, executor, progress, checkpoint)
    with keeping_what_is_done():
        record = estimate_levels(so_far, rule, execution, any_seed=seed is None)
    assert isinstance(record, Record)
    return result_of(record)


def enumerate_cascades(
    model: AnyModel, level: float, *, max_states: int = 100_000, rtol: float = 0.0
) -> Bounds:
    """Find guaranteed bounds on a level's probability, without sampling.

    It follows the likeliest cascades, and stops when the bounds meet, are within `rtol`, or would
    need more than `max_states`. They are close only on small grids, or for common levels.

    Parameters
    ----------
    model : Model or CustomModel
        Any model but one with relays.
    level : float
        The shed in MW that counts as a blackout.
    max_states : int, default 100,000
        The most states to solve in one pass over the cascades.
    rtol : float, default 0
        The gap between the bounds that is small enough, as a share of the lower.

    Returns
    -------
    Bounds
        The probability's `low` and `high`, and the number of `states` behind them.
    """
    inner, level = snapshot_model(model), check.number("level", level, least=0.0)
    max_states, rtol = (
        check.whole("max_states", max_states, least=1),
        check.number("rtol", rtol, least=0.0),
    )
    return find_bounds(inner, level, max_states, rtol)


def dangerous_pairs(
    model: Model,
    level: float,
    *,
    condition: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    executor: Any = None,
) -> Table:
    """List every branch outage, and every pair, that reaches a level.

    The shed is that of `Model.solve`: under relays that of their whole cascade, and never with a
    failure by chance. Whatever is certain to fail, such as `initial_outages`, is out as well.

    Parameters
    ----------
    model : Model
        The model whose branches are taken out.
    level : float
        The least shed to list, in MW. It is above 0.
    condition : int, optional
        A row of the model's conditions. By default the case is as it stands.
    threads, progress, executor
        As in `simulate`.

    Returns
    -------
    Table
        `branches` has one row or two, and `name` has them in words. `shed` is in MW, and the
        greatest comes first. `outages` counts the branches that are out at the end. A pair is
        `minimal` unless one of its branches is listed alone.
    """
    from fastcascade._rare.dangerous_pairs import find_dangerous

    inner, level = snapshot_model(model), check.number("level", level, above=0.0)
    if not has_grid(inner):
        raise InputError("a CustomModel has no branches; use estimate, and its result's triggers")
    (row,) = inner.condition_rows(condition, 1)
    return find_dangerous(inner, level, row, Execution(threads, executor, progress, None))


def checked_stopping_rule(
    level: ArrayLike,
    rtol: float,
    target: str,
    max_seconds: float | None,
    max_samples: int,
    targets: tuple[str, ...] = TARGETS,
) -> "StoppingRule":
    from fastcascade._rare.estimation import StoppingRule

    return StoppingRule(
        check.levels(level),
        check.number("rtol", rtol, least=1e-9, below=1.0),
        check.choice("target", target, targets),
        check.whole("max_samples", max_samples, least=2),
        math.inf if max_seconds is None else check.number("max_seconds", max_seconds, above=0.0),
    )


def checked_seed(seed: int | None) -> int:
    # A fresh seed fits a double exactly, so that it survives JSON and spreadsheets.
    return secrets.randbits(48) if seed is None else check.whole("seed", seed, most=2**256)


@contextmanager
def keeping_what_is_done() -> Iterator[None]:
    try:
        yield
    except Unfinished as stop:
        raise Interrupted(result_of(stop.record)) from None
