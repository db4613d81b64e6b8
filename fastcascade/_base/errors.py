"""What the library raises and warns with."""

import importlib
import os
import sys
import warnings
from types import ModuleType

from fastcascade._base.names import printable


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class FastcascadeWarning(UserWarning):
    """A result rests on an assumption, or its error bar cannot be trusted."""


def warn(message: str) -> None:
    """Warn, pointing at the caller's own line however deep in the library we are."""
    frame, depth = sys._getframe(), 1  # noqa: SLF001
    library = os.path.dirname(os.path.dirname(__file__)) + os.sep
    while frame.f_back is not None and frame.f_code.co_filename.startswith(library):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(printable(message), FastcascadeWarning, stacklevel=depth)


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which did not import ({error}); "
            f'install it, or run pip install ".[{extra}]" in a clone of fastcascade'
        ) from error
