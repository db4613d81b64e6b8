"""One seed gives the same cascades, however they are computed."""

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._physics import states
from fastcascade._running import pools
from fastcascade._sampling import ordering, sampler
from tests.cases import assert_same, study_model

METHODS = [fc.MCS(), fc.SIS(3), fc.Splitting(method=fc.SIS(3))]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_threads_chunks_and_cache(method, monkeypatch):
    expected = fc.simulate(study_model(), 30_000, method=method, seed=7, threads=1)
    monkeypatch.setattr(pools, "LARGEST_CHUNK", 997)
    monkeypatch.setattr(sampler, "BUFFER", 13)
    for threads, cache_mb in [(5, 512), (2, 0), (3, 0.01)]:
        found = fc.simulate(
            study_model(cache_mb=cache_mb), 30_000, method=method, seed=7, threads=threads
        )
        assert_same(found, expected)
        assert bool(found.states["cached"]) == bool(cache_mb)


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
@pytest.mark.parametrize(
    ("method", "initial", "load_scale"),
    [(fc.MCS(), 0.01, 1), (fc.SIS(3), 0.01, 1), (fc.SIS(3), 0.01, 1.3), (fc.MCS(), 0.6, 1)],
    ids=["plain", "weighted", "the intact grid sheds", "none is quiet"],
)
def test_skipping_the_quiet_samples_changes_nothing(method, initial, load_scale, monkeypatch):
    model = fc.Model(fc.load_grid("rts24"), fc.Ramp(initial), load_scale=load_scale)

    def runs(many):
        monkeypatch.setattr(ordering, "MANY", many)
        return [fc.simulate(model, 1500, method=method, seed=1, start=7, summary=x) for x in (0, 1)]

    (found, summary), (expected, its_summary) = runs(1), runs(10**9)
    assert_same(found, expected)
    assert summary.risk(1) == its_summary.risk(1)
    assert summary.largest()["shed"].tolist() == its_summary.largest()["shed"].tolist()


def test_a_longer_run_begins_with_the_shorter():
    model = study_model()
    short, long = (fc.simulate(model, n, method=fc.SIS(2), seed=3) for n in (1234, 9000))
    np.testing.assert_array_equal(short.shed, long.shed[:1234])
    np.testing.assert_array_equal(short.log_weight, long.log_weight[:1234])
    assert not np.array_equal(short.shed, fc.simulate(model, 1234, method=fc.SIS(2), seed=4).shed)


def test_a_fresh_seed_is_recorded():
    model = study_model()
    result = fc.simulate(model, 2000)
    assert_same(result, fc.simulate(model, 2000, seed=result.seed))
    assert fc.simulate(model, 1).seed != result.seed


def assert_close(first, second):
    np.testing.assert_array_equal(first.n_outages, second.n_outages)
    np.testing.assert_allclose(first.shed, second.shed, rtol=0, atol=1e-5)
    np.testing.assert_allclose(first.log_weight, second.log_weight, rtol=0, atol=1e-6)


@pytest.mark.parametrize("start", [0.9, 1.0])
@pytest.mark.filterwarnings("ignore:the failure curve rises only beyond")
def test_either_solver(start):
    def run(solver, threads):
        model = study_model(solver=solver, failure=fc.Ramp(start=start, low=3e-4))
        return fc.simulate(model, 800, method=fc.SIS(4), seed=1, threads=threads)

    compiled, highs = run("auto", 1), run("highs", 2)
    assert_close(compiled, highs)
    assert_same(highs, run("highs", 1))
    assert compiled.states["highs"] == highs.states["compiled"] == 0
    assert sum(compiled.states.values()) == sum(highs.states.values())


@pytest.mark.parametrize(
    ("response", "buffer"),
    [("redispatch", "MAX_LP_ROWS"), ("redispatch", "MAX_OPENED"), ("rebalance", "MAX_OPENED")],
)
def test_handing_over_in_mid_cascade(response, buffer, monkeypatch):
    def run():
        return fc.simulate(
            study_model(response=response),
            600,
            method=fc.Splitting(copies=2, method=fc.SIS(4)),
            seed=1,
        )

    expected = run()
    monkeypatch.setattr(states, buffer, 3)
    forced = run()
    assert expected.states["highs"] == 0
    assert min(forced.states.values()) > 20
    assert_close(forced, expected)


def test_dense_and_sparse_paths_agree(tables, study):
    result = fc.simulate(study_model(), 50_000, seed=1)
    np.testing.assert_allclose(result.shed, study.shed[:50_000], rtol=0, atol=1e-6)


def test_a_cascade_can_take_every_branch():
    model = study_model(failure=fc.Ramp(low=0.2), response="rebalance")
    result = fc.simulate(model.replace(failure=fc.Ramp(initial=0.01, low=1, high=1)), 20, seed=1)
    assert set(result.n_outages.tolist()) <= {0, 411}
    assert result.shed.max() == pytest.approx(model.solve(range(411)).shed)
