"""From the failure scales of areas or zones to those of the branches.

A branch between two regions takes the larger scale: it fails if any of its spans does, and the
case does not say how much of it lies in each.
"""

import numpy as np

from fastcascade._base import Diagnostics, InputError
from fastcascade._grid.conditions import Series
from fastcascade._grid.tables import GridTables
from fastcascade._readers.conditions.reading import Piece


def by_branch(
    regions: list[Piece], others: list[Piece], grid: GridTables, notes: Diagnostics
) -> tuple[list[Piece], Series]:
    """A piece for each region, each pair that a branch joins, and each branch with its own column.

    The rows of `regions` are buses. Also returned is the scale at each bus.
    """
    whole = [piece for piece in others if len(piece.rows) == grid.n_branches > 1]
    own = [piece for piece in others if not any(piece is x for x in whole[:1])]
    rest = np.ones(len(regions[0].values))
    if whole:
        rest = whole[0].values
        notes.once(f"{whole[0].origin} applies only where no area or zone has a failure scale")
    table = np.column_stack([*(piece.values for piece in regions), rest])
    region = np.full(grid.n_buses, len(regions))
    for number, piece in enumerate(regions):
        if len(taken := piece.rows[region[piece.rows] < len(regions)]):
            raise InputError(
                f"{regions[region[taken[0]]].origin} and {piece.origin} both give the failure "
                f"scale at bus {grid.bus_label(taken[0])}; keep one"
            )
        region[piece.rows] = number
    free = np.ones(grid.n_branches, bool)
    for piece in own:
        free[piece.rows] = False
        notes.once(f"{piece.origin} takes the place of its region's failure scale", "own scale")
    rows = np.flatnonzero(free)
    ends = np.sort(region[np.column_stack(grid.branches[:2])[rows]])
    pairs, kind = np.unique(ends, axis=0, return_inverse=True)
    if (pairs[:, 0] != pairs[:, 1]).any():
        notes.once("A branch between two areas or zones has the larger of their failure scales")
    pieces = [
        Piece("failure_scale", rows[kind.ravel() == n], table[:, pair].max(axis=1), 1.0, "a region")
        for n, pair in enumerate(pairs)
    ]
    return pieces + own, Series(table, region, np.ones(grid.n_buses), np.zeros(grid.n_buses))
