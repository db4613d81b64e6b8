"""Warnings as data. `_data/diagnostics.toml` words each code, for every place that shows it."""

import os
import sys
import tomllib
import warnings
from collections.abc import Iterable
from copy import copy
from functools import cache
from pathlib import Path
from typing import Any

from fastcascade._base.errors import InputError
from fastcascade._base.names import printable

UNTRUSTED = "the error bar cannot be trusted"
_LIBRARY = Path(__file__).parents[1]


class Diagnostic(str):
    """The whole message, which knows its parts. Make one with `diagnose`."""

    code: str
    values: dict[str, Any]
    context: str  # what it is about, such as a level or an option
    reason: str
    remedy: str
    brief: str  # for the report, whose reader does not run the study

    @property
    def is_expected(self) -> bool:
        return "expected" in wordings()[self.code]

    @property
    def is_departure(self) -> bool:
        return "departs" in wordings()[self.code]

    def about(self, context: str, remedy: str | None = None) -> "Diagnostic":
        """With a context before any that it has, and perhaps another remedy."""
        remedy = self.remedy if remedy is None else remedy
        return _worded(vars(self) | {"context": context + self.context, "remedy": remedy})

    def as_dict(self) -> dict[str, Any]:
        parts = {"code": self.code, "message": str(self), "remedy": self.remedy}
        return parts | {"values": {k: _plain(x) for k, x in self.values.items()}}


@cache
def wordings() -> dict[str, dict[str, Any]]:
    return tomllib.loads((_LIBRARY / "_data" / "diagnostics.toml").read_text("utf-8"))


def diagnose(code: str, **values: Any) -> Diagnostic:
    wording = {"remedy": "", "brief": wordings()[code]["reason"].rstrip(".")} | wordings()[code]
    values = {name: x.item() if hasattr(x, "item") else x for name, x in values.items()}
    parts = {name: wording[name].format(**values) for name in ("reason", "remedy", "brief")}
    return _worded(parts | {"code": code, "values": values, "context": ""})


def restored(text: str, code: str) -> Diagnostic:
    """From a stored message, whose values are lost."""
    parts = {"reason": str(text), "remedy": "", "brief": wordings()[code]["brief"]}
    return _worded(parts | {"code": code, "values": {}, "context": ""})


def _worded(parts: dict[str, Any]) -> Diagnostic:
    lead = f"{UNTRUSTED}: " * wordings()[parts["code"]].get("untrusted", False)
    joint = " " if parts["reason"].endswith(".") else "; "
    text = joint.join(filter(None, (parts["reason"], parts["remedy"])))
    diagnostic = Diagnostic(printable(parts["context"] + lead + text))
    vars(diagnostic).update(parts)
    return diagnostic


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, float) and not abs(value) < float("inf") else value


class FastcascadeWarning(UserWarning):
    """A result rests on an assumption, or its error bar cannot be trusted.

    `FastcascadeWarning["its-code"]` is the category of one code alone, for a warnings filter.

    Attributes
    ----------
    code : str
        Names the kind of warning, and stays the same when its wording changes.
    values : dict
        The figures and names in its message.
    remedy : str
        What to do about it; empty if there is nothing to advise.

    Examples
    --------
    >>> import warnings
    >>> overloaded = fc.FastcascadeWarning["intact-grid-overloaded"]
    >>> with warnings.catch_warnings(action="ignore", category=overloaded):
    ...     model = fc.Model(fc.load_grid("ieee118"))
    """

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        parts = args[0] if args else None
        self.code: str = getattr(parts, "code", "")
        self.values: dict[str, Any] = copy(getattr(parts, "values", {}))
        self.remedy: str = getattr(parts, "remedy", "")

    def __class_getitem__(cls, code: str) -> type["FastcascadeWarning"]:
        if code not in wordings():
            raise InputError(
                f"no warning has the code {code!r}; use one of {', '.join(wordings())}"
            )
        return _category(code)

    def __reduce__(self) -> Any:
        return FastcascadeWarning, self.args


@cache
def _category(code: str) -> type[FastcascadeWarning]:
    return type(FastcascadeWarning.__name__, (FastcascadeWarning,), {"__module__": "fastcascade"})


def warn(*diagnostics: Diagnostic) -> None:
    """Warn, pointing at the caller's own line however deep in the library we are."""
    frame, depth = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back is not None and frame.f_code.co_filename.startswith(f"{_LIBRARY}{os.sep}"):
        frame, depth = frame.f_back, depth + 1
    for diagnostic in diagnostics:
        warnings.warn(_category(diagnostic.code)(diagnostic), stacklevel=depth)


def warn_of(code: str, **values: Any) -> None:
    warn(diagnose(code, **values))


class Diagnostics(list[str]):
    """What was found on the way, in order. Plain text, and what is expected, is only listed."""

    def __init__(self, found: Iterable[str] = ()) -> None:
        super().__init__(found)
        self._kinds: dict[
            str, tuple[int, dict[str, None]]
        ] = {}  # each one's place, and its sentences

    def add(self, code: str, **values: Any) -> None:
        self.append(diagnose(code, **values))

    def once(self, sentence: str, kind: str = "", code: str = "") -> None:
        """Of each kind, only the first is spelled out. With a code, it is warned of."""
        sentence = sentence.removesuffix(".")
        place, same = self._kinds.setdefault(kind or sentence, (len(self), {}))
        if sentence not in same:
            same[sentence] = None
            text = (
                next(iter(same)) + f" (and {len(same) - 1:,} more like it)" * (len(same) > 1) + "."
            )
            self[place : place + 1] = [diagnose(code, text=text) if code else text]

    @property
    def warnings(self) -> list[Diagnostic]:
        return [x for x in self if isinstance(x, Diagnostic) and not x.is_expected]
