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
    headings: Mapping[Any, str | None] | None = None,
) -> OutageData:
    """Read the outage rates and probabilities of branches and generators.

    A line of a table names its component by `row`, by `bus`, `to_bus` and `circuit`, by `bus` and
    `unit`, or by `name`; or a whole class by `kv` and `component`. It gives a `probability`, or
    `outages_per_year` and `repair_hours`. A heading may state other units, as `repair_days` and
    `outages_per_mile_year` do. Components that are not listed get 0.

    Parameters
    ----------
    source : str, path, DataFrame, or a list of these
        A CSV, Excel or Parquet file, a DataFrame, or "rts79" for the figures of the IEEE
        Reliability Test System, which go with the grid "rts24".
    grid : Grid
        The grid whose components are listed.
    sheet : str or sequence of str, optional
        The name of a workbook's sheet, or of several. By default, all with outage data are read.
    repair_hours : float or mapping of str to float, optional
        The mean time to repair, in hours, where the tables give none: one number, or one each for
        "line", "transformer" and "generator". Without it, RTS-79's are used, with a warning.
    headings : mapping, optional
        What the tables' own headings stand for, as in `{"Dauer": "mttr", "Jahr": "ignore"}`.

    Returns
    -------
    OutageData
        For `Model(outage_data=...)`. It has the probabilities `branches` and `generators`, the
        failures a year `branch_rates` and `generator_rates`, `assumptions` and `source`.

    Examples
    --------
    The line from bus 1 to bus 2 fails 0.24 times a year, and takes 16 hours to repair:

    >>> grid = fc.load_grid("rts24")
    >>> data = fc.load_outage_data("rts79", grid)
    >>> print(f"{data.branch_rates[0]:.2f} a year, out with probability {data.branches[0]:.5f}")
    0.24 a year, out with probability 0.00044
    >>> model = fc.Model(grid, outage_data=data)
    """
    from fastcascade._readers.outage_data.sources import read_outage_data

    return read_outage_data(source, checked_grid(grid), sheet, repair_hours, headings)


def load_profile(
    source: Any,
    grid: Grid | None = None,
    *,
    column: str | None = None,
    sheet: str | None = None,
    headings: Mapping[Any, str | None] | None = None,
) -> Floats:
    """Read load levels, for `Model(load_profile=...)`.

    Parameters
    ----------
    source : str, path or DataFrame
        A CSV, Excel or Parquet file, a DataFrame, or "rts79" for the 8,736 hours of the IEEE
        Reliability Test System.
    grid : Grid, optional
        It is needed for a load in MW, kW or GW, which is divided by its `total_load`.
    column : str, optional
        The heading of the levels, where several columns could hold them.
    sheet : str, optional
        The name of a workbook's sheet.
    headings : mapping, optional
        What the table's own headings stand for, as in `{"Last": "load (MW)", "Gebiet": "zone"}`.

    Returns
    -------
    ndarray
        The levels, as fractions of the case's load.
    """
    from fastcascade._readers import profile

    total = None if grid is None else checked_grid(grid).total_load
    return profile.load_profile(
        source, column=column, sheet=sheet, headings=headings, total_load=total
    )
