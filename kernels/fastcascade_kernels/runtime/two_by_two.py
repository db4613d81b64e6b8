"""Arithmetic on 2 by 2 matrices and on pairs, each in one vector register.

A matrix is a row of four floats, column by column. A pair is a complex number. Numba would do the
same arithmetic a float at a time.
"""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from fastcascade_kernels.runtime.structs import Complexes, FloatTable

_FUSED = ["contract"]


def set_product(table: FloatTable, target: int, left: int, right: int) -> None:
    table[target] = (table[right].reshape(2, 2) @ table[left].reshape(2, 2)).ravel()


def subtract_product(table: FloatTable, target: int, left: int, right: int) -> None:
    table[target] -= (table[right].reshape(2, 2) @ table[left].reshape(2, 2)).ravel()


def invert(table: FloatTable, row: int, over_determinant: float) -> None:
    table[row] = table[row, [3, 1, 2, 0]] * [1, -1, -1, 1] * over_determinant


def set_applied(x: Complexes, target: int, table: FloatTable, row: int, source: int) -> None:
    """x[target] = the matrix times x[source]."""
    x[target] = complex(*table[row, :2] * x[source].real + table[row, 2:] * x[source].imag)


def subtract_applied(x: Complexes, target: int, table: FloatTable, row: int, source: int) -> None:
    x[target] -= complex(*table[row, :2] * x[source].real + table[row, 2:] * x[source].imag)


def add_times(x: Complexes, target: int, a: Complexes, i: int, b: Complexes, j: int) -> None:
    x[target] += a[i] * b[j]


class _Vectors:
    """A call's arguments, as the addresses of vectors."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self._context, self._kinds = context, signature.args
        self.builder, self.args = builder, args

    def at(self, array: int, index: int) -> Any:
        """Both are places among the arguments."""
        context, builder, kind = self._context, self.builder, self._kinds[array]
        data = context.make_array(kind)(context, builder, self.args[array]).data
        rows = builder.bitcast(data, ir.VectorType(ir.DoubleType(), 2 * kind.ndim).as_pointer())
        row = context.cast(builder, self.args[index], self._kinds[index], types.int64)
        return builder.gep(rows, [row])

    def picked(self, address: Any, places: list[int]) -> Any:
        whole = self.builder.load(address, align=8)
        mask = ir.VectorType(ir.IntType(32), len(places))(places)
        return self.builder.shuffle_vector(whole, whole, mask)

    def times(self, first: Any, second: Any) -> Any:
        return self.builder.fmul(first, second, flags=_FUSED)


def _product(v: _Vectors) -> list[Any]:
    left, right = v.at(0, 2), v.at(0, 3)
    return [
        v.times(v.picked(left, [0, 1, 0, 1]), v.picked(right, [0, 0, 2, 2])),
        v.times(v.picked(left, [2, 3, 2, 3]), v.picked(right, [1, 1, 3, 3])),
    ]


def _inverse(v: _Vectors) -> list[Any]:
    four = ir.VectorType(ir.DoubleType(), 4)
    factor = four(None)
    for place in range(4):
        factor = v.builder.insert_element(factor, v.args[2], ir.IntType(32)(place))
    return [v.times(v.times(v.picked(v.at(0, 1), [3, 1, 2, 0]), four([1, -1, -1, 1])), factor)]


def _applied(v: _Vectors) -> list[Any]:
    matrix, pair = v.at(2, 3), v.at(0, 4)
    return [v.times(v.picked(matrix, [2 * k, 2 * k + 1]), v.picked(pair, [k, k])) for k in (0, 1)]


def _complex_product(v: _Vectors) -> list[Any]:
    a, b = v.at(2, 3), v.at(4, 5)
    turned = v.times(v.picked(a, [1, 0]), ir.VectorType(ir.DoubleType(), 2)([-1.0, 1.0]))
    return [v.times(v.picked(a, [0, 1]), v.picked(b, [0, 0])), v.times(turned, v.picked(b, [1, 1]))]


def _lower(function: Any, terms: Callable[[_Vectors], list[Any]], sign: int) -> None:
    """The terms are added to the target, or subtracted; or with a sign of 0, they replace it."""

    @type_callable(function)
    def _type(context: Any) -> Any:
        def typer(*args: Any) -> Any:
            return types.none

        typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return typer

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = _Vectors(context, builder, signature, args)
        target, parts = vectors.at(0, 1), terms(vectors)
        total = builder.load(target, align=8) if sign else parts.pop()
        for part in parts:
            total = (builder.fsub if sign < 0 else builder.fadd)(total, part, flags=_FUSED)
        builder.store(total, target, align=8)
        return context.get_dummy_value()


_lower(set_product, _product, 0)
_lower(subtract_product, _product, -1)
_lower(invert, _inverse, 0)
_lower(set_applied, _applied, 0)
_lower(subtract_applied, _applied, -1)
_lower(add_times, _complex_product, 1)
