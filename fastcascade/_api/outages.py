"""The planner's data on outages and on load."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastcascade._api.grid import Grid, checked_grid
from fastcascade._base import Floats
from fastcascade._grid.outage_data import OutageData


def load_outage_data(
    source: Any,
    grid: Grid,
    *,
    sheet: str | Sequence[str] | None = None,
    repair_hours: float | Mapping[str, float] | None = None,
) -> OutageData:
    """Read how often each branch and generator of `grid` fails, and how likely it is to be out.

    `source` is the path of a CSV, Excel or Parquet file, a DataFrame, a list of those, or "rts79"
    for the figures that go with the grid "rts24". `sheet` names a workbook's sheet, or several;
    without it, all that have outage data are read.

    A line names its component by `row`, by `bus`, `to_bus` and `circuit`, by `bus` and `unit`, or
    by `name`; or a whole class by `kv` and `component`. It gives a `probability`, or
    `outages_per_year` and `repair_hours`. A heading may state other units, as `repair_days` and
    `outages_per_mile_year` do. Components that are not listed get 0.

    `repair_hours` stands in where the files give none: one number, or a mapping from "line",
    "transformer" and "generator". Without it, such a rate gets RTS-79's time, with a warning.
    """
    from fastcascade._readers.sheets.outages import read_outage_data

    return read_outage_data(source, checked_grid(grid), sheet, repair_hours)


def load_profile(
    source: Any, grid: Grid | None = None, *, column: str | None = None, sheet: str | None = None
) -> Floats:
    """Read load levels, as fractions of the case's load, for `Model(load_profile=...)`.

    `source` is the path of a CSV, Excel or Parquet file, a DataFrame, or "rts79" for the 8,736
    hours of the IEEE Reliability Test System. A load in MW, kW or GW needs `grid`, and is divided
    by its `total_load`. `column` names the levels where several columns could hold them, and
    `sheet` a workbook's sheet.
    """
    from fastcascade._readers.sheets import profile

    total = None if grid is None else checked_grid(grid).total_load
    return profile.load_profile(source, column=column, sheet=sheet, total_load=total)
