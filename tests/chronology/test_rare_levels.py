"""Weighted episodes, against exact figures and against plain replications."""

from dataclasses import replace

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base import inner_of
from fastcascade._rare import estimation
from tests.cases import errors_off
from tests.chronology import studies
from tests.rated import rts_units
from tests.reference import in_time
from tests.reference.frequency import RTS_UNITS

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
FIGURES = ("frequency", "lolh", "lole", "eens")


@pytest.fixture
def always_weighted(monkeypatch):
    monkeypatch.setattr(estimation, "replications_needed", lambda *_: None)


def assert_exact(run, level, frequency, lolh, eens):
    assert run.is_weighted
    for figure, right in ((run.frequency, frequency), (run.lolh, lolh), (run.eens, eens)):
        assert errors_off(figure(level), right) < 3.5
        assert figure(level).warning is None


def test_a_shortage_once_in_a_million_years():
    year = 0.62 * fc.load_profile("rts79")
    count, mw, working, repair = np.transpose(RTS_UNITS).astype(int)
    units = mw.repeat(count), (8760 / working).repeat(count), repair.repeat(count)
    often, hours, beyond = in_time.units_alone(*units, 2850 * year - 200 + 2e-3)
    assert 1e-7 < often < 1e-5
    run = fc.chronological(rts_units().replace(load_profile=year), level=200, rtol=0.03, seed=1)
    assert run.stopped == "rtol"
    assert run.frequency(200).stderr <= 0.03 * run.frequency(200).value
    assert_exact(run, 200, often, hours, beyond + 200 * hours)


def test_a_rare_cascade_that_is_restored():
    often = 1e-5 * 8760 / (8760 + 500e-5)
    run = fc.chronological(studies.overloaded_twin(1e-5), level=100, rtol=0.02, seed=1)
    assert_exact(run, 100, often, often, 150 * often)


def test_outages_build_up_in_a_storm(always_weighted):
    run = fc.chronological(studies.storm(), level=50, rtol=0.005, seed=1)
    assert_exact(run, 50, *studies.storm_figures())


@pytest.mark.parametrize(
    ("make", "level"),
    [
        (studies.five_buses_rebalanced, 300),
        (studies.five_buses_with_a_store, 300),
        (lambda: studies.with_store(studies.daily_peak(), 2, 40, 100, 0.8), 30),
        # Here several cascades are often being restored at once.
        (lambda: studies.random_study(3, "relays", hidden=0.1, profile=True)[0], 150),
        (lambda: studies.random_study(2, "redispatch", stores=[(4, 25, 40, 0.8)])[0], 40),
    ],
)
def test_it_agrees_with_replications(make, level, always_weighted):
    model = make()
    plain = fc.chronological(model, 10_000, seed=1)
    weighted = fc.chronological(model, level=level, rtol=0.025, seed=2)
    assert weighted.is_weighted
    pairs = [
        (getattr(weighted, x)(level), getattr(plain, x)(level)) for x in (*FIGURES, "duration")
    ]
    ours, theirs = (run.by_cause(level)["frequency"] for run in (weighted, plain))
    pairs += [(x, y) for x, y in zip(ours, theirs, strict=True) if y.hits > 100]
    for found, right in pairs:
        assert errors_off(found, right.value, right.stderr) < 3.5


def test_a_common_level_needs_no_search():
    run = fc.chronological(studies.daily_peak(), rtol=0.03, target="eens", seed=1)
    assert (run.is_weighted, run.stopped) == (False, "rtol")
    assert run.eens().stderr <= 0.03 * run.eens().value
    assert errors_off(run.eens(), 5617) < 3.5
    assert len(run.by_replication()) == run.n_samples


@pytest.fixture(scope="module")
def rare():
    return fc.chronological(studies.rts79(), level=800, rtol=0.1, seed=1, threads=1)


def test_it_vouches_only_for_the_levels_that_it_searched(rare):
    assert rare.frequency(800).warning is None
    with pytest.warns(fc.FastcascadeWarning["no-search"]):
        assert rare.frequency(850).high > 2 * rare.frequency(850).value
    assert errors_off(rare.lolh(), 10.5, 0.5) < 3.5
    assert rare.lolh().samples < rare.n_samples / 10
    with pytest.raises(fc.InputError, match="no whole replication"):
        rare.spread(800)


def test_its_blackouts_add_up_and_replay(rare):
    table = rare.blackouts(800)
    assert table["weight"] @ table["energy"] == pytest.approx(rare.eens(800).value)
    assert sum(x.value for x in rare.by_bus(800)["eens"]) == pytest.approx(rare.eens(800).value)
    assert rare.blackout(7, 800).energy == pytest.approx(table["energy"][7])


def test_it_is_the_same_on_any_threads_and_when_saved(rare, tmp_path):
    file = tmp_path / "run.zip"
    again = fc.chronological(rare.model, level=800, rtol=0.1, seed=1, threads=2, checkpoint=file)
    resumed = fc.chronological(rare.model, level=800, rtol=0.1, checkpoint=file)
    for other in (again, resumed, fc.load_result(file)):
        assert other.eens(800) == rare.eens(800)
    assert resumed.states == again.states


def test_a_spent_budget_and_an_impossible_level():
    with pytest.warns(fc.FastcascadeWarning["budget-spent"]):
        run = fc.chronological(studies.rts79(), level=800, max_samples=500, seed=1)
    assert run.stopped == "samples"
    run = fc.chronological(studies.rts79(), level=5000, seed=1)
    assert (run.stopped, run.frequency(5000).high) == ("impossible", 0)


def storms(scale):
    """Six half days of them, in a year whose peak is too low for much of a shortage."""
    model, weather = studies.rts79(), np.ones(728)
    weather[[40, 140, 260, 470, 610, 700]] = scale
    peaks = fc.load_profile("rts79").reshape(728, 12).max(axis=1)
    load = np.outer(0.8 * peaks, model.grid.buses["load"])
    days = fc.Conditions(load, failure_scale=weather, hours=12)
    return model.replace(load_profile=None, conditions=days, rating_scale=0.8)


def test_storms_are_found_beside_a_shortage_that_is_easier_to_find():
    # 120,000 replications with seed 100 give this. Shortages alone give 1.5e-6.
    right, error = 1.083e-3, 0.096e-3
    run = fc.chronological(storms(150), level=750, max_samples=500_000, seed=102)
    found = run.frequency(750)
    assert errors_off(found, right, error) < 3.5
    assert found.low - 2 * error < right < found.high


@pytest.mark.parametrize(("scale", "warns"), [(2, False), (150, True)])
def test_it_does_not_vouch_for_severe_storms(scale, warns, always_weighted):
    run = fc.chronological(storms(scale), level=300, rtol=0.2, seed=1)
    assert run.stopped == "rtol"
    assert ("storms" in (inner_of(run).search.unfinished or "")) == warns


def test_the_search_rates_three_branches_of_a_storm_together():
    conditions = inner_of(storms(150)).chain.conditions
    weather = conditions.weather._replace(factor=np.full(38, 0.5), offset=np.arange(38.0))
    conditions = replace(conditions, weather=weather)
    scale = conditions.scale(np.arange(728)[:, None], np.arange(40))
    np.testing.assert_allclose(conditions.cubic_mean_scale(40) ** 3, (scale**3).mean(axis=0))
