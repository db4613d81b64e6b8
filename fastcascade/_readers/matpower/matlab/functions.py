"""The only functions that a case file can call. All are pure."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastcascade._readers.matpower.matlab.indexing import find
from fastcascade._readers.matpower.matlab.limits import Budget, ScriptError, unsupported
from fastcascade._readers.matpower.matlab.operators import broadcast, real
from fastcascade._readers.matpower.matlab.values import Array, Value, as_array, as_number, scalar

_CONSTANTS = {"pi": np.pi, "eps": 2.0**-52}
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_ONE_ARGUMENT: dict[str, Callable[[Array], Array]] = {
    **{
        name: partial(real, getattr(np, name))
        for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
    },
    **{name: getattr(np, name) for name in ("abs", "floor", "ceil", "isinf", "isnan")},
    "round": lambda x: np.trunc(x + np.copysign(np.nextafter(0.5, 0), x)),  # halves away from 0
    "find": find,
    "size": lambda x: np.array([x.shape], dtype=float),
    "numel": lambda x: scalar(x.size),
    "length": lambda x: scalar(max(x.shape) if x.size else 0),
    "isempty": lambda x: scalar(x.size == 0),
}
_REDUCTIONS: dict[str, np.ufunc] = {
    "sum": np.add,
    "min": np.fmin,
    "max": np.fmax,
    "any": np.logical_or,
    "all": np.logical_and,
}
NAMES = {*_CONSTANTS, *_FILLS, *_ONE_ARGUMENT, *_REDUCTIONS, "repmat", "ismember", "struct"}


def call(name: str, arguments: list[Value], budget: Budget) -> Value:
    given = [as_array(argument) for argument in arguments]
    for array in given:
        budget.spend(*array.shape)
    arrays = [array.astype(float, copy=False) for array in given]
    match arrays:
        case [] if name == "struct":
            return {}
        case [] if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        case _ if name in _FILLS:
            shape = _shape(arrays)
            budget.spend(*shape)
            return np.full(shape, _FILLS[name])
        case [x] if name in _ONE_ARGUMENT:
            return _ONE_ARGUMENT[name](x)
        case [x] if name in _REDUCTIONS:
            return _reduce(name, given[0])
        case [x, y] if name in ("min", "max"):
            return broadcast(_REDUCTIONS[name], given[0], given[1], budget)
        case [x, axis] if name == "size" and as_number(axis) in (1, 2):
            return scalar(x.shape[int(as_number(axis)) - 1])
        case [x, y] if name == "ismember":
            return np.isin(x, y)
        case [x, *counts] if name == "repmat" and counts:
            budget.spend(*x.shape, *_shape(counts))
            return np.tile(given[0], _shape(counts))
    raise unsupported(f"{name} with these arguments")


def _reduce(name: str, array: Array) -> Array:
    """Down the columns, or along the only row."""
    if name in ("min", "max") and not array.size:
        return np.zeros((0, 0))
    if name == "sum":
        array = array.astype(float, copy=False)
    elif name == "any":
        array = np.nan_to_num(array)  # MATLAB's any ignores NaN
    axis = None if len(array) == 1 or array.shape == (0, 0) else 0
    return _REDUCTIONS[name].reduce(array, axis=axis, keepdims=True)


def _shape(arguments: list[Array]) -> tuple[int, int]:
    """The size that `()`, `(n)`, `(rows, columns)` or `([rows columns])` asks for."""
    if not arguments:
        return 1, 1
    if sum(argument.size for argument in arguments) in (1, 2):
        lengths = np.concatenate(arguments, axis=None)
        if np.isfinite(lengths).all() and (lengths == np.floor(lengths)).all():
            return max(int(lengths[0]), 0), max(int(lengths[-1]), 0)
    raise ScriptError("a size must be one or two whole numbers; check the arguments")
