"""Replications, against exact figures and against a plain version."""

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._model.chronological_model import ChronologicalModel
from tests.cases import errors_off, make_case
from tests.chronology import studies
from tests.rated import outage_data, rts_units
from tests.reference import in_time
from tests.reference.frequency import RTS_UNITS

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
FIGURES = ("frequency", "lolh", "lole", "eens")
LEVELS = (0.001, 20, 60)
STORES = ((4, 25, 40, 0.8), (9, 15, 70, 0.9))


def assert_figures(run, level, frequency, lolh, eens):
    """Each is exact, or a pair with its standard error."""
    for estimate, right in ((run.frequency, frequency), (run.lolh, lolh), (run.eens, eens)):
        assert errors_off(estimate(level), *np.atleast_1d(right)) < 3.5


def test_the_units_of_rts79_through_its_year():
    year = fc.load_profile("rts79")
    count, mw, working, repair = np.transpose(RTS_UNITS).astype(int)
    units = mw.repeat(count), (8760 / working).repeat(count), repair.repeat(count)
    exact = in_time.units_alone(*units, 2850 * year)
    np.testing.assert_allclose(exact, [2.0197, 9.3942, 1176.3], rtol=1e-4)
    run = fc.chronological(rts_units().replace(load_profile=year), 20_000, seed=1)
    assert_figures(run, 0.001, *exact)
    assert run.frequency().stderr < 0.012 * exact[0]


def test_rts79_with_its_network():
    run = fc.chronological(studies.rts79(failure=fc.Ramp(high=0)), 5000, seed=1)
    assert_figures(run, 0.001, (2.11, 0.08), (10.5, 0.5), (1290, 90))
    assert run.states["highs"] == 0


def test_a_daily_peak_and_a_store():
    model = studies.daily_peak()
    assert_figures(fc.chronological(model, 20_000, seed=1), 0.001, 31.69, 108.16, 5617)
    small = fc.chronological(studies.with_store(model, 2, 40, 100, 0.8), 3000, seed=1)
    assert_figures(small, 0.001, 31.69, 108.16, (2513, 60))


def test_a_store_lasts_as_long_as_its_energy():
    def run(hours):
        return fc.chronological(
            studies.with_store(studies.daily_peak(), 2, 150, 150 * hours), 300, seed=1
        )

    brief, long = run(0.5), run(8)
    assert long.eens().high < brief.eens().low / 2  # both units can also be out for days
    causes = {row["cause"]: row["frequency"].value for row in brief.by_cause()}
    assert causes["empty store"] > 0.9 * brief.frequency().value


def test_a_storm_on_one_line():
    exact = studies.storm_figures()
    np.testing.assert_allclose(exact, [0.2435, 2.672, 267.2], rtol=1e-3)
    assert_figures(fc.chronological(studies.storm(), 300_000, seed=1), 50, *exact)


def test_an_overloaded_twin_is_back_in_an_hour():
    often = 2 * 8760 / (8760 + 1000)
    run = fc.chronological(studies.overloaded_twin(), 100_000, seed=1)
    assert_figures(run, 100, often, often, 150 * often)
    assert run.duration(100).value == pytest.approx(1, abs=1e-3)


def test_outages_that_have_stood_never_strike_again():
    grid = fc.load_grid(make_case({1: 0, 2: 5000}, [(1, 50, 100)] * 100, [(1, 2, 0.1, 9000)]))
    model = fc.Model(grid, response="relays", outage_data=outage_data(grid, units=(8, 50)))
    assert fc.simulate(model, 10_000, seed=1).frequency(1).value > 10
    assert fc.chronological(model, 100, seed=1).lolh().hits == 0


def test_five_buses_with_no_operator():
    run = fc.chronological(studies.five_buses_rebalanced(), 30_000, seed=1)
    assert_figures(run, 1, (3.474, 0.027), (21.10, 0.22), (2634, 39))
    assert_figures(run, 300, (0.550, 0.009), (2.29, 0.05), (1025, 25))


