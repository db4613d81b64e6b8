"""A table of buses, for outage data whose bus numbers are not the grid's."""

from collections import defaultdict

from fastcascade._grid.tables import GridTables
from fastcascade._readers.sheets.cells import heading_key, plain, quoted
from fastcascade._readers.sheets.spreadsheet import HEADER_ROWS, Sheet, label

_NUMBER, _NAME = ("bus", "bus_id", "bus_number"), "bus_name"


def bus_numbers(sheet: Sheet, grid: GridTables) -> dict[int, int] | None:
    """The grid's number for each of the table's, by name; none if the numbers already agree.

    None if it is no table of buses.
    """
    for header in sheet.rows[:HEADER_ROWS]:
        keys = [heading_key(cell) for cell in header.cells]
        if _NAME in keys and (places := [keys.index(key) for key in _NUMBER if key in keys]):
            break
    else:
        return None
    named = defaultdict[str, list[int]](list)
    for name, number in zip(grid.buses.name.tolist(), grid.buses.number.tolist(), strict=True):
        named[plain(name).casefold()] += [number] * bool(name)
    lines = [
        (
            row,
            int(sheet.number(row, places[0], label(header, places[0]))),
            row.cell(keys.index(_NAME)),
        )
        for row in sheet.below(header)
    ]
    found = [named[plain(name).casefold()] for _, _, name in lines]
    if all(not own or number in own for (_, number, _), own in zip(lines, found, strict=True)):
        return {}
    numbers: dict[int, int] = {}
    for (row, number, name), own in zip(lines, found, strict=True):
        if len(own) != 1:
            raise sheet.error(
                row,
                f"the bus numbers are not those of {grid.name}, and {len(own)} of its buses are "
                f"named {quoted(name)}; give the name of exactly one",
            )
        if numbers.setdefault(number, own[0]) != own[0]:
            raise sheet.error(row, f"bus {number} has another name above; list it once")
    return numbers
