"""Arithmetic on `BLOCK` floats at once, in the processor's vector registers.

LLVM vectorises a long plain loop well. It does the ends of a short one an entry at a time, and
keeps no sums in registers across two loops; and most of the LP's loops are short or nested.

A `Block` takes + - * /, `abs` and comparisons, with another block or a float. A comparison gives a
`Mask`, which takes & and |. With the JIT off, both are NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from fastcascade_kernels.runtime.structs import Floats

BLOCK = 32  # four to sixteen registers: enough sums at once to keep the adders busy
_LINE = 8  # floats in a cache line
_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_FLOATS, _BITS = ir.VectorType(_DOUBLE, BLOCK), ir.VectorType(ir.IntType(1), BLOCK)


class _Vector(types.Type):
    """A value that LLVM holds as one of its vectors."""


_BLOCK, _MASK = _Vector("fastcascade.Block"), _Vector("fastcascade.Mask")
Block = Annotated[NDArray[np.float64], _BLOCK]
Mask = Annotated[NDArray[np.bool_], _MASK]


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _BLOCK else _BITS)


def padded(size: int) -> int:
    return -(-size // BLOCK) * BLOCK


def aligned_zeros(*shape: int) -> Any:
    """Floats that begin on a cache line, so that no load of a register straddles two."""
    size = int(np.prod(shape))
    room = np.zeros(size + _LINE)
    start = -room.ctypes.data // room.itemsize % _LINE
    return room[start : start + size].reshape(shape)


def aligned_table(rows: int, width: int) -> Any:
    """At least so wide. An odd number of lines a row spreads a column over the whole cache."""
    return aligned_zeros(rows, padded(width) + _LINE)


def _instruction(result: Any, *kinds: Any) -> Callable[[Any], Any]:
    """Give a Python function its LLVM version, by the decorator `@function.lowered`."""

    def register(function: Any) -> Any:
        def lowered(lower: Any) -> None:
            type_callable(function)(lambda context: _typer(len(kinds), lambda *_: result))
            lower_builtin(function, *kinds)(lower)

        function.lowered = lowered
        return function

    return register


def _typer(count: int, result: Callable[..., Any]) -> Callable[..., Any]:
    """Numba reads a typer's parameters, so they must be spelt out."""
    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    return typers[count - 1]


def _call(builder: Any, name: str, result: Any, *args: Any, fastmath: Any = ()) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, args, fastmath=fastmath)


