"""One sheet of conditions: its header, and what each column is for."""

import os
import re
from itertools import pairwise

import numpy as np

from fastcascade._base import Diagnostics, Floats
from fastcascade._grid.stamps import is_stamp
from fastcascade._readers.conditions.figures import Figures
from fastcascade._readers.conditions.headings import (
    EXAMPLES,
    Defaults,
    Heading,
    Unclear,
    Unknown,
    bare_number,
    has_known_word,
    is_unit,
    read_heading,
)
from fastcascade._readers.conditions.reading import Reading, listed
from fastcascade._readers.conditions.targets import Targets, words_of
from fastcascade._readers.conditions.times import TimeColumns, time_role
from fastcascade._readers.sheets.cells import is_number, is_percent, plain, quoted, words
from fastcascade._readers.sheets.profile_columns import PERCENT, mentions_power
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import HEADER_ROWS, Sheet, label

_WEIGHT = re.compile(r"(weights?|probability|prob|hours|duration)( (h|hours|percent|per year))?")
_HOURS = re.compile(r"(hours|duration)( (h|hours))?")
_ASIDE = re.compile(
    r"(notes?|comments?|remarks?|description|weekday|day of week|holiday|dst|dst flag|time ?zone"
    r"|(temp|temperature|price|humidity)( .*)?)"
)
_GENERATION = re.compile(r"\b(wind|solar|pv|hydro|generation)\b")


def read_sheet(sheet: Sheet, targets: Targets, defaults: Defaults, notes: Diagnostics) -> Reading:
    header = sheet.header or _find_header(sheet)
    titles = [] if sheet.header else sheet.notes(header)
    header = _with_units(sheet, header)
    rows = sheet.below(header)
    roles, weights, others = _sort_columns(header, rows, targets)
    lengths = [place for place in weights if _gives_hours(header, rows, place)]
    shares = [place for place in weights if place not in lengths]
    for alike, what in ((shares, "weights"), (lengths, "hours")):
        if len(alike) > 1:
            both = " and ".join(label(header, place) for place in alike[:2])
            raise sheet.error(header, f"{both} both give the {what}; keep one")
    headings = _headings(sheet, header, rows, others, targets, defaults, notes)
    if not (headings or weights):
        raise sheet.error(header, f"no column gives a load or the like; head them like {EXAMPLES}")
    times, scenarios = None, ""
    if roles:
        columns = TimeColumns(sheet, header, rows, roles)
        times, scenarios = columns.read(notes, weighted=bool(weights)), columns.scenarios()
    elif skips := [row for above, row in pairwise(rows) if row.line > above.line + 1]:
        notes.once(
            f"{sheet.where(skips[0])} follows an empty row, which may be a missing hour",
            code="conditions-file",
        )
    figures = Figures(sheet, header, rows, targets, notes)
    pieces = figures.pieces(headings)
    _heed_titles(sheet, titles, headings, notes, guessed_units=figures.guessed_units)
    weight, hours = (_weight(sheet, header, rows, x[0]) if x else None for x in (shares, lengths))
    places = [Row(row.line, ()) for row in rows]

    def where(condition: int) -> str:
        return sheet.where(places[condition])

    return Reading(sheet.name, len(rows), where, times, weight, pieces, hours, scenarios)


