"""`estimate` and `enumerate_cascades`. Longer checks of both are in bench/."""

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import (
    assert_same,
    errors_off,
    five_bus_model,
    five_bus_paths,
    study_model,
)
from tests.rare.exact_chain import RARE_RAMP, check_rare_levels
from tests.reference import chains, figures


def test_rare_levels_of_an_exact_chain():
    """bench/ has the other response and target, which take longer."""
    check_rare_levels("redispatch", "risk")


def test_the_reference_study():
    result = fc.estimate(study_model(), [1000, 2000], seed=1, max_seconds=None)
    assert result.stopped == "rtol"
    assert errors_off(result.probability(1000), *figures.STUDY[1000][0]) < 4
    assert errors_off(result.probability(2000), *figures.RARE[2000]) < 4
    assert result.probability(2000).mcs_samples > 1000 * result.n_samples
    assert result.table()["level"] == [1000, 2000]


def test_pilots_stay_out_and_the_proposal_can_be_used_again():
    model = five_bus_model(failure=RARE_RAMP)
    result = fc.estimate(model, 300, seed=5, threads=1)
    assert_same(result, fc.estimate(model, 300, seed=5, threads=3))
    assert_same(result, fc.simulate(model, result.n_samples, method=result.method, seed=5))
    assert result.log_weight.max() <= np.log(10) + 1e-9
    for method in (result.method, fc.Splitting([100], method=result.method)):
        other = fc.simulate(five_bus_model(), 1_000_000, method=method, seed=6)
        assert errors_off(other.probability(100), figures.FIVE_BUS[100][0]) < 4
    with pytest.raises(fc.InputError, match="learned on a model with other components"):
        fc.simulate(study_model(), 10, method=result.method)


def test_budgets():
    with pytest.warns(fc.FastcascadeWarning["budget-spent"]):
        result = fc.estimate(five_bus_model(), 500, rtol=1e-4, max_samples=30_000, seed=1)
    assert (result.stopped, result.n_samples) == ("samples", 30_000)
    # No cascade sheds more than 500 MW here, so only the budget can end this.
    with pytest.warns(fc.FastcascadeWarning["budget-spent"]):
        result = fc.estimate(five_bus_model(), 900, max_seconds=0.3, seed=1)
    assert (result.stopped, str(result.probability(900))) == ("time", "not seen")


def test_level_zero_needs_no_tuning():
    p = fc.estimate(five_bus_model(failure=fc.Ramp(initial=0)), 0, seed=1).probability(0)
    assert (p.value, p.stderr) == (1, 0)


def test_a_level_above_the_total_load():
    result = fc.estimate(five_bus_model(), 1001)
    p = result.probability(1001)
    assert (result.stopped, result.n_samples, p.value, p.high, str(p)) == (
        "impossible",
        0,
        0,
        0,
        "impossible",
    )
    assert "above the total load" in repr(result)
    assert fc.estimate(five_bus_model(), [100, 1001], seed=1).stopped == "rtol"


@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
def test_bounds_close_in_on_the_exact_value(response):
    model, truth = (
        five_bus_model(response=response),
        chains.probability(five_bus_paths(response), 100),
    )
    bounds = [fc.enumerate_cascades(model, 100, max_states=states) for states in (1, 10, 40, 64)]
    assert all(b.low - 1e-12 <= truth <= b.high + 1e-12 for b in bounds)
    gaps = [b.high - b.low for b in bounds]
    assert gaps[0] > gaps[1] > gaps[2] > gaps[3] == 0
    loose = fc.enumerate_cascades(model, 100, rtol=0.5)
    assert 0 < loose.high - loose.low <= 0.5 * loose.low


def test_bounds_on_a_real_grid():
    bounds = fc.enumerate_cascades(study_model(), 1, max_states=2000)
    assert 0.03 < bounds.low < figures.STUDY[1][0][0] < bounds.high < 0.15
    assert bounds.states <= 2000
