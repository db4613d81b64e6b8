"""Every method and analysis on an AC model, against a chain that lists all its paths."""

import functools
import pickle
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import fastcascade as fc
from fastcascade import plots
from tests.ac.grids import feeder, weak_model, with_ac
from tests.cases import DATA, FIVE_BUS_CURVE, assert_same, errors_off, make_case
from tests.reference.chains import Exact, probability, ramp

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


@functools.cache
def chain(response="rebalance"):
    """Its states are the model's, which test_states.py holds to the oracle."""
    model = weak_model(response=response)

    def respond(out, lost):
        state = model.solve(out, lost)
        return SimpleNamespace(shed=state.shed, flows=state.mva)

    return Exact(SimpleNamespace(m=6, limit=model.limits, redispatch=respond))


@pytest.mark.parametrize("response", ["rebalance", "redispatch"])
@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(2), fc.Splitting([50, 200])], ids=repr)
def test_each_method_finds_the_exact_probability(method, response):
    result = fc.simulate(weak_model(response=response), 50_000, method=method, seed=1)
    paths = chain(response).paths(0.05, FIVE_BUS_CURVE)
    for level in (50, 350):
        assert errors_off(result.probability(level), probability(paths, level)) < 3.5


def test_estimate_and_the_bounds_at_a_rare_level():
    model = weak_model(failure=fc.Ramp(1e-3, 1e-4, 0.05))
    truth = probability(chain().paths(1e-3, ramp(1e-4, 0.05, 0.9, 1.4)), 340)
    assert 0 < truth < 1e-8
    assert errors_off(fc.estimate(model, 340, seed=1).probability(340), truth) < 3.5
    assert fc.enumerate_cascades(model, 340).low == pytest.approx(truth)


def test_the_search_finds_a_collapse_that_dc_flow_does_not_see():
    case = with_ac(make_case({1: 0, 2: 100}, [(1, 100, 200)], [(1, 2, 0.6, 9999)] * 4), factor=0)
    model = weak_model(case, failure=fc.Ramp(1e-3, 0, 0))
    assert model.replace(flow="dc").solve([0, 1, 2]).shed == model.solve([0, 1]).shed == 0
    assert errors_off(fc.estimate(model, 20, seed=1).probability(20), 4e-9 * 0.999 + 1e-12) < 3.5


def test_a_hidden_failure_ends_in_a_dark_bus():
    model = weak_model(feeder(100, 0.3), failure=fc.Ramp(0.1, 0, 0), hidden_failure=0.25)
    assert errors_off(fc.simulate(model, 20_000, seed=1).probability(100), 0.01 + 0.18 / 4) < 3.5


def test_a_seed_repeats_on_threads_in_processes_and_from_a_checkpoint(tmp_path):
    model = fc.Model(
        fc.load_grid("rts24"), flow="ac", generator_failure=0.02, load_profile=[0.8, 1]
    )
    run = functools.partial(fc.simulate, method=fc.SIS(2), seed=1)
    first = run(model, 3000, threads=1)
    assert_same(first, run(model.replace(cache_mb=0), 3000, threads=3))
    assert_same(first, run(pickle.loads(pickle.dumps(model)), 3000))
    with ProcessPoolExecutor(2) as pool:
        assert_same(first, run(model, 3000, executor=pool))
    run(model, 1000, checkpoint=tmp_path / "run.zip")
    assert_same(first, run(model, 3000, checkpoint=tmp_path / "run.zip"))
    with pytest.raises(fc.InputError):
        run(model.replace(flow="dc"), 3000, checkpoint=tmp_path / "run.zip")


def test_a_stored_ac_result_replays():
    stored = fc.load_result(DATA / "format-3-ac.zip")
    again = fc.simulate(stored.model, stored.n_samples, method=stored.method, seed=1)
    assert stored.model.flow == "ac"
    np.testing.assert_allclose(again.shed, stored.shed, atol=1e-5)
    np.testing.assert_allclose(again.log_weight, stored.log_weight, atol=1e-6)


@pytest.mark.parametrize("name", ["format-1.zip", "format-2.zip"])
def test_older_results_stay_dc(name):
    stored = fc.load_result(DATA / name)
    assert stored.model.flow == "dc"
    with pytest.raises(fc.InputError, match="has no AC data"):
        stored.ac_check(1)


def test_pairs_contingencies_and_what_ifs():
    model = weak_model()
    pairs = fc.dangerous_pairs(model, 100)
    sets = [tuple(sorted({a, b})) for a in range(6) for b in range(a, 6)]
    assert set(pairs["branches"]) == {x for x in sets if model.solve(x).shed >= 100 - 1e-6}
    [row] = fc.rank_contingencies(model, {"one": [3]}, 350, samples=5000, seed=1)
    assert row["shed"] == pytest.approx(model.solve([3]).shed)
    given = chain().paths(np.where(np.arange(6) == 3, 1, 0.05), FIVE_BUS_CURVE)
    assert errors_off(row["probability"], probability(given, 350)) < 3.5
    change = fc.simulate(model, 50_000, seed=1).what_if(350, failure=fc.Ramp(0.03, 0.01, 0.4))
    truth = probability(chain().paths(0.03, ramp(0.01, 0.4, 0.9, 1.4)), 350)
    assert errors_off(change.probability, truth) < 3.5


def test_a_capacitor_is_an_option_that_only_ac_flow_can_value():
    model = weak_model(feeder(100, 0.45), failure=fc.Ramp(0.1, 0, 0))
    shunt = model.replace(grid=model.grid.with_changed("bus", bus=2, susceptance=15))
    change = fc.compare({"now": model, "shunt": shunt}, 10, samples=20_000, seed=1)
    assert errors_off(change.change("shunt", 10).probability_change, -0.18) < 3.5


def test_a_replay_and_its_map_show_the_collapse(tmp_path):
    model = weak_model(feeder(100, 0.58), failure=fc.Ramp(0, 0, 0), initial_outages=[0])
    result = fc.simulate(model, 5, seed=1)
    stage = result.cascade(0).stages[-1]
    assert stage.voltage[2] == pytest.approx(model.solve([0]).voltage[1])
    assert stage.shed_by_cause["collapse"] == pytest.approx({2: 20})
    assert "collapse" in result.cascade(0).table()["shed_by"][0]
    legend = plots.cascade(result, 0).get_legend()
    assert any("collapse" in text.get_text() for text in legend.get_texts())
    result.report(tmp_path / "ac.html", [10])
    page = (tmp_path / "ac.html").read_text(encoding="utf-8")
    assert "Flows are AC" in page
    assert "Flows are DC" not in page


def test_the_ac_check_of_a_dc_study():
    ac = weak_model()
    result = fc.simulate(ac.replace(flow="dc"), 5000, seed=1)
    table = result.ac_check(100, count=5)
    for row in table:
        out = [
            branch for stage in result.cascade(row["cascade"]).stages for branch in stage.branches
        ]
        assert row["ac_shed"] == pytest.approx(ac.solve(out).shed)
        assert row["difference"] == pytest.approx(row["ac_shed"] - row["shed"])
    assert abs(table["difference"][0]) == max(map(abs, table["difference"])) > 1
    assert table["differs_from"][0] > 0
