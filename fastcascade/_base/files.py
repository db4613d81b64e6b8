"""Writing a file so that it is whole or not there."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fastcascade._base.errors import InputError

PathLike = str | os.PathLike[str]


def destination(path: PathLike) -> Path:
    """Where a write would land; an error now if it clearly cannot."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path is of type {type(path).__name__}; give a file's name")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file; name a file to write")
    if not target.parent.is_dir():
        raise InputError(f"the folder of {path} does not exist; create it, or choose another")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"the folder of {path} is not writable; choose another")
    return target


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Whatever goes wrong, a file already at `path` stays as it was."""
    target = destination(path)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def remove_leftovers(target: Path) -> None:
    """Delete what a killed process was writing in place of this file."""
    for partial in target.parent.glob(f".{glob.escape(target.name)}.????????.partial"):
        with suppress(OSError):
            partial.unlink()
