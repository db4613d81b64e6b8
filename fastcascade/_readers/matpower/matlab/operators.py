"""MATLAB's operators, on two-dimensional arrays."""

from collections.abc import Callable

import numpy as np

from fastcascade._readers.matpower.matlab.limits import MAX_CELLS, Budget, ScriptError, unsupported
from fastcascade._readers.matpower.matlab.values import (
    Array,
    Value,
    as_bools,
    as_floats,
    as_number,
    describe,
    transpose,
)

_ELEMENTWISE: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def apply(operator: str, operands: list[Value], budget: Budget) -> Value:
    if operator == "'":
        return transpose(operands[0], budget)
    if operator == ":":
        return _range([as_number(operand) for operand in operands], budget)
    arrays = [as_floats(operand) for operand in operands]
    if len(arrays) == 2:
        return _binary(operator, arrays[0], arrays[1], budget)
    budget.spend(*arrays[0].shape)
    if operator == "~":
        return ~as_bools(arrays[0])
    return -arrays[0] if operator == "-" else arrays[0]


def broadcast(function: Callable[..., Array], left: Array, right: Array, budget: Budget) -> Array:
    try:
        budget.spend(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise _mismatch(left, right) from None
    return function(left, right)


def real(function: Callable[..., Array], *arguments: Array) -> Array:
    """Refuse where MATLAB would go on with a complex number and NumPy with NaN."""
    try:
        with np.errstate(invalid="raise"):
            return function(*arguments)
    except FloatingPointError:
        raise ScriptError("the result is not a real number; check the expression") from None


def _binary(operator: str, left: Array, right: Array, budget: Budget) -> Array:
    if operator == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != right.shape[0]:
            raise _mismatch(left, right)
        budget.spend(*left.shape, right.shape[1])
        return left @ right
    if operator in ("/", "^") and (right.size != 1 or (operator == "^" and left.size != 1)):
        raise unsupported(f"the matrix form of {operator} (cell by cell it is .{operator})")
    if operator in ("^", ".^"):
        return real(lambda: broadcast(np.power, left, right, budget))
    if operator in ("&", "|"):
        function = np.logical_and if operator == "&" else np.logical_or
        return broadcast(function, as_bools(left), as_bools(right), budget)
    return broadcast(_ELEMENTWISE[operator], left, right, budget)


def _range(bounds: list[float], budget: Budget) -> Array:
    start, stop = bounds[0], bounds[-1]
    step = bounds[1] if len(bounds) == 3 else 1.0
    steps = (stop - start) / step if step else -1.0
    rounding = 1 + 4 * np.finfo(float).eps  # so that 0:0.1:0.3 reaches its end
    count = int(np.clip(np.floor(steps * rounding) + 1, 0, MAX_CELLS + 1))
    budget.spend(count)
    values = start + step * np.arange(count)[None, :]
    return np.minimum(values, stop) if step > 0 else np.maximum(values, stop)


def _mismatch(left: Array, right: Array) -> ScriptError:
    return ScriptError(f"sizes {describe(left)} and {describe(right)} do not agree; check them")
