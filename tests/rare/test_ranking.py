"""Ranking contingencies, against exact chains and against models with initial outages."""

import math
import pickle

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._rare import ranking
from tests.cases import FIVE_BUS_CURVE, errors_off, five_bus_chain, five_bus_model, make_case
from tests.reference.chains import probability, risk

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

GROUPS = {"one": [0], "two": [2, 5], "with a unit": {"branches": [3], "generators": [2]}}


def rank(model, groups=GROUPS, level=100, **options):
    return fc.rank_contingencies(
        model, groups, level, **{"samples": 20_000, "seed": 1, "threads": 1} | options
    )


@pytest.mark.parametrize("initial", [None, 0.05])
def test_against_the_exact_chain(initial, monkeypatch):
    monkeypatch.setattr(ranking, "BATCH_SIZE", 40_000)
    model = five_bus_model(failure=fc.Ramp(initial, 0.01, 0.5, 0.9, 1.4))
    table = rank(model)
    for row in table:
        first = np.where(np.isin(range(6), row["branches"]), 1.0, initial or 0.0)
        units = 1.0 * np.isin(range(5), row["generators"])
        paths = five_bus_chain().paths(first, FIVE_BUS_CURVE, units)
        exact = probability(paths, 100)
        assert abs(row["probability"].value - exact) <= 4 * math.sqrt(
            abs(exact * (1 - exact)) / 20_000 + 1e-20
        )
        assert errors_off(row["mean_shed"], risk(paths, 0)) < 4
        assert row["shed"] == pytest.approx(model.solve(row["branches"], row["generators"]).shed)
    values = [each.value for each in table["probability"]]
    assert values == sorted(values, reverse=True)


WEATHER = fc.Conditions(
    load=np.outer([1.0, 0.8, 1.2], [0, 300, 300, 400, 0]), failure_scale=[0, 3, 1], weight=[2, 1, 1]
)


@pytest.mark.parametrize(
    "options",
    [
        {"conditions": WEATHER},
        {"load_profile": [0.7, 1.2], "generator_failure": 0.05},
        {"hidden_failure": 0.2, "response": "rebalance"},
        {"response": "relays", "hidden_failure": 0.1, "rating_scale": 0.9},
        {"initial_outages": [4], "common_mode": [fc.CommonMode(0.1, buses=[2])]},
    ],
)
def test_against_initial_outages(options):
    model = five_bus_model(**options)
    for row in rank(model, {"a": [0], "b": [1]}):
        out = [*row["branches"], *options.get("initial_outages", ())]
        result = fc.simulate(model.replace(initial_outages=out), 20_000, seed=2, threads=1)
        for found, other in (
            (row["probability"], result.probability(100)),
            (row["mean_shed"], result.risk(0)),
        ):
            assert errors_off(found, other.value, other.stderr + 1e-9) < 4
        assert row["shed"] == pytest.approx(model.solve(out).shed)


def test_one_condition_and_what_is_never_seen():
    model = five_bus_model(conditions=WEATHER)
    cut_off, harmless = rank(model, {"x": 1, "y": {"buses": [2]}}, condition=0, samples=100)
    assert (cut_off["name"], cut_off["branches"]) == ("y", (0, 3))
    assert cut_off["shed"] == pytest.approx(300)
    assert cut_off["probability"].low < cut_off["probability"].value == 1
    assert cut_off["mean_shed"].low < 299 < 301 < cut_off["mean_shed"].high
    assert harmless["probability"].value == 0
    assert harmless["probability"].high == pytest.approx(1 - 0.05**0.01)


def test_a_seed_fixes_the_table_whatever_the_threads(tmp_path):
    model, modes = five_bus_model(), [fc.CommonMode(0, branches=[0]), fc.CommonMode(1, buses=[5])]
    one, two, other = (rank(model, modes, **x) for x in ({}, {"threads": 2}, {"seed": 2}))
    assert repr(one) == repr(two) != repr(other)
    one.export(tmp_path / "ranked.csv")
    assert "probability_high" in (tmp_path / "ranked.csv").read_text()
    sent = ranking._WithGroups(inner_of(model), [np.array([0, 1])])
    assert pickle.loads(pickle.dumps(sent)).chain.members.tolist() == sent.chain.members.tolist()


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({}, "no contingencies"),
        ("list.con", "load_contingencies"),
        ({"a": [6]}, "'a': branch row 6"),
        ({"a": {"lines": [1]}}, "'lines' is no key"),
        ({"a": {"buses": [9]}}, "no bus 9"),
        ({1: [0], "1": [1]}, "two contingencies"),
    ],
)
def test_refusals(groups, message):
    with pytest.raises(fc.InputError, match=message):
        rank(five_bus_model(), groups)


