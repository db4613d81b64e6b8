"""Reinforcements in the figures that a planner has to hand."""

import pytest

import fastcascade as fc

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
GRID = fc.load_grid("rts24")
UNIT = {"bus": 8, "capacity": 100, "cost": 40}


def test_a_forced_outage_rate_and_a_repair_time_give_the_failures_a_year():
    # 950 hours in service for each 50 out.
    grid = GRID.with_new("generator", **UNIT, probability=0.05, repair_hours=50)
    model = fc.Model(GRID, outage_data=fc.load_outage_data("rts79", GRID)).replace(grid=grid)
    data = model._inner.options.outage_data
    assert (data.generators[-1], data.generator_rates[-1]) == pytest.approx((0.05, 8760 / 950))
    assert "0.05 for 50 hours" in grid.assumptions[-1]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"probability": 1, "repair_hours": 5}, "below 1"),
        ({"outages_per_year": 1}, "needs repair_hours"),
        ({"FOR": 0.05}, "give probability"),
    ],
)
def test_other_figures_are_refused_with_a_remedy(given, words):
    with pytest.raises(fc.InputError, match=words):
        GRID.with_new("generator", **UNIT, **given)


def test_a_reactance_in_ohms_is_doubted_once():
    line = {"from_bus": 7, "to_bus": 8, "rating": 200}
    GRID.with_new("branch", **line, reactance=0.4)
    with pytest.warns(
        fc.FastcascadeWarning["reactance-not-per-unit"], match="row 38, 12,.*not in ohms"
    ):
        grid = GRID.with_new("branch", **line, reactance=12)
    grid.with_changed("bus", bus=8, load=100)
    with pytest.warns(fc.FastcascadeWarning["reactance-not-per-unit"], match="row 3, 6,"):
        GRID.with_changed("branch", row=3, reactance=6)


def test_a_change_of_units_does_not_make_a_dispatch_of_halfway_outputs():
    added, resized = (
        GRID.with_new("generator", **UNIT),
        GRID.with_changed("generator", row=2, capacity=90),
    )
    for grid in (added, resized):
        found = {x.code: x.values for x in fc.Model(grid)._inner.base.diagnostics}
        assert found["halfway-outputs"]["which"] == "most"
