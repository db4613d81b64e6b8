"""A quantity that has a value for each row of a grid's table, in each operating condition."""

from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Floats, FloatTable, Ints, Struct
from fastcascade_kernels.runtime.vectors import set_scaled


class Series(Struct):
    """Row j has `offset[j] + factor[j] * table[condition, column[j]]`."""

    table: FloatTable
    column: Ints
    factor: Floats
    offset: Floats
    own: Floats  # the case's values, which hold in any condition beyond the table


@kernel
def read_series(series: Series, condition: int, values: Floats) -> None:
    if condition >= len(series.table):
        set_scaled(values, 1.0, series.own)
        return
    row, column = series.table[condition], series.column
    factor, offset = series.factor, series.offset
    for j in range(len(values)):
        values[j] = offset[j] + (factor[j] * row[column[j]] if factor[j] else 0.0)  # 0 * inf is NaN


@kernel
def value_in(series: Series, condition: int, row: int) -> float:
    """Of a series with no infinite entry."""
    if condition >= len(series.table):
        return series.own[row]
    return series.offset[row] + series.factor[row] * series.table[condition, series.column[row]]


@kernel
def same_in_both(series: Series, one: int, other: int) -> bool:
    table = series.table
    if max(one, other) >= len(table):
        return min(one, other) >= len(table)
    same = True
    for j in range(table.shape[1]):
        same &= table[one, j] == table[other, j]
    return same
