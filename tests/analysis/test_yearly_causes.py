"""Causes and remedies, counted in blackouts a year."""

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._analysis import maintenance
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
