"""Estimates against their plain formulas, and how they print."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import fastcascade as fc
from fastcascade._base.estimate import plus_minus
from fastcascade._results.estimators import hill_index
from tests.cases import errors_off, five_bus_model, five_bus_paths, study_model
from tests.reference import chains


@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(2), fc.Splitting([1, 100])], ids=repr)
@pytest.mark.parametrize("level", [1, 300])
def test_formulas(method, level):
    n = 50_000
    result = fc.simulate(five_bus_model(), n, method=method, seed=1)
    weight = np.exp(result.log_weight) * (result.shed >= level - 1e-6)
    w, wy = (np.bincount(result.sample, x) for x in (weight, weight * result.shed))
    p, risk = result.probability(level), result.risk(level)
    for estimate, terms in ((p, w), (risk, wy)):
        assert (estimate.value, estimate.stderr) == pytest.approx((terms.mean(), stats.sem(terms)))
        assert estimate.max_share == pytest.approx(terms.max() / terms.sum())
        assert estimate.low < estimate.value < estimate.high
        assert estimate.high - estimate.low == pytest.approx(2 * 1.96 * estimate.stderr, rel=0.01)
    assert p.hits == np.count_nonzero(weight)
    assert (p.ess, p.w0) == pytest.approx((w.sum() ** 2 / (w @ w), w @ w / w.sum()))
    assert p.mcs_samples == pytest.approx(p.value * (1 - p.value) / p.stderr**2)
    assert p.samples_needed(p.stderr / p.value / 2) == pytest.approx(4 * n, abs=1)


def test_counts_get_wilsons_interval():
    p = fc.simulate(five_bus_model(), 2000, seed=1).probability(300)
    expected = stats.binomtest(p.hits, 2000).proportion_ci(method="wilson")
    assert (p.low, p.high) == pytest.approx(tuple(expected))


def test_uneven_terms_raise_the_upper_end():
    result = fc.simulate(
        five_bus_model(), 3000, method=fc.Splitting([1, 100], method=fc.SIS(5)), seed=1
    )
    w = np.bincount(result.sample, np.exp(result.log_weight) * (result.shed >= 100))
    skewness = (w**3).sum() / (w @ w) ** 1.5 - np.sqrt(w @ w) / w.sum()
    p = result.probability(100)
    assert skewness > 0.01
    assert np.log(p.high / p.value) * p.value / p.stderr == pytest.approx(
        1.96 + 1.447 * skewness, abs=1e-3
    )


def test_weights_average_to_one():
    assert (
        errors_off(
            fc.simulate(five_bus_model(), 100_000, method=fc.SIS(3), seed=1).probability(0), 1
        )
        < 4
    )


@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(2), fc.Splitting([1, 100])], ids=repr)
@pytest.mark.parametrize("alpha", [0.9, 0.985, 0.995, 0.999])
def test_value_at_risk(method, alpha):
    paths = sorted(five_bus_paths(), key=lambda path: -path.shed)
    shed, chance = np.array([(path.shed, path.probability) for path in paths]).T
    inside = np.diff(np.minimum(np.cumsum(chance), 1 - alpha), prepend=0)
    result = fc.simulate(five_bus_model(), 3_000_000, method=method, seed=1)
    var = result.var(alpha)
    assert var.low - 1e-6 <= shed[inside > 0][-1] <= var.high + 1e-6
    assert errors_off(result.cvar(alpha), inside @ shed / (1 - alpha)) < 4


def test_a_level_that_nothing_reached():
    plain = fc.simulate(five_bus_model(), 1000, seed=1).probability(900)
    assert (plain.hits, plain.value, str(plain)) == (0, 0, "not reached (below 0.003)")
    assert math.isnan(plain.stderr)
    assert stats.binom.pmf(0, 1000, plain.high) == pytest.approx(0.05)
    weighted = fc.simulate(five_bus_model(), 1000, method=fc.SIS(2), seed=1).risk(900)
    assert str(weighted) == "not seen"
    assert json.loads(json.dumps(weighted.as_dict(), allow_nan=False))["high"] is None
    with pytest.raises(fc.InputError, match="too few samples"):
        plain.samples_needed(0.1)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (6.4612e-5, 9.13e-7, "(6.461 ± 0.091)e-05"),
        (4.37812, 0.0412, "4.378 ± 0.041"),
        (38141.7, 362.0, "38140 ± 360"),
        (-0.5, 0.0996, "-0.50 ± 0.10"),
        (1e-6, 1e-6, "(1.0 ± 1.0)e-06"),
        (300.0, 0.0, "300"),
    ],
)
def test_digits_follow_the_error(value, error, text):
    assert plus_minus(value, error) == text


@pytest.mark.parametrize("index", [0.25, 1.0])
def test_tail_index_of_pareto_weights(index):
    found = [
        hill_index(stats.pareto(1 / index).rvs(10_000, random_state=seed), 10_000)
        for seed in range(50)
    ]
    assert abs(np.mean(found) - index) < 4 * stats.sem(found)


def test_a_doubtful_error_bar_warns():
    result = fc.simulate(study_model(), 2000, method=fc.SIS(10), seed=1)
    with pytest.warns(fc.FastcascadeWarning["few-hits"]) as caught:
        assert result.probability(2000).warning
    assert caught[0].filename == __file__
    assert "effective hits" in repr(result.table([2000]))


def test_doubt_reaches_every_answer():
    result = fc.simulate(
        fc.Model(fc.load_grid("rts24"), margin=1.5), 2000, method=fc.SIS(50), seed=1
    )
    asks = [result.critical_branches, result.rank_maintenance, result.propagation, result.by_bus]
    for ask in [*asks, lambda _: result.cvar(0.99), lambda level: result.compare(result, level)]:
        with pytest.warns(fc.FastcascadeWarning["few-hits"]):
            ask(1)


def test_cvar_with_no_shed_is_not_an_exact_zero():
    cvar = fc.simulate(five_bus_model(failure=fc.Ramp(initial=0)), 1000, seed=1).cvar(0.9)
    assert str(cvar) == "not reached (below 30)"


def test_intervals_cover():
    truth, model = chains.probability(five_bus_paths(), 300), five_bus_model()
    runs = (
        fc.simulate(model, 10_000, method=fc.SIS(2), seed=seed, threads=1) for seed in range(300)
    )
    covered = sum(p.low <= truth <= p.high for p in (run.probability(300) for run in runs))
    assert abs(covered - 0.95 * 300) < 3 * math.sqrt(300 * 0.95 * 0.05)
