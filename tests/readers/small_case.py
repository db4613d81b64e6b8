"""A three-bus case, as a dict and as the text of a .m file."""

import numpy as np

from fastcascade._base.objects import inner_of

BUS = [
    [10, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
    [30, 1, 90.5, 20, 2, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
    [20, 2, 60, 10, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
]
GEN = [
    [10, 100, 0, 50, -50, 1, 100, 1, 200, 0],
    [20, 50, 0, 50, -50, 1, 100, 1, 80, 0],
]
BRANCH = [
    [10, 20, 0.01, 0.1, 0, 100, 110, 120, 0, 0, 1, -360, 360],
    [20, 30, 0.01, -0.2, 0, 0, 0, 0, 0.98, 5, 1, -360, 360],
    [30, 10, 0.01, 0.3, 0, 150, 0, 0, 0, 0, 1, -360, 360],
    [20, 10, 0.01, 0.4, 0, 70, 0, 0, 0, 0, 1, -360, 360],
]
GENCOST = [[2, 0, 0, 3, 0.01, 20, 0], [2, 0, 0, 2, 30, 0, 0]]
TABLES = {"bus": BUS, "gen": GEN, "branch": BRANCH, "gencost": GENCOST}


def as_dict(**changes):
    return (
        {"baseMVA": 100.0} | {name: np.array(rows) * 1.0 for name, rows in TABLES.items()} | changes
    )


def as_text(prefix="mpc.", header="function mpc = small"):
    lines = [header, "%% a small case", f"{prefix}baseMVA = 100;"]
    for name, rows in TABLES.items():
        lines += [f"{prefix}{name} = [", *("\t".join(map(str, row)) + ";" for row in rows), "];"]
    return "\n".join(lines) + "\n"


def assert_same(grid, expected):
    grid, expected = inner_of(grid), inner_of(expected)
    assert grid.base_mva == expected.base_mva
    for table in ("buses", "branches", "units", "links"):
        for ours, theirs in zip(getattr(grid, table), getattr(expected, table), strict=True):
            np.testing.assert_array_equal(ours, theirs)
