"""The distribution of shed and its tail exponent, against exact chains and a known power law."""

import functools
import warnings

import numpy as np
import pytest
import scipy.optimize

import fastcascade as fc
from tests.cases import errors_off, five_bus_model, five_bus_paths
from tests.reference.pareto import pareto

EXPONENT = 1.8
METHODS = {"mcs": fc.MCS(), "sis": fc.SIS(1.3), "splitting": fc.Splitting([4, 16, 64])}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@functools.cache
def known(exponent=EXPONENT, most=np.inf):
    return fc.CustomModel(pareto(exponent, most))


def run(model, method, samples=10_000, seed=1, **options):
    return fc.simulate(model, samples, method=method, seed=seed, threads=1, **options)


@pytest.mark.parametrize("method", [*METHODS.values(), None], ids=[*METHODS, "proposal"])
def test_bins_against_the_exact_chain(method):
    method = method or fc.estimate(five_bus_model(), 300, rtol=0.2, seed=1, threads=1).method
    result = run(five_bus_model(), method)
    shed, chance = np.array([(path.shed + 1e-6, path.probability) for path in five_bus_paths()]).T
    table, final = result.distribution("shed"), result.shed + 1e-6
    assert sum(table["hits"]) == np.count_nonzero(final > 0.001)
    for row in table:
        low, high, found = row["shed"], row["up_to"], row["probability"]
        assert row["exceedance"].value == result.table([low])["probability"][0].value
        assert row["density"].value == pytest.approx(found.value / (high - low))
        if row["hits"] > 50:
            assert errors_off(found, chance[(low <= shed) & (shed < high)].sum()) < 4
            terms = np.exp(result.log_weight) * ((low <= final) & (final < high))
            by_sample = np.bincount(result.sample, terms)
            assert found.stderr == pytest.approx(by_sample.std(ddof=1) / len(by_sample) ** 0.5)
        elif not row["hits"]:
            assert str(found) != "impossible"


@every_method
def test_a_summary_gives_the_same(method):
    full, summary = (run(known(), method, summary=summary) for summary in (False, True))
    exact, binned = (x.distribution("shed", 3).to_pandas() for x in (full, summary))
    assert exact.shed[0] == 3
    for name in ("shed", "hits", "density", "exceedance", "exceedance_stderr"):
        np.testing.assert_allclose(binned[name], exact[name])
    if isinstance(method, fc.Splitting):
        assert not (binned.density_stderr < exact.density_stderr * (1 - 1e-9)).any()
        with pytest.raises(fc.InputError, match="which of Splitting's cascades"):
            summary.tail_exponent(2)
        return
    np.testing.assert_allclose(binned.density_stderr, exact.density_stderr)
    exact, binned = full.tail_exponent(2), summary.tail_exponent(2)
    assert (binned.value, binned.stderr) == pytest.approx((exact.value, exact.stderr), rel=1e-4)


@every_method
@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_a_known_exponent_and_its_spread_over_seeds(method):
    results = [run(known(), method, 2000, seed) for seed in range(24)]
    for up_to in (None, 64):
        found = [result.tail_exponent(2, up_to=up_to) for result in results]
        value, error = np.array([(x.value, x.stderr) for x in found]).T
        assert np.isnan(error).sum() <= 2
        assert abs(value.mean() - EXPONENT) < 3.5 * value.std() / 24**0.5
        assert abs(value.std(ddof=1) / np.nanmean(error) - 1) < 3.5 / 48**0.5


@pytest.mark.parametrize("tilt", [0, 0.8, 1.6])
def test_it_maximises_the_weighted_likelihood(tilt):
    """Up to a bound, the density may also be flat in the logarithm, or rise."""

    def respond(out):
        power = sum(0.5 ** (k + 1) for k in out) + 2**-9
        odds = 100 ** ((tilt - 0.8) * 0.5 ** np.arange(1, 9))
        return 100**power, odds / (1 + odds) * (not out)

    result = run(fc.CustomModel(respond), fc.SIS(1.1), 5000)
    weight, grid = np.exp(result.log_weight), np.geomspace(1, 100, 20_001)
    best = scipy.optimize.minimize_scalar(
        lambda a: weight @ (a * np.log(result.shed) + np.log(np.trapezoid(grid**-a, grid)))
    )
    found = result.tail_exponent(1, up_to=100)
    assert found.value == pytest.approx(best.x, abs=1e-5)
    assert errors_off(found, EXPONENT - tilt) < 4


@every_method
def test_a_bound_spoils_the_law_unless_the_fit_stops_short_of_it(method):
    result = run(known(most=32), method)
    with pytest.warns(fc.FastcascadeWarning["no-power-law"]):
        found = result.tail_exponent(2)
    assert np.isnan([found.stderr, found.low, found.high]).all()
    assert str(found).endswith("(no power law)")
    with warnings.catch_warnings(action="error"):
        assert errors_off(result.tail_exponent(2, up_to=32), EXPONENT) < 4


def test_doubts_and_refusals():
    result = run(known(), fc.MCS())
    with pytest.warns(fc.FastcascadeWarning["no-power-law"]):
        run(five_bus_model(), fc.MCS()).tail_exponent(10)
    with pytest.warns(fc.FastcascadeWarning["few-hits"]):
        result.tail_exponent(512)
    with pytest.warns(fc.FastcascadeWarning["narrow-tail"], match="a factor of only 2"):
        result.tail_exponent(2, up_to=4)
    for level, up_to, message in [
        (0, None, "level is 0"),
        (4, 2, "up_to is 2"),
        (1e12, None, "fewer than two"),
        (result.shed.max(), None, "fewer than two"),
    ]:
        with pytest.raises(fc.InputError, match=message):
            result.tail_exponent(level, up_to=up_to)
    with pytest.raises(fc.InputError, match="no sample reached"):
        result.distribution("shed", 1e12)
