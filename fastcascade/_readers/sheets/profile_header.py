"""Where the headings of a load profile end and its levels begin."""

import re
from itertools import takewhile

from fastcascade._base import InputError
from fastcascade._readers.sheets.cells import heading_key, is_number, plain, quoted
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import HEADER_ROWS, Sheet

TIME = re.compile(
    r"(hour|hr|h|t|time|timestamp|date|datetime|day|weekday|week|month|year|period|step|index)"
    r"(_of_\w+|_ending|_utc|_h)?"
)
LEVEL = re.compile(r"(load|demand|level|load_level|fraction|fraction_of_peak)(_percent|_pu)?")
STAMP = re.compile(
    r"(?i)(\d{1,4}([-/.])(\d\d?|[a-z]{3})\2\d{1,4}|\d{4}-\d\d|\d\d?:\d\d)[-+:.\d tzapmuc]*"
)
_MISSING = re.compile(r"(?i)-+|\?|#?n/a|nan|null|none|#[a-z/0]+[!?]")


def find_header(sheet: Sheet, column: str | None) -> tuple[Row, list[str]]:
    """The row of headings, or blank ones above a file that has none; and any doubt about it."""
    if sheet.header is not None:
        return sheet.header, []
    top = sheet.rows[:HEADER_ROWS]
    # Nothing below a row of data can be the header, or the rows between would be lost unseen.
    titles = list(takewhile(lambda row: not _is_data(row), top))
    if len(titles) == len(top):
        raise _no_numbers(sheet, top)
    first, later = top[len(titles)], top[len(titles) + 1 :]
    # A heading may be a number such as 2030, and then its row passes for data.
    numbered = _heads_times(first, later)
    if column is not None:
        named = [row for row in titles if _has(row, column)]
        if _has(first, column) and numbered:
            return first, []
        if named:
            return named[-1], []
        if _has(first, column) and _may_be_headings(first, titles):
            return first, _doubts(first, later)
    # A known heading comes before a later row of text, which may be a missing first value.
    for row in reversed(titles):
        keys = map(heading_key, row.cells)
        if len(row.cells) >= len(first.cells) and any(map(LEVEL.fullmatch, keys)):
            return row, []
    if numbered and not (titles and _is_full(titles[-1], first)):
        return first, [_taken_for_headings(first)]
    doubts = []
    while titles and _is_data_after_all(titles[-1], first):
        doubts = [
            f"Line {titles.pop().line} was taken for data; if it is the header, name a column"
        ]
    if not titles:
        return Row(0, [""] * len(top[0].cells)), doubts
    return titles[-1], doubts + _doubts(titles[-1], [first])


def _has(row: Row, column: str) -> bool:
    return heading_key(column) in map(heading_key, row.cells)


def _is_data(row: Row) -> bool:
    """Whether a row has a number, and is neither "hour,2030" nor a title such as "Year,2030"."""
    return any(map(is_number, row.cells)) and not TIME.fullmatch(heading_key(row.cell(0)))


def _is_data_after_all(row: Row, first: Row) -> bool:
    """Whether a row is a missing value, or is like "day,0.9" above "night,0.6"."""
    cells = [plain(cell) for cell in row.cells]
    if len(cells) != len(first.cells):
        return False
    if TIME.fullmatch(heading_key(cells[0])):
        return not _only_whole(row) and not re.search(r"\d", first.cell(0))
    if _MISSING.fullmatch(cells[-1]) and is_number(first.cells[-1]):
        return True
    return bool(STAMP.fullmatch(cells[0]) and STAMP.fullmatch(plain(first.cell(0))))


def _heads_times(row: Row, later: list[Row]) -> bool:
    """Whether a row is like "Stunde,1,2": a word or a blank over times, and then whole numbers."""
    word = not re.search(r"\d", row.cell(0))
    return word and _only_whole(row) and bool(later) and all(_is_time(r.cell(0)) for r in later)


def _may_be_headings(row: Row, titles: list[Row]) -> bool:
    if titles and _is_full(titles[-1], row) and TIME.fullmatch(heading_key(titles[-1].cell(0))):
        return False
    if not (is_number(row.cell(0)) or _is_time(row.cell(0))):
        return True
    return _only_whole(row) and not (titles and _is_full(titles[-1], row))


def _is_full(title: Row, row: Row) -> bool:
    """Whether a title has a cell over each of a row's, bar the first."""
    places = range(1, len(row.cells))
    return bool(places) and all(title.cell(place) for place in places if row.cell(place))


def _is_time(cell: str) -> bool:
    return plain(cell).isdecimal() or bool(STAMP.fullmatch(plain(cell)))


def _only_whole(row: Row) -> bool:
    return all(plain(cell).isdecimal() for cell in row.cells if is_number(cell))


def _doubts(header: Row, later: list[Row]) -> list[str]:
    """A header is in doubt if it has numbers small enough for levels, and no word over times."""
    small = any(re.fullmatch(r"[0-3]([.,]\d+)?", plain(cell)) for cell in header.cells)
    over_times = later and _is_time(later[0].cell(0)) and not _is_time(header.cell(0))
    return [_taken_for_headings(header)] if small and not over_times else []


def _taken_for_headings(row: Row) -> str:
    return f"Line {row.line} was taken for the headings; if it holds data, add a header above it"


def _no_numbers(sheet: Sheet, top: list[Row]) -> InputError:
    header = next((row for row in top if len(row.cells) == len(top[-1].cells)), top[0])
    pairs = zip(header.cells[:12], top[-1].cells, strict=False) if header != top[-1] else ()
    seen = ", ".join(f"{quoted(heading)} has {quoted(cell)}" for heading, cell in pairs)
    return InputError(
        f"{sheet.name} has no column of numbers{f' ({seen})' if seen else ''}; give one load "
        "level a row, as a fraction of the case's load such as 0.85"
    )
