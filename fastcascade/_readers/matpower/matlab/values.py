"""What an expression can evaluate to, and how values are joined and copied."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastcascade._readers.matpower.matlab.limits import (
    Budget,
    ScriptError,
    check_nesting,
    unsupported,
)

Array: TypeAlias = NDArray[Any]  # always two-dimensional, of floats or booleans
Cells: TypeAlias = list[list[str | float | None]]  # None stands for anything nested


@dataclass(frozen=True)
class Irregular:
    """A table with uneven rows, or text among numbers: an error to use, but harmless to ignore."""

    blocks: list[Array]  # runs of equally long rows; none if there is text
    error: ScriptError


Value: TypeAlias = Array | str | Cells | Irregular | dict[str, "Value"]

OBJECT_COST = 200  # handling one Python object takes about as long as this many array cells
_TEXT_AMONG_NUMBERS = "a table of numbers holds text; remove it, or make it a comment with %"


def scalar(number: float) -> Array:
    return np.array([[number]], dtype=bool if isinstance(number, bool) else float)


def as_array(value: Value) -> Array:
    if isinstance(value, Irregular):
        raise value.error
    if not isinstance(value, np.ndarray):
        raise unsupported("computing with text, a cell array or a struct")
    return value


def as_floats(value: Value) -> Array:
    return as_array(value).astype(float, copy=False)


def as_bools(value: Value) -> Array:
    array = as_array(value)
    if np.isnan(array).any():
        raise ScriptError("NaN is neither true nor false; test for it with isnan")
    return array != 0


def as_number(value: Value) -> float:
    array = as_array(value)
    if array.size != 1 or not np.isfinite(array).all():
        raise ScriptError("one finite number is needed here; check the expression")
    return float(array.item())


def as_cell(value: Value) -> str | float | None:
    if isinstance(value, np.ndarray) and value.size == 1:
        return float(value.item())
    return value if isinstance(value, str) else None


def describe(array: Array) -> str:
    return f"{array.shape[0]:,} by {array.shape[1]:,}"


def copy(value: Value, budget: Budget, depth: int = 0) -> Value:
    """A value that shares nothing changeable, so that assignment can work in place."""
    if isinstance(value, dict):
        check_nesting(depth)
        budget.spend(OBJECT_COST, len(value))
        return {field: copy(item, budget, depth + 1) for field, item in value.items()}
    if isinstance(value, np.ndarray):
        budget.spend(*value.shape)
        return value.copy()
    return value


def join_across(items: list[Value], position: int, budget: Budget) -> Value:
    """`[a, b]`."""
    texts = [item for item in items if isinstance(item, str)]
    if len(texts) == len(items):
        budget.spend(sum(map(len, texts)))
        return "".join(texts)
    if texts:
        return Irregular([], ScriptError(_TEXT_AMONG_NUMBERS, position))
    arrays = [array for array in map(as_array, items) if array.size]
    if not arrays:
        return np.zeros((0, 0))
    if any(len(array) != len(arrays[0]) for array in arrays):
        raise ScriptError("tables side by side differ in height; check their sizes", position)
    budget.spend(sum(array.size for array in arrays))
    return np.concatenate(arrays, axis=1)


def join_down(rows: list[tuple[int, Value]], budget: Budget) -> Value:
    """`[a; b]`, from each part and its position in the text."""
    texts = [row for _, row in rows if isinstance(row, str)]
    if texts and len(texts) == len(rows):
        return texts[0] if len(texts) == 1 else [[text] for text in texts]
    blocks, positions = [], []
    for position, row in rows:
        if isinstance(row, str):
            return Irregular([], ScriptError(_TEXT_AMONG_NUMBERS, position))
        if isinstance(row, Irregular):
            return Irregular([], row.error)
        if (block := as_array(row)).size:
            blocks.append(block)
            positions.append(position)
    if not blocks:
        return np.zeros((0, 0))
    budget.spend(sum(block.size for block in blocks))
    heights: Counter[int] = Counter()
    for block in blocks:
        heights[block.shape[1]] += len(block)
    [(usual, _)] = heights.most_common(1)
    for position, block in zip(positions, blocks, strict=True):
        if block.shape[1] != usual:
            message = (
                f"this row has {block.shape[1]} values where others have {usual}; "
                "give every row the same columns"
            )
            return Irregular([block.copy() for block in blocks], ScriptError(message, position))
    return np.concatenate(blocks)


def transpose(value: Value, budget: Budget) -> Value:
    if isinstance(value, list) and all(len(row) == len(value[0]) for row in value):
        budget.spend(len(value), len(value[0]) if value else 0, OBJECT_COST // 10)
        return [list(column) for column in zip(*value, strict=True)]
    return as_array(value).T