def test_five_buses_with_a_store():
    run = fc.chronological(studies.five_buses_with_a_store(), 30_000, seed=1)
    assert_figures(run, 1, (2.115, 0.022), (10.19, 0.14), (1845, 35))
    assert_figures(run, 300, (0.442, 0.008), (1.76, 0.04), (757, 22))
    assert run.states["highs"] == 0


def assert_same_course(model, twin, replications, seed):
    run = fc.chronological(model, replications, seed=seed)
    found = np.array([[run.by_replication(x)[name] for name in FIGURES] for x in LEVELS])
    for replication in range(replications):
        stretches = twin.run(*studies.luck_of(model, seed, replication))
        right = [in_time.figures(stretches, level) for level in LEVELS]
        np.testing.assert_allclose(found[:, :, replication], right, rtol=1e-5, atol=1e-5)
    assert found[1, 0].sum() > 0
    return run


@pytest.mark.parametrize("response", ["redispatch", "rebalance", "relays"])
@pytest.mark.parametrize(
    ("seed", "extras"),
    [
        (1, {"hidden": 0.1}),
        (2, {"stores": STORES}),
        (3, {"profile": True, "hidden": 0.05, "stores": STORES[:1]}),
        (4, {}),  # a DC link
    ],
)
def test_with_the_same_luck_a_plain_version_takes_the_same_course(response, seed, extras, tables):
    model, twin, *_ = studies.random_study(seed, response, **extras)
    assert assert_same_course(model, twin, 2, seed).states["highs"] == 0


@pytest.mark.parametrize("response", ["redispatch", "rebalance", "relays"])
@pytest.mark.parametrize(("seed", "stores"), [(5, STORES), (4, ())])
def test_so_it_does_when_highs_solves_every_state(response, seed, stores):
    model, twin, *_ = studies.random_study(
        seed, response, hidden=0.1, stores=stores, solver="highs"
    )
    assert assert_same_course(model, twin, 2, seed).states["compiled"] == 0


def test_its_failures_are_those_of_another_generator():
    model, twin, rate, hours = studies.random_study(7, "redispatch")
    rng, counts = np.random.default_rng(1), []
    for replication in range(400):
        both = (
            studies.luck_of(model, 1, replication),
            in_time.draw_changes(rng, rate, hours, twin.periods, twin.m),
        )
        counts.append(
            [
                [
                    len(down),
                    *np.histogram([x.time for x in changes if x.fails == fails], [0, 24, 48, 96])[
                        0
                    ],
                ]
                for down, changes in both
                for fails in (True, False)
            ]
        )
    ours, theirs = np.split(np.array(counts), 2, axis=1)
    error = np.hypot(ours.std(axis=0), theirs.std(axis=0)) / np.sqrt(len(counts))
    assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 3.5 * error).all()


def test_skipping_the_hours_of_lower_load_changes_nothing():
    model = studies.rts79(load_profile=fc.load_profile("rts79")[8064:], rating_scale=0.7)
    skipping = fc.chronological(model, 300, seed=1)
    model = model.replace(cache_mb=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ChronologicalModel, "is_monotone", False)
        every_hour = fc.chronological(model, 300, seed=1)
    assert sum(every_hour.states.values()) > 2 * sum(skipping.states.values())
    for name in FIGURES:
        np.testing.assert_allclose(
            skipping.by_replication()[name], every_hour.by_replication()[name]
        )


def test_planned_outages():
    twin = studies.two_buses(100, [200], [150, 150], (2, 50), initial_outages=[0])
    run = fc.chronological(twin, 20_000, seed=1)
    assert_figures(run, 1, 2 * 8760 / 8860, 100 * 8760 / 8860, 1e4 * 8760 / 8860)
    overhaul = fc.Conditions(capacity=[[80, 80], [0, 80], [80, 80]], hours=[10, 30, 8])
    run = fc.chronological(studies.two_buses(100, [80, 80], [200], conditions=overhaul), 2)
    assert [x().value for x in (run.frequency, run.lolh, run.lole, run.eens)] == [1, 30, 2, 600]
