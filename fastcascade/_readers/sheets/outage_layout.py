"""Where the headings of outage data are, and which of the rows under them are data."""

import re
from itertools import pairwise
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.sheets.cells import heading_key, is_number, quoted, words
from fastcascade._readers.sheets.outage_headings import (
    FIGURES,
    IDENTITIES,
    Column,
    class_role,
    columns_of,
    understood,
)
from fastcascade._readers.sheets.outage_units import unusual_units
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import HEADER_ROWS, Sheet

NAMING = {"row", "bus", "name"}
_CHANCES = {"probability", "rate", "uptime"}
_TOTAL = re.compile(r"(\w+_)?(grand_|sub_?)?(totals?|sum|mean|average|avg)(_\w+)?")
_NOTE = re.compile(r"(?i)(notes?|sources?)\b|[*\u2020]")
_UNSPLIT = re.compile(r"[;|,][;|,\d]")  # data with another separator
_OTHER_OUTAGES = {"planned", "scheduled", "maintenance", "transient", "momentary", "temporary"}


class Layout(NamedTuple):
    header: Row
    rows: list[Row]
    asides: list[Row]  # totals and notes


def find_layout(sheet: Sheet) -> Layout | None:
    if (header := _header(sheet)) is None:
        return None
    if not sheet.is_text:  # where a cell beyond the header is a remark, and no stray separator
        width = max(len(row.cells) for row in sheet.rows)
        header = Row(header.line, [header.cell(place) for place in range(width)])
    columns = columns_of(header.cells)
    rows, asides = list[Row](), list[Row]()
    for row in sheet.rows:
        if row.line > header.line:
            (asides if _is_aside(row, columns) else rows).append(row)
    filled = [sheet.unmerged(row) for row in rows if any(row.cells)]
    return Layout(header, sheet.below(header, filled), asides)


def no_header(sheet: Sheet) -> InputError:
    rows = [(row, columns_of(row.cells)) for row in sheet.rows[:HEADER_ROWS]]
    row, columns = max(rows, key=lambda pair: (sum(c.standard for c in pair[1]), len(pair[1])))
    return InputError(
        f"{sheet.name} has no header of outage data{not_understood(row, columns)}; name the "
        "columns row (or bus and to_bus, or kv) and probability (or outages_per_year and "
        "repair_hours)"
    )


def not_understood(header: Row, columns: list[Column]) -> str:
    strange = (c for c in columns if c.key and not understood(c))
    unknown = [quoted(header.cell(c.place)) for c in strange if class_role(c) in ("", "component")]
    return f" (not understood: {', '.join(unknown[:20])})" if unknown else ""


def _header(sheet: Sheet) -> Row | None:
    top = sheet.rows[:HEADER_ROWS]
    texts = [row for row in top if not any(map(is_number, row.cells))]
    joined = [
        _joined(sheet, upper, lower)
        for upper, lower in pairwise(top)
        if upper in texts and lower in texts and sum(map(bool, upper.cells)) > 1
    ]
    single = min(filter(_rank, top), key=_rank, default=None)
    if single is not None:
        near = [row for row in joined if abs(row.line - single.line) <= 1]
        single = _with_units(sheet, single)
        joined = [x for x in near if _known(x) > _known(single) or _others(x) > _others(single)]
    return max(filter(_rank, joined), key=_known, default=single)


def _rank(row: Row) -> int:
    """From 1 for the surest header; 0 for none. A title may use the same words as a header."""
    columns = columns_of(row.cells)
    standard, roles = {c.role for c in columns if c.standard}, {c.role for c in columns}
    of_classes = not roles & NAMING and ("component" in roles or any(map(class_role, columns)))
    tests = (
        standard & _CHANCES and standard & NAMING,
        roles & _CHANCES and roles & NAMING,
        roles & _CHANCES and of_classes,
        "length" in roles and roles & NAMING,
        "repair" in roles and of_classes,
    )
    return next((rank for rank, passed in enumerate(tests, 1) if passed), 0)


def _known(row: Row) -> int:
    return sum(map(_counts, columns_of(row.cells)))


def _others(row: Row) -> int:
    """How many of its headings are of outages that are not to be counted."""
    return sum(not _OTHER_OUTAGES.isdisjoint(words(cell)) for cell in row.cells)


def _counts(column: Column) -> bool:
    return bool(class_role(column)) or (
        column.role in (*IDENTITIES, *FIGURES) and understood(column)
    )


def _joined(sheet: Sheet, upper: Row, lower: Row) -> Row:
    """Two rows of headings, of which one in the upper may stand over several in the lower."""
    cells, over = [], ""
    spread = sheet.unmerged(upper, across=True)
    for place in range(max(len(upper.cells), len(lower.cells))):
        under = lower.cell(place)
        # Text does not keep merged cells, but shows them as blanks to the right.
        over = spread.cell(place) or (over if under and not sheet.merged else "")
        both = f"{over} {under}".strip()
        telling = unusual_units(words(over)) or _OTHER_OUTAGES.intersection(words(over))
        ways = [both, f"{under} {over}".strip(), *([] if telling else [under])]
        cells.append(next((way for way in ways if _counts(columns_of([way])[0])), both))
    return Row(lower.line, cells)


def _with_units(sheet: Sheet, header: Row) -> Row:
    """The header, joined to a row of units if one lies under it."""
    under = next((row for row in sheet.rows if row.line > header.line), None)
    columns = columns_of(header.cells)
    naming = [c for c in columns if c.role in IDENTITIES or class_role(c) == "component"]
    if under is None or any(map(is_number, under.cells)):
        return header
    if any(words(under.cell(c.place)) for c in naming):
        return header
    if not any(under.cell(c.place) for c in columns if c.role in FIGURES):
        return header
    spread = sheet.unmerged(header, across=True)
    places = range(max(len(header.cells), len(spread.cells)))
    return Row(under.line, [f"{spread.cell(x)} {under.cell(x)}".strip() for x in places])


def _is_aside(row: Row, columns: list[Column]) -> bool:
    filled = [cell for cell in row.cells if cell]
    if not filled or any(is_number(row.cell(c.place)) for c in columns if c.role in ("row", "bus")):
        return False
    if len(filled) == 1:
        return not (is_number(filled[0]) or _UNSPLIT.search(filled[0]))
    if _NOTE.match(filled[0]) and not any(map(is_number, filled)):
        return True
    key = heading_key(filled[0])
    # A component may have a name such as "Total Refinery".
    named = any(c.role == "name" and row.cell(c.place) == filled[0] for c in columns)
    return bool(_TOTAL.fullmatch(key)) and not (named and "_" in key.removeprefix("grand_"))
