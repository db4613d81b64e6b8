"""Sets of first failures that are drawn only by luck."""

import pytest

import fastcascade as fc
from tests.cases import make_case


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_a_set_drawn_by_luck_has_no_chance_of_thousands():
    grid = fc.load_grid(make_case({1: 0, 2: 150}, [(1, 7.5, 10)] * 20, [(1, 2, 0.1, 500)]))
    model = fc.Model(grid, fc.Ramp(0, 0, 0), generator_failure=0.15)
    chances = fc.simulate(model, 500, seed=1, threads=1).triggers(5)["chance"]
    assert len(chances) > 10
    assert all((x.low, x.high) == (0, 1) and not x.value > 1 for x in chances)


def test_a_dozen_units_that_were_out_anyway_are_no_part_of_a_trigger():
    """Bus 3 hangs on one line. Bus 2 needs its own unit, or both of its lines."""
    units = [(2, 50, 100)] + [(1, 10, 200)] * 40
    lines = [(1, 3, 0.1, 100), (1, 2, 0.1, 60), (1, 2, 0.1, 60)]
    grid = fc.load_grid(make_case({1: 0, 2: 100, 3: 50}, units, lines))
    model = fc.Model(grid, fc.Ramp(initial=0.05, low=0, high=0), generator_failure=0.3)
    table = fc.simulate(model, 5000, seed=1).triggers(30)
    found = set(zip(table["branches"], table["generators"], strict=True))
    assert found == {((0,), ()), ((1,), (0,)), ((2,), (0,))}
