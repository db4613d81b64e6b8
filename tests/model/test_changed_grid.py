"""A model carried over to a changed grid."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastcascade as fc
from fastcascade._base.objects import inner_of
from tests import rated
from tests.cases import errors_off, five_bus, five_bus_model, make_case

GRID = fc.load_grid(five_bus())
LINE = {"from_bus": 2, "to_bus": 5, "reactance": 0.03, "rating": 300}
RISING = np.arange(1, 7) / 100


def chain(model):
    return inner_of(model).chain


def assert_same_cascades(one, other):
    first, second = (fc.simulate(x, 3000, seed=1, threads=1) for x in (one, other))
    assert first.shed.any()
    assert_array_equal(first.shed, second.shed)


@pytest.mark.parametrize("curve", [False, True])
def test_data_by_row_come_from_the_row_that_it_is_like(curve):
    def model(grid, p, units):
        table = fc.Curve([0.9, 1.4], np.column_stack([p / 5, 10 * p]), p)
        failure = table if curve else fc.Ramp(p, p / 5, 10 * p, 0.8 + p)
        more = {"hidden_failure": 2 * p, "rating_scale": 1 + p, "generator_failure": units}
        return fc.Model(grid, failure, common_mode=fc.CommonMode(0.01, buses=[5]), **more)

    grid = GRID.with_new("branch", like=5).with_new("branch", like=6).with_new("generator", like=2)
    carried = model(GRID, RISING, RISING[:5]).replace(grid=pickle.loads(pickle.dumps(grid)))
    written = model(grid, RISING[[*range(6), 5, 5]], RISING[[*range(5), 2]])
    assert_array_equal(carried.limits, written.limits)
    assert_array_equal(chain(carried).initial, chain(written).initial)
    assert_same_cascades(carried, written)


def test_failure_data_of_its_own():
    own = {"outages_per_year": 4, "repair_hours": 30}
    grid = GRID.with_new("branch", **LINE, **own).with_changed("generator", row=1, **own)
    out = 120 / 8880
    model = rated.five_buses().replace(grid=grid)
    assert_allclose(chain(model).initial[[6, 8]], out)
    assert_allclose(chain(model).repair[[0, 6, 8]], 8760 / np.array([100, 30, 30]))
    assert_allclose(chain(five_bus_model().replace(grid=grid)).initial[5:9], [0.05, out, 0, out])
    assert_allclose(chain(fc.Model(GRID).replace(grid=grid)).initial[5:7], [0.4 / 6, out])
    assert "4 outages a year of 30 hours" in grid.assumptions[-1]
    with pytest.warns(fc.FastcascadeWarning["failure-data-unused"]):
        fc.Model(grid)
    with pytest.warns(fc.FastcascadeWarning["rates-lost"]):
        rated.five_buses().replace(grid=GRID.with_new("branch", **LINE, probability=0.1))
    for bad in ({"repair_hours": 3}, own | {"probability": 0.1}, {"probability": 2}):
        with pytest.raises(fc.InputError, match="probability"):
            GRID.with_new("branch", like=0, **bad)


def test_one_line_s_own_data_leave_the_others_their_default(tmp_path):
    grid = GRID.with_new("branch", **LINE, probability=0.01)
    fc.simulate(fc.Model(GRID).replace(grid=grid), 10, seed=1, threads=1).save(tmp_path / "run.zip")
    model = fc.load_result(tmp_path / "run.zip").model
    model = model.replace(grid=model.grid.with_new("branch", like=6), failure=fc.Ramp(high=0.3))
    assert_allclose(chain(model).initial[:8], [0.4 / 6] * 6 + [0.01] * 2)
    assert_allclose(chain(model.replace(initial_outages=[1])).initial[:7], [0, 1, 0, 0, 0, 0, 0.01])
    assert_allclose(chain(model.replace(failure=fc.Ramp(0.2))).initial[:8], 0.2)
    # A second line is lost with its own 0.1, and not with the default 0.4 of the first.
    one = fc.load_grid(make_case({1: 0, 2: 100}, [(1, 100, 200)], [(1, 2, 0.1, 150)]))
    three = one.with_new("branch", like=0, probability=0.1).with_new("branch", like=0)
    model = fc.Model(one, fc.Ramp(low=0, high=0)).replace(grid=three)
    table = fc.rank_contingencies(model, {"old": [0], "both": [0, 2]}, 1, seed=1, threads=1)
    assert errors_off(table["probability"][0], 0.1) < 4
    assert table["probability"][1].value == 0


def test_synthetic_limits_are_never_lost_in_silence():
    case = five_bus()
    case["branch"][:, 5] = 0
    model = fc.Model(fc.load_grid(case), margin=2.0)
    with pytest.warns(fc.FastcascadeWarning["first-rating"]):
        grid = model.grid.with_new("branch", **LINE)
    changed = model.replace(grid=grid)
    assert_array_equal(changed.replace(margin=2).limits, [*model.limits, 300])
    for start, changes in ((changed, {}), (model, {"grid": grid})):
        with pytest.raises(fc.InputError, match="6 branches whose limits were synthetic"):
            start.replace(margin=3, **changes)
    assert_allclose(model.replace(margin=3).replace(grid=grid).limits[:6], 1.5 * model.limits)


def test_a_new_row_is_never_safe_in_silence():
    line, unit = GRID.with_new("branch", **LINE), GRID.with_new("generator", bus=2, capacity=50)
    for model, grid in (
        (rated.five_buses(), line),
        (rated.five_buses(), GRID.with_new("branch", **LINE, in_service=False)),
        (five_bus_model(failure=fc.Ramp(RISING)), line),
        (five_bus_model(hidden_failure=RISING), line),
        (five_bus_model(generator_failure=RISING[:5]), unit),
    ):
        with pytest.raises(fc.InputError, match=r"nothing for the new .* like="):
            model.replace(grid=grid)
    anew = five_bus_model(hidden_failure=RISING).replace(grid=line, hidden_failure=0.1)
    assert chain(anew).hidden.probability[6] == 0.1
    doubled = GRID.with_new("branch", like=0)
    with pytest.warns(
        fc.FastcascadeWarning["zero-probability-copied"], match="probability of 0, from row 0"
    ):
        five_bus_model(failure=fc.Ramp(RISING - 0.01)).replace(grid=doubled)
    with pytest.warns(fc.FastcascadeWarning["not-in-common-mode"]):
        five_bus_model(common_mode=fc.CommonMode(0.1, branches=[0, 1])).replace(grid=doubled)


def test_the_defaults_do_not_follow_the_count_of_branches(tmp_path):
    model = fc.Model(GRID).replace(grid=GRID.with_new("branch", **LINE))
    fc.simulate(model, 10, seed=1, threads=1).save(tmp_path / "run.zip")
    stored = fc.load_result(tmp_path / "run.zip").model
    for same in (model, stored.replace(grid=stored.grid.with_new("branch", like=0))):
        assert_allclose(chain(same).initial[:7], 0.4 / 6)
        assert_allclose(chain(same).curves.background, 0.04 / 6)
    assert not chain(model.replace(response="relays")).curves.background.any()


@pytest.mark.parametrize("kind", ["margin", "synthetic", "given"])
def test_limits_are_kept_and_an_uprating_takes_effect(kind):
    case = five_bus()
    case["branch"][:, 5] *= kind != "synthetic"
    options = {"margin": {"margin": 4.0}, "given": {"limits": np.arange(6) + 500}}.get(kind, {})
    model = fc.Model(fc.load_grid(case), **options)
    grid = model.grid.with_new("branch", like=0).with_changed("bus", bus=2, load=330)
    grown = model.replace(grid=grid)
    assert_array_equal(grown.limits, model.limits[[*range(6), 0]])
    with pytest.warns(fc.FastcascadeWarning, match="in proportion|no longer synthetic"):
        uprated = grown.replace(
            grid=grid.with_changed("branch", row=0, rating=600).with_new("branch", **LINE)
        )
    first = 600 if kind == "synthetic" else 1.5 * model.limits[0]
    assert_allclose(uprated.limits, [first, *grown.limits[1:], 300])
    assert_same_cascades(uprated, pickle.loads(pickle.dumps(uprated)))
    assert_same_cascades(model, model.replace(grid=model.grid))


def test_ratings_still_vary_with_the_conditions():
    model = five_bus_model(margin=2.0, conditions=fc.Conditions(rating_scale=[0.5, 1.2]))
    other = model.replace(grid=GRID.with_new("branch", like=1))
    for condition in (0, 1):
        limits = [inner_of(x).limits_in(condition)[:6] for x in (model, other)]
        assert_array_equal(*limits)


def test_changed_loads_and_units_take_effect_in_the_conditions():
    share, weather = np.array([[0.5], [1.1]]), np.array([np.ones(6), 100 * RISING])
    load, capacity = share * GRID.buses["load"], share * GRID.generators["capacity"]
    hours = fc.Conditions(load=load, capacity=capacity, failure_scale=weather)
    grid = (
        GRID.with_changed("bus", bus=2, load=360)
        .with_new("bus", bus=6, load=40)
        .with_new("branch", **LINE | {"to_bus": 6})
        .with_new("branch", like=1)
        .with_changed("generator", row=0, capacity=80)
        .with_new("generator", like=1, capacity=85)
        .with_new("generator", bus=6, capacity=30)
    )
    carried = five_bus_model(conditions=hours).replace(grid=grid).conditions
    assert_allclose(carried.load, share * grid.buses["load"])
    assert_allclose(carried.capacity[:, :-1], share * grid.generators["capacity"][:-1])
    assert_allclose(carried.capacity[:, -1], 30)
    assert_allclose(carried.failure_scale[:, 6:], [[1, 1], [3.5, 2]])
    assert_allclose(hours.load, load)


def test_a_grid_that_is_no_relative_is_refused():
    doubled = five_bus_model().replace(grid=GRID.with_new("branch", like=0))
    for grid in (fc.load_grid("ieee14"), GRID, *(GRID.with_new("branch", like=x) for x in (1, 2))):
        with pytest.raises(fc.InputError, match="not made from the model's"):
            doubled.replace(grid=grid)
    with pytest.raises(fc.InputError, match="load_grid"):
        doubled.replace(grid="ieee14")
    with pytest.raises(fc.InputError, match="no option least_limits"):
        doubled.replace(least_limits=None)
