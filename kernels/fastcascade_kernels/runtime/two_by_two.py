"""Products of 2 by 2 matrices, each in one vector register. A matrix is a row of four floats."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from fastcascade_kernels.runtime.structs import FloatTable

_FOUR, _PLACES = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.IntType(32), 4)
_KINDS = (types.Array, types.Integer, types.Integer, types.Integer)


def set_product(table: FloatTable, target: int, left: int, right: int) -> None:
    table[target] = (table[left].reshape(2, 2) @ table[right].reshape(2, 2)).ravel()


def subtract_product(table: FloatTable, target: int, left: int, right: int) -> None:
    table[target] -= (table[left].reshape(2, 2) @ table[right].reshape(2, 2)).ravel()


def _lower(function: Any, *, subtracts: bool) -> None:
    type_callable(function)(lambda context: lambda table, target, left, right: types.none)

    @lower_builtin(function, *_KINDS)
    def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        rows = builder.bitcast(data, _FOUR.as_pointer())
        target, left, right = (
            builder.gep(rows, [context.cast(builder, row, kind, types.int64)])
            for row, kind in zip(args[1:], signature.args[1:], strict=True)
        )
        a, b = builder.load(left, align=8), builder.load(right, align=8)

        def term(of_a: list[int], of_b: list[int]) -> Any:
            first, second = (
                builder.shuffle_vector(x, x, _PLACES(y)) for x, y in ((a, of_a), (b, of_b))
            )
            return builder.fmul(first, second, flags=["contract"])

        one, other = term([0, 0, 2, 2], [0, 1, 0, 1]), term([1, 1, 3, 3], [2, 3, 2, 3])
        if subtracts:
            rest = builder.fsub(builder.load(target, align=8), one, flags=["contract"])
            builder.store(builder.fsub(rest, other, flags=["contract"]), target, align=8)
        else:
            builder.store(builder.fadd(one, other, flags=["contract"]), target, align=8)
        return context.get_dummy_value()


_lower(set_product, subtracts=False)
_lower(subtract_product, subtracts=True)
