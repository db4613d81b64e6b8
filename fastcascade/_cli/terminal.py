"""Writing to the terminal. Text goes out plain, so a name is never read as markup."""

import json
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from fastcascade._base.diagnostics import Diagnostic
from fastcascade._base.errors import InputError
from fastcascade._base.names import printable
from fastcascade._base.table import Table, as_text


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