def test_an_empty_group_is_told():
    with pytest.warns(fc.FastcascadeWarning["empty-contingency"]):
        rank(five_bus_model(), {"a": []}, samples=10)


def test_a_mean_shed_from_few_cascades_is_marked():
    grid = fc.load_grid(make_case({1: 0, 2: 100}, [(1, 100, 200)], [(1, 2, 0.1, 150)] * 2))
    model = fc.Model(grid, fc.Ramp([0.5, 0.005], 0, 0))
    table = fc.rank_contingencies(model, {"rare": [0], "common": [1]}, 1, seed=1, threads=1)
    assert list(table["name"]) == ["common", "rare"]
    assert list(table["warning"]) == ["", "mean shed is rough"]


def plant_and_town(**options):
    """A 60 MW plant and a 30 MW town hang on spurs. Two lines of 70 MW feed the 120 MW city."""
    loads, units = {1: 0, 2: 120, 3: 30, 4: 0}, [(1, 90, 300), (4, 60, 60)]
    lines = [(1, 2, 0.1, 70), (1, 2, 0.1, 70), (1, 3, 0.1, 99), (4, 1, 0.1, 99)]
    return fc.Model(fc.load_grid(make_case(loads, units, lines)), **options)


LIST = {"feeder": [0], "town": [2], "plant's spur": [3], "unit": {"generators": [1]}}
PLANNERS = ("consequential", "non_consequential", "generation_lost", "stages", "verdict")


def planners_rows(model, level=40, **options):
    table = rank(model, LIST, level, **{"samples": 2000} | options)
    return {row["name"]: tuple(row[name] for name in PLANNERS) for row in table}


@pytest.mark.parametrize("options", [{}, {"load_profile": [0.1] * 99 + [1.0]}])
def test_what_a_planning_standard_asks_for(options):
    assert planners_rows(plant_and_town(failure=fc.Ramp(0, 0, 0), **options)) == {
        "feeder": (0, pytest.approx(50), 0, 1, "fail"),
        "town": (pytest.approx(30), pytest.approx(0), 0, 1, "pass"),
        "plant's spur": (0, 0, pytest.approx(60), 1, "pass"),
        "unit": (0, 0, pytest.approx(60), 1, "pass"),
    }


@pytest.mark.parametrize("conditions", [False, True])
def test_the_generation_lost_is_that_of_the_hour(conditions):
    hours = {"conditions": fc.Conditions(output=[[120, 30], [90, 60]])}
    model = plant_and_town(**hours if conditions else {"load_profile": [0.5, 1.0]})
    assert planners_rows(model, condition=0)["unit"][2] == pytest.approx(30)


def test_relays_trip_the_other_feeder_and_then_the_units_that_cannot_ramp_down():
    feeder = planners_rows(plant_and_town(response="relays"))["feeder"]
    assert feeder == (0, pytest.approx(150), pytest.approx(150), 2, "fail")


@pytest.mark.parametrize(("allowed", "verdict"), [(0.1, "fail"), (0.2, "unclear"), (0.3, "pass")])
def test_a_cascade_that_may_follow_is_judged_by_its_probability(allowed, verdict):
    model = plant_and_town(failure=fc.Ramp(0, 0, 0.2, 1.0, 1.1), response="rebalance")
    *at_once, stages, said = planners_rows(model, max_probability=allowed)["feeder"]
    assert (at_once, said) == ([0, 0, 0], verdict)
    assert abs(stages - 1.2) < 4 * math.sqrt(0.2 * 0.8 / 2000)
    with pytest.raises(fc.InputError, match="max_probability"):
        rank(model, LIST, max_probability=5)
