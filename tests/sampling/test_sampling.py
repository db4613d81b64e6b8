"""Every method against exact chains and known studies, in standard errors."""

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import (
    FIVE_BUS_CURVE,
    errors_off,
    five_bus,
    five_bus_chain,
    five_bus_model,
    five_bus_paths,
    study_model,
)
from tests.reference import chains, figures
from tests.reference.oracle import Oracle

METHODS = [fc.MCS(), fc.SIS(1.2), fc.SIS(2), fc.SIS(4), fc.Splitting([1, 100, 300], 4, fc.SIS(2))]


def assert_matches(result, paths, levels):
    for level in levels:
        assert errors_off(result.probability(level), chains.probability(paths, level)) < 4
        assert errors_off(result.risk(level), chains.risk(paths, level)) < 4


def assert_every_method_matches(model, paths, levels=(1, 100, 300)):
    for method in (fc.MCS(), fc.SIS(2), fc.Splitting([50, 200])):
        assert_matches(fc.simulate(model, 500_000, method=method, seed=2), paths, levels)
    assert_matches(fc.estimate(model, levels, rtol=0.003, seed=2), paths, levels)
    for level in levels:
        bounds = fc.enumerate_cascades(model, level)
        assert (
            bounds.low == bounds.high == pytest.approx(chains.probability(paths, level), rel=1e-7)
        )


def test_the_exact_chain_gives_the_known_values():
    for level, known in figures.FIVE_BUS.items():
        found = chains.probability(five_bus_paths(), level), chains.risk(five_bus_paths(), level)
        assert found == pytest.approx(known, rel=1e-7)


@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_five_bus_chain(method, response):
    result = fc.simulate(five_bus_model(response=response), 5_000_000, method=method, seed=1)
    assert_matches(result, five_bus_paths(response), figures.FIVE_BUS)
    # Leaving the last stage out of the weight is a bias of over 4% at eta 2: many errors wide.
    assert result.probability(1).stderr < 0.004 * result.probability(1).value


def test_the_weight_includes_the_last_stage():
    model = five_bus_model(rating_scale=100)
    result = fc.simulate(model, 1000, method=fc.SIS(2), seed=1)
    first = (0.05 / 0.1) * (0.95 / 0.9) ** 5
    np.testing.assert_allclose(
        result.log_weight[result.n_outages == 1], np.log(first * (0.99 / 0.98) ** 5)
    )
    np.testing.assert_allclose(result.log_weight[result.n_outages == 0], 6 * np.log(0.95 / 0.9))


@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(1.2), fc.SIS(1.5), fc.SIS(2)], ids=repr)
def test_reference_study(method):
    result = fc.simulate(study_model(), 3_000_000, method=method, seed=1)
    for level, (probability, risk) in figures.STUDY.items():
        assert errors_off(result.probability(level), *probability) < 4
        assert errors_off(result.risk(level), *risk) < 4


def test_values_for_each_branch_with_certain_and_impossible_failures():
    initial, low = np.array([0, 0.2, 0.02, 1, 0.05, 0.1]), np.array([0.1, 0, 0.03, 0.01, 0, 0.2])
    high, start = np.array([1, 0.3, 0, 0.5, 1, 0.1]), np.array([0.5, 0, 0.2, 0.9, 0.7, 0.6])
    for response in ("redispatch", "rebalance"):
        model = five_bus_model(failure=fc.Ramp(initial, low, high, start, 0.95), response=response)
        paths = five_bus_chain(response).paths(initial, chains.ramp(low, high, start, 0.95))
        assert_every_method_matches(model, paths)


def test_a_curve_of_any_shape():
    x, y = [0.0, 0.3, 0.6, 0.8, 1.0], [0.05, 0.05, 0.3, 0.01, 0.4]
    paths = five_bus_chain().paths(0.05, lambda loading: np.interp(loading, x, y))
    assert_every_method_matches(five_bus_model(failure=fc.Curve(x, y, initial=0.05)), paths)


@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
def test_units_and_common_modes(response):
    units, groups = (
        [0, 0, 0.02, 0, 0.05],
        [fc.CommonMode(0.02, branches=[0, 5]), fc.CommonMode(0.01, buses=[5])],
    )
    model = five_bus_model(generator_failure=units, common_mode=groups, response=response)
    paths = five_bus_chain(response).paths(
        0.05, FIVE_BUS_CURVE, units, [(0.02, [0, 5]), (0.01, [2, 5])]
    )
    assert_every_method_matches(model, paths)


def test_starting_from_given_outages():
    model = five_bus_model(failure=fc.Ramp(low=0.01), initial_outages=[2])
    paths = five_bus_chain().paths(np.eye(6)[2], FIVE_BUS_CURVE)
    assert_every_method_matches(model, paths, levels=(100, 300))


@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
def test_load_profile(response):
    profile, paths = [0.6, 0.6, 1.1, 1.6], []
    for level in profile:
        chain = chains.Exact(Oracle(five_bus()).at_level(level), response)
        paths += [
            path._replace(probability=path.probability / 4)
            for path in chain.paths(0.05, FIVE_BUS_CURVE)
        ]
    model = five_bus_model(load_profile=profile, response=response)
    assert_every_method_matches(model, paths, levels=(1, 300, 600))
    assert model.solve([0, 3]).shed == pytest.approx(300)


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_splitting_errors_are_over_independent_samples():
    method = fc.Splitting([1, 100], copies=8, method=fc.MCS())
    runs = [fc.simulate(five_bus_model(), 20_000, method=method, seed=seed) for seed in range(100)]
    estimates = [run.probability(100) for run in runs]
    spread, claimed = (
        np.std([e.value for e in estimates], ddof=1),
        np.mean([e.stderr for e in estimates]),
    )
    # The spread of 100 values is known to 7%. Counting copies as samples would claim a third of it.
    assert abs(spread / claimed - 1) < 3 * 0.071
    totals = np.bincount(runs[0].sample, np.exp(runs[0].log_weight))
    np.testing.assert_allclose(totals, 1)


def rts(**options):
    grid = fc.load_grid("rts24")
    data = fc.load_outage_data("rts79", grid)
    failure = fc.Ramp(initial=options.pop("initial", data.branches), low=0, high=0)
    return fc.Model(grid, failure=failure, generator_failure=data.generators, **options)


@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(2)], ids=repr)
@pytest.mark.parametrize(
    ("options", "published", "samples"),
    [
        (lambda: {"load_scale": 0.75}, figures.RTS_AT_75_PERCENT, 5_000_000),
        (lambda: {"initial": 0, "rating_scale": 100}, figures.RTS_UNITS_ONLY, 2_000_000),
        (lambda: {"load_profile": fc.load_profile("rts79")}, figures.RTS_HOURLY, 2_000_000),
    ],
    ids=["75% load", "units only", "hourly load"],
)
def test_published_reliability_indices(options, published, samples, method):
    result = fc.simulate(rts(**options()), samples, method=method, seed=1)
    assert errors_off(result.lolp(), *published[0]) < 3
    assert errors_off(result.edns(), *published[1]) < 3
    assert result.eens(8736).value == pytest.approx(8736 * result.edns().value)
