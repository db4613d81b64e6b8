"""Estimates as a reader outside the field takes them in: few digits, and ranges for errors."""

import math
from collections.abc import Callable

from fastcascade._base.estimate import Estimate, reciprocal
from fastcascade._grid.tables import HOURS_A_YEAR

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS, _TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"


def number(value: float, digits: int = 2) -> str:
    if not value:
        return "0"
    mantissa, _, exponent = f"{abs(value):.{digits - 1}e}".partition("e")
    power = int(exponent)
    rounded = float(f"{mantissa}e{power}")
    if not -6 <= power < 12:
        text = f"{mantissa}\u00a0{_TIMES}\u00a010{str(power).translate(_RAISED)}"
    elif power >= 6:
        name, size = ("million", 1e6) if power < 9 else ("billion", 1e9)
        text = f"{number(rounded / size, digits)}\u00a0{name}"
    else:
        text = f"{rounded:,.{max(digits - 1 - power, 0)}f}"
    return _MINUS + text if value < 0 else text


def signed(value: float, digits: int = 2) -> str:
    return ("+" if value > 0 else "") + number(value, digits)


def chance(probability: float, digits: int = 2) -> str:
    if probability >= 0.01 or not probability:
        return f"{number(100 * min(probability, 1.0), digits)}%"
    return f"1\u00a0in\u00a0{number(1 / probability, digits)}"


def is_swamped(estimate: Estimate) -> bool:
    """A frequency whose mean fell below 0 by chance, and is given as 0."""
    return bool(estimate.hits and estimate.value == estimate.low == 0 < estimate.high)


def value_and_range(estimate: Estimate, shown: Callable[[float, int], str]) -> tuple[str, str]:
    """With the digits that tell the range's ends apart."""
    if not estimate.high and not estimate.low:
        return "none", ""
    if not estimate.hits:
        return "none seen", f"below {shown(estimate.high, 2)}" if estimate.high > 0 else ""
    if is_swamped(estimate):
        return "not known", ""
    digits = _digits(estimate)
    if not math.isfinite(estimate.high - estimate.low):
        return shown(estimate.value, digits), "not known"
    low, high = shown(estimate.low, digits), shown(estimate.high, digits)
    if low == high:
        return shown(estimate.value, 3), ""
    return shown(estimate.value, digits), f"{low} to {high}"


def with_range(estimate: Estimate, shown: Callable[[float, int], str] = number) -> str:
    value, span = value_and_range(estimate, shown)
    return f"{value} ({span})" if span else value


def change(moved: Estimate) -> str:
    return with_range(moved, signed) if moved.hits else ""


def relative(moved: Estimate, before: Estimate) -> str:
    """A change, in percent of what was there before."""
    if not (moved.hits and before.value):
        return ""
    return with_range(
        moved, lambda x, digits: f"{signed(100 * max(x / before.value, -1), digits)}%"
    )


def once_in(frequency: Estimate) -> str:
    """The return period, and its range in the same unit."""
    if not frequency.value:
        return (
            f"over {number(1 / frequency.high)} years"
            if frequency.high > 0 and not frequency.hits
            else ""
        )
    period, digits = reciprocal(frequency), _digits(frequency)
    unit, size = "years", 1.0
    if period.value < 1:
        unit, size = ("days", 365.0) if period.value > 2 / 365 else ("hours", HOURS_A_YEAR)
    text = f"{number(size * period.value, digits)} {unit}"
    if math.isnan(period.low):
        return text
    low = number(size * period.low, digits)
    if not math.isfinite(period.high):
        return f"{text} ({low} or more)"
    return f"{text} ({low} to {number(size * period.high, digits)})"


def percent(part: float) -> str:
    return f"{100 * part:.0f}%" if abs(part) >= 0.0095 else f"{number(100 * part, 1)}%"


def share(estimate: Estimate, most: float = 1.0) -> str:
    """Of a whole. `most` is the highest that the samples can show the lower end to be."""
    value, low, high = (
        min(max(x, 0.0), 1.0) for x in (estimate.value, estimate.low, estimate.high)
    )
    if not estimate.hits or math.isnan(low):
        return percent(value)
    return f"{percent(value)} ({percent(max(min(low, most), 0.0))[:-1]} to {percent(high)})"


def _digits(estimate: Estimate) -> int:
    width = estimate.high - estimate.low
    if not (width > 0 and estimate.value):
        return 2
    return min(max(math.ceil(math.log10(abs(estimate.value) / width)) + 1, 2), 5)
