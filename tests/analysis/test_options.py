"""Options side by side, against exact chains."""

import pickle

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from tests.cases import errors_off
from tests.reinforced import QUANTITIES, exact, exact_change, options

# The exact figures here are those of snapshots, with their cascades.
pytestmark = pytest.mark.filterwarnings(
    "error::fastcascade.FastcascadeWarning", "ignore:a snapshot.s figure departs"
)
LEVEL, SLOWER = 10, 1000.0
PAIR = ["as built", "fourth line"]


def assert_exact(change, name, slower=1.0):
    for quantity in QUANTITIES:
        truth = exact_change(name, LEVEL, quantity, slower)
        assert errors_off(getattr(change, f"{quantity}_change"), truth) < 4
        assert errors_off(getattr(change, quantity), exact(name, LEVEL, slower)[quantity]) < 4


def run(model, samples=100_000, **how):
    return fc.simulate(model, samples, **{"seed": 1, "threads": 1} | how)


@pytest.fixture(scope="module")
def rare():
    models = options(SLOWER, ["as built", "weak line", "spur", "unit"])
    return fc.compare(models, LEVEL, rtol=0.1, seed=1, threads=1, max_seconds=60)


@pytest.mark.parametrize("method", [None, fc.Splitting([1], 2)], ids=repr)
def test_common_levels(method):
    found = fc.compare(options(), LEVEL, samples=200_000, method=method, seed=1, threads=1)
    for name in list(found.results)[1:]:
        assert_exact(found.change(name, LEVEL), name)
    verdicts = dict(zip(found.table()["option"], found.table()["verdict"], strict=True))
    assert [verdicts[x] for x in ("as built", "fourth line", "spur")] == [
        "the base",
        "lower",
        "higher",
    ]
    uprated = found.change("uprated", LEVEL)
    assert uprated.risk_change.stderr < 0.5 * uprated.risk.stderr


def test_rare_levels_with_ways_that_the_base_lacks(rare):
    assert exact("as built", LEVEL, SLOWER)["probability"] < 1e-8
    for name in list(rare.results)[1:]:
        assert_exact(rare.change(name, LEVEL), name, SLOWER)
    assert rare.table()["verdict"] == ["the base", "higher", "higher", "lower"]


def test_each_result_is_one_like_any_other(rare, tmp_path):
    for result in rare.results.values():
        result.save(tmp_path / "option.zip")
        stored = fc.load_result(tmp_path / "option.zip")
        assert stored.frequency(LEVEL) == result.frequency(LEVEL)
        again = run(stored.model, stored.n_samples, method=stored.method)
        np.testing.assert_array_equal(again.log_weight, result.log_weight)
        assert stored.cascade(int(stored.shed.argmax())).shed == stored.shed.max()
    for same in (pickle.loads(pickle.dumps(rare)), fc.compare(rare.results, LEVEL)):
        assert repr(same) == repr(rare)


def test_a_proposal_on_added_rows(rare):
    learned = fc.estimate(rare.results["as built"].model, LEVEL, rtol=0.1, seed=1, threads=1)
    with pytest.warns(fc.FastcascadeWarning["no-search"]):
        run(rare.results["spur"].model, 5000, method=learned.method).probability(LEVEL)
    for name, model in options(1.0, ["weak line", "unit"]).items():
        found = inner_of(run(model, 50_000, method=learned.method)).estimate(LEVEL, risk=False)
        assert errors_off(found, exact(name, LEVEL)["probability"]) < 4


@pytest.mark.parametrize(
    "how", [{"seed": 2}, {"summary": True}, {"start": 10**6}, {"start": 50_000, "samples": 70_000}]
)
def test_runs_that_share_little_or_no_luck(how):
    base, other = options(1.0, PAIR).values()
    change = run(base).compare(run(other, **how), LEVEL)
    assert_exact(change, "fourth line")
    apart = np.hypot(change.risk.stderr, change.risk_before.stderr)
    assert (0.7 if "samples" in how else 1 - 1e-9) <= change.risk_change.stderr / apart < 1.01


def test_runs_that_never_differ_still_have_an_error():
    model = options(1.0, ["as built"])["as built"]
    models = {"a": model, "b": model.replace(rating_scale=1 + 1e-9), "same": model.replace()}
    found = fc.compare(models, LEVEL, samples=20_000, seed=1, threads=1)
    moved = found.change("b", LEVEL).probability_change
    assert (moved.value, moved.high) == (0, pytest.approx(3 / 20_000))
    assert found.table()["verdict"][1] == "within error"
    assert found.change("same", LEVEL).probability_change.high == 0


