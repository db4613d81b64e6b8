"""The step of a chronological run, for programs with their own clock; and what a state shows."""

import numba
import numpy as np
import pytest

import fastcascade as fc
from fastcascade import compiled
from tests.cases import five_bus, random_case
from tests.chronology import studies
from tests.rated import outage_data
from tests.reference.oracle import Oracle
from tests.reference.protection import Relayed

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
RESPONSES = ("redispatch", "rebalance", "relays")
NONE = np.zeros(0, np.int64)


def masks(grid, count, **rows):
    sizes = {"branches": grid.n_branches, "generators": grid.n_generators}
    return {
        name: np.tile(np.isin(np.arange(sizes[name.removeprefix("failed_")]), chosen), (count, 1))
        for name, chosen in rows.items()
    }


@pytest.mark.parametrize("response", RESPONSES)
def test_cascades_from_a_standing_state_are_a_plain_versions(response):
    model, twin, *_ = studies.random_study(1, response, hidden=0.1)
    rng, (oracle, _, scale), m = np.random.default_rng(1), twin.periods[3], twin.m
    out = masks(model.grid, 20_000, branches=[2], generators=[0], failed_branches=[9])
    found = model.cascades(**out, condition=3, seed=1)
    right = [
        twin._cascade(oracle, frozenset([2, m]), (), frozenset([9]), scale, lambda *_: rng.random())
        for _ in range(150)
    ]
    ours = np.column_stack([(found.stage > 0).sum(axis=1), found.shed])
    theirs = np.array([(len(trips), shed) for trips, shed in right])
    assert ours[:, 0].std() > 0
    assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 3.5 * ours.std(axis=0) / 150**0.5).all()
    slow = model.replace(solver="highs").cascades(
        **{x: out[x][:20] for x in out}, condition=3, seed=1
    )
    np.testing.assert_array_equal(slow.stage, found.stage[:20])
    np.testing.assert_allclose(slow.shed, found.shed[:20], atol=1e-5)


@numba.njit
def _drawn(space, standing, failed, seed, stage, by_bus):
    shed = compiled.cascade(space, standing, standing[:0], failed, failed[:0], seed)
    compiled.trips(space, stage)
    compiled.bus_shed(space, by_bus)
    return shed


@pytest.mark.parametrize("response", RESPONSES)
def test_compiled_code_draws_the_same_with_its_own_limits_and_loads(response):
    grid = fc.load_grid(random_case(1)[0])
    model = fc.Model(grid, fc.Ramp(high=0.6, start=0.6), response=response, hidden_failure=0.05)
    limits, loads = np.minimum(0.8 * model.limits, 90), 1.2 * grid.buses["load"]
    edited = model.replace(limits=limits, conditions=fc.Conditions([loads]))
    space, stage, by_bus = compiled.workspace(model), np.zeros(grid.n_branches, np.int64), 0 * loads
    out, trips = masks(grid, 1, branches=[2], failed_branches=[9]), 0
    for other, condition in ((model, None), (edited, 0), (model, None)):
        compiled.set_condition(space, -1)
        if other is edited:
            compiled.set_limits(space, limits)
            compiled.set_loads(space, loads)
        for seed in range(30):
            right = other.cascades(**out, condition=condition, seed=seed)
            shed = _drawn(space, np.array([2]), np.array([9]), seed, stage, by_bus)
            assert (shed, by_bus.sum()) == pytest.approx((right.shed[0],) * 2, abs=1e-5)
            np.testing.assert_array_equal(stage, right.stage[0])
            trips += stage.any()
        state, flows = other.solve([2, 9], condition=condition), 0 * limits
        assert compiled.solve(space, np.array([2, 9]), NONE) == pytest.approx(state.shed, abs=1e-5)
        compiled.cascade(space, np.array([2, 9]), NONE, NONE, NONE, 0)
        compiled.flows(space, flows)
        standing = other.replace(response="redispatch").solve([2, 9], condition=condition)
        np.testing.assert_allclose(flows, standing.flows, atol=1e-5)
    assert trips > 10


def test_compiled_code_refuses_bad_arguments():
    model = fc.Model(fc.load_grid(five_bus()))
    space = compiled.workspace(model)
    for limits in (np.ones(5), np.zeros(6), np.full(6, np.nan)):
        with pytest.raises(ValueError, match=r"each branch row|not above 0"):
            compiled.set_limits(space, limits)
    with pytest.raises(IndexError):
        compiled.cascade(space, NONE, NONE, np.array([6]), NONE, 1)
    space = compiled.workspace(model.replace(response="rebalance", solver="highs"))
    with pytest.raises(ValueError, match=r"Model\.cascades"):
        compiled.cascade(space, NONE, NONE, np.array([1]), NONE, 1)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("response", RESPONSES)
def test_a_state_shows_its_outputs_and_probabilities(response, solver):
    case = random_case(4)[0]
    oracle, ramp = Oracle(case), fc.Ramp(0.1, 0.01, 0.5, 0.5, 1.5)
    state = fc.Model(fc.load_grid(case), ramp, response=response, solver=solver).solve([1, 9], [1])
    if response == "relays":
        end = Relayed(oracle, case).after([1, 9], [1]).to_the_end()[0]
        output, flows, on = np.bincount(end.bus, end.output, oracle.n), end.flows, end.on
    else:
        _, flows, output, _ = getattr(oracle, response)([1, 9], [1])
        on = oracle._surviving([1, 9], [])[0]
    np.testing.assert_allclose(state.bus_output, output, atol=1e-5)
    right = np.interp(abs(flows) / oracle.limit, [0.5, 1.5], [0.01, 0.5]) * on
    np.testing.assert_allclose(state.failure_probability, right, atol=1e-6)


def test_outage_data_show_their_repair_hours():
    data = outage_data(fc.load_grid(five_bus()), ([1, 2, 3, 4, 5, 0], 7.5), (2, [1, 2, 3, 4, 500]))
    np.testing.assert_allclose(data.branch_repair_hours, [7.5] * 5 + [np.nan])
    np.testing.assert_allclose(data.generator_repair_hours, [1, 2, 3, 4, 500])


def test_the_dispatch_shows_its_cost():
    """Bus 1's units cost 0.1 P^2 + 10 P + 7, and 15 a MW up to 100 MW and then 30."""
    case = studies.make_case({1: 0, 2: 150}, [(1, 75, 200), (1, 25, 200)], [(1, 2, 0.1, 500)])
    case["gencost"] = np.array(
        [[2, 0, 0, 3, 0.1, 10, 7, 0, 0, 0], [1, 0, 0, 3, 0, 0, 100, 1500, 200, 4500]]
    )
    hours = fc.Conditions(load=[[0, 60], [0, 250]])
    model = fc.Model(fc.load_grid(case), dispatch="economic", conditions=hours)
    for condition, (first, second) in ((None, (50, 100)), (0, (25, 35)), (1, (100, 150))):
        units = model.generation(condition)
        np.testing.assert_allclose(units["output"], [first, second], atol=1e-5)
        costs = 0.1 * first**2 + 10 * first + 7, 15 * second + 15 * max(second - 100, 0)
        np.testing.assert_allclose(units["cost"], costs, atol=1e-3)
    as_scheduled = model.replace(dispatch="case", load_scale=0.4).generation()
    np.testing.assert_allclose(as_scheduled["output"], [45, 15])
    assert np.isnan(fc.Model(fc.load_grid(five_bus())).generation()["cost"]).all()
