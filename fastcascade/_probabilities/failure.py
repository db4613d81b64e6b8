"""How likely components are to fail: as the user says, checked but not yet tied to a grid."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._base import InputError, check


def _store(instance: object, name: str, array: np.ndarray) -> None:
    object.__setattr__(instance, name, array if array.ndim else array.item())


@dataclass(frozen=True, eq=False)
class Ramp:
    """Branch failure probabilities that rise linearly with loading.

    A branch's loading is `abs(flow) / limit`, so 90% is written 0.9. Each argument is one value,
    or one for each branch row. The defaults are only illustrative, and describe no real system.

    Parameters
    ----------
    initial : float or array_like, optional
        The probability of failing at stage 1. By default it is that of the model's `outage_data`;
        or else 0, if the model has `initial_outages`; or else 0.4 / m, for m branches in service.
    low : float or array_like, optional
        The probability of failing at each later stage, up to the loading `start`. It defaults to
        0.04 / m, or to 0 in a model with `outage_data`.
    high : float or array_like, default 0.5
        The probability of failing at each later stage, from the loading `end` on.
    start : float or array_like, default 0.9
        The loading at which the probability begins to rise.
    end : float or array_like, default 1.4
        The loading at which it reaches `high`. It is above `start`. Under redispatch with DC
        flow no loading exceeds 1, so the ramp beyond that has no effect.
    """

    initial: ArrayLike | None = None
    low: ArrayLike | None = None
    high: ArrayLike = 0.5
    start: ArrayLike = 0.9
    end: ArrayLike = 1.4

    def __post_init__(self) -> None:
        for name in ("initial", "low", "high"):
            if name == "high" or getattr(self, name) is not None:
                _store(self, name, check.probabilities(name, getattr(self, name)))
        start, end = check.values("start", self.start), check.values("end", self.end)
        if start.ndim and end.ndim and start.shape != end.shape:
            raise InputError("start and end differ in length; give one value a branch in each")
        if (start >= end).any():
            raise InputError("start is not below end; for a step, put end just above start")
        _store(self, "start", start)
        _store(self, "end", end)


def has_default_shape(ramp: Ramp) -> bool:
    default = Ramp()
    return all(
        np.array_equal(getattr(ramp, x), getattr(default, x)) for x in ("high", "start", "end")
    )


@dataclass(frozen=True, eq=False)
class Curve:
    """A tabulated failure curve, in place of a `Ramp`.

    The probability is linear between the points, and constant beyond them.

    Parameters
    ----------
    loading : array_like of shape (points,) or (branch rows, points)
        At least two values of `abs(flow) / limit`, in increasing order.
    probability : array_like of shape (points,) or (branch rows, points)
        The probability that a branch at each of those loadings fails, at any stage after the first.
    initial : float or array_like, optional
        The probability of failing at stage 1, as in `Ramp`.
    """

    loading: ArrayLike
    probability: ArrayLike
    initial: ArrayLike | None = None

    def __post_init__(self) -> None:
        loading = check.values("loading", self.loading)
        probability = check.probabilities("probability", self.probability)
        tables = {loading.ndim, probability.ndim} <= {1, 2}
        if not tables or not loading.shape[-1] == probability.shape[-1] >= 2:
            raise InputError(
                f"loading has shape {loading.shape} and probability {probability.shape}; "
                "give the same number of points in each, at least two"
            )
        if (np.diff(loading) <= 0).any():
            raise InputError("the curve's loadings do not rise; list them in increasing order")
        _store(self, "loading", loading)
        _store(self, "probability", probability)
        if self.initial is not None:
            _store(self, "initial", check.probabilities("initial", self.initial))


@dataclass(frozen=True, eq=False)
class CommonMode:
    """Components that fail together at stage 1.

    They can also fail on their own. Give a list of these as a model's `common_mode`.

    Parameters
    ----------
    probability : float
        The probability that the group is out. With a `rate`, it is the share of the time that the
        outage lasts: `rate * h / (8760 + rate * h)`, for h hours each time.
    branches, generators : iterable of int, optional
        The rows that fail.
    buses : iterable of int, optional
        Bus numbers, and not rows. Each stands for all the branches at that bus, and in
        `rank_contingencies` for its DC links too.
    loads : mapping of int to float, optional
        By bus number, the share of its load that is dropped. Only `rank_contingencies` drops it. A
        model warns that it, or a DC link, stays connected.
    name : str, optional
        What tables and reports call the group.
    rate : float, optional
        How many times a year it happens. `Result.frequency` needs this.

    Examples
    --------
    Two circuits share a tower, which fails 0.08 times a year for 11 hours:

    >>> tower = fc.CommonMode(1e-4, branches=[24, 25], name="Tower 15-21", rate=0.08)
    >>> model = fc.Model(fc.load_grid("rts24"), common_mode=[tower])
    """

    probability: float
    _: KW_ONLY
    branches: Iterable[int] = ()
    generators: Iterable[int] = ()
    buses: Iterable[int] = ()
    loads: Mapping[int, float] | Iterable[tuple[int, float]] = ()
    name: str = ""
    rate: float | None = None

    def __post_init__(self) -> None:
        probability = check.probabilities("a common mode's probability", self.probability)
        if probability.ndim:
            raise InputError("a common mode has several probabilities; give it one")
        _store(self, "probability", probability)
        if not isinstance(self.name, str):
            raise InputError(
                f"a common mode's name is of type {type(self.name).__name__}; give text"
            )
        if self.rate is not None:
            rate = check.number("a common mode's rate", self.rate, least=0.0)
            object.__setattr__(self, "rate", rate)
            if rate and not probability:
                raise InputError(
                    "a common mode has a rate but a probability of 0; if it lasts h hours, give "
                    "the probability rate * h / (8760 + rate * h)"
                )
        members: dict[str, Any] = {"branch": "branches", "generator": "generators", "bus": "buses"}
        for thing, name in members.items():
            rows = check.rows(thing, getattr(self, name), 2**62)
            object.__setattr__(self, name, tuple(rows.tolist()))
        object.__setattr__(self, "loads", checked_loads(self.loads))
        if not (self.branches or self.generators or self.buses or self.loads):
            raise InputError("a common mode is empty; give it branches, generators or buses")


def checked_loads(given: Any) -> tuple[tuple[int, float], ...]:
    """Each bus's number, with the share of its load that is dropped."""
    try:
        pairs = dict(given).items()
    except (TypeError, ValueError):
        raise InputError(
            f"loads is {given!r:.40}; give {{bus number: share of its load}}"
        ) from None
    shares = {
        check.whole("a bus of loads", bus): check.number("a share of loads", x, above=0.0)
        for bus, x in pairs
    }
    if max(shares.values(), default=0) > 1:
        raise InputError("a share of loads is above 1; give 1 for all of a bus's load, and not MW")
    return tuple(sorted(shares.items()))
