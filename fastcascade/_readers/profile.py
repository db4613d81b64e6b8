"""Load levels from a CSV file."""

import os
import re
from itertools import pairwise, takewhile

import numpy as np

from fastcascade._errors import InputError
from fastcascade._grid import Floats
from fastcascade._readers.spreadsheet import HEADER_ROWS, Row, Sheet, heading_key, is_number

_MAX_LEVEL = 3.0  # anything higher is far more likely to be MW or percent
_TIME = re.compile(
    r"(hour|hr|h|t|time|timestamp|date|datetime|day|weekday|week|month|year|period|step|index)"
    r"(_of_\w+|_ending|_utc|_h)?"
)
_LEVEL = re.compile(r"(load|demand|level|load_level|fraction|fraction_of_peak)(_percent|_pu)?")
_SUMMARY = re.compile(r"(grand_)?(total|sum|mean|average|min|minimum|max|maximum)")


def load_profile(source: str | os.PathLike[str], *, column: str | None = None) -> Floats:
    """Read load levels, as fractions of the case's load, for `Model(load_profile=...)`.

    `source` is the path of a CSV file, or "rts79" for the 8,736 hours of the IEEE Reliability
    Test System. `column` names the levels where several columns could hold them.
    """
    if column is not None and not isinstance(column, str):
        raise InputError(f"column is {column!r}; give the column's heading as a string")
    sheet = Sheet(source, {"rts79": "rts79_load.csv"})
    header = _header(sheet, column)
    rows = sheet.below(header)
    place = _place(sheet, header, rows, column)
    heading = set(heading_key(header.cell(place)).split("_"))
    percent = not heading.isdisjoint(("percent", "pct", "percentage"))
    in_watts = not heading.isdisjoint(("kw", "mw", "gw"))

    levels = np.empty(len(rows))
    for i, row in enumerate(rows):
        if _SUMMARY.fullmatch(heading_key(row.cell(0))):
            raise sheet.error(row, f"{row.cell(0)!r} sums up the other rows; delete this row")
        levels[i] = sheet.number(row, place, "the load level", percent=percent)
        if levels[i] < 0:
            raise sheet.error(row, f"the load level is {row.cell(place)}; give 0 or more")
        if levels[i] > _MAX_LEVEL or in_watts:
            raise sheet.error(
                row,
                f"the load level {row.cell(place)} looks like power or percent; divide the column "
                "by the case's load to get fractions such as 0.85, or write 85%",
            )
    if percent and levels.max() <= _MAX_LEVEL / 100:
        raise sheet.error(
            header, "the heading says percent but the levels look like fractions; change either"
        )
    return levels


def _header(sheet: Sheet, column: str | None) -> Row:
    """The row of headings, or blank ones above a file that has none."""
    top = sheet.rows[:HEADER_ROWS]
    # Nothing below a row of data can be the header, or the rows between would be lost unseen.
    titles = list(takewhile(lambda row: not _is_data(row), top))
    if len(titles) == len(top):
        raise InputError(f"{sheet.name} has no column of numbers; give one load level a row")
    if column is not None:
        # A heading may be a number such as 2030, and then its row passes for data.
        for row in reversed(top[: len(titles) + 1]):
            if heading_key(column) in map(heading_key, row.cells):
                return row
    # A known heading comes before a later row of text, which may be a missing first value.
    for row in reversed(titles):
        keys = map(heading_key, row.cells)
        if len(row.cells) >= len(top[len(titles)].cells) and any(map(_LEVEL.fullmatch, keys)):
            return row
    return titles[-1] if titles else Row(0, [""] * len(top[0].cells))


def _is_data(row: Row) -> bool:
    """Whether a row has a number, and is neither "hour,2030" nor a title such as "Year,2030"."""
    return any(map(is_number, row.cells)) and not _TIME.fullmatch(heading_key(row.cell(0)))


def _place(sheet: Sheet, header: Row, rows: list[Row], column: str | None) -> int:
    keys = [heading_key(cell) for cell in header.cells]
    if column is not None:
        places = [place for place, key in enumerate(keys) if key == heading_key(column)]
    else:
        places = [
            place
            for place, key in enumerate(keys)
            if not _TIME.fullmatch(key) and any(is_number(row.cell(place)) for row in rows)
        ]
        if len(places) > 1:
            places = [p for p in places if _LEVEL.fullmatch(keys[p]) or not _counts(rows, p)]
    if len(places) == 1:
        return places[0]
    headings = ", ".join(repr(cell[:30]) for cell in header.cells[:12] if cell)
    problem = "several columns" if places else "no column"
    problem += " that could hold the load levels" if column is None else f" named {column!r}"
    choice = f"one of {headings}" if headings else "a heading, after adding a header row"
    raise InputError(f"{sheet.name} has {problem}; set column (--profile-column) to {choice}")


def _counts(rows: list[Row], place: int) -> bool:
    """Whether a column just numbers the rows."""
    cells = [row.cell(place) for row in rows]
    whole = len(cells) > 1 and all(cell.isdecimal() and len(cell) < 10 for cell in cells)
    return whole and all(int(b) == int(a) + 1 for a, b in pairwise(cells))
