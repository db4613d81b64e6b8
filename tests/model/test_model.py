"""A model's options, its base point, and what it refuses."""

import numpy as np
import pytest
from scipy.optimize import minimize

import fastcascade as fc
from tests.cases import assert_state, five_bus, five_bus_model, make_case
from tests.reference.oracle import Oracle

nan = float("nan")


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: fc.Ramp(initial=1.5), r"initial is 1.5; give a probability in \[0, 1\]"),
        (lambda: fc.Ramp(low=[0.1, nan]), r"low\[1\] is nan"),
        (lambda: fc.Ramp(high="0.5"), "high is '0.5'"),
        (lambda: fc.Ramp(start=1.5), "start is not below end"),
        (lambda: fc.Curve([1, 1], [0, 1]), "do not rise"),
        (lambda: fc.Curve([1, 2], [0, 1, 1]), "same number of points"),
        (lambda: fc.CommonMode(0.1), "is empty"),
        (lambda: fc.SIS(0.9), "eta is 0.9.*at least 1"),
        (lambda: fc.SIS(nan), "eta is nan"),
        (lambda: fc.Splitting(copies=0), "copies is 0"),
        (lambda: fc.Model("ieee14"), "load_grid"),
        (lambda: five_bus_model(failure=fc.Ramp(initial=[0.1] * 5)), "each of the 6 branch rows"),
        (lambda: five_bus_model(failure=0.1), "Ramp or a Curve"),
        (lambda: five_bus_model(margin=0.5), "margin is 0.5"),
        (lambda: five_bus_model(load_scale=nan), "load_scale is nan"),
        (lambda: five_bus_model(response="opf"), "'redispatch', 'rebalance'"),
        (lambda: five_bus_model(cache_mb=-1), "cache_mb is -1"),
        (lambda: five_bus_model(generator_failure=[0.1]), "each of the 5 generator rows"),
        (lambda: five_bus_model(load_profile=[]), "load_profile is not a list"),
        (lambda: five_bus_model(load_profile=[1, -1]), r"load_profile\[1\] is -1"),
        (lambda: five_bus_model(common_mode=[fc.CommonMode(0.1, buses=[9])]), "bus 9"),
        (lambda: five_bus_model(initial_outages=[6]), "branch row 6 is out of range"),
        (lambda: five_bus_model(dispatch="economic"), "no usable generator costs"),
        (lambda: five_bus_model().replace(colour=1), "no option colour"),
        (
            lambda: five_bus_model().solve([-1]),
            "branch row -1 is out of range; rows run from 0 to 5",
        ),
        (lambda: five_bus_model().solve([1.5]), "whole numbers"),
        (lambda: five_bus_model().solve([True, False]), "whole numbers"),
        (lambda: five_bus_model().solve(generators=[5]), "generator row 5"),
        (lambda: five_bus_model().outage_flows([1, 2]), r"\(n, k\) array"),
        (lambda: five_bus_model().screen([[1], [2, 3]]), "uneven lengths"),
        (lambda: five_bus_model().shed([[1, 2]]), "booleans"),
        (lambda: five_bus_model().shed(), "give branches, generators or both"),
        (lambda: fc.simulate(five_bus_model(), 0), "samples is 0"),
        (lambda: fc.simulate(five_bus_model(), 10.5), "samples is 10.5"),
        (lambda: fc.simulate(five_bus_model(), 10, seed=-1), "seed is -1"),
        (lambda: fc.simulate(five_bus_model(), 10, threads=0), "threads is 0"),
        (lambda: fc.simulate(five_bus_model(), 10, method="sis"), "method is 'sis'"),
        (lambda: fc.simulate(five_bus_model(), 10, executor=3), "no submit method"),
        (lambda: fc.simulate(five_bus_model(), 10).probability(nan), "level is nan"),
        (lambda: fc.simulate(five_bus_model(), 10).var(1), "alpha is 1"),
        (lambda: fc.simulate(five_bus_model(), 10).cascade(10), "from 0 to 9"),
        (lambda: fc.merge(None), "give a list of results"),
        (lambda: fc.estimate(five_bus_model(), 100, rtol=0), "rtol is 0"),
    ],
)
def test_bad_input_is_named_in_one_line(act, message):
    with pytest.raises(fc.InputError, match=message) as caught:
        act()
    assert "\n" not in str(caught.value)


def test_reactances_that_cancel_are_refused():
    case = make_case({1: 0, 2: 10}, [(1, 10, 20)], [(1, 2, 0.1, 50), (1, 2, -0.1, 50)])
    with pytest.raises(fc.InputError, match="negative reactances"):
        fc.Model(fc.load_grid(case))


def test_synthetic_limits():
    case = five_bus()
    case["branch"][:, 5] = 0
    with pytest.warns(fc.FastcascadeWarning["synthetic-limits"]):
        model = fc.Model(fc.load_grid(case))
    np.testing.assert_allclose(model.limits, Oracle(case).limit)


def test_base_shed_is_in_every_sample():
    with pytest.warns(fc.FastcascadeWarning["intact-grid-sheds"], match="already sheds 470 MW"):
        model = five_bus_model(load_scale=2, rating_scale=10)
    assert fc.simulate(model, 1000, seed=1).shed.min() == pytest.approx(470)


