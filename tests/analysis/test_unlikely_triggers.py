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
