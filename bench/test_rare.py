"""`estimate` on the reference study and on exact chains. `bench.rare` has the other grids."""

import numpy as np
import pytest

import fastcascade as fc
from bench.workloads import model_of, timed
from fastcascade import benchmarks
from fastcascade._analysis.hits import hits_at
from fastcascade._analysis.what_if import log_ratio_terms
from fastcascade._base.objects import inner_of
from tests.cases import errors_off, five_bus_chain, five_bus_model
from tests.rare.exact_chain import check_rare_levels
from tests.reference import chains, figures

RTOL = 0.05


def tuned(model, level, seeds):
    """The seconds and the estimate for each seed, each with an empty cache."""
    fc.estimate(five_bus_model(), 500, seed=0)  # compiles
    runs = [
        timed(lambda seed=seed: fc.estimate(model.replace(cache_mb=512), level, seed=seed))
        for seed in seeds
    ]
    assert {result.stopped for _, result in runs} == {"rtol"}
    return [seconds for seconds, _ in runs], [result.probability(level) for _, result in runs]


def time_for_rtol(model, method, samples, level, truth):
    """Extrapolated from one run's speed, and from its variance or, for MCS, the exact one."""
    model = model.replace(cache_mb=512)
    seconds, result = timed(
        lambda: fc.simulate(model, samples, method=method, seed=1, summary=True)
    )
    estimate = result.probability(level)
    variance = truth * (1 - truth) if method == fc.MCS() else estimate.stderr**2 * samples
    return seconds / samples * variance / (truth * RTOL) ** 2, estimate


def test_the_reference_study_at_2000_mw(figure):
    model, truth = model_of("IEEE 300"), figures.RARE[2000]
    seconds, estimates = tuned(model, 2000, range(9))
    assert max(errors_off(estimate, *truth) for estimate in estimates) < 4
    plain = time_for_rtol(model, fc.MCS(), 50_000_000, 2000, truth[0])[0]
    fixed = min(
        time_for_rtol(model, fc.SIS(eta), int(1e8 / eta**3), 2000, truth[0])[0]
        for eta in (1.5, 2, 2.5, 3, 4)
    )
    figure("2,000 MW to 5%: estimate, median of 9 seeds", np.median(seconds), " s")
    figure("2,000 MW to 5%: estimate, slowest of 9 seeds", max(seconds), " s")
    figure("2,000 MW to 5%: against MCS", plain / np.median(seconds), "x", at_least=50)
    figure(
        "2,000 MW to 5%: against the best fixed eta", fixed / np.median(seconds), "x", at_least=10
    )


def test_the_reference_study_at_3000_mw(figure):
    seconds, estimates = tuned(model_of("IEEE 300"), 3000, range(5))
    assert max(errors_off(estimate, *figures.RARE[3000]) for estimate in estimates) < 4
    figure("3,000 MW to 5%: median of 5 seeds", np.median(seconds), " s", at_most=5)
    figure("3,000 MW to 5%: slowest of 5 seeds", max(seconds), " s")


@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
@pytest.mark.parametrize("target", ["probability", "risk"])
def test_one_percent_on_an_exact_chain(response, target):
    check_rare_levels(response, target)


def coverage(model, level, truth):
    runs = (fc.estimate(model, level, rtol=RTOL, seed=seed) for seed in range(200))
    estimates = [run.probability(level) for run in runs]
    return 100 * np.mean([e.low <= truth <= e.high for e in estimates]), np.mean(
        [e.value for e in estimates]
    )


@pytest.mark.slow
@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
@pytest.mark.parametrize("ramp", [(0.005, 0.001, 0.2), (1e-4, 1e-5, 0.05)])
def test_coverage_on_an_exact_chain(ramp, response, figure):
    paths = five_bus_chain(response).paths(ramp[0], chains.ramp(*ramp[1:], 0.9, 1.4))
    truth = chains.probability(paths, 500)
    covered, mean = coverage(five_bus_model(failure=fc.Ramp(*ramp), response=response), 500, truth)
    name = f"five buses, {response}, {truth:.0e}"
    figure(f"Coverage over 200 seeds, {name}", covered, "%", at_least=93)
    figure(f"Mean over the truth, {name}", mean / truth)
    assert covered >= 90


@pytest.mark.slow
def test_coverage_on_the_reference_study(figure):
    covered, mean = coverage(model_of("IEEE 300"), 2000, figures.RARE[2000][0])
    figure("Coverage over 200 seeds, reference study at 2,000 MW", covered, "%", at_least=90)
    figure("Mean over the reference value, at 2,000 MW", mean / figures.RARE[2000][0])
    assert covered >= 90


@pytest.mark.slow
def test_activsg500_at_2970_mw_with_no_search(figure):
    """Plain Monte Carlo has 150 hits there in 1.5e9 samples. This is a closer reference.

    Of those hits, 143 began with a pair among six branches. Plain Monte Carlo with those six made
    likelier, and re-weighted, gives their part. The other seven hits give the rest.
    """
    model, six, samples = (
        benchmarks.problems()["activ500-rebalance"].model,
        [25, 26, 100, 202, 334, 522],
        3e7,
    )
    factor = np.where(np.isin(range(model.grid.n_branches), six), 60.0, 1.0)
    likelier = model.replace(
        failure=fc.Ramp(model.failure.initial * factor, model.failure.low * factor)
    )
    paths = hits_at(inner_of(fc.simulate(likelier, samples, seed=5)), 2970).paths
    terms = log_ratio_terms(paths, inner_of(likelier).chain, inner_of(model).chain, None)
    weight = np.exp(terms.by_cascade(paths.n_stages))
    weight = weight[weight < 0.01]  # the cascades in which two of the six fail by chance
    value = weight.sum() / samples + 7 / 1.5e9
    error = np.hypot(np.linalg.norm(weight) / samples, np.sqrt(7) / 1.5e9)
    figure("ACTIVSg500 at 2,970 MW, with no search", 1e8 * value, "e-8")
    figure("ACTIVSg500 at 2,970 MW, with no search: its standard error", 1e8 * error, "e-8")
    assert (
        errors_off(fc.estimate(model, 2970, rtol=0.02, seed=1).probability(2970), value, error) < 4
    )