def test_choice_of_rating():
    case = five_bus()
    case["branch"][:, 6], case["branch"][:, 7] = 500, [600, 0, 600, 600, 600, 600]
    grid = fc.load_grid(case)
    assert fc.Model(grid, rating="B").limits.tolist() == [500] * 6
    assert fc.Model(grid, rating="C", rating_scale=2).limits[:2].tolist() == [1200, np.inf]


def test_a_dc_line_is_demand_at_its_ends():
    case, moved = five_bus(), five_bus()
    case["dcline"] = np.array([[5, 2, 1, 80, 80] + [0] * 12], float)
    moved["bus"][[4, 1], 2] += 80, -80
    state = fc.Model(fc.load_grid(case)).solve([0])
    np.testing.assert_allclose(state.flows, Oracle(moved).redispatch([0]).flows, atol=1e-6)


@pytest.mark.parametrize("quadratic", [0.0, 0.02])
def test_economic_dispatch_is_the_dc_optimal_power_flow(quadratic):
    case, linear = five_bus(), np.array([14, 15, 30, 40, 10.0])
    case["gencost"] = np.array([[2, 0, 0, 3, quadratic, price, 0] for price in linear])
    ends = (
        np.eye(5)[case["branch"][:, 0].astype(int) - 1]
        - np.eye(5)[case["branch"][:, 1].astype(int) - 1]
    )
    weighted = ends / case["branch"][:, [3]]
    ptdf, at = weighted @ np.linalg.pinv(ends.T @ weighted), np.eye(5)[:, [0, 0, 2, 3, 4]]

    def flows(output):
        return ptdf @ (at @ output - case["bus"][:, 2])

    best = minimize(
        lambda x: (linear @ x + quadratic * x @ x) / 100,
        np.full(5, 200.0),
        jac=lambda x: (linear + 2 * quadratic * x) / 100,
        bounds=[(0, top) for top in case["gen"][:, 8]],
        constraints=[
            {"type": "eq", "fun": lambda x: x.sum() - 1000},
            {
                "type": "ineq",
                "fun": lambda x: np.tile(case["branch"][:, 5], 2) - np.append(flows(x), -flows(x)),
            },
        ],
        options={"ftol": 1e-13},
    )
    state = fc.Model(fc.load_grid(case), dispatch="economic").solve()
    np.testing.assert_allclose(state.flows, flows(best.x), atol=1e-3)
    assert state.loading.max() == pytest.approx(1)


def test_piecewise_and_concave_costs():
    case = make_case({1: 0, 2: 100}, [(1, 0, 200), (2, 100, 200)], [(1, 2, 0.1, 500)])
    case["gencost"] = np.array(
        [[1, 0, 0, 3, 0, 0, 60, 600, 200, 6200], [2, 0, 0, 2, 20, 0, 0, 0, 0, 0]], float
    )
    assert fc.Model(fc.load_grid(case), dispatch="economic").solve().flows == pytest.approx([60])
    case["gencost"][0, 9] = 700
    with pytest.raises(fc.InputError, match="generator row 0 has a marginal cost that falls"):
        fc.Model(fc.load_grid(case), dispatch="economic")


def test_replace_leaves_the_original():
    model = five_bus_model()
    assert model.replace(rating_scale=2).limits[0] == 2 * model.limits[0] == 800
    assert not fc.simulate(model.replace(failure=fc.Ramp(initial=0)), 1000, seed=1).n_outages.any()
    assert fc.simulate(model, 1000, seed=1).n_outages.any()


def test_one_branch_is_uprated(tmp_path):
    case = five_bus()
    case["branch"][5, 5] *= 1.3
    rows = fc.load_grid(case).branch_rows(5, 4)
    model = five_bus_model(rating_scale=dict.fromkeys(rows, 1.3))
    assert_state(model.solve([2]), Oracle(case).redispatch([2]))
    fc.simulate(model, 10).save(tmp_path / "run.zip")
    assert fc.load_result(tmp_path / "run.zip").model.limits.tolist() == [400, *[426] * 4, 312]
    with pytest.warns(
        fc.FastcascadeWarning["rating-scale-overruled"],
        match="less effect, or none, on 1 of the branches",
    ):
        model.replace(margin=3)
    for scale, message in (({5: 0}, "above 0"), ({(4, 5): 2}, "branch_rows"), ([1, 2], "shape")):
        with pytest.raises(fc.InputError, match=message):
            model.replace(rating_scale=scale)
    with pytest.raises(fc.InputError, match="no branch joins buses 1 and 3"):
        model.grid.branch_rows(1, 3)


def test_a_curve_that_can_never_act_is_pointed_out(recwarn):
    relay = fc.Ramp(start=1.0, end=1.2, high=1.0)
    model = five_bus_model(failure=relay, response="rebalance")
    five_bus_model(failure=fc.Ramp(low=0, high=0))
    assert not recwarn
    with pytest.warns(fc.FastcascadeWarning["curve-out-of-reach"]):
        five_bus_model().replace(failure=relay)
    with pytest.warns(fc.FastcascadeWarning["curve-in-percent"], match="write 90% as 0.9"):
        model.replace(failure=fc.Ramp(start=90, end=140))
