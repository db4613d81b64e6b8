"""A user's own physics."""

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import FIVE_BUS_CURVE, assert_same, errors_off, five_bus_chain, five_bus_paths
from tests.reference import chains, figures


def oracle_physics(out):
    chain = five_bus_chain()
    state = chain.respond(out, frozenset())
    loading = abs(state.flows) / chain.oracle.limit
    return max(state.shed, 0), FIVE_BUS_CURVE(loading) if out else np.full(6, 0.05)


@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(2), fc.Splitting([1, 100])], ids=repr)
def test_the_exact_chain(method):
    result = fc.simulate(fc.CustomModel(oracle_physics), 500_000, method=method, seed=1)
    assert result.states["highs"] < 64
    for level in (1, 100, 300):
        assert errors_off(result.probability(level), figures.FIVE_BUS[level][0]) < 4


def test_everything_else_works_around_it(tmp_path):
    model = fc.CustomModel(oracle_physics)
    result = fc.estimate(model, 500, rtol=0.02, seed=1)
    assert errors_off(result.probability(500), figures.FIVE_BUS[500][0]) < 4
    assert fc.enumerate_cascades(model, 300).low == pytest.approx(figures.FIVE_BUS[300][0])
    halved = five_bus_chain().paths(0.025, lambda loading: FIVE_BUS_CURVE(loading) / 2)
    assert errors_off(result.what_if(300, scale=0.5).risk, chains.risk(halved, 300)) < 4
    raised = five_bus_chain().paths(0.075, lambda loading: FIVE_BUS_CURVE(loading) * 1.5)
    assert errors_off(result.what_if(300, scale=1.5).risk, chains.risk(raised, 300)) < 4
    likeliest = max(path.probability for path in five_bus_paths() if path.shed >= 300 - 1e-6)
    assert result.likeliest(300)["probability"][0] == pytest.approx(likeliest)
    result.report(tmp_path / "report.html")

    result.save(tmp_path / "run.zip")
    assert_same(fc.load_result(tmp_path / "run.zip"), result)
    with pytest.raises(fc.InputError, match="pass model="):
        fc.load_result(tmp_path / "run.zip").cascade(0)
    assert repr(fc.load_result(tmp_path / "run.zip", model=model).cascade(9)) == repr(
        result.cascade(9)
    )


@pytest.mark.parametrize("summary", [False, True])
def test_another_function_of_the_same_name_is_another_model(summary, tmp_path):
    def run(size, samples, **options):
        model = fc.CustomModel(lambda out: (size * len(out), [0.1] * 3))
        return fc.simulate(
            model, samples, method=fc.Splitting([1]), seed=1, summary=summary, **options
        )

    first = run(1, 1000, checkpoint=tmp_path / "run.zip")
    with pytest.raises(fc.InputError, match="another model"):
        run(100, 2000, checkpoint=tmp_path / "run.zip")
    with pytest.raises(fc.InputError, match="another model"):
        fc.merge([first, run(100, 1000, start=1000)])
    assert run(1, 2000, checkpoint=tmp_path / "run.zip").risk(1) == run(1, 2000).risk(1)


@pytest.mark.parametrize("other", [0.5, 0.0101])
def test_a_function_with_other_probabilities_is_another_model(other, tmp_path):
    def make(p):
        return fc.CustomModel(lambda out: (100 * (len(out) == 2), [0, p] if out else [0.1, 0]))

    path = tmp_path / "run.zip"
    first = fc.simulate(make(0.01), 10_000, seed=1, checkpoint=path)
    fc.simulate(make(other), 10_000, seed=1, start=10_000).save(tmp_path / "second.zip")
    for attempt in (
        lambda: fc.simulate(make(other), 20_000, seed=1, checkpoint=path),
        lambda: fc.merge([fc.load_result(path), fc.load_result(tmp_path / "second.zip")]),
        lambda: fc.load_result(path, model=make(other)),
    ):
        with pytest.raises(fc.InputError, match="another model"):
            attempt()
    assert_same(fc.load_result(path, model=make(0.01 + 1e-12)), first)


