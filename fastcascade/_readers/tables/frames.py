"""The rows of a DataFrame or a Parquet file. Its numbers become text only where that is asked."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastcascade._base import Floats, InputError, require
from fastcascade._readers.tables.cells import trimmed
from fastcascade._readers.tables.rows import Row, as_text
from fastcascade._readers.text.decoding import check_unpacked, read_bytes

SUFFIXES = (".parquet", ".pq")
MAX_ROWS, MAX_VALUES = 20_000_000, 200_000_000  # repeated values take no room in the file
HEADER = -1  # the line of the headings, since rows count from 0 as in `iloc`


def is_frame(source: object) -> bool:
    """Without importing pandas, which is slow and may be absent."""
    return any(
        kind.__name__ in ("DataFrame", "Series") and kind.__module__.partition(".")[0] == "pandas"
        for kind in type(source).__mro__
    )


def read_parquet(path: Path, file: str) -> Any:
    data = read_bytes(path)
    require("pyarrow", extra="tables", purpose=f"reading {file}")
    parquet = require("pyarrow.parquet", extra="tables", purpose=f"reading {file}")
    pandas = require("pandas", extra="tables", purpose=f"reading {file}")
    try:
        _check_size(parquet.read_metadata(io.BytesIO(data)), file)
        return pandas.read_parquet(io.BytesIO(data), engine="pyarrow")
    except InputError:
        raise
    except (ValueError, OSError, TypeError, NotImplementedError) as error:
        raise InputError(
            f"{file} cannot be read as Parquet ({str(error)[:200]}); write it again"
        ) from error


def _check_size(metadata: Any, file: str) -> None:
    rows, values = metadata.num_rows, metadata.num_rows * metadata.num_columns
    if rows > MAX_ROWS or values > MAX_VALUES:
        raise InputError(
            f"{file} has {values:,} values in {rows:,} rows, over the limit of {MAX_VALUES:,} "
            f"values or {MAX_ROWS:,} rows; split it, or save only the part that you need"
        )
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    # The numbers have their limit above. What they do not account for is text.
    check_unpacked(file, sum(group.total_byte_size for group in groups) - 8 * values)


class Frame:
    """An index comes first among the columns, unless it only numbers the rows."""

    def __init__(self, frame: Any) -> None:
        frame = frame.to_frame(frame.name or "load") if frame.ndim == 1 else frame
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        self._columns = [x for x in levels if x.name is not None or x.dtype.kind not in "iu"]
        self._columns += [column for _, column in frame.items()]
        self._arrays = [column.array for column in self._columns]
        self._missing = [np.asarray(column.isna()) for column in self._columns]
        self.width = len(self._columns)
        headings = [_heading(column.name) for column in self._columns]
        rows = [Row(line, _Cells(self, line)) for line in range(len(frame))]
        self.rows = [Row(HEADER, headings), *rows] if headings else []

    def has(self, row: Row) -> bool:
        """Whether a row is still as the frame has it, and not made from its cells."""
        return isinstance(row.cells, _Cells)

    def text(self, line: int, place: int) -> str:
        return "" if self._missing[place][line] else trimmed(as_text(self._arrays[place][line]))

    def texts(self) -> Iterator[list[str]]:
        """The columns that may hold numbers as text."""
        for place, column in enumerate(self._columns):
            if column.dtype.kind in "OU":
                yield [self.text(line, place) for line in range(len(column))]

    def numbers(self, place: int) -> Floats | None:
        """A whole column, if it has nothing but finite numbers."""
        column = self._columns[place]
        if column.dtype.kind not in "fiu" or self._missing[place].any():
            return None
        values: Floats = column.to_numpy(dtype=np.float64)
        return values if np.isfinite(values).all() else None


class _Cells(Sequence[str]):
    def __init__(self, frame: Frame, line: int) -> None:
        self._frame, self._line = frame, line

    def __len__(self) -> int:
        return self._frame.width

    def __getitem__(self, place: Any) -> Any:
        chosen = range(len(self))[place]
        if isinstance(chosen, range):
            return [self._frame.text(self._line, each) for each in chosen]
        return self._frame.text(self._line, chosen)


def _heading(name: object) -> str:
    return trimmed(" ".join(map(as_text, name if isinstance(name, tuple) else [name])))
