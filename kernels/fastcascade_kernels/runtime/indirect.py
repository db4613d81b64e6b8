"""Calling an entry point from a kernel by its address, so that neither compiles the other."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import lower_builtin, type_callable

from fastcascade_kernels.runtime.structs import Struct, StructType

_uncompiled: list[Callable[[Any], None]] = []  # with the JIT off, an address counts these from 1


def address_of(entry: Any, kind: type[Struct]) -> int:
    """Compile an entry point that takes one struct and returns nothing, and find its code."""
    if numba.config.DISABLE_JIT:
        _uncompiled.append(entry)
        return len(_uncompiled)
    entry.compile((kind._type,))
    compiled = entry.overloads[(kind._type,)]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def call_at(address: int, argument: Any) -> None:
    _uncompiled[address - 1](argument)


type_callable(call_at)(lambda context: lambda address, argument: types.none)


@lower_builtin(call_at, types.Integer, StructType)
def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    convention, kinds = context.call_conv, signature.args[1:]
    pointer = convention.get_function_type(types.none, kinds).as_pointer()
    convention.call_function(
        builder, builder.inttoptr(args[0], pointer), types.none, kinds, args[1:]
    )
    return context.get_dummy_value()
