import pickle
import re

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._grid.conditions import Series, check_fit
from tests.cases import five_bus


def test_parts_come_back_as_they_were_given():
    load = np.array([[1.0, -2], [3, 4]])
    hours = fc.Conditions(load, [[np.inf], [0]], rating_scale=[1, 0.9], time=[7, "noon"])
    load[0, 0] = 9
    for each in (hours, pickle.loads(pickle.dumps(hours))):
        assert (each.load.tolist(), each.capacity.tolist()) == ([[1, -2], [3, 4]], [[np.inf], [0]])
        assert (each.rating_scale.tolist(), each.weight.tolist()) == ([1, 0.9], [1, 1])
        assert (len(each), each.time, each.output) == (2, ("7", "noon"), None)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weight": [1]}, "change nothing"),
        ({"load": [1, 2]}, "load has shape (2,)"),
        ({"load": [[1, np.nan]]}, "load[0, 1] is nan"),
        ({"load": [[1e12]]}, "out of range"),
        ({"capacity": [[-1]]}, "capacity[0, 0] is -1"),
        ({"capacity": Series.of(np.ones((1, 1)))._replace(offset=-np.ones(1))}, "out of range"),
        ({"rating_scale": [0]}, "rating_scale[0] is 0"),
        ({"load": [[1]], "failure_scale": [1, 2]}, "load 1, failure_scale 2"),
        ({"load": [[1]], "weight": [0]}, "add up to 0"),
        ({"load": [[1]], "time": "noon"}, "time has shape"),
    ],
)
def test_bad_conditions(keywords, message):
    with pytest.raises(fc.InputError, match=re.escape(message)):
        fc.Conditions(**keywords)


def test_they_must_fit_the_grid():
    with pytest.raises(fc.InputError, match="each of the 5 bus rows"):
        check_fit(inner_of(fc.Conditions([[1, 2]])), inner_of(fc.load_grid(five_bus())))


def test_replace_checks_again_and_keeps_the_rest_compact():
    days = fc.random_loads(fc.load_grid("rts96"), 2, spread=0.1, seed=1)
    stormy = days.replace(failure_scale=[1, 30], weight=[9, 1])
    assert inner_of(stormy).load.table is inner_of(days).load.table
    assert (stormy.assumptions, days.failure_scale) == (days.assumptions, None)
    assert stormy.replace(load=None).load is None
    for changes, message in (({"weight": [1]}, "differ"), ({"wind": [1]}, "no wind")):
        with pytest.raises(fc.InputError, match=message):
            days.replace(**changes)


@pytest.mark.parametrize(("by", "regions"), [("area", 3), ("bus", 51)])
def test_random_loads_are_uniform_and_independent_by_region(by, regions):
    grid, count = fc.load_grid("rts96"), 4000
    buses, days = inner_of(grid).buses, fc.random_loads(grid, count, spread=0.3, by=by, seed=1)
    loaded = buses.load > 0
    factors = days.load[:, loaded] / buses.load[loaded]
    ids = (buses.area if by == "area" else buses.number)[loaded]
    _, first, inverse = np.unique(ids, return_index=True, return_inverse=True)
    np.testing.assert_allclose(factors, factors[:, first][:, inverse])
    assert inner_of(days).load.table.shape == (count, regions)
    standard = (factors[:, first] - 1) / 0.3 * 3**0.5
    assert np.abs(standard).max() <= 3**0.5
    assert np.abs(standard.mean(axis=0)).max() < 4.5 / count**0.5
    assert np.abs(standard.T @ standard / count - np.eye(regions)).max() < 4.5 / count**0.5


def test_a_fresh_seed_is_on_record():
    grid = fc.load_grid("rts24")
    days = fc.random_loads(grid, 3, spread=0.2)
    seed = int(re.search(r"seed (\d+)", days.assumptions[0])[1])
    np.testing.assert_array_equal(
        fc.random_loads(grid, 5, spread=0.2, seed=seed).load[:3], days.load
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": "area"}, "has no areas; use by='bus'"),
        ({"by": "town"}, "by is"),
        ({"spread": 20}, "at most 1"),
        ({"count": 0}, "count is 0"),
        ({"count": 1e15}, "GB"),
        ({"grid": "rts24"}, "load_grid"),
    ],
)
def test_bad_random_loads(keywords, message):
    usual = {"grid": fc.load_grid(five_bus()), "count": 2, "spread": 0.1, "by": "bus"}
    with pytest.raises(fc.InputError, match=message):
        fc.random_loads(**usual | keywords)
