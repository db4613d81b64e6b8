"""Failure scales by area and by zone."""

import pickle

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._results.identity import alike

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


# Branch row 0 lies in area 1, rows 1 and 2 join the areas, and row 3 lies in area 2.
@pytest.mark.parametrize(
    ("text", "scales"),
    [
        ("area 1 failure scale\n20\n0.5", [[20, 20, 20, 1], [0.5, 1, 1, 1]]),
        ("area 1 failure scale,Area 2 failures\n2,9\n7,0", [[2, 9, 9, 9], [7, 7, 7, 0]]),
        ("zone 8 failure scale (%)\n500", [[1, 1, 1, 5]]),
        ("area 1 failure scale,zone 8 failure scale\n3,4", [[3, 3, 3, 4]]),
        ("failure scale,area 2 failure scale\n2,30\n2,1", [[2, 30, 30, 30], [2, 2, 2, 1]]),
        ("area 2 failure scale,branch row 1 failure\n30,0", [[1, 0, 30, 30]]),
    ],
)
def test_a_branch_has_the_larger_scale_of_its_ends(read, text, scales):
    weather = read(text)
    assert (weather.failure_scale.tolist(), weather.load) == (scales, None)


def test_the_keyword_headings_must_name_the_region(read):
    assert read("area 1\n5", headings="area failure scale").failure_scale.tolist() == [[5, 5, 5, 1]]
    both = read("area 1,branch row 0\n0.5,7", headings="failure scale")
    assert (both.load[0, 0], both.failure_scale.tolist()) == (50, [[7, 1, 1, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "area 1 failure scale,zone 7 failure scale\n2,3",
            "the failure scale at bus 102",
        ),
        ("area 1 failure scale,area 1 failures\n2,3", "both give the failure scale at bus 101"),
        ("area 7 failure scale\n2", "its areas are 1, 2"),
        ("area 1 failure scale\n-2", "is -2, which is negative"),
        ("area 1 failure (MW)\n2", "give a factor"),
        ("bus 101 failure scale\n2", "only its load"),
    ],
)
def test_bad_weather(read, text, message):
    with pytest.raises(fc.InputError, match=message):
        read(text)


def test_it_takes_a_column_for_each_area_and_pair(read):
    grid = fc.load_grid("rts96")
    header = ",".join(f"area {n} failure scale" for n in (1, 2, 3))
    weather = read(f"{header}\n2,3,5\n7,1,1", grid=grid)
    assert inner_of(weather).failure_scale.table.shape == (2, 6)
    ends = np.array([grid.branches[x].astype(int) - 1 for x in ("from_area", "to_area")])
    by_hand = np.array([[2, 3, 5], [7, 1, 1]])[:, ends].max(axis=1)
    np.testing.assert_array_equal(weather.failure_scale, by_hand)


def test_a_new_branch_has_the_weather_of_its_place(read, grid):
    weather = pickle.loads(pickle.dumps(read("area 2 failure scale,branch row 0 failure\n30,4")))
    line = {"reactance": 0.1, "rating": 100}
    grown = (
        grid.with_new("bus", bus=204, area=2)
        .with_new("bus", bus=300)
        .with_new("branch", like=0)
        .with_new("branch", like=0, to_bus=203)
        .with_new("branch", from_bus=101, to_bus=102, **line)
        .with_new("branch", from_bus=101, to_bus=204, **line)
        .with_new("branch", from_bus=101, to_bus=300, **line)
    )
    model = fc.Model(grid, conditions=weather)
    scales = model.replace(grid=grown).conditions.failure_scale
    assert scales.tolist() == [[4, 30, 30, 30, 4, 30, 1, 30, 1]]
    by_row = model.replace(conditions=weather.replace(failure_scale=weather.failure_scale))
    assert by_row.replace(grid=grown).conditions.failure_scale[0, -1] == 23.5


def test_it_is_saved(read, grid, tmp_path):
    model = fc.Model(grid, conditions=read("area 2 failure scale\n3\n1"))
    fc.simulate(model, 10, seed=1).save(tmp_path / "run.zip")
    again = fc.load_result(tmp_path / "run.zip").model
    assert alike(inner_of(again), inner_of(model))
    grown = again.grid.with_new("branch", from_bus=201, to_bus=203, reactance=0.1, rating=100)
    assert again.replace(grid=grown).conditions.failure_scale[:, -1].tolist() == [3, 1]
