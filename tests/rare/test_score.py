"""Splitting by a score: any score leaves the estimates right, and a learned one foretells hits."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import fastcascade as fc
from fastcascade import benchmarks
from fastcascade._base.objects import inner_of
from fastcascade._rare import scoring, tuning
from fastcascade._sampling.paths import Paths
from fastcascade._sampling.sampler import Sampler
from fastcascade._sampling.score import Score
from tests.cases import DATA, assert_same, errors_off, five_bus_chain, five_bus_model
from tests.reference import chains

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
RAMP, CURVE = fc.Ramp(1e-3, 1e-3, 0.3), chains.ramp(1e-3, 0.3, 0.9, 1.4)


@functools.cache
def proposals(**options):
    """A model, a proposal, and the same with a senseless score that splits nearly everything."""
    model, rng = five_bus_model(failure=RAMP, **options), np.random.default_rng(1)
    plain = replace(inner_of(fc.estimate(model, 500, seed=1).method), score=None)
    out, worth = rng.normal(0, 1, 11), np.array([0.01, 0.2, 1.0])
    score = Score(500.0, np.zeros((4, 4)), out, out[:6], -12.0, np.array([0, 250, 500.0]), worth)
    return model, fc.Proposal(plain), fc.Proposal(replace(plain, score=score))


def test_any_score_leaves_every_level_and_what_if_unbiased():
    model, plain, split = proposals(response="rebalance")
    result, paths = (
        fc.simulate(model, 20_000, method=split, seed=2),
        five_bus_chain("rebalance").paths,
    )
    unsplit = fc.simulate(model, 20_000, method=plain, seed=2)
    assert sum(result.states.values()) > 5 * sum(unsplit.states.values())
    assert len(result.shed) == result.n_samples
    for level in (0, 1, 300, 500):
        assert (
            errors_off(result.probability(level), chains.probability(paths(1e-3, CURVE), level)) < 4
        )
    other = paths(1e-3, chains.ramp(1e-3, 0.2, 0.9, 1.4))
    change = result.what_if(500, failure=fc.Ramp(1e-3, 1e-3, 0.2))
    assert errors_off(change.probability, chains.probability(other, 500)) < 4


@pytest.mark.parametrize("options", [{"hidden_failure": 0.05}, {"response": "relays"}], ids=str)
def test_a_copy_has_the_history_of_its_parent(options):
    model, plain, split = proposals(**options)
    ours, theirs = (
        fc.simulate(model, 30_000, method=x, seed=2).probability(500) for x in (split, plain)
    )
    assert errors_off(ours, theirs.value, theirs.stderr) < 4


def test_a_split_sample_repeats_replays_and_is_stored(tmp_path):
    model, _, split = proposals(response="rebalance")
    result = fc.simulate(model, 2000, method=split, seed=2, threads=1)
    assert_same(result, fc.simulate(model, 2000, method=split, seed=2, threads=3))
    for row in result.largest(5):
        assert result.cascade(row["cascade"]).stages[-1].shed == pytest.approx(row["shed"])
    result.save(tmp_path / "run.zip")
    for stored in map(fc.load_result, (tmp_path / "run.zip", DATA / "format-3-score.zip")):
        again = fc.simulate(stored.model, stored.n_samples, method=stored.method, seed=stored.seed)
        assert inner_of(stored.method).score is not None
        np.testing.assert_allclose(again.log_weight, stored.log_weight, atol=1e-9)


def test_a_learned_score_is_about_the_probability_of_a_hit():
    """On plain samples of another seed, the states that it rates highly do lead to more hits."""
    model, level = (
        inner_of(fc.Model(fc.load_grid("ieee118"), margin=1.5, response="rebalance")),
        700,
    )
    first, other = (
        Sampler(model, fc.SIS(1.5), seed).draw(0, 60_000, record_from=-np.inf).histories
        for seed in (1, 2)
    )
    rng = np.random.default_rng(1)
    score = scoring.learn_score(first, model.physics, np.array([level]), np.array([1e-3]), rng)
    states = scoring.states_of(Paths(other, model.physics), level)
    coefficients = np.r_[score.quadratic[np.tril_indices(4)], score.out, score.hot]
    foretold = np.exp(np.minimum(states.features @ coefficients, 0))
    hits = states.later_ratio * (other.samples.shed[states.cascade] >= level)
    for low, high in ((0, 0.02), (0.02, 0.2), (0.2, 2)):
        own = (low <= foretold) & (foretold < high)
        assert 0.5 < hits[own].sum() / foretold[own].sum() < 2


def test_long_runs_of_overloads_get_a_score_and_short_cascades_none():
    model = fc.Model(fc.load_grid("ieee118"), margin=1.5, response="rebalance")
    result = fc.estimate(model, 2170, rtol=0.1, seed=1)
    truth = benchmarks.problems()["ieee118-rebalance"].truth
    assert inner_of(result.method).score is not None
    assert errors_off(result.probability(2170), truth.value, truth.stderr) < 4
    short = fc.estimate(benchmarks.problems()["rts24"].model, 823, seed=1)
    assert inner_of(short.method).score is None


def test_a_custom_model_is_split_too(monkeypatch):
    """Each failure overloads the next two components, so the chain can be summed exactly."""

    def respond(out):
        p = np.zeros(26) if out else np.eye(26)[0] * 0.01
        p[max(out, default=26) + 1 :][:2] = 0.2
        return len(out), p

    @functools.cache
    def onward(last, count):
        if count >= 12:
            return 1.0
        one = 0.16 * (onward(last + 1, count + 1) + onward(last + 2, count + 1))
        return one + 0.04 * onward(last + 2, count + 2)

    monkeypatch.setattr(tuning, "HIGH_VARIANCE", 0)
    result = fc.estimate(fc.CustomModel(respond), 12, seed=1)
    assert inner_of(result.method).score is not None
    assert errors_off(result.probability(12), 0.01 * onward(0, 1)) < 4
