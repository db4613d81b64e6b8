"""Blackouts a year against exact systems, and the outage data that they rest on."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._grid.outage_data import OutageData, with_rates
from fastcascade._report.model_text import assumptions
from tests import rated
from tests.cases import assert_same, errors_off, five_bus, five_bus_model, make_case
from tests.reference import figures
from tests.reference.frequency import by_definition, unavailability

RATES, HOURS = np.array([4.0, 10.0]), np.array([200.0, 30.0])
OUT = unavailability(RATES, HOURS)
METHODS = [fc.MCS(), fc.SIS(3), fc.Splitting([1, 100], 3, fc.SIS(2))]


def run(model, samples=200_000, **options):
    return fc.simulate(model, samples, **{"seed": 1, "threads": 1} | options)


def aimed(model, level, **options):
    options = {"target": "frequency", "seed": 1, "threads": 1, "max_seconds": 30} | options
    return fc.estimate(model, level, **options)


def assert_near(estimate, truth, rtol=0.1):
    assert errors_off(estimate, truth) < 4
    assert estimate.stderr < rtol * abs(truth)


def test_two_lines():
    result = run(rated.lines(RATES, HOURS))
    found, f = result.frequency(100), RATES * (1 - OUT)
    assert_near(found, f[0] * OUT[1] + f[1] * OUT[0])
    period = found.return_period
    assert (period.value, period.low, period.high) == (
        1 / found.value,
        1 / found.high,
        1 / found.low,
    )
    assert period.stderr / period.value == pytest.approx(found.stderr / found.value)
    assert not hasattr(result.probability(100), "return_period")
    assert result.what_if(100, scale=0.5).frequency.return_period.value > period.value
    assert result.frequency(0).value == result.frequency(0).high == 0
    assert str(result.frequency(0).return_period) == "never"
    table = result.table([100])
    assert table.columns[:4] == ("level", "blackouts_a_year", "return_period_years", "probability")
    assert table["blackouts_a_year"][0].value == found.value
    assert run(five_bus_model(), 10).table().columns[:2] == ("level", "probability")


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_cascades_on_five_buses(method):
    result = run(rated.five_buses(), 500_000, method=method)
    for level in (1, 100, 300):
        assert_near(result.frequency(level), rated.five_buses_frequency(level))


def test_estimate_aims_at_it_with_triggers_that_fail_late():
    result = aimed(rated.five_buses(100), [300, 500], rtol=0.03)
    assert result.stopped == "rtol"
    assert (inner_of(result.method).triggers.p_stage_1[:6] < 1).any()
    for level in (300, 500):
        assert_near(result.frequency(level), rated.five_buses_frequency(level, slower=100), 0.04)


def test_the_units_of_rts79():
    probability, frequency = rated.rts_units_exact()
    assert probability[556] == pytest.approx(figures.RTS_UNITS_ONLY[0][0], rel=1e-5)
    result = run(rated.rts_units(), method=fc.SIS(1.5))
    for level in (1, 200, 500):
        assert_near(result.frequency(level), frequency[555 + level])


def test_weather_changes_how_often_and_not_how_long():
    scale = np.array([[1.0, 1.0], [5.0, 2.0], [0.0, 1.0], [100.0, 1.0]])
    weight = np.array([6.0, 2.0, 1.0, 1.0]) / 10
    model = rated.lines(RATES, HOURS, conditions=fc.Conditions(failure_scale=scale, weight=weight))
    each = [rated.two_lines_frequency(OUT * s, HOURS) for s in scale[:3]]
    certain = OUT[1] * 8760 / HOURS[1]  # the first line is out throughout, and is no cause
    assert_near(run(model).frequency(100), weight @ [*each, certain], 0.03)


def test_a_line_that_is_always_out_is_no_cause():
    model = rated.lines(RATES, HOURS, initial_outages=[0])
    always = with_rates(([1.0, OUT[1]], [0.0]), ([np.nan, RATES[1]], [np.nan]))
    for given in (model, model.replace(initial_outages=(), outage_data=always)):
        assert_near(run(given).frequency(100), RATES[1] * (1 - OUT[1]), 0.02)


def test_a_common_mode_has_a_name_and_a_rate():
    shared = unavailability(0.5, 40)
    tower = fc.CommonMode(shared, branches=[0, 1], name="River crossing", rate=0.5)
    result = run(rated.lines(RATES, HOURS, common_mode=[tower]))
    out = np.append(OUT, shared)
    truth = by_definition(
        lambda p: 1 - (1 - p[0] * p[1]) * (1 - p[2]), out, np.append(RATES, 0.5) * (1 - out)
    )
    assert_near(result.frequency(100), truth)
    assert "River crossing" in result.triggers(100)["name"]
    for bad in ({"name": 3}, {"rate": -1}, {"rate": math.nan}):
        with pytest.raises(fc.InputError, match="a common mode's"):
            fc.CommonMode(0.1, branches=[0], **bad)
    with pytest.raises(fc.InputError, match="a probability of 0"):
        fc.CommonMode(0, branches=[0], rate=1)


def brief_outages():
    """Two loads on a line each. The second line fails ten times as often, for a few seconds."""
    case = make_case({1: 0, 2: 50, 3: 50}, [(1, 100, 200)], [(1, 2, 0.1, 150), (1, 3, 0.1, 150)])
    grid = fc.load_grid(case)
    return fc.Model(grid, outage_data=rated.outage_data(grid, ([1, 10], [100, 1e-3])))


def test_outages_too_brief_to_be_drawn_widen_the_interval():
    with pytest.warns(fc.FastcascadeWarning["brief-outages"]):
        found = run(brief_outages(), 20_000).frequency(50)
    assert found.value < 2 < 10.9 < found.high


def test_estimate_finds_brief_outages():
    model = brief_outages()
    out = inner_of(model).chain.initial[:2]
    assert_near(aimed(model, 50).frequency(50), 11 * (1 - out).prod())


def test_a_negative_mean_is_told():
    grid = fc.load_grid(make_case({1: 0, 2: 100}, [(1, 90, 90)], [(1, 2, 0.1, 150)] * 2))
    with pytest.warns(fc.FastcascadeWarning):  # it sheds whatever fails
        model = fc.Model(grid, outage_data=rated.outage_data(grid, (1e-3, 1.0)))
    with pytest.warns(
        fc.FastcascadeWarning["negative-frequency"], match="the mean is -0.002 and is given as 0"
    ):
        found = run(model, 1000).frequency(5)
    assert found.value == found.low == 0 < found.high


def test_the_bound_with_no_hit():
    model = rated.lines(RATES / 100, HOURS)
    result = run(model, 100_000)
    found, repairs = result.frequency(100), (8760 / HOURS).sum()
    assert not found.hits
    # It allows for any blackout of that probability, and little more.
    assert 0.5 < found.high / (repairs * result.probability(100).high) < 3
    assert str(found.return_period).startswith("above ")
    assert math.isnan(run(model, 1000, method=fc.SIS(2)).frequency(100).high)


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_every_kind_of_stored_result(method, tmp_path):
    weather = fc.Conditions(failure_scale=[1.0, 3.0])
    model = rated.five_buses(conditions=weather)
    whole = run(model, 40_000, method=method)
    first = run(model, 15_000, method=method, checkpoint=tmp_path / "part.zip")
    with ThreadPoolExecutor(1) as pool:
        rest = run(model, 25_000, method=method, start=15_000, executor=pool)
    summary = run(model, 25_000, method=method, start=15_000, summary=True)
    summary.save(tmp_path / "summary.zip")
    for other in (
        fc.merge([rest, first]),
        fc.merge([first, fc.load_result(tmp_path / "summary.zip")]),
        run(model, 40_000, method=method, checkpoint=tmp_path / "part.zip"),
        fc.load_result(tmp_path / "part.zip"),
        pickle.loads(pickle.dumps(whole)),
    ):
        for level in (1, 100):
            found, expected = (inner_of(x).frequency(level) for x in (other, whole))
            for part in ("value", "stderr", "low", "high"):
                assert getattr(found, part) == pytest.approx(getattr(expected, part), rel=1e-9)


def test_rates_tell_models_apart_and_names_do_not(tmp_path):
    def part(start, rates=RATES, name="", **notes):
        data = with_rates((OUT, [0.0]), (rates, [0.0]), **notes)
        group = fc.CommonMode(0.01, branches=[0], name=name, rate=1)
        model = rated.lines(RATES, HOURS).replace(outage_data=data, common_mode=[group])
        return run(model, 10, start=start)

    part(0, name="Tower", source="2025.xlsx", assumptions=("Repairs take a day.",)).save(
        tmp_path / "run.zip"
    )
    stored = fc.load_result(tmp_path / "run.zip")
    model = inner_of(pickle.loads(pickle.dumps(stored.model)))
    assert "Repairs take a day." in assumptions(model)
    assert (model.options.outage_data.source, model.label(3)) == ("2025.xlsx", "Tower")
    assert fc.merge([stored, part(10)]).n_samples == 20
    with pytest.raises(fc.InputError, match="another model"):
        fc.merge([stored, part(10, rates=2 * RATES)])


@pytest.mark.parametrize("summary", [False, True])
def test_a_part_drawn_without_rates_merges_and_takes_them_away(summary, tmp_path):
    model = rated.lines(RATES, HOURS)
    bare = model.replace(outage_data=None, failure=fc.Ramp(OUT, 0, 0))
    first = run(model, 20_000, method=fc.SIS(3), summary=summary)
    with pytest.warns(fc.FastcascadeWarning["merged-without-rates"]):
        merged = fc.merge([first, run(bare, 20_000, method=fc.SIS(3), start=20_000)])
    merged.save(tmp_path / "run.zip")
    stored, whole = fc.load_result(tmp_path / "run.zip"), run(bare, 40_000, method=fc.SIS(3))
    for part in ("value", "stderr"):
        assert getattr(stored.risk(1), part) == pytest.approx(getattr(whole.risk(1), part), 1e-9)
    with pytest.raises(fc.InputError, match="no failure rates"):
        stored.frequency(1)
    other = bare.replace(failure=fc.Ramp(OUT / 2, 0, 0))
    with pytest.raises(fc.InputError, match="another model"):
        fc.merge([first, run(other, 10, method=fc.SIS(3), start=20_000)])


def test_outage_data_draw_the_cascades_of_their_probabilities():
    grid = fc.load_grid(five_bus())
    data = rated.outage_data(grid, (rated.FIVE_RATES, rated.FIVE_HOURS), (5, 50))
    plain = fc.Model(grid, fc.Ramp(data.branches, low=0), generator_failure=data.generators)
    assert_same(run(fc.Model(grid, outage_data=data), 5000), run(plain, 5000))


def test_what_is_said_twice_or_does_not_fit_is_refused():
    grid = fc.load_grid(five_bus())
    data = rated.outage_data(grid, (1, 10), (5, 50))
    for message, options in {
        "both give the branches'": {"failure": fc.Ramp(0.01)},
        "both give the units'": {"generator_failure": 0.1},
        "through load_outage_data": {"outage_data": "outages.csv"},
        "load it for this grid": {"outage_data": OutageData(np.zeros(2), np.zeros(5))},
        "the rates of outage_data.branches": {"outage_data": with_rates(data, (-data[0], data[1]))},
    }.items():
        with pytest.raises(fc.InputError, match=message):
            fc.Model(grid, **{"outage_data": data} | options)


def test_whatever_lacks_a_rate_is_named():
    model = rated.lines(RATES, HOURS)
    for message, lacking in {
        "no failure rates; give it outage_data": five_bus_model(),
        "a CustomModel has no": fc.CustomModel(lambda out: (len(out), [0.1])),
        r"no failure rate \(Tower\)": model.replace(
            common_mode=[fc.CommonMode(0.1, branches=[0], name="Tower")]
        ),
        rf"no failure rate \({model.grid.generator_label(0)}": model.replace(generator_failure=0.1),
        "no repair time": rated.lines(RATES, [10, 0]),
    }.items():
        result = run(lacking, 10)
        assert "blackouts_a_year" not in result.table().columns
        with pytest.raises(fc.InputError, match=message):
            result.frequency(1)
        with pytest.raises(fc.InputError, match=message):
            aimed(lacking, 1)


def test_what_ifs_and_maintenance_scale_the_failure_rate():
    result = run(rated.five_buses(), 300_000, method=fc.SIS(2))
    before = rated.five_buses_frequency(100)
    plan = result.best_maintenance(100, 1, candidates=[0])
    after = rated.five_buses_frequency(100, scale=(0.5, 1, 1, 1, 1, 1))
    for change in (result.what_if(100, scale={0: 0.5}), plan.effect):
        assert change.frequency_before.value == result.frequency(100).value
        assert_near(change.frequency, after)
        assert_near(change.frequency_change, after - before)
        assert change.table()["quantity"] == [
            "probability",
            "risk, MW",
            "blackouts a year, by snapshots only",
        ]
    assert run(five_bus_model(), 5000).what_if(1, scale=0.5).frequency is None


def test_a_what_if_may_restate_the_probabilities_of_outage_data():
    result = run(rated.lines(RATES, HOURS), method=fc.SIS(2))
    change = result.what_if(100, failure=fc.Ramp(OUT * [0.5, 1.2], high=0))
    assert_near(change.frequency, rated.two_lines_frequency(OUT * [0.5, 1.2], HOURS))
