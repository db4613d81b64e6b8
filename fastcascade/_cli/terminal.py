"""Giving out what a command found. Text goes out plain, so a name is never read as markup."""

import itertools
import json
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import typer

from fastcascade._base import Diagnostic, InputError, printable
from fastcascade._base.table import Table, as_text

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def about(what: str, known: Collection[Diagnostic] = ()) -> Iterator[None]:
    """Errors and warnings begin with what they are about. Those `known` are not repeated, and
    nor are their remedies."""
    show, remedies = warnings.showwarning, {x.remedy for x in known}

    def show_new(message: Warning | str, *rest: Any, **more: Any) -> None:
        if not isinstance(found := getattr(message, "args", [""])[0], Diagnostic):
            show(f"{what}: {message}", *rest, **more)
        elif found not in known:
            new = found.about(f"{what}: ", "" if found.remedy in remedies else None)
            show(type(message)(new), *rest, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show_new
        try:
            yield
        except InputError as error:
            raise InputError(f"{what}: {error}") from None


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_table(table: Table) -> None:
    print(as_text(table, len(table)))


def print_notes(texts: Iterable[str]) -> None:
    for text in texts:
        print(printable(text))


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
