"""Users' names and labels, which are kept as they were given and cleaned where they are shown."""

from collections.abc import Callable
from typing import Any

import numpy as np

_NO_BREAK_SPACE = "\u00a0"


def printable(text: str) -> str:
    """Without the control characters that a terminal or a browser would act on.

    Errors, warnings, tables, figures and the report all pass their text through here.
    """
    if text.isprintable():
        return text
    return "".join(x if x.isprintable() or x == _NO_BREAK_SPACE else " " for x in text)


class Label(np.str_):  # type: ignore[misc]
    """Text that equals the whole number that it spells, since most areas are numbered."""

    def __eq__(self, other: object) -> Any:
        return super().__eq__(_spelled(other))

    def __ne__(self, other: object) -> Any:
        return super().__ne__(_spelled(other))

    __hash__ = np.str_.__hash__

    def __reduce__(self) -> Any:
        return str, (str(self),)


class Labels(np.ndarray):
    """A column of `Label`. NumPy alone finds no text equal to any number, and does not say so."""

    def __eq__(self, other: object) -> Any:
        return np.asarray(self) == self._like(other)

    def __ne__(self, other: object) -> Any:
        return np.asarray(self) != self._like(other)

    __hash__ = None  # type: ignore[assignment]

    def __contains__(self, other: object) -> bool:
        return bool(np.any(self == other))

    def __getitem__(self, key: Any) -> Any:
        item = super().__getitem__(key)
        return Label(item) if isinstance(item, str) else item

    def __array_function__(self, func: Callable[..., Any], types: Any, args: Any, more: Any) -> Any:
        if func is np.isin:
            return func(*(np.asarray(self._like(x)) for x in args[:2]), *args[2:], **more)
        return super().__array_function__(func, types, args, more)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def _like(self, other: object) -> object:
        return _spelled(other) if self.dtype.kind == "U" else other  # `astype` keeps the class


def _spelled(value: object) -> object:
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf":
        return value
    text = np.char.mod("%.15g", numbers)
    return text if text.ndim else str(text)
