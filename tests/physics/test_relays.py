"""Timed relays, against a plain version on random small grids."""

import csv
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastcascade as fc
from fastcascade import compiled
from fastcascade._physics import states
from tests.cases import (
    DATA,
    assert_same,
    assert_state,
    dc_lines,
    five_bus_model,
    make_case,
    prepared,
)
from tests.reference.oracle import Oracle
from tests.reference.protection import Relayed, exposed

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
TIMING = {"seconds": 10, "ramp": 0.08, "horizon": 400}


def random_case(seed, n=12):
    """A ring with chords. Some have negative loads, shunts, a phase shifter and DC lines."""
    rng = np.random.default_rng(seed)
    loads = dict(enumerate(rng.uniform(-15 * (seed % 2), 80, n), 1))
    units = [(bus, rng.uniform(20, 90), rng.uniform(90, 200)) for bus in rng.integers(1, n + 1, 8)]
    ends = [(k + 1, (k + 1) % n + 1) for k in range(n)] + [
        rng.choice(n, 2, replace=False) + 1 for _ in range(4)
    ]
    case = make_case(loads, units, [(a, b, rng.uniform(0.05, 0.3), 0) for a, b in ends])
    if seed % 3 == 0:
        case["bus"][2, 4], case["branch"][1, 9] = 4.0, 2.0
        case["dcline"] = dc_lines([(1, 6, 30, 1, 0.02), (9, 4, 45, 0, 0)])
    carried = abs(Oracle(case).base.flows)
    case["branch"][:, 5] = carried * rng.uniform(1.1, 2, len(ends)) + 15
    return case


@pytest.mark.parametrize("seed", range(9))
def test_the_end_of_every_cascade(seed, tables):
    case, rng = random_case(seed), np.random.default_rng(seed)
    model = fc.Model(fc.load_grid(case), response=fc.Relays(**TIMING))
    start, workspace, lost = Relayed(Oracle(case), case, **TIMING), compiled.workspace(model), 0
    for _ in range(12):
        out, units = rng.choice(16, rng.integers(4), replace=False), rng.choice(8, rng.integers(2))
        end, _ = start.after(out, units).to_the_end()
        assert_state(model.solve(out, units), end)
        assert compiled.solve(workspace, out, units) == pytest.approx(end.shed, abs=1e-5)
        lost += end.shed
    assert lost > 100


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_sampled_cascades_with_hidden_failures_stage_by_stage(seed, monkeypatch):
    case, ramp = random_case(seed), fc.Ramp(0.08, 0.002, 0.05)
    options = {"response": fc.Relays(**TIMING), "hidden_failure": 0.1, "generator_failure": 0.02}
    model, oracle = fc.Model(fc.load_grid(case), ramp, **options), Oracle(case)
    sampling = {"method": fc.Splitting([40], 2, fc.MCS()), "seed": 1}
    result, causes = fc.simulate(model, 25, **sampling), set()
    for i in range(len(result.shed)):
        now, stages = Relayed(oracle, case, **TIMING), []
        for stage in result.cascade(i).stages:
            units = [x.row for x in stage.failures if x.kind == "generator"]
            wait, due = now.next_trips() if stages else (0, ())
            tripped = stage.failures[0].probability == 1
            assert not tripped or set(stage.branches) == due
            for failure in stage.failures:
                causes.add(failure.cause)
                assert failure.cause != "hidden failure" or exposed(oracle, stages)[failure.row]
            before, now = now, now.after(stage.branches, units, wait if tripped else 0)
            stages.append(frozenset(stage.branches))
            off = set(np.flatnonzero((before.capacity > 0) & (now.capacity == 0)).tolist())
            assert set(stage.generators) == (off - set(units)) & set(range(8))
            assert (stage.seconds, stage.shed) == pytest.approx((now.clock, now.shed), abs=1e-5)
        assert not stages or not now.next_trips()[1]
        assert result.shed[i] == pytest.approx(now.shed, abs=1e-5)
    assert causes == {"chance", "overload", "hidden failure"}

    # Neither the cache, nor Python taking over from the kernels, changes a cascade.
    many = fc.simulate(model, 5000, **sampling)
    assert_same(many, fc.simulate(model.replace(cache_mb=0), 5000, threads=1, **sampling))
    monkeypatch.setattr(states, "MAX_OPENED", 2)
    helped = fc.simulate(model.replace(cache_mb=1), 25, **sampling)
    assert helped.states["highs"]
    np.testing.assert_allclose(helped.shed, result.shed, atol=1e-5)
    np.testing.assert_array_equal(helped.n_outages, result.n_outages)


def test_what_dcsimsep_computed():
    """Its answers for 180 pairs (phines/dcsimsep on GitHub, under Octave, `stop_threshold=0`)."""
    model = fc.Model(fc.load_grid(prepared(fc.load_grid("ieee118"), 1.5)), response=fc.Relays())
    with (DATA.parent / "reference" / "relay_ieee118.csv").open() as file:
        rows = [
            {name: np.array(x.split(), float) for name, x in row.items()}
            for row in csv.DictReader(file)
        ]
    assert len(rows) == 180
    for row in rows:
        assert model.solve(row["outages"]).shed == pytest.approx(row["mw_lost"][0], abs=1e-3)
    for row in rows[:5]:
        story = fc.simulate(model.replace(initial_outages=row["outages"]), 1, seed=1).cascade(0)
        trips = [(branch, stage.seconds) for stage in story.stages[1:] for branch in stage.branches]
        np.testing.assert_allclose(np.transpose(trips), [row["trips"], row["seconds"]], atol=1e-3)


