"""Which branches are transformers. A case does not say so, but its figures and names show it."""

import re

import numpy as np

from fastcascade._base import Bools, Floats
from fastcascade._grid.tables import GridTables


def end_voltages(grid: GridTables) -> Floats:
    """(branches, 2) in kV, the higher first. Where only one is known, it stands for both."""
    kv = np.where(grid.buses.kv > 0, grid.buses.kv, np.nan)
    one, other = kv[grid.branches.from_bus], kv[grid.branches.to_bus]
    return np.column_stack([np.fmax(one, other), np.fmin(one, other)])


def is_transformer(grid: GridTables) -> Bools:
    branches, (high, low) = grid.branches, end_voltages(grid).T
    named = [bool(re.match(r"trafo(3w)? \d|.* winding [123]$", name)) for name in branches.name]
    return (high > 1.1 * low) | (branches.tap != 1) | (branches.shift != 0) | np.array(named, bool)


def three_winding(grid: GridTables) -> list[list[int]]:
    """The branch rows of each three-winding transformer of a PSS/E case."""
    arms: dict[int, list[int]] = {}
    for row, star in enumerate(grid.branches.to_bus.tolist()):
        if re.search(r" winding [123]$", grid.branches.name[row]):
            arms.setdefault(star, []).append(row)
    return [rows for rows in arms.values() if len(rows) == 3]
