"""A grid to read outage data for."""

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
