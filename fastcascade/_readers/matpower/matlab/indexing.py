"""Reading, setting and deleting parts of an array. A subscript of None is a lone colon."""

import numpy as np

from fastcascade._readers.matpower.matlab.limits import MAX_CELLS, Budget, ScriptError, unsupported
from fastcascade._readers.matpower.matlab.values import Array, describe

Subscripts = list[Array | None]


def extents(array: Array, n_subscripts: int) -> tuple[int, ...]:
    """What `end` means in each subscript. A single one counts down the columns."""
    if n_subscripts not in (1, 2):
        raise unsupported(f"an index with {n_subscripts} subscripts")
    return array.shape if n_subscripts == 2 else (array.size,)


def find(mask: Array) -> Array:
    """The 1-based places of what is not 0: a row for a row, else a column."""
    places = np.flatnonzero(mask.T) + 1.0
    return places[None, :] if len(mask) == 1 else places[:, None]


def select(array: Array, subscripts: Subscripts, budget: Budget) -> Array:
    places = _places_within(array, subscripts, budget)
    budget.spend(*map(len, places))
    if len(places) == 2:
        return array[np.ix_(*places)]
    values = array.T.flat[places[0]]
    if (subscript := subscripts[0]) is None:
        return values[:, None]
    shape = find(subscript).shape if subscript.dtype == bool else subscript.shape
    if 1 in shape and 1 in array.shape and array.size != 1:  # a vector keeps its direction
        return values[None, :] if len(array) == 1 else values[:, None]
    return values.reshape(shape, order="F")


def assign(array: Array, subscripts: Subscripts, value: Array, budget: Budget) -> Array:
    """Set part of an array: in place, unless it has to grow. It keeps its type."""
    lengths = extents(array, len(subscripts))
    if array.shape == (0, 0) and len(subscripts) == 2:  # colons take their lengths from the value
        lengths = value.shape if all(s is None for s in subscripts) else (value.size, value.size)
    places = [_places(*pair, budget) for pair in zip(subscripts, lengths, strict=True)]
    shape = [len(indices) for indices in places]
    budget.spend(*shape)
    given = value.shape if len(places) == 2 else (value.size,)
    if value.size != 1 and [n for n in given if n != 1] != [n for n in shape if n != 1]:
        raise ScriptError(
            f"a {describe(value)} value does not fit {' by '.join(map(str, shape))} cells; "
            "check both sides"
        )
    needed = _shape_to_hold(array, [int(indices.max(initial=-1)) + 1 for indices in places])
    if needed != array.shape:
        budget.spend(*needed)
        grown = np.zeros(needed, array.dtype)
        grown[: array.shape[0], : array.shape[1]] = array
        array = grown
    if len(places) == 2:
        value = value.copy()  # it may be the array itself
        array[np.ix_(*places)] = value if value.size == 1 else value.reshape(shape)
    else:
        array.T.flat[places[0]] = value.flatten(order="F")
    return array


def delete(array: Array, subscripts: Subscripts, budget: Budget) -> Array:
    places = _places_within(array, subscripts, budget)
    budget.spend(*array.shape)
    if len(places) == 1 and 1 in array.shape:
        return np.delete(array, places[0], axis=1 if len(array) == 1 else 0)
    for axis in (0, 1):
        if len(places) == 2 and subscripts[1 - axis] is None:
            return np.delete(array, places[axis], axis=axis)
    raise unsupported("deleting anything but whole rows or columns")


def _shape_to_hold(array: Array, reach: list[int]) -> tuple[int, ...]:
    if len(reach) == 2:
        return tuple(map(max, array.shape, reach))
    if reach[0] <= array.size:
        return array.shape
    if len(array) == 1 or array.shape == (0, 0):
        return 1, reach[0]
    if array.shape[1] == 1:
        return reach[0], 1
    raise _outside(reach[0], array)


def _places_within(array: Array, subscripts: Subscripts, budget: Budget) -> list[Array]:
    places = []
    for subscript, length in zip(subscripts, extents(array, len(subscripts)), strict=True):
        places.append(_places(subscript, length, budget))
        if (last := places[-1].max(initial=-1)) >= length:
            raise _outside(last + 1, array)
    return places


def _places(subscript: Array | None, length: int, budget: Budget) -> Array:
    """A subscript as a flat array of 0-based indices."""
    budget.spend(length if subscript is None else subscript.size)
    if subscript is None:
        return np.arange(length)
    numbers = (find(subscript) if subscript.dtype == bool else subscript).ravel(order="F")
    valid = (numbers >= 1) & (numbers <= MAX_CELLS) & (numbers == np.floor(numbers))
    if not valid.all():
        raise ScriptError(
            f"{numbers[~valid][0]:g} is no index; give a whole number from 1 to {MAX_CELLS:,}"
        )
    return numbers.astype(np.intp) - 1


def _outside(index: int, array: Array) -> ScriptError:
    return ScriptError(f"index {index} is outside a {describe(array)} table; check the index")
