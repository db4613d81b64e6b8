"""Load levels from a spreadsheet."""

import re
from typing import Any

import numpy as np

from fastcascade._base import Floats, InputError
from fastcascade._readers.sheets.cells import heading_key, quoted, words
from fastcascade._readers.sheets.profile_columns import (
    FRACTION,
    MAX_LEVEL,
    PERCENT,
    POWER,
    Choice,
    mentions_power,
)
from fastcascade._readers.sheets.profile_header import find_header
from fastcascade._readers.sheets.profile_power import levels_from_power
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import Sheet, label

_SUMMARY = re.compile(r"(grand_)?(total|sum|mean|average|min|minimum|max|maximum)")


def load_profile(
    source: Any,
    *,
    column: str | None = None,
    sheet: str | None = None,
    total_load: float | None = None,
) -> Floats:
    """Fractions of the case's load. Only with its `total_load` can they be given as power."""
    if column is not None and not isinstance(column, str):
        raise InputError(f"column is {column!r}; give the column's heading as a string")
    return _levels(Sheet(source, {"rts79": "rts79_load.csv"}, sheet), column, total_load)


def _levels(sheet: Sheet, column: str | None, total_load: float | None) -> Floats:
    header, doubts = find_header(sheet, column)
    rows = sheet.below(header)
    choice = Choice(sheet, header, rows, column)
    for row in rows:
        if _SUMMARY.fullmatch(heading_key(row.cell(0))):
            raise sheet.error(row, f"{row.cell(0)!r} sums up the other rows; delete this row")
    unit = _unit(header.cell(choice.place))
    if total_load is not None and unit in ("", "power"):
        levels = levels_from_power(sheet, header, rows, choice, total_load)
        if levels is not None:
            sheet.report(
                f"{choice.label} as the load, over {total_load:g} MW", doubts + choice.doubts
            )
            return levels
    units = [unit] * len(rows)
    reading = f"{choice.label} as the load levels"
    if choice.units is not None:
        name = label(header, choice.units)
        reading += f", in the units of {name}"
        units = [_row_unit(sheet, row, choice.units, name, unit) for row in rows]
        if odd := [r.cell(choice.units) for r in rows if not _unit(r.cell(choice.units) or "pu")]:
            doubts.append(f"{quoted(odd[0])} in {name} was not understood; write pu or %")
        elif "percent" in units and unit != "percent":
            doubts.append(f"{name} made the levels percent; say so in their heading instead")
    elif not unit and (notes := list(filter(mentions_power, sheet.notes(header)))):
        doubts.append(
            f"The note {quoted(notes[0])} mentions a unit of power; if the levels are fractions "
            "of the case's load, head them fraction"
        )

    levels = np.array([_level(sheet, r, choice, u) for r, u in zip(rows, units, strict=True)])
    if "percent" in units and levels.max() <= MAX_LEVEL / 100:
        raise sheet.error(
            header,
            f"{choice.label} is said to be in percent but the levels look like fractions; "
            "change either",
        )
    sheet.report(reading, doubts + choice.doubts)
    return levels


def _unit(text: str) -> str:
    """The unit that a heading or a cell states: "power", "percent", "fraction" or none."""
    said = " ".join(words(text))
    # These come before power, as in "% of peak MW". A bare "pu" may be on the base MVA.
    if PERCENT.search(said):
        return "percent"
    if re.search(r"\b(fraction|(pu|p u|per unit|share) of)\b", said):
        return "fraction"
    return "power" if POWER.search(said) else "fraction" if FRACTION.search(said) else ""


def _row_unit(sheet: Sheet, row: Row, place: int, name: str, of_heading: str) -> str:
    unit = _unit(row.cell(place))
    if unit == "power" or (unit and of_heading and unit != of_heading):
        raise sheet.error(
            row,
            f"{name} says that the load is in {quoted(row.cell(place))}; give fractions of the "
            "case's load such as 0.85 and delete that column, or give load_profile the grid",
        )
    return unit or of_heading


def _level(sheet: Sheet, row: Row, choice: Choice, unit: str) -> float:
    cell, name = row.cell(choice.place), f"the load level in {choice.label}"
    in_watts = unit == "power" or (cell[-1:].isalpha() and _unit(cell) == "power")
    level = 0.0 if in_watts else sheet.number(row, choice.place, name, percent=unit == "percent")
    if level < 0:
        raise sheet.error(row, f"{name} is {cell}; give 0 or more")
    if level > MAX_LEVEL or in_watts:
        raise sheet.error(
            row,
            f"{name} is {cell[:40]}, which looks like power or percent; divide the column by the "
            "case's load to get fractions such as 0.85, write 85%, or give load_profile the grid",
        )
    return level
