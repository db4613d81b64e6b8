"""The rows of a pandapower net's tables, with errors that name the element."""

import math
from typing import Any, NamedTuple

from fastcascade._base import InputError


class Element(NamedTuple):
    kind: str
    key: int
    """The element's index in its table."""
    values: dict[str, Any]
    """The cells that are not empty."""

    @property
    def name(self) -> str:
        """Such as "line 12", or "line 12: Harbour" if the net names it."""
        own = self.text("name")
        return f"{self.kind} {self.key}: {own}" if own else f"{self.kind} {self.key}"

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", default=True)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.kind} {self.key} of the net: {problem}")

    def text(self, column: str) -> str:
        return " ".join(str(self.values.get(column, "")).split())

    def flag(self, column: str, *, default: bool = False) -> bool:
        value = self.values.get(column, default)
        if not isinstance(value, float | int) or value not in (0, 1):
            raise self.error(f"{column} is {self.text(column)[:40]!r}; set it to True or False")
        return bool(value)

    def number(self, column: str, default: float | None = None) -> float:
        """A cell's value. Only an element out of service may lack one that has no default."""
        value = self.values.get(column, default)
        if value is None and not self.in_service:
            return math.nan
        try:
            return float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            found = repr(self.text(column)[:40]) if value is not None else "missing"
            raise self.error(f"{column} is {found}; give a number") from None

    def positive(self, column: str, default: float | None = None) -> float:
        value = self.number(column, default)
        if 1e-12 < value < 1e12:
            return value
        if self.in_service:
            raise self.error(f"{column} is {value:g}; give a positive number")
        return math.nan

    def scaled(self, column: str) -> float:
        return self.number(column) * self.number("scaling", 1.0)


def elements(net: Any, kind: str) -> list[Element]:
    """The rows of one table, in order; none if the net lacks the table."""
    table = net.get(kind)
    if table is None or not len(table):
        return []
    if table.index.dtype.kind not in "iu" or not table.index.is_unique or table.index.min() < 0:
        raise InputError(f"the net's {kind} table needs distinct whole indices from 0; reindex it")
    columns = list(table.columns)
    cells, present = table.to_numpy(dtype=object).tolist(), table.notna().to_numpy().tolist()
    return [
        Element(kind, key, {c: _plain(v) for c, v, p in zip(columns, row, has, strict=True) if p})
        for key, row, has in zip(table.index.tolist(), cells, present, strict=True)
    ]


def tally(names: list[str]) -> str:
    """For the end of a note, in brackets: the one element, or how many and the first."""
    return f"({names[0]})" if len(names) == 1 else f"({len(names):,}, the first being {names[0]})"


def _plain(value: Any) -> Any:
    """NumPy's scalars, which columns of objects may hold, as Python's."""
    return value.item() if getattr(value, "ndim", None) == 0 else value
