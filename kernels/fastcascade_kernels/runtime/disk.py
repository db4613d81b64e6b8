"""Keeping machine code on disk.

Numba keeps an index of numbered files, which a failed write or a second machine can leave pointing
at the wrong code. Here each file stands alone: its name stands for all that its code depends on,
and it begins with a checksum. A file that cannot be used costs a compilation, and nothing more.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import address_of_symbol

from fastcascade_kernels.runtime.numba_support import unsupported
from fastcascade_kernels.runtime.source import KERNELS_DIGEST

_CHECKSUM_BYTES = 32
_VERSION = KERNELS_DIGEST[:8]
_DRIFT = (ImportError, AttributeError, TypeError)


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    try:
        from numba.core.caching import FunctionCache

        _ = dispatcher._cache.load_overload, dispatcher._cache.save_overload
        dispatcher._cache = _Files(FunctionCache(function), function)
    except RuntimeError:
        _warn_once(_not_kept("no folder for it is writable"))
    except _DRIFT as error:
        _warn_once(unsupported(error))


def _not_kept(cause: str) -> str:
    return (
        f"the compiled code cannot be kept, since {cause}; set the environment variable "
        "NUMBA_CACHE_DIR to a folder that can be written"
    )


@functools.cache
def _warn_once(cause: str) -> None:
    warnings.warn(f"each process must compile anew: {cause}", stacklevel=1)


class _Files:
    """Numba's own cache only finds the folder, and packs and unpacks the code."""

    def __init__(self, numbas: Any, function: Callable[..., Any]) -> None:
        self.cache_path, self._packer = numbas.cache_path, numbas._impl
        self._module, self._name = function.__module__, function.__name__
        self._folder = _of_any_length(self.cache_path)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            checksum, packed = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, packed):
                symbols, reduced = pickle.loads(packed)
                # That imports all of Numba's library, which takes longer than most first runs.
                if not all(map(address_of_symbol, symbols)):
                    context.refresh()
                return self._packer.rebuild(context, reduced)
        except _DRIFT as error:
            _warn_once(unsupported(error))
        except Exception:
            pass
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if self._packer.check_cachable(compiled):
                path = self._path(signature, compiled.codegen)
                self._write(path, dumps((_numbas_symbols(compiled), self._packer.reduce(compiled))))
        except _DRIFT as error:
            _warn_once(unsupported(error))
        except OSError as error:  # a full disk should not stop this process
            _warn_once(_not_kept(f"a write to {self.cache_path} failed ({error.strerror})"))

    def flush(self) -> None:
        """Numba calls this before it compiles again on request."""
        self._remove(lambda name: True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        machine = codegen.magic_tuple()  # the platform, the CPU and its features
        libraries = sys.implementation.cache_tag, llvmlite.__version__, np.__version__
        rest = KERNELS_DIGEST, self._module, signature, machine, libraries, numba.__version__
        digest = hashlib.sha256(repr(rest).encode()).hexdigest()[:12]
        return self._folder / f"{self._name}-{_VERSION}-{machine[1]}-{digest}.nbc"

    def _write(self, path: Path, packed: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._remove(lambda name: _VERSION not in name)
        partial = path.with_name(f"{uuid.uuid4().hex[:12]}.tmp")
        try:
            partial.write_bytes(_checksum(path, packed) + packed)
            partial.replace(path)
        except PermissionError:
            if not path.is_file():  # else another process wrote it first, and Windows holds it
                raise
        finally:
            partial.unlink(missing_ok=True)

    def _remove(self, unwanted: Callable[[str], bool]) -> None:
        for path in self._folder.glob(f"*{self._name}-*.nb[ci]"):
            if unwanted(path.name):
                with contextlib.suppress(OSError):
                    path.unlink()


def _of_any_length(folder: str) -> Path:
    """Without this prefix, Windows refuses a path of over 260 characters."""
    folder = os.path.abspath(folder)
    if os.name != "nt" or folder.startswith("\\\\?\\"):
        return Path(folder)
    is_share = folder.startswith("\\\\")
    return Path(rf"\\?\UNC{folder[1:]}" if is_share else rf"\\?\{folder}")


def _numbas_symbols(compiled: Any) -> list[str]:
    """What the code calls, of all that Numba has told LLVM of. The rest is the system's."""
    module = compiled.library._final_module
    outside = [x.name for x in (*module.functions, *module.global_variables) if x.is_declaration]
    return [name for name in outside if address_of_symbol(name)]


def _checksum(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()
