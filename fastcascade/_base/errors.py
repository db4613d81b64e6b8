"""What the library raises."""

import importlib
from types import ModuleType

from fastcascade import InputError as InputError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which did not import ({error}); "
            f'install it, or run pip install ".[{extra}]" in a clone of fastcascade'
        ) from error
