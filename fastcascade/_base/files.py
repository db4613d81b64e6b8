"""Writing a file so that it is whole or not there."""

import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fastcascade._base.errors import InputError

PathLike = str | os.PathLike[str]

_WINDOWS = os.name == "nt"
# A virus scanner or an indexer opens a new file for a moment, and Windows then refuses to move it.
_PAUSES = (0.05, 0.2, 0.75) if _WINDOWS else ()
_NAME_KEPT = 40  # characters, so that a partial file's name is never too long


def destination(path: PathLike) -> Path:
    """The same as `located`, but tried out, so that what would fail after a run fails now."""
    target = located(path)
    trial = _partial_for(target)
    try:
        trial.touch(exist_ok=False)
        if not target.exists():
            return target
        if _WINDOWS and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only; allow writing to it, or name another file")
        # Windows refuses this for just as long as another program has the file open.
        _move(target, target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {_cause(error, target)}") from None
    finally:
        with suppress(OSError):
            trial.unlink()
    return target


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Whatever goes wrong, a file already at `path` stays as it was, and the error names it."""
    target = located(path)
    remove_leftovers(target)
    partial = _partial_for(target)
    try:
        with open(partial, "xb") as file:
            if not _WINDOWS:  # where a read-only copy could not be deleted
                with suppress(OSError):
                    shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        _move(partial, target)
    except OSError as error:
        raise type(error)(error.errno, _cause(error, target), os.fspath(path)) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def remove_leftovers(target: Path) -> None:
    """Delete what a killed process was writing in place of this file."""
    for partial in target.parent.glob(f".{glob.escape(target.name[:_NAME_KEPT])}*.partial"):
        name, _, token = partial.stem[1:].rpartition(".")
        if name in (target.name, target.name[:_NAME_KEPT]) and not _is_being_written(token):
            with suppress(OSError):
                partial.unlink()


def _partial_for(target: Path) -> Path:
    token = f"{os.getpid()}-{secrets.token_hex(3)}"
    return target.with_name(f".{target.name[:_NAME_KEPT]}.{token}.partial")


def _is_being_written(token: str) -> bool:
    import psutil

    writer, dash, _ = token.partition("-")
    return bool(dash) and writer.isdecimal() and len(writer) < 10 and psutil.pid_exists(int(writer))


def located(path: PathLike) -> Path:
    """Where a write would land, if the path can name a file at all."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path is of type {type(path).__name__}; give a file's name")
    if _WINDOWS and not is_windows_name(Path(path).name):
        raise InputError(
            f'Windows allows no file to be called {Path(path).name}; leave out < > : " | ? *, and '
            "avoid the names of devices, such as con, aux and nul"
        )
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"{path} is not an ordinary file; name a file to write")
    if not os.path.isdir(target.parent):
        raise InputError(f"the folder of {path} does not exist; create it, or choose another")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"the folder of {path} is not writable; choose another")
    return target


def made_folder(path: PathLike) -> Path:
    """Made if it is not there, in a folder that is."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path is of type {type(path).__name__}; give a folder's name")
    folder = Path(path).expanduser()
    if folder.is_file():
        raise InputError(f"{path} is a file; name a folder, which need not exist yet")
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder {path} cannot be made: {error.strerror}") from None
    return folder


def is_windows_name(name: str) -> bool:
    """Whether Windows allows a file to have this name."""
    devices = {"con", "prn", "aux", "nul", "conin$", "conout$"}
    devices |= {f"{port}{digit}" for port in ("com", "lpt") for digit in "123456789¹²³"}
    if name.partition(".")[0].rstrip().lower() in devices:
        return False
    return not any(character in '<>:"/\\|?*' or character < " " for character in name)


def _move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    os.replace(source, target)


def _cause(error: OSError, target: Path) -> str:
    if isinstance(error, PermissionError) and os.path.exists(target):
        return "it is open in another program, such as Excel, or is protected; close it first"
    if _WINDOWS and isinstance(error, FileNotFoundError) and os.path.isdir(target.parent):
        return "its path is too near Windows's limit of 260 characters; choose a shorter one"
    return error.strerror or str(error)
