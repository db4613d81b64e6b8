"""A table for a terminal, a notebook, pandas or a file. Users' names stay text in each."""

import csv
import html
import io
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastcascade._base.errors import InputError, require
from fastcascade._base.estimate import Estimate, finite_or_none
from fastcascade._base.files import PathLike, atomic_write
from fastcascade._base.memory import available_memory
from fastcascade._base.names import Labels, printable
from fastcascade._base.objects import lazy

_SHOWN_ROWS = 60
_CSV_CELLS = 500_000  # converted at a time
_GROUP_BYTES = 32_000_000  # of a Parquet file's row groups
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA = ("=", "+", "-", "@")

# Some rows, by column. A column may have a list of numbers in each row.
Block = dict[str, np.ndarray]


class Table:
    """Columns of numbers, text or estimates.

    `table["name"]` is a column, `table[0]` a row as a dict, and `table[:5]` a shorter table. `len`
    counts the rows, and a loop goes over them. It prints up to 60 rows, in a notebook too.

    Parameters
    ----------
    columns : dict of str to list or ndarray
        The columns by name, all of one length.

    Examples
    --------
    >>> branches = fc.load_grid("rts24").branches
    >>> len(branches), branches.columns[:3]
    (38, ('row', 'from_bus', 'to_bus'))
    >>> print(branches["rating"].max(), branches[10]["to_bus"])
    500.0 8
    >>> [int(row["to_bus"]) for row in branches[:3]]
    [2, 3, 5]
    """

    def __init__(self, columns: dict[str, Any]) -> None:
        self._columns = {
            name: x.view(Labels) if isinstance(x, np.ndarray) and x.dtype.kind == "U" else x
            for name, x in columns.items()
        }

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in order."""
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __getitem__(self, key: str | int | slice) -> Any:
        if isinstance(key, str):
            if key not in self._columns:
                raise KeyError(f"no column {key!r}; there are {', '.join(self._columns)}")
            return self._columns[key]
        picked = {name: column[key] for name, column in self._columns.items()}
        return Table(picked) if isinstance(key, slice) else picked

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    def to_pandas(self) -> Any:
        """Convert to a DataFrame.

        This needs pandas, from the `tables` extra.

        Returns
        -------
        pandas.DataFrame
            A column of estimates, such as `risk`, has their values, with `risk_stderr`, `risk_low`
            and `risk_high` beside it.
        """
        pandas = require("pandas", extra="tables", purpose="a DataFrame")
        return pandas.DataFrame({k: list(x) if x.ndim > 1 else x for k, x in _flat(self).items()})

    def export(self, path: PathLike) -> None:
        """Write a .csv or .parquet file.

        A column of estimates becomes four, as in `to_pandas`.

        Parameters
        ----------
        path : str or path
            The file to write, whose suffix sets the format. Parquet needs the `tables` extra.
        """
        columns = _flat(self)
        write_blocks(path, columns, [columns])

    def __repr__(self) -> str:
        return as_text(self, _SHOWN_ROWS)

    def _repr_html_(self) -> str:
        sides = ["left" if left else "right" for left in _is_text(self)]

        def line(tag: str, row: list[str]) -> str:
            pairs = zip(row, sides, strict=True)
            cells = (
                f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
                for text, side in pairs
            )
            return f"<tr>{''.join(cells)}</tr>"

        header, *rows = _cells(self, _SHOWN_ROWS)
        body = "".join(line("td", row) for row in rows)
        # The classes keep a notebook from reading a name with dollar signs as mathematics.
        table = '<table class="tex2jax_ignore mathjax_ignore">'
        return f"{table}<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def as_text(table: Table, rows: int) -> str:
    cells, is_text = _cells(table, rows), _is_text(table)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            text.ljust(width) if left else text.rjust(width)
            for text, width, left in zip(row, widths, is_text, strict=True)
        ).rstrip()
        for row in cells
    )


def as_records(table: Table) -> list[dict[str, Any]]:
    """The rows, ready for JSON."""
    columns = {name: column.tolist() for name, column in _flat(table).items()}
    return [
        dict(zip(columns, map(finite_or_none, row), strict=True))
        for row in zip(*columns.values(), strict=True)
    ]


def _flat(table: Table) -> Block:
    flat = {}
    for name, column in ((name, table[name]) for name in table.columns):
        if len(column) and isinstance(column[0], Estimate):
            flat[name] = np.array([estimate.value for estimate in column])
            for part in ("stderr", "low", "high"):
                flat[f"{name}_{part}"] = np.array([getattr(estimate, part) for estimate in column])
        elif len(column) and isinstance(column[0], tuple):
            flat[name] = np.fromiter(column, object, len(column))
        else:
            flat[name] = np.asarray(column)
    return flat


def _cells(table: Table, rows: int) -> list[list[str]]:
    """The header, and the rows to show."""
    cells = [[cell(value) for value in row.values()] for row in table[:rows]]
    if len(table) > rows:
        cells.append([f"({len(table) - rows:,} more)"] + [""] * (len(table.columns) - 1))
    return [[printable(name).replace("_", " ").strip() for name in table.columns], *cells]


def _is_text(table: Table) -> list[bool]:
    return [bool(len(table)) and isinstance(table[name][0], str) for name in table.columns]


def export_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix == ".parquet":
        require("pyarrow.parquet", extra="tables", purpose="a Parquet file")
    elif suffix != ".csv":
        raise InputError(f"cannot tell the format of {path}; end its name in .csv or .parquet")
    return suffix


def write_blocks(path: PathLike, example: Block, blocks: Iterable[Block]) -> None:
    """One after another, so that they need not all be held. `example` has the same columns."""
    write = _write_parquet if export_format(path) == ".parquet" else _write_csv
    with atomic_write(path) as file:
        write(file, example, blocks)


def _write_parquet(file: BinaryIO, example: Block, blocks: Iterable[Block]) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    def converted(column: np.ndarray) -> Any:
        if column.ndim > 1:
            starts = np.arange(len(column) + 1) * column.shape[1]
            return pa.LargeListArray.from_arrays(starts, column.ravel())
        is_text = column.dtype.kind == "O" and (not len(column) or isinstance(column[0], str))
        return pa.array(column, pa.string() if is_text else None)

    def as_arrow(block: Block) -> Any:
        return pa.table({name: converted(column) for name, column in block.items()})

    with pyarrow.parquet.ParquetWriter(file, as_arrow(example).schema) as writer:
        # The writer keeps a note of each row group to the end, so small blocks are gathered.
        held, size = [], 0
        for table in map(as_arrow, blocks):
            held.append(table)
            if (size := size + table.nbytes) >= _GROUP_BYTES:
                writer.write_table(pa.concat_tables(held))
                held, size = [], 0
        if held:
            writer.write_table(pa.concat_tables(held))


def _write_csv(file: BinaryIO, example: Block, blocks: Iterable[Block]) -> None:
    def spread(block: Block) -> Iterator[tuple[str, np.ndarray]]:
        for name, column in block.items():
            if column.ndim > 1:
                yield from ((f"{name}_{i}", part) for i, part in enumerate(column.T))
            else:
                yield name, column

    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(_inert(name) for name, _ in spread(example))
    for block in blocks:
        columns = [column for _, column in spread(block)]
        step = _CSV_CELLS // len(columns) + 1
        for start in range(0, len(columns[0]), step):
            parts = [_for_spreadsheet(column[start : start + step]) for column in columns]
            writer.writerows(zip(*parts, strict=True))
    text.detach()


def cell(value: object) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"({value.size:,} values)"
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return f"{value:,.7g}" if 10 <= abs(float(value)) < 1e7 else f"{value:.3g}"
    return _listed(value) if isinstance(value, tuple) else printable(str(value))


def _listed(rows: tuple[int, ...]) -> str:
    """Not with commas, which a spreadsheet would read as one number."""
    return " & ".join(map(str, rows))


def _for_spreadsheet(column: np.ndarray) -> list[Any]:
    values = list(column.tolist())
    if column.dtype.kind not in "OU":
        return values
    inert = cache(_inert)
    return [
        inert(x) if isinstance(x, str) else _listed(x) if isinstance(x, tuple) else x
        for x in values
    ]


def _inert(text: str) -> str:
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA) else text


class LongTable(Table):
    def __init__(self, empty: Block, blocks: Callable[[], Iterator[Block]], about: int) -> None:
        """`empty` has the columns with no rows, and there are `about` so many rows."""
        self._empty, self._blocks, self._about = empty, blocks, about

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._empty)

    @lazy
    def _columns(self) -> dict[str, Any]:  # type: ignore[override]
        row = sum(x.itemsize * int(np.prod(x.shape[1:])) for x in self._empty.values())
        # The blocks are held while they are joined.
        if (needed := 2 * row * self._about) > available_memory():
            raise InputError(
                f"this table needs about {needed / 1e9:.3g} GB, which is more memory than is free; "
                "export it, which takes little, or raise the level"
            )
        blocks = [dict(self._empty), *self._blocks()]
        return {name: np.concatenate([x.pop(name) for x in blocks]) for name in self._empty}

    def export(self, path: PathLike) -> None:
        if "_columns" in vars(self):
            super().export(path)
        else:
            write_blocks(path, self._empty, self._blocks())

    def __reduce__(self) -> tuple[type[Table], tuple[dict[str, Any]]]:
        return Table, (self._columns,)