def test_each_condition_starts_from_its_own_base_point():
    case, rng = random_case(1), np.random.default_rng(1)
    load, scale = case["bus"][:, 2] * rng.uniform(0.5, 1.1, (3, 12)), np.array([1.0, 0.9, 1.2])
    hours = fc.Conditions(load, rating_scale=scale, failure_scale=[0, 1, 1])
    model = fc.Model(fc.load_grid(case), response="relays", conditions=hours)
    for row, out in itertools.product([0, 1, 2, 0], [[0, 5], [3, 8, 12]]):
        case["bus"][:, 2] = load[row]
        start = Relayed(Oracle(case, rating_scale=scale[row]), case)
        assert_state(model.solve(out, condition=row), start.after(out).to_the_end()[0])
    for row in (0, None):
        worst = fc.dangerous_pairs(model, 1, condition=row)[0]
        assert worst["shed"] == pytest.approx(model.solve(worst["branches"], condition=row).shed)


def test_an_exporter_with_no_load_sheds_none():
    line = [(k, k + 1, 0.1, 999) for k in range(1, 5)]
    case = make_case({1: 0, 2: 0, 3: 0, 4: 10.1, 5: 60.2}, [(1, 120.3, 200), (5, 0, 500)], line)
    case["dcline"] = dc_lines([(1, 5, 50, 0, 0)])
    state = fc.Model(fc.load_grid(case), response="relays").solve([2])
    assert_state(state, Relayed(Oracle(case), case).after([2]).to_the_end()[0])


@pytest.mark.parametrize("opened", [0, 9], ids=["in Python", "in the kernels"])
def test_a_path_counts_only_in_the_conditions_where_its_trips_fall_due(opened, monkeypatch):
    monkeypatch.setattr(states, "MAX_OPENED", opened)
    case = make_case({1: 0, 2: 100}, [(1, 100, 200)], [(1, 2, 0.1, 60)] * 3)
    hours = fc.Conditions(rating_scale=[[1, 0.7, 1], [1, 1, 0.7]])
    model = fc.Model(fc.load_grid(case), fc.Ramp([0.1, 0, 0]), response="relays", conditions=hours)
    assert fc.simulate(model, 200, seed=1).likeliest(50)["probability"] == pytest.approx([0.05] * 2)


def test_relays_trip_an_overloaded_intact_grid():
    case = make_case({1: 0, 2: 100}, [(1, 100, 300)], [(1, 2, 0.1, 110)])
    model = fc.Model(fc.load_grid(case), fc.Ramp(0), response="relays", load_profile=[1.65])
    story = fc.simulate(model, 1, seed=1).cascade(0)
    (stage,) = story.stages
    assert (story.shed, stage.seconds, story.log_probability) == pytest.approx((165, 15, 0))
    assert (stage.failures[0].cause, stage.generators) == ("overload", (0,))


def test_the_curve_is_zero_unless_it_is_given():
    def later_by_chance(failure):
        result = fc.simulate(five_bus_model(failure=failure, response="relays"), 300, seed=1)
        stages = (
            s for i in np.flatnonzero(result.n_outages > 1) for s in result.cascade(i).stages[1:]
        )
        return any(stage.failures[0].probability < 1 for stage in stages)

    assert not later_by_chance(fc.Ramp(0.1))
    assert later_by_chance(fc.Ramp(0.1, high=0.4))


def test_dangerous_pairs():
    case = random_case(2)
    case["branch"][15, 10] = 0
    model = fc.Model(fc.load_grid(case), response="relays", hidden_failure=0.5)
    start, seen = Relayed(Oracle(case), case), []
    sets = [*itertools.combinations(range(15), 1), *itertools.combinations(range(15), 2)]
    ends = {out: start.after(out).to_the_end() for out in sets}
    expected = {out: end.shed for out, (end, _) in ends.items() if end.shed >= 60}
    table = fc.dangerous_pairs(model, 60, progress=lambda *counts: seen.append(counts))
    assert dict(zip(table["branches"], table["shed"], strict=True)) == pytest.approx(expected)
    assert seen[-1] == (len(sets), len(sets))
    assert 0 < table["minimal"].sum() < len(table) < len(sets)
    for row in table:
        out = row["branches"]
        assert row["outages"] == len(out) + len(ends[out][1])
        assert row["minimal"] == (len(out) == 1 or not any((k,) in expected for k in out))
    with ThreadPoolExecutor(2) as executor:
        assert repr(fc.dangerous_pairs(model, 60, executor=executor)) == repr(table)
    assert len(fc.dangerous_pairs(model, 1e6)) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.Relays(seconds=0), "seconds is 0"),
        (lambda: fc.Relays(ramp=5), "ramp is 5"),
        (lambda: fc.Relays(horizon=np.nan), "horizon is nan"),
        (lambda: five_bus_model(response=fc.Relays), "give one of"),
        (lambda: five_bus_model(hidden_failure=[0.1] * 5), "6 branch rows"),
        (lambda: five_bus_model(hidden_failure=2), "give a probability"),
        (lambda: fc.enumerate_cascades(five_bus_model(response="relays"), 1), "its history"),
        (lambda: fc.dangerous_pairs(fc.CustomModel(lambda out: (0, [0.1])), 1), "no branches"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fc.InputError, match=message):
        call()
