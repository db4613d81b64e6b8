"""Grids to read tables for."""

from fastcascade import Grid
from fastcascade._grid.check import build_grid
from fastcascade._grid.rows import Branch, Bus, Rows, Unit


def small_grid(unit_names=("", "", "")):
    rows = Rows("small", 100.0, {n: Bus(n, "", True, load=10.0) for n in (30, 10, 20)})
    rows.branches = [
        Branch(10, 20, "line 4: Harbour", True, 0.1),
        Branch(20, 10, "line 7", True, 0.1),
        Branch(20, 30, "trafo 0", True, 0.1),
        Branch(10, 30, "trafo 1", False, 0.1),
    ]
    rows.units = [Unit(b, n, True, 10, 20) for b, n in zip((10, 10, 30), unit_names, strict=True)]
    return Grid(build_grid(rows.to_case()))


NAMES = ("HILL", "LAKE", "N.Y.C.")


def grid_of_areas(names=NAMES, count=3):
    """Each bus is an area, with 100, 200, 300, ... MW."""
    buses = {10 + n: Bus(10 + n, "", True, 100.0 * n, area=str(n)) for n in range(1, count + 1)}
    rows = Rows("made up", 100.0, buses, area_names=dict(zip("123", names, strict=False)))
    rows.branches = [Branch(n, n + 1, "", True, 0.1, (900, 0, 0)) for n in list(buses)[:-1]]
    rows.units = [Unit(11, "Coal", True, 550, 1100), Unit(12, "Wind", True, 50, 100)]
    return Grid(build_grid(rows.to_case()))
