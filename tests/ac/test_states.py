"""AC states, against closed forms and against a dense version of the same rules."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastcascade as fc
from fastcascade import compiled
from tests.ac.grids import bundled_case, feeder, weak_case, weak_model, with_ac
from tests.cases import dc_lines, make_case
from tests.reference.ac import AcOracle

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
EVERY_SET = (np.arange(64)[:, None] >> np.arange(6)) % 2 == 1


def causes(state):
    return {name: mw.sum() for name, mw in state.shed_by_cause.items() if mw.sum() > 1e-6}


def receiving_voltage(p, x):
    return np.sqrt(0.5 + np.sqrt(0.25 - (p * x) ** 2))


@pytest.mark.parametrize(
    ("x", "expected"),
    [(0.3, {}), (0.45, {"voltage": 20}), (0.58, {"collapse": 20, "voltage": 20})],
)
def test_a_feeder_follows_its_nose_curve(x, expected):
    """It carries 1 / (2 x) at the most, and 0.392 / x at 0.9 per unit."""
    model = weak_model(feeder(100, x))
    assert model.solve().voltage[1] == pytest.approx(receiving_voltage(1, x / 2))
    state, served = model.solve([0]), 1 - sum(expected.values()) / 100
    assert causes(state) == pytest.approx(expected)
    assert state.voltage[1] == pytest.approx(receiving_voltage(served, x))
    assert state.mva[1] == pytest.approx(100 * served / state.voltage[1])
    assert (state.flows[1], state.loading[1]) == pytest.approx((100 * served, state.mva[1] / 9999))


@pytest.mark.parametrize(("x", "collapses"), [(0.4995, False), (0.5005, True)])
def test_a_collapse_is_decided_at_the_nose(x, collapses):
    assert ("collapse" in causes(weak_model(feeder(100, x)).solve([0]))) == collapses


def test_a_unit_at_its_reactive_limit_lets_its_voltage_fall():
    case = make_case({1: 0, 2: 100}, [(1, 100, 200), (2, 0, 0)], [(1, 2, 0.2, 999)])
    case = with_ac(case, r_by_x=0, charging=0)
    case["gen"][1, 3] = 10
    state = weak_model(case).solve()
    a = 0.5 - 0.2 * 0.2  # the load takes 20 Mvar more than the condenser gives
    assert state.voltage == pytest.approx([1, np.sqrt(a + np.sqrt(a * a - 0.04 * 1.04))])
    assert state.reactive_output[1] == pytest.approx(10)


def assert_as_the_oracle(model, oracle, branches, units=()):
    state = model.solve(branches, units)
    expected = oracle.solve(branches, units, operator=model.response == "redispatch")
    assert state.shed == pytest.approx(expected.shed, abs=1e-3)
    assert sum(causes(state).values()) == pytest.approx(state.bus_shed.sum(), abs=1e-5)
    assert state.bus_shed.sum() == pytest.approx(state.shed)
    assert_allclose(state.voltage, expected.voltage, atol=1e-6)
    assert_allclose(state.mva, expected.mva, atol=1e-3)
    return causes(state)


@pytest.mark.parametrize("response", ["rebalance", "redispatch"])
def test_every_cause_of_shed_as_the_oracle_has_it(response):
    model, oracle, seen = weak_model(response=response), AcOracle(weak_case()), set()
    sets = [([], []), ([0], []), ([3], []), ([3], [0, 1]), ([0, 3], []), ([2, 5], []), ([], [2, 4])]
    for branches, units in sets:
        seen |= assert_as_the_oracle(model, oracle, branches, units).keys()
    own = {"operator"} if response == "redispatch" else {"capacity", "collapse", "dark"}
    assert own | {"voltage"} <= seen


def test_a_grid_with_taps_shunts_and_condensers():
    case = bundled_case("ieee14")
    case["branch"][3, 9] = 2.0
    model, oracle = weak_model(case), AcOracle(case)
    for branches, units in [([], []), ([1], []), ([9, 16], []), ([13], [2]), ([0], [])]:
        assert_as_the_oracle(model, oracle, branches, units)


@pytest.mark.parametrize("response", ["rebalance", "redispatch"])
def test_an_answer_does_not_depend_on_the_state_before_it_or_on_the_cache(response):
    model = fc.Model(fc.load_grid("rts24"), flow="ac", response=response, load_profile=[0.7, 1])
    rng = np.random.default_rng(1)
    branches, units = rng.random((200, 38)) < 0.12, rng.random((200, 33)) < 0.05
    shed, order = model.shed(branches, units), rng.permutation(200)
    assert 30 < np.count_nonzero(shed) < 190
    assert_array_equal(model.shed(branches, units), shed)
    fresh = model.replace(cache_mb=0)
    assert_allclose(fresh.shed(branches[order], units[order]), shed[order], rtol=0, atol=1e-7)


@pytest.mark.parametrize("response", ["rebalance", "redispatch"])
def test_highs_leads_to_the_same_ac_state(response):
    case = weak_case() | {"dcline": dc_lines([(5, 2, 50, 1, 0.01)])}
    model = weak_model(case, response=response)
    assert_allclose(model.replace(solver="highs").shed(EVERY_SET), model.shed(EVERY_SET), atol=1e-5)


def test_a_dc_link_is_a_fixed_transfer_that_stops_when_an_end_is_dark():
    model = weak_model(feeder(100, 0.3) | {"dcline": dc_lines([(1, 2, 40, 2, 0)])})
    state = model.solve([0])
    assert state.voltage[1] == pytest.approx(receiving_voltage(0.62, 0.3))
    assert state.bus_output.sum() == pytest.approx(102)
    assert causes(model.solve([0, 1])) == pytest.approx({"dark": 100})


def test_a_condition_keeps_each_loads_power_factor():
    hours = fc.Conditions(load=[[0, 100], [0, 60]])
    state = weak_model(feeder(100, 0.2, factor=0.3), conditions=hours).solve([0], condition=1)
    assert_allclose(state.voltage, weak_model(feeder(60, 0.2, factor=0.3)).solve([0]).voltage)


def test_a_load_level_beyond_the_nose_sheds_with_nothing_out():
    with pytest.warns(fc.FastcascadeWarning["peak-collapses"]):
        model = weak_model(feeder(100, 0.6), load_profile=[1.9], failure=fc.Ramp(0, 0, 0))
    # The lines carry 131 MW at 0.9 per unit, so four steps of 19 MW must go.
    assert fc.simulate(model, 3, seed=1).shed == pytest.approx([76] * 3)


def test_flows_and_screening_are_those_of_the_states():
    model = weak_model()
    states = [model.solve([row]) for row in range(6)]
    singles = np.arange(6)[:, None]
    assert_allclose(model.outage_flows(singles), [x.flows for x in states], atol=1e-6)
    assert_allclose(model.screen(singles).loading, [x.loading.max() for x in states])
    overloading = {row for row, x in enumerate(states) if x.loading.max() > 1}
    assert set(model.insecure()["branch"]) == overloading != set()


def test_a_host_gets_the_same_state_in_compiled_code():
    model, none, volts = weak_model(), np.zeros(0, np.int64), np.zeros(5)
    work, state = compiled.workspace(model), model.solve([3])
    assert compiled.solve(work, np.array([3]), none) == pytest.approx(state.shed)
    compiled.voltages(work, volts)
    assert_allclose(volts, state.voltage)
    compiled.set_loads(work, half := 0.5 * weak_case()["bus"][:, 2])
    light = weak_model(conditions=fc.Conditions(load=[half])).solve([3], condition=0)
    assert compiled.solve(work, np.array([3]), none) == pytest.approx(light.shed) != state.shed
    with pytest.raises(ValueError, match="DC flow"):
        compiled.cascade(work, none, none, np.array([3]), none, 1)


def test_a_changed_grid_has_the_new_ac_data():
    model = weak_model(feeder(100, 0.58))
    grid = model.grid.with_new("generator", bus=2, capacity=0, q_min=-90, q_max=90, set_point=1.01)
    state = model.replace(grid=grid).solve([0])
    assert (state.shed, state.voltage[1]) == pytest.approx((0, 1.01))
    lossy = model.grid.with_new("branch", like=0, resistance=0.05)
    assert model.replace(grid=lossy).solve().bus_output.sum() > 100.1


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("gen", 4, 1e5, "generator row 0 .* Qmin"),
        ("gen", 5, 0, "generator row 0 .* Vg"),
        ("branch", 2, np.nan, "branch row 0 .* resistance"),
        ("bus", 1, 1, "has no data for an AC flow"),
        ("branch", 3, 50.0, "no AC solution"),
    ],
)
def test_faulty_ac_data_stop_only_an_ac_model(table, column, value, message):
    case = feeder(100, 0.3)
    case[table][:, column] = value
    assert weak_model(case, flow="dc").solve([0]).shed == 0
    with pytest.raises(fc.InputError, match=message):
        weak_model(case)


def test_limits_that_leave_no_base_point_are_widened_with_a_warning():
    with pytest.warns(fc.FastcascadeWarning["reactive-limits-widened"]):
        model = weak_model(feeder(100, 0.3, mvar=1.0, factor=0.5))
    assert model.solve().voltage[0] == pytest.approx(1)


def test_what_needs_dc_flow_says_so():
    with pytest.raises(fc.InputError, match="only with DC flow"):
        weak_model(response="relays")
    with pytest.raises(fc.InputError, match="only with DC flow"):
        fc.chronological(weak_model(), 1)
    with pytest.raises(fc.InputError, match="only with DC flow"):
        weak_model().cascades(failed_branches=EVERY_SET[:2], seed=1)
