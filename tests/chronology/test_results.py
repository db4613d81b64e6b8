"""What a chronological run tells, and that it is like any other run."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base import inner_of
from fastcascade._results import chronicle
from tests.cases import DATA, errors_off, make_case
from tests.chronology import studies
from tests.rated import NO_CASCADE, outage_data

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
FIGURES = ("frequency", "lolh", "lole", "eens")


def figures(run, levels=(0.001, 37.5, 300)):
    return [repr(vars(getattr(run, x)(level))) for level in levels for x in (*FIGURES, "duration")]


@pytest.fixture(scope="module")
def run():
    return fc.chronological(studies.five_buses_with_a_store(), 600, seed=1, threads=1)


@pytest.mark.parametrize("level", [0.001, 150])
def test_every_breakdown_adds_up(run, level):
    whole = {name: getattr(run, name)(level).value for name in FIGURES}
    for table in (run.by_cause(level), run.by_hour(level)):
        for name in ("frequency", "lolh", "eens"):
            assert sum(x.value for x in table[name]) == pytest.approx(whole[name])
    assert sum(x.value for x in run.by_bus(level)["eens"]) == pytest.approx(whole["eens"])
    each, listed = run.by_replication(level), run.blackouts(level)
    assert [each[name].mean() for name in FIGURES] == pytest.approx(list(whole.values()))
    sums = [listed[x].sum() / 600 for x in ("began", "hours", "energy")]
    assert sums == pytest.approx([whole[x] for x in ("frequency", "lolh", "eens")])
    assert each["eens"].std(ddof=1) / 600**0.5 == pytest.approx(run.eens(level).stderr)
    row = run.spread(level)[3]
    assert (row["worst"], row["1_in_10"].value) == (each["eens"].max(), np.sort(each["eens"])[539])


def test_an_hours_share_is_its_loss_of_load_probability():
    hours = fc.chronological(studies.daily_peak(), 4000, seed=1).by_hour()
    out = 400 / 9160
    assert errors_off(hours["lolh"][11], 1 - (1 - out) ** 2) < 3.5
    assert errors_off(hours["frequency"][34], 2 * out * (1 - out)) < 3.5
    assert errors_off(hours["eens"][500], 50 * out**2) < 3.5


def test_causes_and_buses_are_told_apart():
    """Bus 3 hangs on one line. Bus 2 has twins, of which one alone is overloaded."""
    branches = [(1, 2, 0.1, 100), (1, 2, 0.1, 100), (1, 3, 0.1, 100)]
    grid = fc.load_grid(make_case({1: 0, 2: 150, 3: 70}, [(1, 220, 500)], branches))
    data = outage_data(grid, ([2, 0, 3], [5, 1, 10]))
    model = fc.Model(grid, fc.Ramp(high=1, start=0.9, end=1), outage_data=data, restoration_hours=1)
    run = fc.chronological(model, 20_000, seed=1)
    for level, right in ((40, {"shortage": 2, "cut off": 3}), (140, {"cascade": 2})):
        for row in run.by_cause(level):
            if row["cause"] in right:
                assert errors_off(row["frequency"], right[row["cause"]], 0.01) < 3.5
            else:
                assert row["frequency"].value < 0.02
    two, three = fc.chronological(model, 3000, seed=1).by_bus()
    assert errors_off(three["frequency"], 3) < 3.5
    assert errors_off(three["eens"], 70 * 30 * 8760 / 8790) < 3.5
    assert errors_off(two["lolh"], 2 * (1 + 5 * np.exp(-1 / 5))) < 3.5


def test_a_blackout_is_told_in_time():
    run = fc.chronological(studies.overloaded_twin(), 5, seed=1)
    row, course = run.blackouts()[0], run.blackout(0)
    assert (row["cause"], row["branches"], row["shed"]) == ("shortage", (0, 1), 150)
    assert (course.start, course.hours, course.energy) == (
        row["start"],
        row["hours"],
        row["energy"],
    )
    np.testing.assert_allclose(course.steps["shed"], [150, 50])
    assert list(course.outages["state"]) == ["failed", "tripped"]
    assert course.outages["end"] == pytest.approx([course.start + course.hours, course.start + 1])
    assert run.blackouts(100)[0]["cause"] == "cascade"


def test_intervals_cover_even_when_few_replications_have_a_blackout():
    model, (often, hours, energy) = studies.storm(), studies.storm_figures()
    for size in (3, 12, 60):
        runs = [
            fc.chronological(model, size, seed=1, start=i * size, threads=1) for i in range(150)
        ]
        for name, right in (("frequency", often), ("lolh", hours), ("eens", energy)):
            found = [getattr(run, name)() for run in runs]
            assert np.mean([x.low <= right <= x.high for x in found]) >= 0.93
    assert np.median([x.high / x.low for x in found]) < 6


def test_one_seed_gives_one_answer_however_it_is_run(run, tmp_path):
    model, file, seen = run.model, tmp_path / "run.zip", []
    parts = [fc.chronological(model, 200, seed=1, start=start) for start in (400, 0, 200)]
    fc.chronological(model, 250, seed=1, checkpoint=file)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        elsewhere = fc.chronological(model, 600, seed=1, executor=pool)
    for other in (
        fc.chronological(model.replace(cache_mb=0), 600, seed=1, threads=3),
        fc.merge([fc.merge(parts[:2]), parts[2]]),
        fc.chronological(model, 600, checkpoint=file, progress=lambda *x: seen.append(x)),
        fc.load_result(file),
        fc.load_result(file, model=model),
        pickle.loads(pickle.dumps(run)),
        elsewhere,
    ):
        assert figures(other) == figures(run)
    assert seen[0][0] > 250
    assert seen[-1] == (600, 600)
    assert str(fc.load_result(file).blackouts(300)) == str(run.blackouts(300))


def test_ctrl_c_keeps_what_is_done(run):
    def stop(done, total):
        if done > 20:
            raise KeyboardInterrupt

    with pytest.raises(fc.Interrupted) as caught:
        fc.chronological(run.model, 10**7, seed=1, progress=stop)
    done = caught.value.result
    assert figures(done) == figures(fc.chronological(run.model, done.n_samples, seed=1))


def test_memory_is_bounded_and_no_figure_is_lost(run, monkeypatch, tmp_path):
    monkeypatch.setattr(chronicle, "MAX_SEGMENTS", 500)
    small = fc.chronological(run.model, 600, seed=1)
    small.save(tmp_path / "run.zip")
    assert len(inner_of(small).data.segments) <= 500 < len(inner_of(run).data.segments)
    assert inner_of(small).data.floor > 37.5
    assert figures(fc.load_result(tmp_path / "run.zip")) == figures(run)
    for table in ("by_cause", "by_bus", "spread", "blackouts"):
        assert str(getattr(small, table)()) == str(getattr(run, table)())


def test_a_stored_run_opens_and_replays():
    stored = fc.load_result(DATA / "format-3-chronological.zip")
    again = fc.chronological(stored.model, stored.n_samples, seed=stored.seed)
    assert stored.eens(20).value == pytest.approx(again.eens(20).value)
    assert stored.blackouts()["energy"].sum() == pytest.approx(
        stored.n_samples * again.eens().value
    )


def test_other_runs_do_not_merge_or_resume(run, tmp_path):
    model = run.model
    for other in (model.replace(restoration_hours=3), studies.with_store(model, 2, 10, 10)):
        with pytest.raises(fc.InputError, match="another model"):
            fc.merge([run, fc.chronological(other, 2, seed=1, start=600)])
    snapshot = fc.simulate(model, 10, seed=1, checkpoint=tmp_path / "run.zip")
    with pytest.raises(fc.InputError, match="one is chronological"):
        fc.merge([run, snapshot])
    with pytest.raises(fc.InputError, match="one is chronological"):
        fc.chronological(model, 10, checkpoint=tmp_path / "run.zip")


def test_options_share_their_luck_and_are_valued():
    model = studies.daily_peak()
    third = model.grid.with_new("branch", like=0)  # which moves every unit's number
    options = {"base": model, "store": studies.with_store(model, 2, 40, 100, 0.8)}
    options["line"] = model.replace(grid=third)
    money = {"value_of_lost_load": 1000, "yearly_cost": {"store": 1e6}}
    found = fc.compare(options, 0.001, replications=400, seed=1, **money)
    _, store, line = found.savings()
    assert line["mwh_saved"].value == pytest.approx(0, abs=1e-6)
    assert errors_off(store["mwh_saved"], 5617 - 2513, 60) < 3.5
    assert store["mwh_saved"].stderr < 0.7 * found.results["base"].eens().stderr
    assert store["net_benefit"].value == pytest.approx(1000 * store["mwh_saved"].value - 1e6)
    again = fc.compare(found.results, 0.001, **money)
    assert str(pickle.loads(pickle.dumps(found)).savings()) == str(again.savings())


def test_options_are_compared_at_a_rare_level(tmp_path):
    model = studies.rts79(failure=NO_CASCADE)
    options = {"base": model, "lighter": model.replace(load_scale=0.97)}
    options["line"] = model.replace(grid=model.grid.with_new("branch", like=9))
    how = {"chronological": True, "rtol": 0.1, "seed": 1, "checkpoint": tmp_path}
    found = fc.compare(options, 800, **how)
    base, lighter, line = found.table()
    assert all(run.is_weighted for run in found.results.values())
    assert line["frequency_change"].stderr < 0.4 * base["frequency"].stderr
    assert lighter["frequency_change"].high < 0
    assert str(fc.compare(options, 800, **how).table()) == str(found.table())


@pytest.mark.parametrize(
    ("make", "keywords", "words"),
    [
        (lambda: fc.Model(fc.load_grid("rts24")), {}, "no failure rates"),
        (lambda: studies.two_buses(1, [2], [3], (1, 0)), {}, "no repair time"),
        (
            lambda: studies.rts79(common_mode=[fc.CommonMode(0.1, branches=[1])]),
            {},
            "no failure rate",
        ),
        (
            lambda: studies.storm().replace(
                conditions=fc.Conditions(failure_scale=[1, 9], weight=[9, 1])
            ),
            {},
            "weighted scenarios",
        ),
        (lambda: studies.with_store(studies.storm(), 2, 10, 0), {}, "energy"),
        (lambda: studies.storm().replace(restoration_hours=0), {}, "restoration_hours"),
        (lambda: studies.storm().replace(restoration_hours=[1, 2]), {}, "is no table"),
        (
            lambda: studies.storm().replace(failure=fc.Curve([0, 1, 2], [0.1, 0, 1])),
            {},
            "falls below",
        ),
        (lambda: fc.CustomModel(lambda out: (0, [0.1])), {}, "CustomModel"),
        (studies.storm, {"replications": None}, "a number of replications, or a level"),
        (studies.storm, {"rtol": 0.1}, "rtol would have no effect"),
        (studies.storm, {"replications": None, "level": 1, "target": "risk"}, "lolh"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, keywords, words):
    with pytest.raises(fc.InputError, match=words):
        fc.chronological(make(), **{"replications": 2} | keywords)


def test_a_curves_foot_is_said_to_be_idle():
    with pytest.warns(fc.FastcascadeWarning["background-unused"]):
        fc.chronological(studies.storm().replace(failure=fc.Ramp(low=0.01)), 1)
