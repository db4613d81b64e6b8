"""The three ways to get a probability from a model, and the list of its dangerous outages."""

import math
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fastcascade._api.models import AnyModel, Model, checked_model
from fastcascade._api.result import Result
from fastcascade._base import InputError, PathLike, Table, check
from fastcascade._model.grid_model import has_grid
from fastcascade._rare.bounds import Bounds, find_bounds
from fastcascade._results.record import empty_record, require_rates
from fastcascade._running.study import Callback, Execution, Unfinished, draw_samples
from fastcascade._sampling.methods import MCS, Method, checked_method

if TYPE_CHECKING:
    from fastcascade._rare.estimation import StoppingRule

MAX_SECONDS, MAX_SAMPLES = 300.0, 100_000_000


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
    execution = Execution(threads, executor, progress, checkpoint)
    with _keeping_what_is_done():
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
    """Search for the ways to fail, then sample until the error is small or the budget is spent.

    `level` is in MW, one or several. The aim is a relative standard error up to `rtol` at each,
    in the `target`, "probability", "risk" or "frequency". The result's `stopped` says how it ended,
    and its `method` is the proposal. The search does not enter the result. The other keywords are
    `simulate`'s.
    """
    from fastcascade._rare.estimation import estimate_levels

    rule = checked_stopping_rule(level, rtol, target, max_seconds, max_samples)
    if rule.target == "frequency":
        require_rates(checked_model(model))
    so_far = empty_record(checked_model(model), MCS(), checked_seed(seed), False)
    execution = Execution(threads, executor, progress, checkpoint)
    with _keeping_what_is_done():
        return Result(estimate_levels(so_far, rule, execution, any_seed=seed is None))


def enumerate_cascades(
    model: AnyModel, level: float, *, max_states: int = 100_000, rtol: float = 0.0
) -> Bounds:
    """Guaranteed bounds on the probability of shedding at least `level` MW.

    It stops when the bounds meet, are within `rtol` of each other, or would need over `max_states`.
    """
    inner, level = checked_model(model), check.number("level", level, least=0.0)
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
    """Every branch outage, and every pair, that loses at least `level` MW; the worst first.

    The loss is `Model.solve`'s: under relays that of their whole cascade, and never with a failure
    by chance. What the model has fail for certain, such as `initial_outages`, is out as well. A
    pair is `minimal` unless one of its branches is listed alone.
    """
    from fastcascade._rare.dangerous_pairs import find_dangerous

    inner, level = checked_model(model), check.number("level", level, above=0.0)
    if not has_grid(inner):
        raise InputError("a CustomModel has no branches; use estimate, and its result's triggers")
    (row,) = inner.condition_rows(condition, 1)
    return find_dangerous(inner, level, row, Execution(threads, executor, progress, None))


def checked_stopping_rule(
    level: ArrayLike, rtol: float, target: str, max_seconds: float | None, max_samples: int
) -> "StoppingRule":
    from fastcascade._rare.estimation import StoppingRule

    return StoppingRule(
        check.levels(level),
        check.number("rtol", rtol, least=1e-9, below=1.0),
        check.choice("target", target, ("probability", "risk", "frequency")),
        check.whole("max_samples", max_samples, least=2),
        math.inf if max_seconds is None else check.number("max_seconds", max_seconds, above=0.0),
    )


def checked_seed(seed: int | None) -> int:
    # A fresh seed fits a double exactly, so that it survives JSON and spreadsheets.
    return secrets.randbits(48) if seed is None else check.whole("seed", seed, most=2**256)


@contextmanager
def _keeping_what_is_done() -> Iterator[None]:
    try:
        yield
    except Unfinished as stop:
        raise Interrupted(Result(stop.record)) from None
