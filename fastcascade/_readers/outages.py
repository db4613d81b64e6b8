"""Outage probabilities of branches and generators from a CSV file."""

import os
from typing import NamedTuple

import numpy as np

from fastcascade._errors import InputError
from fastcascade._grid import Floats, Grid
from fastcascade._readers.outage_columns import Columns
from fastcascade._readers.outage_components import Components
from fastcascade._readers.outage_entry import Entry
from fastcascade._readers.spreadsheet import Sheet


class OutageData(NamedTuple):
    """One outage probability for each row of a grid."""

    branches: Floats
    generators: Floats

    def __repr__(self) -> str:
        counts = (f"{np.count_nonzero(column)} of {len(column)}" for column in self)
        return "<OutageData: {} branches and {} generators can fail>".format(*counts)


def load_outage_data(source: str | os.PathLike[str], grid: Grid) -> OutageData:
    """Read the probability that each branch and generator of `grid` is out of service.

    `source` is the path of a CSV file, or "rts79" for the figures that go with the grid "rts24".
    A line names its component by `row`, by `bus`, `to_bus` and `circuit`, by `bus` and `unit`, or
    by `name`. It gives a `probability`, or `outages_per_year` and `repair_hours`. A heading
    may state other units, as `repair_days` and `outages_per_mile_year` do. Components that are not
    listed get 0.
    """
    if not isinstance(grid, Grid):
        raise InputError(f"grid is of type {type(grid).__name__}; pass the result of load_grid")
    sheet = Sheet(source, {"rts79": "rts79_outages.csv"})
    columns = Columns(sheet)
    kinds = {kind: Components(grid, kind) for kind in ("branch", "generator")}
    for row in columns.rows:
        entry = Entry(columns, row)
        kinds[entry.kind()].record(entry)
    columns.report()
    for components in kinds.values():
        components.warn_of_gaps(sheet.name)
    return OutageData(kinds["branch"].probabilities, kinds["generator"].probabilities)
