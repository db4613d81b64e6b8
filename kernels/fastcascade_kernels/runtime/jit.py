"""How kernels are compiled.

A kernel has one signature, read from its annotations. It runs without the GIL and without Numba's
reference counting, so it cannot allocate: work arrays are passed in.

Numba would optimise and assemble each function, then again inside its caller, and so on up the
chain of calls. Here an inner kernel stops at LLVM's intermediate form, and only an entry point
becomes machine code, which makes the first run three times quicker.
"""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler, registry
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import lower_builtin, type_callable

from fastcascade_kernels.runtime.disk import keep_on_disk
from fastcascade_kernels.runtime.indexing import Pipeline
from fastcascade_kernels.runtime.numba_support import unsupported
from fastcascade_kernels.runtime.structs import numba_type

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would break comparisons with infinity, which is how "no limit" is written.
_OPTIONS = {
    "_nrt": False,
    "forceinline": False,  # stated, or a callee would inherit it
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_REORDERED = {"fastmath": {"contract", "reassoc", "nsz", "nnan"}}

# A fork waits for another thread's compilation, or the child would wait for that lock for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: Function) -> Function:
    """Let other kernels call this function. Called from Python, it runs as Python."""
    return _register(function, _OPTIONS)


def inlined(function: Function) -> Function:
    """A kernel on the path of every sample, where a call would cost as much as its work."""
    return _register(function, _OPTIONS | {"forceinline": True})


def reduction(function: Function) -> Function:
    """A kernel whose sum or extremum may be reordered, so that its loop vectorises."""
    return _register(function, _OPTIONS | _REORDERED)


def entry_point(function: Function) -> Function:
    """Compile on the first call from Python, and keep on disk if any cache folder is writable."""
    compiled = numba.njit(nogil=True, pipeline_class=Pipeline, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        keep_on_disk(compiled, function)
    return cast(Function, compiled)


def switch(*kernels: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that passes all its arguments but the first to the one of these with that number."""

    def chosen(number: int, *arguments: Any) -> Any:
        return kernels[number](*arguments)

    @type_callable(chosen)
    def _type(context: Any) -> Any:
        def typer(number: Any, *args: Any) -> Any:
            own = context.resolve_function_type(context.resolve_value_type(kernels[0]), args, {})
            return own.return_type(types.int64, *own.args)

        own = inspect.signature(kernels[0]).parameters.values()
        first = inspect.Parameter("number", inspect.Parameter.POSITIONAL_ONLY)
        typer.pysig = inspect.Signature([first, *own])  # type: ignore[attr-defined]
        return typer

    @lower_builtin(chosen, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own = signature.return_type(*signature.args[1:])
        result = cgutils.alloca_once(builder, context.get_value_type(own.return_type), zfill=True)
        for number, each in enumerate(kernels):
            with builder.if_then(builder.icmp_signed("==", args[0], args[0].type(number))):
                builder.store(context.get_function(each, own)(builder, args[1:]), result)
        return builder.load(result)

    return chosen


def _register(function: Function, options: dict[str, Any]) -> Function:
    translated = functools.cache(functools.partial(_translate, function, options))

    @type_callable(function)
    def _type(context: Any) -> Any:
        def typer(*args: Any) -> Any:
            return translated().signature

        typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return typer

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.add_linking_libs([translated().library])
        return context.call_internal(builder, translated().fndesc, signature, args)

    return function


def _translate(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    parameters = inspect.signature(function).parameters.values()
    arguments = tuple(numba_type(parameter.annotation) for parameter in parameters)
    try:
        target, flags = registry.cpu_target, compiler.Flags()
        options = options | {"nopython": True, "no_cpython_wrapper": True}
        target.options.parse_as_flags(flags, options)
        flags.no_compile = True
        return compiler.compile_extra(
            target.typing_context,
            target.target_context,
            function,
            args=arguments,
            return_type=None,
            flags=flags,
            locals={},
            pipeline_class=Pipeline,
            library=_IntermediateOnly(target.target_context.codegen(), function.__qualname__),
        )
    except (AttributeError, KeyError, TypeError) as error:  # a faulty kernel gives a TypingError
        raise RuntimeError(unsupported(error)) from error


class _IntermediateOnly(codegen.JITCodeLibrary):
    def add_ir_module(self, module: ir.Module) -> None:
        _keep_loops_rolled(module)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Left to the entry point that links this in."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _keep_loops_rolled(module: ir.Module) -> None:
    """Most loops here are short. Unrolled, each has two ends to mispredict, and far more code."""
    hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    loop = module.add_metadata([hint])
    loop.operands = (loop, hint)  # LLVM asks that it name itself first
    for function in module.functions:
        for place, block in enumerate(function.blocks):
            if any(target in function.blocks[:place] for target in block.terminator.operands):
                block.terminator.set_metadata("llvm.loop", loop)
