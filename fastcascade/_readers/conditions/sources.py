"""Which reader each source of conditions needs."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fastcascade._base import Diagnostics, InputError, warn
from fastcascade._grid.conditions import ConditionTables
from fastcascade._grid.tables import GridTables
from fastcascade._readers.conditions.assembly import assemble
from fastcascade._readers.conditions.change_table import read_changes
from fastcascade._readers.conditions.headings import Defaults
from fastcascade._readers.conditions.reading import Reading
from fastcascade._readers.conditions.sheet import read_sheet
from fastcascade._readers.conditions.targets import Targets
from fastcascade._readers.matpower import change_file
from fastcascade._readers.sheets.spreadsheet import Sheet, as_list, is_workbook


def read_conditions(
    source: object, grid: GridTables, sheet: object = None, headings: object = None
) -> ConditionTables:
    sources, sheets, notes = as_list(source, "source"), as_list(sheet, "sheet"), Diagnostics()
    if sheet is not None and not any(map(is_workbook, sources)):
        raise InputError(f"sheet is {sheet!r:.40}, but no source is a workbook; leave it out")
    readings = list(_readings(sources, sheets, Targets(grid), Defaults.of(headings), notes))
    conditions = assemble(readings, grid, notes)
    warn(*notes.warnings)
    files = [os.fsdecode(x) for x in sources if isinstance(x, str | os.PathLike)]
    names = ", ".join(dict.fromkeys(map(os.path.basename, files)))
    said = tuple(_without_folders(sentence, files) for sentence in notes)
    return replace(conditions, assumptions=said, source=names, read_for=grid)


def _without_folders(sentence: str, files: list[str]) -> str:
    """Assumptions are stored with a result and printed in its report, which others will read."""
    spellings = {x for file in files for x in (file, str(Path(os.path.expanduser(file))))}
    for path in sorted(spellings, key=len, reverse=True):
        sentence = sentence.replace(path, os.path.basename(path))
    return sentence


def _readings(
    sources: list, sheets: list, targets: Targets, defaults: Defaults, notes: Diagnostics
) -> Iterator[Reading]:
    for number, source in enumerate(sources):
        file = os.fsdecode(source) if isinstance(source, str | os.PathLike) else ""
        if file.lower().endswith(change_file.SUFFIXES):
            yield read_changes(Path(os.path.expanduser(file)), targets, defaults.kind, notes)
            continue
        for name in sheets if is_workbook(source) else [None]:
            sheet = Sheet(source, {}, name)
            if not file and len(sources) > 1:
                sheet.name = f"the DataFrame source[{number}]"
            yield read_sheet(sheet, targets, defaults, notes)
