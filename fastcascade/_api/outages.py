"""The planner's data on outages."""

from typing import Any

from fastcascade._api.grid import Grid, checked_grid
from fastcascade._grid.outage_data import OutageData
from fastcascade._readers.sheets.outages import read_outage_data


def load_outage_data(source: Any, grid: Grid, *, sheet: str | None = None) -> OutageData:
    """Read the probability that each branch and generator of `grid` is out of service.

    `source` is the path of a CSV, Excel or Parquet file, a DataFrame, or "rts79" for the figures
    that go with the grid "rts24". `sheet` names a workbook's sheet.

    A line names its component by `row`, by `bus`, `to_bus` and `circuit`, by `bus` and `unit`, or
    by `name`. It gives a `probability`, or `outages_per_year` and `repair_hours`. A heading
    may state other units, as `repair_days` and `outages_per_mile_year` do. Components that are not
    listed get 0.
    """
    return read_outage_data(source, checked_grid(grid), sheet)
