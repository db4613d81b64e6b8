"""The header of a storage sheet: what each column gives, and in which unit."""

import re
from typing import NamedTuple

from fastcascade._base import Diagnostics
from fastcascade._readers.sheets.cells import is_number, quoted, words
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import HEADER_ROWS, Sheet, label

# Each unit's role, and its size in MW, MWh, hours or as a fraction.
_UNITS = {
    word: (role, size)
    for role, sizes in {
        "power": {"kw kva": 1e-3, "mw mva": 1.0, "gw": 1e3},
        "energy": {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3},
        "duration": {"min minutes": 1 / 60, "h hr hrs hours": 1.0},
        "efficiency": {"percent pct": 0.01, "pu fraction": 1.0},
    }.items()
    for spellings, size in sizes.items()
    for word in spellings.split()
}
_SIZE = "(max|maximum|rated|nominal|nameplate|installed|usable|storage|discharge)"
_HEADINGS = {
    "bus": "(bus|node)( (id|number|no|i))?",
    "bus name": "bus name",
    "unit": "(gen|generator|unit) (uid|name)|generator",
    "name": "(storage |store |battery |project )?(name|id)|storage|store|battery|project",
    "position": "position",
    "status": "status|in service",
    "power": f"({_SIZE} )*(power( rating| capacity)?|rating|p ?max|p nom|p)",
    "energy": f"({_SIZE} )*(energy( rating| capacity)?|volume|e ?max|e nom|e)",
    "duration": f"({_SIZE} )*(duration|hours)( of (storage|duration))?",
    "efficiency": "(storage )?(round ?trip )?(efficiency|eff)( round ?trip)?|rte",
}
_EITHER = re.compile(f"({_SIZE} )*(capacity|size)|{_SIZE}?")  # so the unit says which


class Column(NamedTuple):
    place: int
    label: str
    size: float | None  # of its unit, if it states one


def find_columns(sheet: Sheet, notes: Diagnostics) -> tuple[dict[str, Column], list[Row]]:
    """The columns by role, and the rows under them."""
    top = [sheet.header] if sheet.header else sheet.rows[:HEADER_ROWS]
    header = max(top, key=lambda row: len({_meaning(cell)[0] for cell in row.cells} - {""}))
    titles, under = sheet.notes(header), sheet.below(header)[0]
    if all(" ".join(words(cell)) in ("", *_UNITS) for cell in under.cells):
        header = Row(
            under.line, [f"{x} {under.cell(n)}".strip() for n, x in enumerate(header.cells)]
        )
    columns: dict[str, Column] = {}
    rows = sheet.below(header)
    for place, cell in enumerate(header.cells):
        (role, size), name = _meaning(cell), label(header, place)
        if role == "name" and role in columns and "name" in words(cell):
            del columns[role]  # it was an id
        if role in columns and role != "name":
            raise sheet.error(
                header, f"{columns[role].label} and {name} both give the {role}; keep one"
            )
        if role and role not in columns:
            columns[role] = Column(place, name, size)
        elif any(row.cell(place) for row in rows):
            figures = bool(cell) and not role and any(is_number(row.cell(place)) for row in rows)
            text = f"{name} in {sheet.short_name} was passed over"
            text += (
                ": a store starts full, and has only a power, an energy and an efficiency" * figures
            )
            notes.once(text, f"passed {figures}", code="storage-data" if figures else "")
    for needed in (("bus", "bus name", "unit"), ("power",), ("energy", "duration")):
        if not columns.keys() & set(needed):
            raise sheet.error(
                header,
                f"no column gives the stores' {needed[0]}; head them like 'bus', 'power (MW)', "
                "'energy (MWh)' or 'duration (h)', 'efficiency' and 'name'",
            )
    _note_units(sheet, header, columns, titles, notes)
    return columns, rows


def _meaning(heading: str) -> tuple[str, float | None]:
    said = [word for n, word in enumerate(words(heading)) if word != "in" or not n]
    of_unit, size = _UNITS.get(said[-1], ("", None)) if said else ("", None)
    rest = " ".join(said[:-1] if of_unit else said)
    if of_unit and _EITHER.fullmatch(rest) and of_unit != "efficiency":
        return of_unit, size
    role = next((role for role, form in _HEADINGS.items() if re.fullmatch(form, rest)), "")
    return (role, size) if of_unit in ("", role) else ("", None)


def _note_units(
    sheet: Sheet, header: Row, columns: dict[str, Column], titles: list[str], notes: Diagnostics
) -> None:
    for role, unit in (("power", "MW"), ("energy", "MWh"), ("duration", "hours")):
        if role in columns and columns[role].size is None:
            name = columns[role].label
            for title in titles:
                units = (_UNITS[word] for word in words(title) if word in _UNITS)
                if any(of == role and size != 1 for of, size in units):
                    problem = f"{name} has no unit, and {quoted(title)} mentions one"
                    raise sheet.error(header, f"{problem}; state it in the heading")
            notes.once(f"{name} in {sheet.short_name} has no unit, and was taken for {unit}")
