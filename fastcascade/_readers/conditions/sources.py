"""Which reader each source of conditions needs."""

from dataclasses import replace
from pathlib import Path

from fastcascade._base import Diagnostics, warn
from fastcascade._grid.conditions import ConditionTables
from fastcascade._grid.tables import GridTables
from fastcascade._readers.conditions.assembly import assemble
from fastcascade._readers.conditions.change_table import read_changes
from fastcascade._readers.conditions.headings import Defaults
from fastcascade._readers.conditions.sheet import read_sheet
from fastcascade._readers.conditions.snapshots import read_snapshots
from fastcascade._readers.conditions.targets import Targets
from fastcascade._readers.matpower import change_file
from fastcascade._readers.pypsa.network import is_network
from fastcascade._readers.tables.meanings import Meanings
from fastcascade._readers.tables.sources import as_list, sources_of


def read_conditions(
    source: object, grid: GridTables, sheet: object, headings: object, *, switch_on: bool
) -> ConditionTables:
    sources, titles = sources_of(as_list(source, "source"), sheet, is_own=is_network)
    meanings, notes = Meanings(headings, "--headings", takes_text=True), Diagnostics()
    kind, targets, readings = Defaults.of(meanings.others).kind, Targets(grid), []
    for each in sources:
        if isinstance(each.given, Path) and each.suffix in change_file.SUFFIXES:
            readings.append(read_changes(each.given, targets, kind, notes))
        elif is_network(each.given):
            readings.append(read_snapshots(each.given, grid, notes))
        else:
            readings += [read_sheet(one, targets, meanings, notes) for one in each.sheets(titles)]
    meanings.check_found()
    conditions = assemble(readings, grid, notes, switch_on=switch_on)
    warn(*notes.warnings)
    names = ", ".join(dict.fromkeys(each.file for each in sources if each.file))
    return replace(conditions, assumptions=tuple(map(str, notes)), source=names, read_for=grid)
