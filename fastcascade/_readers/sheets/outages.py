"""Outage probabilities of branches and generators from a spreadsheet."""

from fastcascade._grid.outage_data import OutageData
from fastcascade._grid.tables import GridTables
from fastcascade._readers.sheets.outage_columns import Columns
from fastcascade._readers.sheets.outage_components import Components
from fastcascade._readers.sheets.outage_entry import Entry
from fastcascade._readers.sheets.spreadsheet import Sheet


def read_outage_data(source: object, grid: GridTables, sheet_name: str | None = None) -> OutageData:
    sheet = Sheet(source, {"rts79": "rts79_outages.csv"}, sheet_name)
    columns = Columns(sheet)
    kinds = {kind: Components(grid, kind) for kind in ("branch", "generator")}
    for row in columns.rows:
        entry = Entry(columns, row)
        kinds[entry.kind()].record(entry)
    columns.report()
    for components in kinds.values():
        components.warn_of_gaps(sheet.name)
    return OutageData(kinds["branch"].probabilities, kinds["generator"].probabilities)
