"""A value with its error, as users get it."""

import math
from dataclasses import dataclass, replace
from typing import Any

from fastcascade._base import check
from fastcascade._base.diagnostics import Diagnostic
from fastcascade._base.errors import InputError


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its standard error, 95% interval and diagnostics.

    NaN stands for "not known". An estimate prints to the digits that its error allows, while
    `float` and a numeric format, such as `f"{p:.2e}"`, take its value alone.

    Attributes
    ----------
    value, stderr : float
        The estimate and its standard error, in the unit of the figure that was asked for.
    low, high : float
        The ends of the 95% interval, which need not be symmetric.
    samples : int
        The number of samples behind it.
    hits : int
        The number of cascades that reached the level.
    ess : float
        The effective hits: how many hits of equal weight would be as accurate.
    max_share : float
        The largest part of the value that comes from one sample.
    tail_index : float
        Hill's index of the largest weights. From 0.5 on, they behave as if of infinite variance.
    w0 : float
        It is below 1 exactly when the variance is less than plain Monte Carlo's.
    mcs_samples : float
        The number of plain Monte Carlo samples that would give the same error.
    warning : str or None
        Why the error bar cannot be trusted, if it cannot; or else why a snapshot's figure departs
        from the chronological one, if it does. This text also has a `code`, `values` and a
        `remedy`, as a `FastcascadeWarning` does.
    """

    value: float
    stderr: float
    low: float
    high: float
    samples: int
    hits: int
    ess: float = math.nan
    max_share: float = math.nan
    tail_index: float = math.nan
    w0: float = math.nan
    mcs_samples: float = math.nan
    warning: Diagnostic | None = None

    def samples_needed(self, rtol: float) -> int:
        """Find how many samples this method needs for an accuracy.

        Parameters
        ----------
        rtol : float
            The relative standard error to reach, such as 0.01.

        Returns
        -------
        int
            The number of samples in all. If too few reached the level, it raises `InputError`.
        """
        rtol = check.number("rtol", rtol, least=1e-9)
        if not self.hits or math.isnan(self.stderr) or not self.value:
            raise InputError("too few samples reached this level to tell; try estimate(level=...)")
        return math.ceil(self.samples * (self.stderr / self.value / rtol) ** 2)

    def as_dict(self) -> dict[str, Any]:
        """Give the fields, ready for JSON.

        Returns
        -------
        dict
            Each attribute by its name, with None for NaN and infinity.
        """
        return {name: finite_or_none(value) for name, value in vars(self).items()}

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "not known"
        if self.value == math.inf:
            if self.low == math.inf:
                return "never"
            return f"above {self.low:.2g}" if self.low > 0 else "not known"
        if self.hits or self.value:
            return plus_minus(self.value, self.stderr)
        if self.high == 0:
            return "impossible"
        return f"not reached (below {self.high:.2g})" if math.isfinite(self.high) else "not seen"

    def __repr__(self) -> str:
        doubt = "only a snapshot's figure" if departs(self) else "not to be trusted"
        return f"<Estimate {self}{f', {doubt}' * bool(self.warning and self.hits)}>"

    def __format__(self, spec: str) -> str:
        numeric = spec[-1:] in tuple("eEfFgGn%")
        return format(self.value if numeric else str(self), spec)


class Frequency(Estimate):
    """An `Estimate` in blackouts a year, from `Result.frequency`.

    Only this kind has a return period, since one over a probability is no time. That of a
    chronological run is for one replication, and its return period is in replications.
    """

    @property
    def return_period(self) -> Estimate:
        """An `Estimate` of the mean years from one blackout to the next."""
        return reciprocal(self)


def departs(estimate: Estimate | None) -> bool:
    """Whether its warning is of a snapshot's figure, and not of its error bar."""
    warning = estimate and estimate.warning
    return isinstance(warning, Diagnostic) and warning.is_departure


def reciprocal(of: Estimate) -> Estimate:
    value, low, high = (1 / x if x else math.inf for x in (of.value, of.high, of.low))
    error = of.stderr * value * value if of.value else math.nan
    return replace(Estimate(**vars(of)), value=value, stderr=error, low=low, high=high)


def finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def plus_minus(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{value:.6g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    power = math.floor(math.log10(max(abs(value), error)))
    if -2 <= power <= 5:
        decimals = max(-place, 0)
        return f"{round(value, -place):.{decimals}f} ± {round(error, -place):.{decimals}f}"
    decimals, scale = max(power - place, 0), 10.0**power
    return f"({value / scale:.{decimals}f} ± {error / scale:.{decimals}f})e{power:+03d}"
