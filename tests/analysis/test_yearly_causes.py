"""Causes and remedies, counted in blackouts a year."""

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._analysis import maintenance
from fastcascade._analysis.snapshot_causes import by_cause
from fastcascade._base import inner_of
from tests import rated
from tests.cases import errors_off, five_bus_model, make_case

STORMS = fc.Conditions(failure_scale=[0.5, 1.0, 1.6], weight=[5, 2, 1])


def test_maintenance_against_the_exact_chain():
    result = fc.simulate(rated.five_buses(), 60_000, method=fc.SIS(2), seed=1, threads=1)
    for row in result.rank_maintenance(300):
        scale = tuple(np.where(np.arange(6) == row["branch"], 0.5, 1.0))
        exact = rated.five_buses_frequency(300, scale=scale) - rated.five_buses_frequency(300)
        assert errors_off(row["frequency_change"], exact) < 4


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, fc.MCS()),
        ({"conditions": STORMS}, fc.Splitting([1, 100], 2, fc.SIS(2))),
        (
            {"hidden_failure": 0.05, "common_mode": fc.CommonMode(0.01, branches=[0, 1], rate=2)},
            fc.SIS(2),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_maintenance_is_a_what_if_for_each_branch(options, method, monkeypatch):
    monkeypatch.setattr(maintenance, "BLOCK", 500)
    result = fc.simulate(rated.five_buses(**options), 20_000, method=method, seed=1, threads=1)
    for row in result.rank_maintenance(100, factor=0.3):
        ours = row["frequency_change"]
        alone = result.what_if(100, scale={row["branch"]: 0.3}).frequency_change
        assert (ours.value, ours.stderr) == pytest.approx((alone.value, alone.stderr))


def test_a_brief_frequent_cause_has_little_of_the_time_and_most_of_the_blackouts():
    """Each of two radial lines carries a load, so a blackout begins when either fails first."""
    case = make_case({1: 0, 2: 50, 3: 50}, [(1, 100, 200)], [(1, 2, 0.1, 150), (1, 3, 0.1, 150)])
    grid = fc.load_grid(case)
    data = rated.outage_data(grid, ([9.0, 1.0], [1.0, 27.0]))
    model = fc.Model(grid, rated.NO_CASCADE, outage_data=data)
    result = fc.simulate(model, 400_000, method=fc.SIS(10), seed=1, threads=1)
    rows = {row["branches"]: row for row in result.triggers(50)}
    assert rows[0,]["share"].value == pytest.approx(0.25, abs=0.02)
    assert rows[0,]["frequency_share"].value == pytest.approx(0.9, abs=0.01)
    assert sum(row["frequency_share"].value for row in rows.values()) == pytest.approx(1)


def test_without_rates_there_are_no_such_columns():
    result = fc.simulate(five_bus_model(), 20_000, seed=1, threads=1)
    columns = result.triggers(100).columns + result.rank_maintenance(100).columns
    assert not [name for name in columns if "frequency" in name]


def test_a_path_is_one_whatever_the_order_within_its_stages():
    result = fc.estimate(rated.rts_units(0.85), 100, target="frequency", seed=1)
    stages = (result.cascade(int(i)).stages for i in result.likeliest(100)["cascade"])
    paths = [tuple(frozenset(x.row for x in stage.failures) for stage in path) for path in stages]
    assert len(set(paths)) == len(paths) > 3


def test_units_are_ranked_as_by_the_exact_recursion():
    result = fc.simulate(rated.rts_units(0.9), 60_000, method=fc.SIS(1.5), seed=1, threads=1)
    table, usual = (
        result.rank_maintenance(100, kind="generator"),
        result.model.outage_data.generators,
    )
    assert {22, 23} == set(table["generator"][:2])  # the two units of 400 MW

    def exact_risk(out):
        lost = np.zeros(3406)
        lost[0] = 1.0
        for mw, p in zip(result.model.grid.generators["capacity"].astype(int), out, strict=True):
            lost = (1 - p) * lost + p * np.roll(lost, mw)
        shed = np.arange(3406) - (3405 - 0.9 * 2850)
        return lost @ (shed * (shed >= 100))

    for row in table[:8]:
        halved = usual * np.where(np.arange(len(usual)) == row["generator"], 0.5, 1.0)
        assert errors_off(row["risk_change"], exact_risk(halved) - exact_risk(usual)) < 4
        alone = result.what_if(100, generator_failure=halved).frequency_change
        assert row["frequency_change"].value == pytest.approx(alone.value)
    with pytest.raises(fc.InputError, match="kind"):
        result.rank_maintenance(100, kind="bus")


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_no_share_is_negative_and_no_probability_is_above_one():
    """Many units are out in every sample, and most triggers are drawn once."""
    hours = fc.Conditions(rating_scale=np.linspace(1, 2, 300))
    model = rated.rts_units().replace(conditions=hours)
    result = fc.simulate(model, 2000, method=fc.SIS(2.5), seed=1, threads=1)
    triggers, by_hour = result.triggers(1), result.by_condition(1)
    columns = [triggers[x] for x in ("share", "frequency_share", "chance")]
    ends = [(x.value, x.low, x.high) for y in (*columns, by_hour["probability"]) for x in y]
    assert (np.nanmin(ends), np.nanmax(ends)) == (0, 1)
    assert sum(x.value for x in triggers["frequency_share"]) == pytest.approx(1)


def test_snapshots_by_cause_against_hand_figures():
    """A town on a spur, a unit that the city needs, and two lines that overload each other."""
    loads, units = {1: 0, 2: 120, 3: 60}, [(1, 90, 120), (1, 90, 120)]
    case = make_case(loads, units, [(1, 2, 0.1, 70), (1, 2, 0.1, 70), (1, 3, 0.1, 99)])
    ramp = fc.Ramp([2e-3, 2e-3, 1e-3], 0, 0.5, 1.0, 1.1)
    model = fc.Model(fc.load_grid(case), ramp, generator_failure=1e-3, response="rebalance")
    record = inner_of(fc.simulate(model, 200_000, method=fc.SIS(10), seed=1, threads=1))
    rows = {row["cause"]: row for row in by_cause(record, record.model, 50)}
    for cause, share, risk in [("cut off", 1, 1), ("shortage", 2, 2), ("cascade", 2, 4)]:
        assert errors_off(rows[cause]["share"], share / 5, its_error=0.001) < 4
        assert errors_off(rows[cause]["risk_share"], risk / 7, its_error=0.001) < 4
