"""A row of text cells. A year of hours has millions, so wide rows do not keep a string for each."""

import datetime
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fastcascade._readers.tables.cells import GROUPED

_WIDE = 24
_BETWEEN = "\0"  # which neither a text file nor a workbook can hold


class Row(NamedTuple):
    line: int
    cells: Sequence[str]

    @staticmethod
    def of(line: int, cells: list[str]) -> "Row":
        return Row(line, cells if len(cells) < _WIDE else _Packed(cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class _Packed(Sequence[str]):
    def __init__(self, cells: list[str]) -> None:
        self._text, self._count = _BETWEEN.join(cells), len(cells)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return iter(self._text.split(_BETWEEN))

    def __getitem__(self, place: Any) -> Any:
        enough = place + 1 if isinstance(place, int) and place >= 0 else -1
        return self._text.split(_BETWEEN, enough)[place]


def as_text(value: object) -> str:
    """A workbook's or a DataFrame's value as a CSV file would have it, with all its digits."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if GROUPED.fullmatch(text) else text  # 1.234 might pass for 1234
    if isinstance(value, datetime.timedelta):  # a clock that shows 24:00
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return "" if value is None else " ".join(str(value).replace(_BETWEEN, "").split())
