"""How kernels are compiled and kept on disk.

A kernel has one signature, read from its annotations. It runs without the GIL and without Numba's
reference counting, so it cannot allocate: work arrays are passed in.

Numba would optimise and assemble each function, then again inside its caller, and so on up the
chain of calls. Here an inner kernel stops at LLVM's intermediate form, and only an entry point
becomes machine code, which makes the first run three times quicker.
"""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import caching, codegen, compiler, registry
from numba.extending import lower_builtin, type_callable

from fastcascade_kernels.structs import numba_type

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
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):
            compiled._cache = _DiskCache(function)
    return cast(Function, compiled)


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
    target, flags = registry.cpu_target, compiler.Flags()
    target.options.parse_as_flags(flags, options | {"nopython": True, "no_cpython_wrapper": True})
    flags.no_compile = True
    parameters = inspect.signature(function).parameters.values()
    return compiler.compile_extra(
        target.typing_context,
        target.target_context,
        function,
        args=tuple(numba_type(parameter.annotation) for parameter in parameters),
        return_type=None,
        flags=flags,
        locals={},
        library=_IntermediateOnly(target.target_context.codegen(), function.__qualname__),
    )


class _IntermediateOnly(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the entry point that links this in."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _DiskCache(caching.FunctionCache):
    """Stamped with every kernel's source, since Numba misses edits to a callee in another file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, _source_digest()
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the next process a compilation, and should not stop this one.
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


@functools.cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
