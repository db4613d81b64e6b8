"""Atomic operations on one element of an int64 array, which Numba does not offer on the CPU.

Each is given twice: in Python, for runs with the JIT off, and as the LLVM instruction.
"""

import threading
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from fastcascade_kernels.structs import Ints

_lock = threading.Lock()


def _compiled_as(instruction: Callable[..., Any]) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        @type_callable(function)
        def _type(context: Any) -> Any:
            return lambda array, index, value: types.int64

        @lower_builtin(function, types.Array, types.Integer, types.Integer)
        def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, args[0])
            return instruction(builder, builder.gep(array.data, [args[1]]), args[2])

        return function

    return register


@_compiled_as(lambda b, at, mask: b.and_(b.load_atomic(at, "acquire", 8), mask))
def load(array: Ints, index: int, mask: int) -> int:
    """Read the masked bits, and see everything that their writer wrote before them."""
    return int(array[index] & mask)


@_compiled_as(lambda b, at, amount: b.atomic_rmw("add", at, amount, "monotonic"))
def fetch_add(array: Ints, index: int, amount: int) -> int:
    """Add, and return the value from before."""
    with _lock:
        array[index] += amount
        return int(array[index] - amount)


@_compiled_as(lambda b, at, new: b.extract_value(b.cmpxchg(at, new.type(0), new, "seq_cst"), 0))
def claim(array: Ints, index: int, value: int) -> int:
    """Store the value if the element is 0, and return the value from before."""
    with _lock:
        before = int(array[index])
        array[index] = before or value
        return before
