"""A load profile in MW, kW or GW, as fractions of the case's load."""

import re

from fastcascade._base import Floats
from fastcascade._readers.sheets.cells import is_percent, words
from fastcascade._readers.sheets.profile_columns import FRACTION, MAX_LEVEL, PERCENT, POWER, Choice
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import Sheet

_MW = {"kw": 1e-3, "kilowatt": 1e-3, "mw": 1.0, "megawatt": 1.0, "gw": 1e3, "gigawatt": 1e3}
_LOWEST_PEAK = 0.1


def levels_from_power(
    sheet: Sheet, header: Row, rows: list[Row], choice: Choice, total_load: float
) -> Floats | None:
    """None if the column is not of power. Doubts are added to the choice's."""
    name, place, units = f"the load in {choice.label}", choice.place, choice.units
    texts = [header.cell(place), *({row.cell(units) for row in rows} if units is not None else ())]
    said = " ".join(word for text in texts for word in words(text))
    stated = {re.sub(r"^(load|demand|p)|s$", "", found[0]) for found in POWER.finditer(said)}
    in_percent = PERCENT.search(said) or any(is_percent(row.cell(place)) for row in rows)
    if not stated and (in_percent or FRACTION.search(said)):
        return None
    if in_percent or len(stated) > 1 or not stated <= _MW.keys():
        raise sheet.error(header, f"{name} is not in one of MW, kW and GW; convert it")
    load = sheet.numbers(rows, [place], [name])[0][:, 0]
    if not stated and load.max() <= MAX_LEVEL:
        return None
    if not total_load > 0:
        raise sheet.error(header, f"{name} is power, but the grid has no load to scale")
    if not stated:
        if load.max() <= 100 * MAX_LEVEL:
            raise sheet.error(header, f"{name} may be in MW or percent; say which in its heading")
        choice.doubts.append(f"{choice.label} states no unit, and was taken as MW; head it MW")
    levels = load * _MW[min(stated, default="mw")] / total_load
    if (bad := (levels < 0) | (levels > MAX_LEVEL)).any():
        row = rows[int(bad.argmax())]
        raise sheet.error(
            row,
            f"{name} is {row.cell(place)[:40]}; give from 0 to {MAX_LEVEL:g} times the grid's "
            f"{total_load:,.6g} MW",
        )
    if levels.max() < _LOWEST_PEAK:
        choice.doubts.append(
            f"Its peak is {levels.max():.2%} of the grid's {total_load:,.6g} MW; check its unit"
        )
    return levels
