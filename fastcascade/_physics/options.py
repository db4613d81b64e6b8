"""The options of a model that shape its physics."""

from dataclasses import dataclass
from typing import Any

from fastcascade._base import Floats, InputError, check
from fastcascade._base.options import Effect, choice, number, option


@dataclass(frozen=True)
class Relays:
    """A response in which overloaded branches heat up and trip in turn.

    No operator acts. Give it as a model's `response`. It takes the place of the failure curve, if
    the `Ramp` leaves `low`, `high`, `start` and `end` at their defaults.

    Parameters
    ----------
    seconds : float, default 15
        The time in which a branch at 150% of its limit trips, from cold. It is above 0.
    ramp : float, default 0.05
        The share of its capacity, from 0 to 1, by which a unit can move to balance its island.
        Any unit can move by 1 MW.
    horizon : float, default 900
        The seconds from the first failures after which no relay trips.
    """

    seconds: float = 15.0
    ramp: float = 0.05
    horizon: float = 900.0

    def __post_init__(self) -> None:
        for name, value in {
            "seconds": check.number("seconds", self.seconds, above=0.0, below=1e9),
            "ramp": float(check.values("ramp", check.number("ramp", self.ramp), most=1.0)),
            "horizon": check.number("horizon", self.horizon, least=0.0),
        }.items():
            object.__setattr__(self, name, value)


def _limits(name: str, given: Any, n_branches: int) -> Floats:
    limits = check.values(name, given, finite=False)
    if limits.shape != (n_branches,):
        raise InputError(
            f"limits has shape {limits.shape}; give MW for each of the {n_branches} branch rows "
            "(those out of service too), with inf for no limit"
        )
    if not limits.all():
        raise InputError(f"limits[{limits.argmin()}] is 0; give MW above 0, or inf for no limit")
    return limits


def _rating_scale(name: str, given: Any, n_branches: int) -> float | Floats:
    if not hasattr(given, "__iter__") or isinstance(given, str):
        return check.number(name, given, above=0.0, below=1e9)
    factors = check.by_branch(name, given, n_branches)
    for extreme in (factors.min(initial=1.0), factors.max(initial=1.0)):
        check.number(f"a factor of {name}", extreme, above=0.0, below=1e9)
    return factors


@dataclass(frozen=True, eq=False)
class PhysicsOptions:
    response: str | Relays  # declared in `Options`, above the table of responses
    flow: str = choice(
        "dc",
        Effect.PHYSICS,
        ("dc", "ac"),
        """The power flow. With ac there are losses, reactive limits, under-voltage load shedding
        and voltage collapse, and limits are in MVA.""",
    )
    margin: float | None = number(
        None,
        Effect.PHYSICS,
        "Raise each limit to at least this multiple, of 1 or more, of the branch's base flow.",
        least=1.0,
    )
    load_scale: float = number(
        1.0, Effect.PHYSICS, "Multiply all demand. The factor is above 0.", above=0.0, below=1e9
    )
    rating_scale: float | Floats = option(
        1.0,
        Effect.PHYSICS,
        "float, array_like or mapping",
        "Multiply the ratings. Give one factor above 0, one for each branch row, or {row: factor}.",
        _rating_scale,
        flag=float,
    )
    rating: str = choice("A", Effect.PHYSICS, ("A", "B", "C"), "Which rating is the limit.")
    limits: Floats | None = option(
        None,
        Effect.PHYSICS,
        "array_like",
        """The limit of each branch row in MW, or inf for none. These are above 0 and are used as
        they are, and so cannot go with `margin`.""",
        _limits,
    )
    dispatch: str = choice(
        "case",
        Effect.PHYSICS,
        ("case", "economic", "secure"),
        """The base outputs. They are the case's own, the cheapest within the ratings, or the
        cheapest that are also secure against single branch outages (N-1).""",
    )
    emergency_rating: str | None = choice(
        None,
        Effect.PHYSICS,
        ("A", "B", "C"),
        """A secure dispatch's limit after an outage. It goes only with `dispatch="secure"`, and by
        default is the same as `rating`.""",
    )
    shed_penalty: float = number(
        100.0,
        Effect.PHYSICS,
        "The cost of shedding a MW, where moving a MW of output costs about 1. It is above 0.",
        above=0.0,
        below=1e9,
    )
    solver: str = choice(
        "auto",
        Effect.SPEED,
        ("auto", "highs"),
        "With highs, every LP goes to HiGHS. That is far slower, and serves as a check.",
    )
    cache_mb: float = number(
        512,
        Effect.SPEED,
        "The state cache's size in MB, or 0 for none. Memory is taken only as it fills.",
        least=0.0,
        below=1e6,
    )
