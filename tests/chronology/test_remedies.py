"""The energy that halving a component's failures saves, against exact figures and other runs."""

import math

import pytest

import fastcascade as fc
from fastcascade._analysis.importance import halved_failures
from fastcascade._base import inner_of
from tests.cases import errors_off
from tests.chronology import studies

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


def shares(run, level=0.001):
    record = inner_of(run)
    replayed, samples = record.details_from(level), record.samples_at(level)
    table = halved_failures(record.model, replayed, level, samples)
    return dict(zip(table["component"].tolist(), table["share"], strict=True))


def unavailability(rate, hours):
    return rate * hours / (8760 + rate * hours)


@pytest.mark.parametrize("how", [{"replications": 300}, {"level": 10, "rtol": 0.05}])
def test_two_units_of_which_a_load_needs_both(how):
    slower = 1 if "replications" in how else 1e7
    rates, hours = [30 / slower, 10 / slower], 100
    model = studies.two_buses(150, [100, 100], [1000], unit_data=(rates, hours))
    run = fc.chronological(model, **how, seed=1, threads=1)
    assert run.is_weighted == (slower > 1)

    def mean_shed(first, second):
        a, b = unavailability(first, hours), unavailability(second, hours)
        return 50 * (a + b - 2 * a * b) + 150 * a * b

    found, whole = shares(run, 10), mean_shed(*rates)
    assert errors_off(found[1], 1 - mean_shed(rates[0] / 2, rates[1]) / whole) < 4
    assert errors_off(found[2], 1 - mean_shed(rates[0], rates[1] / 2) / whole) < 4


def test_a_line_in_a_storm():
    def dark_hours(rate):
        fails, first = 300 * rate / 8760, unavailability(rate, 48)
        speed = fails + 1 / 48
        return 24 * fails / speed + (first - fails / speed) * -math.expm1(-24 * speed) / speed

    weather = fc.Conditions(failure_scale=[300], hours=[24])
    model = studies.two_buses(100, [200], [200], (0.1, 48), conditions=weather)
    found = shares(fc.chronological(model, 20_000, seed=1, threads=1))
    assert found[0].value == pytest.approx(1 - dark_hours(0.05) / dark_hours(0.1), rel=0.02)


def test_a_cascade_that_outlasts_the_repair_of_its_cause():
    how = {"response": "rebalance", "failure": fc.Ramp(high=1, start=1, end=1.01)}
    model = studies.two_buses(150, [300], [100, 100], ([5, 0], 0.1), restoration_hours=4, **how)
    found = shares(fc.chronological(model, 100, seed=1, threads=1))
    assert list(found) == [0]
    assert found[0].value == pytest.approx(0.5, abs=0.01)


def test_a_meshed_grid_with_storms_and_cascades_against_a_run_with_the_rate_halved():
    model = studies.five_buses_rebalanced()
    run = fc.chronological(model, 4000, seed=1, threads=1)
    branch, share = next(x for x in shares(run).items() if x[0] < model.grid.n_branches)
    data = model.outage_data
    rate, hours = data.branch_rates[branch], data.branch_repair_hours[branch]
    grid = model.grid.with_changed(
        "branch", row=branch, outages_per_year=rate / 2, repair_hours=hours
    )
    after = fc.chronological(model.replace(grid=grid), 4000, seed=1, threads=1)
    (_, saved), whole = (
        fc.compare({"a": run, "b": after}, 0.001).savings()["mwh_saved"],
        run.eens().value,
    )
    assert errors_off(share, saved.value / whole, its_error=saved.stderr / whole) < 4
