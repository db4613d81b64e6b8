"""Machine instructions that Numba does not offer.

Each is given twice: in Python, for runs with the JIT off, and for LLVM.
"""

import threading
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from fastcascade_kernels.runtime.structs import Ints

_lock = threading.Lock()


def _atomic(instruction: Callable[..., Any]) -> Callable[[Any], Any]:
    """For an operation on one element of an int64 array."""

    def register(function: Any) -> Any:
        type_callable(function)(lambda context: lambda array, index, value: types.int64)

        @lower_builtin(function, types.Array, types.Integer, types.Integer)
        def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, args[0])
            return instruction(builder, builder.gep(array.data, [args[1]]), args[2])

        return function

    return register


def _intrinsic(name: str) -> Callable[[Any], Any]:
    """For a function of two floats."""

    def register(function: Any) -> Any:
        type_callable(function)(lambda context: lambda a, b: types.float64)

        @lower_builtin(function, types.float64, types.float64)
        def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            double = ir.DoubleType()
            kind = ir.FunctionType(double, [double, double])
            return builder.call(builder.module.declare_intrinsic(name, [double], kind), args)

        return function

    return register


@_atomic(lambda b, at, mask: b.and_(b.load_atomic(at, "acquire", 8), mask))
def atomic_load(array: Ints, index: int, mask: int) -> int:
    """Read the masked bits, and see everything that their writer wrote before them."""
    return int(array[index] & mask)


@_atomic(lambda b, at, amount: b.atomic_rmw("add", at, amount, "monotonic"))
def atomic_add(array: Ints, index: int, amount: int) -> int:
    """Add, and return the value from before."""
    with _lock:
        array[index] += amount
        return int(array[index] - amount)


@_atomic(lambda b, at, new: b.extract_value(b.cmpxchg(at, new.type(0), new, "seq_cst"), 0))
def atomic_claim(array: Ints, index: int, value: int) -> int:
    """Store the value if the element is 0, and return the value from before."""
    with _lock:
        before = int(array[index])
        array[index] = before or value
        return before


# Numba's own max compiles to a comparison, which keeps a loop over it from vectorising.


@_intrinsic("llvm.maxnum")
def greater(a: float, b: float) -> float:
    return max(a, b)