@pytest.mark.parametrize(
    "how", [{"samples": 40_000}, {"samples": 40_000, "method": fc.SIS(2)}, {"max_samples": 40_000}]
)
def test_an_option_with_no_hit_gets_a_bound(how):
    model = options(1.0, ["as built"])["as built"]
    local = model.grid.with_new("generator", bus=2, capacity=200, probability=0)
    safe = model.replace(grid=local, outage_data=None, failure=fc.Ramp(0.01, 0))
    with pytest.warns(fc.FastcascadeWarning) as caught:
        found = fc.compare({"a": model, "b": safe}, LEVEL, seed=1, threads=1, **how)
    assert any("blackouts a year are left out" in str(x.message) for x in caught)
    change = found.change("b", LEVEL)
    assert change.probability.hits == 0
    assert 2.99 / 40_000 < change.probability.high < 30 / 40_000
    assert change.probability_change.high < 0
    assert found.table()["verdict"][1] == "lower"


def test_levels_that_need_no_samples():
    found = fc.compare(options(1.0, PAIR), [0, 500], target="risk", seed=1, threads=1)
    assert [x.value for x in found.table()["probability"]] == pytest.approx([1, 1, 0, 0], 0.1)
    assert not any(x.value for x in found.table()["frequency_change"])


def test_an_option_that_was_never_drawn_has_no_figure_at_other_levels():
    found = fc.compare(options(1.0, PAIR), 500, seed=1, threads=1)
    with pytest.raises(fc.InputError, match="nothing is known of it at 10 MW"):
        found.change(PAIR[1], LEVEL)


def test_doubts_name_the_option():
    with pytest.warns(
        fc.FastcascadeWarning["brief-outages"], match='for "(as built|fourth line)", at 10 MW'
    ):
        found = fc.compare(options(1.0, PAIR), LEVEL, samples=1500, seed=1, threads=1)
    assert all(text.endswith("not to be trusted") for text in found.table()["verdict"])


def test_defaults_that_follow_the_count_of_branches_are_warned_of():
    models = {
        name: fc.Model(model.grid, load_scale=1.5) for name, model in options(1.0, PAIR).items()
    }
    with pytest.warns(fc.FastcascadeWarning["defaults-differ"]):
        fc.compare(models, LEVEL, samples=50_000, seed=1, threads=1)


def test_models_of_other_kinds_and_rows():
    def custom(p):
        return fc.CustomModel(lambda out: (50.0 * (len(out) == 3), np.full(3, 0.0 if out else p)))

    model = options(SLOWER, ["as built"])["as built"]
    opened = model.replace(grid=model.grid.with_changed("branch", row=0, in_service=False))
    models = {"a": custom(1e-3), "b": custom(2e-3), "c": model, "d": opened}
    with pytest.warns(fc.FastcascadeWarning["option-without-rates"]):
        found = fc.compare(models, LEVEL, rtol=0.1, seed=1, threads=1, max_seconds=60)
    assert errors_off(found.change("b", LEVEL).probability_change, 7e-9) < 4
    truth = fc.enumerate_cascades(opened, LEVEL).low
    assert errors_off(found.change("d", LEVEL).probability_change, truth - 1e-9) < 4


def test_functions_that_differ_only_in_their_blackouts():
    def custom(loss):
        return fc.CustomModel(lambda out: (loss * (out == {1, 2}), np.full(3, 0.0 if out else 0.2)))

    found = fc.compare({"a": custom(10.0), "b": custom(30.0)}, 5, samples=5000, seed=1, threads=1)
    assert errors_off(found.change("b", 5).risk_change, 20 * 0.2 * 0.2 * 0.8) < 4
    assert found.table()["verdict"][1] == "probability within error; risk higher"


def test_bad_input():
    model = options(1.0, ["as built"])["as built"]
    for given, how, words in (
        ([model], {}, "by name"),
        ({}, {}, "by name"),
        ({1: model}, {}, "name is 1"),
        ({"a": model.grid}, {}, "'a' is of type Grid"),
        ({"a": model, "b": run(model, 10)}, {}, "all of one kind"),
        ({"a": run(model, 10)}, {"seed": 1}, "seed would have no effect"),
        ({"a": model}, {"method": fc.SIS()}, "method would have no effect"),
        ({"a": model}, {"samples": 10, "rtol": 0.1}, "rtol would have no effect"),
        ({"a": model.replace(outage_data=None)}, {"target": "frequency"}, "for 'a', blackouts"),
    ):
        with pytest.raises(fc.InputError, match=words):
            fc.compare(given, LEVEL, **how)
