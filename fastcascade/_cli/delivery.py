"""Giving out what a command found, so that one output that fails costs none of the others."""

import itertools
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import typer

from fastcascade._base.errors import InputError
from fastcascade._cli.terminal import say

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Delivery:
    """Leaving its context ends the command with a failure, if any output failed."""

    def __init__(self) -> None:
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: Any, *_: Any) -> None:
        if self._failure and not raised:
            raise self._failure

    def print(self, show: Callable[[], object]) -> None:
        """Printing fails when it goes to a full disk, or to a reader that has left."""
        try:
            show()
            sys.stdout.flush()
        except (OSError, InputError) as error:
            self._failure = error

    def write(self, path: str | None, write: Callable[[str], object]) -> bool:
        """Whether it was written. Nothing happens without a `path`."""
        if not path:
            return False
        try:
            write(path)
        except (OSError, InputError, MemoryError) as error:
            cause = getattr(error, "strerror", None) or str(error) or "out of memory"
            say(f"error: {path} was not written: {cause}")
            status = BAD_INPUT if isinstance(error, InputError) else FAILED
            self._failure = self._failure or typer.Exit(status)
            if isinstance(error, PermissionError) and os.path.exists(os.path.expanduser(path)):
                _write_beside(Path(path).expanduser(), write)
            return False
        return True


def _write_beside(held: Path, write: Callable[[str], object]) -> None:
    """For a file that another program opened while the command ran."""
    names = (held.with_stem(f"{held.stem} ({number})") for number in itertools.count(2))
    spare = next(name for name in names if not name.exists())
    with suppress(OSError, InputError):
        write(str(spare))
        say(f"It was written to {spare} instead.")