def _repeated(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    nothing = ir.VectorType(value.type, BLOCK)(ir.Undefined)
    first = builder.insert_element(nothing, value, _INT(0))
    return builder.shuffle_vector(first, nothing, ir.VectorType(_INT, BLOCK)(None))


def _place(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """A block's address, whether the array holds all of it, and which entries it does hold."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    at = context.cast(builder, args[1], signature.args[1], types.int64)
    left = builder.sub(builder.extract_value(array.shape, 0), at)
    entries = ir.VectorType(_INT, BLOCK)([_INT(i) for i in range(BLOCK)])
    return (
        builder.bitcast(builder.gep(array.data, [at]), _FLOATS.as_pointer()),
        builder.icmp_signed(">=", left, left.type(BLOCK)),
        builder.icmp_signed("<", entries, _repeated(builder, builder.trunc(left, _INT))),
    )


@_instruction(_BLOCK, types.Array, types.Integer)
def load(array: Floats, at: int) -> Block:
    """The entries from `at` on, with zeros past the array's end."""
    if at + BLOCK <= len(array):
        return array[at : at + BLOCK].copy()
    block = np.zeros(BLOCK)
    block[0], block[: len(array) - at] = array[at], array[at:]  # the first fails if it is past
    return block


@load.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, whole, held = _place(context, builder, signature, args)
    block = cgutils.alloca_once(builder, _FLOATS)
    with builder.if_else(whole, likely=True) as (inside, at_the_end):
        with inside:
            builder.store(builder.load(address, align=8), block)
        with at_the_end:
            name = f"masked.load.v{BLOCK}f64.p0v{BLOCK}f64"
            part = _call(builder, name, _FLOATS, address, _INT(8), held, _FLOATS(None))
            builder.store(part, block)
    return builder.load(block)


@_instruction(types.none, types.Array, types.Integer, _Vector)
def store(array: Floats, at: int, block: Block) -> None:
    """As much of the block as fits."""
    array[at], array[at : at + BLOCK] = block[0], block[: len(array) - at]


@store.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, whole, held = _place(context, builder, signature, args)
    with builder.if_else(whole, likely=True) as (inside, at_the_end):
        with inside:
            builder.store(args[2], address, align=8)
        with at_the_end:
            name = f"masked.store.v{BLOCK}f64.p0v{BLOCK}f64"
            _call(builder, name, ir.VoidType(), args[2], address, _INT(8), held)
    return context.get_dummy_value()


@_instruction(_BLOCK, types.float64)
def spread(value: float) -> Block:
    return np.full(BLOCK, value)


@spread.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _repeated(builder, args[0])


@_instruction(_BLOCK, _Vector, types.Any, types.Any)
def choose(mask: Mask, where_set: Block | float, elsewhere: Block | float) -> Block:
    return np.where(mask, where_set, elsewhere)


@choose.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.select(*(_repeated(builder, arg) for arg in args))


@_instruction(types.float64, _Vector)
def least(block: Block) -> float:
    """Of entries that are not NaN."""
    return float(block.min())


@least.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _call(builder, f"vector.reduce.fmin.v{BLOCK}f64", _DOUBLE, *args, fastmath=["nnan"])


@_instruction(types.float64, _Vector)
def total(block: Block) -> float:
    return float(block.sum())


@total.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    name = f"vector.reduce.fadd.v{BLOCK}f64"
    return _call(builder, name, _DOUBLE, _DOUBLE(-0.0), *args, fastmath=["reassoc"])


@_instruction(types.int64, _Vector)
def bits(mask: Mask) -> int:
    """Bit i is entry i."""
    return int(mask @ (1 << np.arange(BLOCK)))


@bits.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.zext(builder.bitcast(args[0], ir.IntType(BLOCK)), ir.IntType(64))


@_instruction(types.int64, types.Integer)
def lowest_bit(number: int) -> int:
    """The place of the lowest bit that is set. One must be."""
    return (number & -number).bit_length() - 1


@lowest_bit.lowered
def _(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.cttz(args[0], ir.IntType(1)(1))


def _operator(function: Any, result: _Vector, emit: Callable[..., Any], count: int = 2) -> None:
    def result_of(*kinds: Any) -> Any:
        fit = all(isinstance(kind, _Vector) or kind == types.float64 for kind in kinds)
        return result if fit and any(isinstance(kind, _Vector) for kind in kinds) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_repeated(builder, arg) for arg in args))

    type_callable(function)(lambda context: _typer(count, result_of))
    mixed = [(_Vector, types.float64), (types.float64, _Vector)] if count == 2 else []
    for kinds in [(_Vector,) * count, *mixed]:
        lower_builtin(function, *kinds)(lower)


for _function in (operator.add, operator.iadd):
    _operator(_function, _BLOCK, lambda b, x, y: b.fadd(x, y))
for _function in (operator.sub, operator.isub):
    _operator(_function, _BLOCK, lambda b, x, y: b.fsub(x, y))
_operator(operator.mul, _BLOCK, lambda b, x, y: b.fmul(x, y))
_operator(operator.truediv, _BLOCK, lambda b, x, y: b.fdiv(x, y))
_operator(abs, _BLOCK, lambda b, x: _call(b, f"fabs.v{BLOCK}f64", _FLOATS, x), count=1)
_operator(operator.lt, _MASK, lambda b, x, y: b.fcmp_ordered("<", x, y))
_operator(operator.le, _MASK, lambda b, x, y: b.fcmp_ordered("<=", x, y))
_operator(operator.gt, _MASK, lambda b, x, y: b.fcmp_ordered(">", x, y))
_operator(operator.and_, _MASK, lambda b, x, y: b.and_(x, y))
_operator(operator.or_, _MASK, lambda b, x, y: b.or_(x, y))
_operator(operator.invert, _MASK, lambda b, x: b.xor(x, _BITS([1] * BLOCK)), count=1)
