"""Checks on the user's arguments. Each returns a plain copy that is safe to hand to a kernel."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fastcascade._base.arrays import Bools, Floats, Ints
from fastcascade._base.errors import InputError


def number(
    name: str,
    value: Any,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    below: float = math.inf,
) -> float:
    if _is_a(value, numbers.Real) and value >= least and above < value < below:
        return float(value)
    bounds = {"at least": least, "above": above, "below": below}
    wanted = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if math.isfinite(at))
    raise InputError(
        f"{name} is {_shown(value)}; give a finite number{', ' * bool(wanted)}{wanted}"
    )


def whole(name: str, value: Any, *, least: int = 0, most: float = 2**62) -> int:
    """An integer, which may be written as a float such as 1e6."""
    if (
        (type(value) is int or _is_a(value, numbers.Real))
        and least <= value <= most
        and value == int(value)
    ):
        return int(value)
    wanted = f"from {least} to {most:,}" if most < 2**62 else f"of at least {least}"
    raise InputError(f"{name} is {_shown(value)}; give a whole number {wanted}")


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if isinstance(value, str) and value in options:
        return str(value)
    raise InputError(f"{name} is {_shown(value)}; give one of {', '.join(map(repr, options))}")


def values(
    name: str, given: Any, *, least: float = 0.0, most: float = math.inf, finite: bool = True
) -> Floats:
    """A number, or an array of them, as a read-only array."""
    array = _array(name, given)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} is {_shown(given)}; give a number or an array of numbers")
    array = array.astype(np.float64, order="C")
    bad = ~((np.isfinite(array) | (not finite)) & (array >= least) & (array <= most))
    if bad.any():
        where = str(np.argwhere(bad)[0].tolist()) if array.ndim else ""
        wanted = f"in [{least:g}, {most:g}]" if math.isfinite(most) else f"of at least {least:g}"
        kind = "a finite number" if finite else "a number"
        raise InputError(f"{name}{where} is {array[bad][0]:g}; give {kind} {wanted}")
    array.flags.writeable = False
    return array


def probabilities(name: str, given: Any) -> Floats:
    try:
        return values(name, given, most=1.0)
    except InputError as error:
        raise InputError(str(error).replace("a finite number", "a probability")) from None


def levels(given: Any) -> list[float]:
    array = values("level", given)
    if array.ndim > 1 or not array.size:
        raise InputError("the levels are not a list; give one or more numbers, in MW")
    return list(np.atleast_1d(array).tolist())


def one_each(name: str, array: Floats | float, count: int, thing: str) -> Floats:
    if np.shape(array) not in ((), (count,)):
        raise InputError(
            f"{name} has shape {np.shape(array)}; give one value, or one for each of the "
            f"{count} {thing} rows (those out of service too)"
        )
    return np.full(count, array, np.float64)


def by_branch(name: str, given: Any, count: int) -> Floats:
    """Factors: one for all, one a branch row, or a mapping from rows to those that are not 1."""
    if not isinstance(given, Mapping):
        return one_each(name, values(name, given), count, "branch")
    if any(isinstance(key, tuple) for key in given):
        raise InputError(f"{name} takes branch rows; grid.branch_rows(bus, to_bus) finds them")
    factors, chosen = np.ones(count), rows("branch", list(given), count)
    factors[chosen] = one_each(name, values(name, list(given.values())), len(chosen), "branch")
    return factors


def rows(thing: str, given: Any, count: int, *, ndim: int = 1) -> Ints:
    """An array of 0-based rows of a table that has `count` of them."""
    array = _array(f"the {thing} rows", given)
    if array.dtype.kind == "f" and np.array_equal(array, np.trunc(array.clip(-1e15, 1e15))):
        array = array.astype(np.int64)
    if array.dtype.kind not in "iu" or array.ndim != ndim:
        form = "a list" if ndim == 1 else "an (n, k) array"
        raise InputError(f"the {thing} rows are {_shown(given)}; give {form} of whole numbers")
    if array.size and (array.min() < 0 or array.max() >= count):
        row = array[(array < 0) | (array >= count)][0]
        raise InputError(f"{thing} row {row} is out of range; rows run from 0 to {count - 1}")
    return np.array(array, np.int64, order="C")


def masks(name: str, given: Any, in_service: Bools) -> Bools | None:
    """A table of states, True where a component that was in service is out."""
    if given is None:
        return None
    array = _array(name, given)
    if array.dtype != bool or array.shape[1:] != in_service.shape:
        raise InputError(
            f"{name} is an array of {array.dtype} with shape {array.shape}; give booleans with "
            f"shape (states, {len(in_service)}), True where a component is out"
        )
    return array & in_service


def _array(name: str, given: Any) -> np.ndarray:
    if not isinstance(given, str | bytes | dict) and not hasattr(given, "__array__"):
        given = list(given) if hasattr(given, "__iter__") else given
    try:
        return np.asarray(given)
    except ValueError:
        raise InputError(f"{name} have uneven lengths; give a rectangular array") from None


def _is_a(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _shown(value: Any) -> str:
    text = " ".join((str(value) if isinstance(value, np.generic) else repr(value)).split())
    return text if len(text) <= 60 else text[:57] + "..."