def _find_header(sheet: Sheet) -> Row:
    """The first row that is as wide as the table, unless it is a title over a better one."""
    top = sheet.rows[:HEADER_ROWS]
    filled = [[cell for cell in row.cells if cell] for row in top]
    width = sorted(map(len, filled))[len(top) // 2]

    def known(cells: list[str]) -> int:
        return sum(bool(time_role(cell)) or has_known_word(cell) for cell in cells)

    def is_data(cells: list[str]) -> bool:
        has_figures = any(is_number(cell) or is_stamp(plain(cell)) for cell in cells)
        return has_figures and not time_role(cells[0])

    # The corner above the times may be empty.
    wide = (len(c) >= width - (not row.cell(0)) for row, c in zip(top, filled, strict=True))
    index = next(n for n, is_wide in enumerate(wide) if is_wide)
    if index and is_data(filled[index]) and known(filled[index - 1]) and not known(filled[index]):
        return top[index - 1]  # too narrow, which the rows below it will show
    for cells in filled[index + 1 : -1]:
        if is_data(cells) or all(map(is_unit, cells)) or len(cells) < width - 1:
            break
        if known(cells) < max(known(filled[index]), 1) or any(map(is_unit, cells)):
            break
        index += 1
    first = filled[index]
    if is_stamp(plain(first[0])) or any(is_number(c) and not bare_number(c) for c in first):
        raise sheet.error(top[index], f"there is no header; add one, with headings like {EXAMPLES}")
    return top[index]


def _with_units(sheet: Sheet, header: Row) -> Row:
    """The header, joined to a row of units if one lies under it."""
    under = sheet.below(header)[0]
    units = [cell if is_unit(cell) else "" for cell in under.cells]
    if not any(units) or any(map(is_number, under.cells)):
        return Row(header.line, list(header.cells))
    unit = Row(under.line, units).cell
    return Row(under.line, [f"{x} {unit(n)}".strip() for n, x in enumerate(header.cells)])


def _sort_columns(
    header: Row, rows: list[Row], targets: Targets
) -> tuple[dict[int, str], list[int], list[int]]:
    """The columns of times, with their roles; those of weights; and the rest."""
    roles, weights, others = {}, [], []
    for place, cell in enumerate(header.cells):
        said, role = " ".join(words(cell)), time_role(cell)
        if not said and not any(row.cell(place) for row in rows):
            continue
        if _ASIDE.fullmatch(said) or (role == "index" and not said and place):
            others.append(place)
        elif role and said and place and targets.find(words_of(cell)):
            others.append(place)  # a zone may be called ID
        elif role:
            roles[place] = role
        elif said == "hours" and _counts_up([row.cell(place) for row in rows[:3]]):
            roles[place] = "hour"
        elif _WEIGHT.fullmatch(said):
            weights.append(place)
        elif is_stamp(plain(rows[0].cell(place))):
            roles[place] = "time"
        else:
            others.append(place)
    return roles, weights, others


def _gives_hours(header: Row, rows: list[Row], place: int) -> bool:
    """Hours a year, and shares of the time, are only weights."""
    said = " ".join(words(header.cell(place)))
    return bool(_HOURS.fullmatch(said)) and not any(is_percent(row.cell(place)) for row in rows)


def _counts_up(cells: list[str]) -> bool:
    return cells in (["0", "1", "2"], ["1", "2", "3"])


def _headings(
    sheet: Sheet,
    header: Row,
    rows: list[Row],
    places: list[int],
    targets: Targets,
    defaults: Defaults,
    notes: Diagnostics,
) -> dict[int, Heading]:
    if not defaults.prefix:
        defaults = _for_bare_numbers(sheet, header, places, targets, defaults, notes)
    headings = {}
    for place in places:
        cell, name = header.cell(place), label(header, place)
        try:
            if not cell:
                raise Unknown("has no heading; add one, or delete the column")
            headings[place] = read_heading(cell, targets, defaults)
        except Unclear as problem:
            if _ASIDE.fullmatch(" ".join(words(cell))):
                notes.once(f"{name} in {sheet.name} was passed over", "aside")
            elif isinstance(problem, Unknown) and not _has_digits(rows, place):
                notes.once(
                    f"{name} in {sheet.name} has no numbers, and was passed over",
                    "text",
                    code="conditions-file",
                )
            else:
                raise sheet.error(header, f"{name} {problem}") from None
    return headings


def _has_digits(rows: list[Row], place: int) -> bool:
    return any(re.match(r"\W*\d", row.cell(place)) for row in rows)


def _for_bare_numbers(
    sheet: Sheet,
    header: Row,
    places: list[int],
    targets: Targets,
    defaults: Defaults,
    notes: Diagnostics,
) -> Defaults:
    """Headings such as 1, 2, 3 are areas or zones, where they can be nothing else."""
    numbers = [number for place in places if (number := bare_number(header.cell(place)))]
    if not numbers:
        return defaults
    kinds = ("area", "zone", "bus", "unit")
    fits = [kind for kind in kinds if all(targets.named(kind, number) for number in numbers)]
    shown = listed([number for (number,) in numbers], 4)
    may_be_data = not sheet.header and all(map(is_number, filter(None, header.cells)))
    if fits in (["area"], ["zone"]) and not may_be_data:
        notes.once(f"The headings {shown} in {sheet.name} were taken for {fits[0]}s")
        return defaults._replace(prefix=(fits[0],))
    options = " or ".join(f"headings='{kind}'" for kind in fits or kinds[:3])
    raise sheet.error(
        header,
        f"it is not clear what {shown} stand{'s' * (len(numbers) == 1)} for. If this is the "
        f"header, set {options}, or write headings like {EXAMPLES}"
        + f" ({targets.grid.name} lacks some: {targets.choices('area')})"
        * (not fits),
    )


def _weight(sheet: Sheet, header: Row, rows: list[Row], place: int) -> Floats:
    name = label(header, place)
    percent = "percent" in words(header.cell(place))
    weight = np.array([sheet.number(row, place, name, percent=percent) for row in rows])
    if (weight < 0).any() or not weight.any():
        row = rows[int(weight.argmin())]
        raise sheet.error(row, f"{name} is {row.cell(place)}; give 0 or more, and not all 0")
    return weight


def _heed_titles(
    sheet: Sheet,
    titles: list[str],
    headings: dict[int, Heading],
    notes: Diagnostics,
    *,
    guessed_units: bool,
) -> None:
    """Only headings are applied, so say if a title or the file's name tells another story."""
    only_loads = {heading.part for heading in headings.values()} == {"load"}
    for title in [*titles, os.path.basename(sheet.name)]:
        said = " ".join(words(title))
        if only_loads and _GENERATION.search(said) and not re.search("load|demand", said):
            notes.once(
                f"{sheet.name} was read as loads, though {quoted(title)} speaks of generation; "
                "for that, give each unit a column",
                code="conditions-file",
            )
        if guessed_units and (PERCENT.search(said) or (mentions_power(title) and "mw" not in said)):
            notes.once(
                f"{quoted(title)} in {sheet.name} mentions a unit and was not applied; state it in "
                "the headings, or with the keyword headings",
                code="conditions-file",
            )