def test_a_function_with_another_intact_loss_is_another_model():
    def run(intact, start):
        model = fc.CustomModel(lambda out: (len(out) or intact, [0.1, 0.1]))
        return fc.simulate(model, 100, seed=1, start=start)

    with pytest.raises(fc.InputError, match="another model"):
        fc.merge([run(0, 0), run(5, 100)])


def test_a_survival_that_no_sample_shows_is_allowed_for():
    def with_a_relay(out):
        if not out:
            return 0, [0.1, 0, 0.01]
        return (100, [0, 0.99999, 0]) if out == {0} else (100 * (2 in out), [0, 0, 0])

    result = fc.simulate(fc.CustomModel(with_a_relay), 20_000, seed=1)
    with pytest.warns(fc.FastcascadeWarning["rare-outcome-reweighted"]):
        after = result.what_if(100, scale={1: 0.5}).probability
    assert errors_off(after, 0.01 + 0.99 * 0.1 * 0.5) < 4


def test_a_certain_failure_outside_the_hits_refuses_a_what_if(tmp_path):
    def with_a_relay(out):
        if not out:
            return 0, [0.1, 0, 0.01]
        return (100, [0, 1, 0]) if out == {0} else (100 * (2 in out), [0, 0, 0])

    fc.simulate(fc.CustomModel(with_a_relay), 20_000, seed=1).save(tmp_path / "run.zip")
    result = fc.load_result(tmp_path / "run.zip", model=fc.CustomModel(with_a_relay))
    with pytest.raises(fc.InputError, match="no sample covers"):
        result.what_if(100, scale={1: 0.5})
    assert errors_off(result.what_if(100, scale={2: 0.5}).probability, 0.005) < 4


@pytest.mark.parametrize("unit", [1e-4, 1e7, 1e13])
def test_a_summary_of_losses_in_any_unit(unit):
    model = fc.CustomModel(lambda out: (unit * len(out) ** 2, [0.1 if out else 0.05] * 5))
    full, summary = (fc.simulate(model, 20_000, seed=1, summary=x) for x in (False, True))
    for name, at in (("var", 0.9), ("cvar", 0.9), ("probability", 4 * unit)):
        assert getattr(summary, name)(at).value == pytest.approx(getattr(full, name)(at).value)


def test_tiny_probabilities_are_kept():
    model = fc.CustomModel(lambda out: (len(out), [0.5, 1e-12 * bool(out)]))
    assert fc.enumerate_cascades(model, 2).low == pytest.approx(0.5e-12)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (3.0, "not a pair"),
        ((-1, [0, 0]), "loss is -1"),
        ((0, [0, 2]), r"probabilities\[1\] is 2"),
        ((0, [0.1]), "shape"),
    ],
)
def test_a_bad_answer_names_its_state(answer, message):
    with pytest.raises(fc.InputError, match=rf"respond\(\[0\]\).*{message}"):
        fc.CustomModel(lambda out: answer if out else (0, [1, 0]))
    model = fc.CustomModel(lambda out: answer if len(out) == 2 else (0, [0.5 * (not out)] * 2))
    with pytest.raises(fc.InputError, match=rf"respond\(\[0, 1\]\).*{message}"):
        fc.simulate(model, 100, seed=1)


def test_the_functions_own_error_comes_through():
    model = fc.CustomModel(lambda out: (1 / (2 - len(out)), [0.5 * (not out)] * 2))
    with pytest.raises(ZeroDivisionError):
        fc.simulate(model, 100, seed=1)


def test_the_calls_of_a_search_are_counted():
    calls = []

    def respond(out):
        calls.append(out)
        return float(len(out & {0, 1, 2}) ** 2), np.full(20, 1e-4 if out else 1e-3)

    model = fc.CustomModel(respond)
    calls.clear()
    assert 0.95 * len(calls) <= fc.estimate(model, 9, seed=1).states["highs"] <= len(calls)
