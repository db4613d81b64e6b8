import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import fastcascade as fc
from fastcascade._base.objects import inner_of

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")


@pytest.fixture
def read(tmp_path, grid):
    def read(*rows, grid=grid, **keywords):
        lines = ["function t = year", "define_constants;", "t = [", *rows, "];"]
        (tmp_path / "year.m").write_text("\n".join(lines))
        return fc.load_conditions(tmp_path / "year.m", grid, **keywords)

    return read


def applied(case, changes):
    """One change after another on the case's own tables, as MATPOWER's manual has it."""
    bus, gen, branch = (case[name].copy() for name in ("bus", "gen", "branch"))
    area = dict(bus[:, [0, 6]])
    for code, row, column, how, value in changes:
        table = (bus, gen, branch, bus, gen, branch, bus, bus)[code - 1]
        if code in (4, 5, 6, 8):
            ends = table[:, : 2 if code == 6 else 1]
            rows = [n for n, buses in enumerate(ends) if row in map(area.get, buses)]
        else:
            rows = [row - 1] if row else list(range(len(table)))
        if code >= 7:
            total = bus[rows, 2].sum()
            bus[rows, 2] *= (value / total, value, 1 + value / total)[how - 1]
        else:
            old = table[rows, column - 1]
            table[rows, column - 1] = (value, old * value, old + value)[how - 1]
    on = gen[:, 7] > 0
    return bus[:, 2], gen[:, 8] * on, np.minimum(gen[:, 1], gen[:, 8]) * on, branch[:, 5]


@pytest.mark.filterwarnings("ignore:.*has set already")
@pytest.mark.parametrize("seed", range(8))
def test_any_changes_agree_with_applying_them_one_by_one(read, case, seed):
    case["branch"][3, 5] = 300
    rng, grid = np.random.default_rng(seed), fc.load_grid(case)
    kinds = [(1, 3), (4, 3), (7, 4), (8, -2), (2, 9), (5, 9), (2, 2), (2, 8), (3, 6), (6, 6)]

    def change():
        (code, column), how = kinds[rng.integers(len(kinds))], rng.integers(1, 4)
        row = rng.integers(code in (4, 5, 6, 8), 3)
        if (code, column) == (2, 8):
            return code, row, column, 1, rng.integers(2)
        return code, row, column, how, rng.uniform(0.5, 2) * (1 if how == 2 else 100)

    labels = [[change() for _ in range(rng.integers(1, 6))] for _ in range(seed + 1)]
    rows = [" ".join(map(str, (n + 1, 0, *x))) for n, own in enumerate(labels) for x in own]
    hours = inner_of(read(*rows, grid=grid))
    for condition, changes in enumerate(labels):
        now = hours.edited(inner_of(grid), condition)
        output = np.minimum(now.units.output, now.units.capacity)
        ours = (now.buses.load, now.units.capacity, output, now.branches.ratings[:, 0])
        for got, expected in zip(ours, applied(case, changes), strict=True):
            assert_allclose(got, expected, atol=1e-9)


def test_names_weights_and_compactness(read):
    hours = read(
        "10 0.75 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 200; % night",
        "20, 0.25, CT_TAREALOAD, 1, -CT_LOAD_FIX_PQ, CT_REL, 3/2;",
        "20 0.25 CT_TBUS 0 VMAX CT_REP 1.1",
    )
    assert (hours.time, hours.weight.tolist()) == (("10", "20"), [0.75, 0.25])
    assert_allclose(hours.load[:, :3], [[50, 150, 450], [150, 450, 450]])
    assert inner_of(hours).load.table.shape == (2, 1)
    assert "VMAX" in " ".join(hours.assumptions)


def test_a_mat_file(tmp_path, grid):
    savemat(tmp_path / "year.mat", {"chgtab": [[1, 0, 7, 0, 4, 2, 0.5]]})
    assert fc.load_conditions(tmp_path / "year.mat", grid).load.sum() == 400


def test_zones_may_stand_for_areas(read):
    row = "1 0 CT_TAREALOAD 7 CT_LOAD_ALL_P CT_REP 375"
    with pytest.warns(fc.FastcascadeWarning["conditions-file"], match="taken for its zones"):
        assert_allclose(read(row).load, [[100, 150, 225, -50, 0]])
    assert read(row, headings="zone").load[0, 1] == 150


def test_dispatchable_loads_count_in_the_sum_and_units_cannot_start(read, case):
    case["gen"][1, [1, 8, 9]], case["gen"][2, 7] = (-30, 0, -40), 0
    grid = fc.load_grid(case)
    hours = read("1 0 CT_TAREALOAD 1 CT_LOAD_FIX_P CT_REP 240", grid=grid)
    assert_allclose(hours.load[0, :2], [50, 150])
    with pytest.raises(fc.InputError, match="would scale dispatchable"):
        read("1 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 240", grid=grid)
    with pytest.raises(fc.InputError, match="cannot start"):
        read("1 0 CT_TGEN 3 GEN_STATUS CT_REP 1", grid=grid)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "2 0 CT_TBRCH 1 BR_STATUS CT_REP 0",
            "change 2 (label 2): a condition cannot change BR_ST",
        ),
        ("2 0 CT_TBRCH 1 BR_X CT_REL 2", "cannot change BR_X"),
        ("2 0 CT_TGENCOST 1 CT_MODCOST_F CT_REL 2", "gencost"),
        ("2 0 CT_TAREALOAD 3 CT_LOAD_ALL_P CT_REL 2", "no area 3; its areas are 1, 2"),
        ("2 0 CT_TBUS 101 PD CT_REP 2", "the row is 101"),
        ("2 0 CT_TLOAD 5 CT_LOAD_ALL_P CT_REP 20", "no load there"),
        ("2 0 CT_TLOAD 1 CT_LOAD_ALL_P CT_REP NaN", "change 2 (label 2): the value is nan"),
        ("2 0 CT_TBRCH 4 RATE_A CT_REP 50", "no RATE_A"),
        ("2 0 CT_TBRCH 1 RATE_A CT_REP 0", "RATE_A falls to 0"),
        ("2 0 CT_TGEN 0 PMAX CT_ADD -300", "PMAX falls below 0"),
        ("1 0.5 CT_TGEN 0 PMAX CT_REL 1", "the probability is 0.5"),
        ("2 0 CT_TGEN 0 PMAX CT_REL", "year.m, line 5"),
        ("2 0 CT_TGEN 0 PMAXX CT_REL 1", "year.m, line 5"),
    ],
)
def test_what_cannot_be_represented_is_refused(read, row, message):
    with pytest.raises(fc.InputError, match=re.escape(message)):
        read("1 0 CT_TLOAD 0 CT_LOAD_ALL_P CT_REL 0.5", row)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("12 0 8 1 4 1 300", "gap from '10' to '12'"),
        ("10 0 8 1 4 1 300", "set already"),
        ("11 0 8 2 4 1 300", r"label 11\): nearly all"),
        ("10 0 8 2 4 1 0.9", "looks like a fraction"),
        ("10 0 CT_TBRCH 0 RATE_B CT_REL 2", "RATE_B .* left out"),
    ],
)
def test_slips_in_a_year(read, row, message):
    with pytest.warns(fc.FastcascadeWarning, match=message):
        read(*(f"{label} 0 8 1 4 1 300" for label in range(1, 11)), row)


def test_probabilities_that_leave_some_over(read):
    with pytest.warns(fc.FastcascadeWarning["conditions-file"], match="add up to 0.1"):
        read("1 0.1 CT_TGEN 1 GEN_STATUS CT_REP 0")
