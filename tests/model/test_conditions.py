"""Operating conditions, against the independent LP and exact chains on the edited cases."""

import copy
import functools
import pickle

import numpy as np
import pytest

import fastcascade as fc
from fastcascade import compiled
from tests.cases import (
    FIVE_BUS_CURVE,
    FIVE_BUS_RAMP,
    as_case,
    assert_same,
    assert_state,
    dc_lines,
    errors_off,
    five_bus,
    five_bus_model,
    make_case,
)
from tests.reference import chains
from tests.reference.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
NONE = np.zeros(0, np.int64)


def edited(case, parts, row):
    case = copy.deepcopy(case)
    for name, table, column in (("load", "bus", 2), ("capacity", "gen", 8), ("output", "gen", 1)):
        if name in parts:
            case[table][:, column] = parts[name][row]
    case["branch"][:, 5] *= parts["rating_scale"][row] if "rating_scale" in parts else 1
    return case


def oracle_in(case, parts, row, margin=None, **options):
    oracle = Oracle(edited(case, parts, row), **options)
    if margin:
        oracle.limit = np.maximum(oracle.limit, margin * abs(Oracle(case, **options).base.flows))
    return oracle


def awkward_hours(case, count, rng):
    """With loads that turn negative, units that draw power or have no limit, and shortages."""
    load, units = case["bus"][:, 2], case["gen"]
    parts = {
        "load": load * rng.uniform(0.4, 1.25, (count, 1)) + rng.normal(0, 25, (count, len(load))),
        "capacity": units[:, 8] * rng.choice([0, 0.5, 1, 1, 1, 1.3], (count, len(units))),
        "output": units[:, 8] * rng.uniform(-0.1, 1.1, (count, len(units))),
        "rating_scale": rng.uniform(0.5, 1.2, (count, len(case["branch"]))),
    }
    parts["capacity"][0, 2] = np.inf
    return parts


@pytest.mark.parametrize(
    ("response", "solver", "options", "linked"),
    [
        ("redispatch", "auto", {}, False),
        ("redispatch", "auto", {"margin": 1.3, "load_scale": 0.9, "shed_penalty": 30}, True),
        ("redispatch", "highs", {"margin": 1.3}, False),
        ("rebalance", "auto", {"rating_scale": 0.8, "shed_penalty": 30}, True),
    ],
)
def test_every_state_agrees_with_the_edited_case(tables, response, solver, options, linked):
    case, rng = as_case(fc.load_grid("rts24")), np.random.default_rng(1)
    case["bus"][3, 4], case["gen"][5, 7] = 12.0, 0
    if linked:
        case["dcline"] = dc_lines([(7, 15, 90.0, 1.0, 0.02)])
    parts = awkward_hours(case, 4, rng)
    hours = fc.Conditions(**parts)
    model = fc.Model(
        fc.load_grid(case), conditions=hours, response=response, solver=solver, **options
    )
    oracles = [oracle_in(case, parts, row, **options) for row in range(4)]
    oracles.append(Oracle(case, **options))
    for row in [0, 1, 4, 2, 3, 1, 0, 4, 3, 2]:
        out, lost = rng.choice(38, 4, replace=False), rng.choice(33, 2, replace=False)
        state = model.solve(out, lost, condition=row if row < 4 else None)
        expected = getattr(oracles[row], response)(out, lost)
        assert_state(state, expected)
        np.testing.assert_allclose(
            state.loading, abs(expected.flows) / oracles[row].limit, atol=1e-6
        )


@pytest.mark.parametrize("dispatch", ["economic", "secure"])
def test_each_condition_has_its_own_dispatch(dispatch):
    case, rng = as_case(fc.load_grid("rts24")), np.random.default_rng(2)
    case["gen"][14, 8:10] = 0, -60  # a dispatchable load
    case["gencost"] = np.column_stack(
        [np.tile([2, 0, 0, 3], (33, 1)), rng.uniform(0, 0.05, 33), rng.uniform(5, 50, 33), [0] * 33]
    )
    parts = awkward_hours(case, 3, rng)
    parts["capacity"][:, 14] = 0
    model = fc.Model(fc.load_grid(case), dispatch=dispatch, conditions=fc.Conditions(**parts))
    workspace = compiled.workspace(model)
    for row in range(3):
        alone = fc.Model(fc.load_grid(edited(case, parts, row)), dispatch=dispatch)
        assert_state(model.solve([6, 22], [3], row), alone.solve([6, 22], [3]))
        np.testing.assert_allclose(
            model.insecure(row)["excess"], alone.insecure()["excess"], atol=1e-4
        )
        compiled.set_condition(workspace, row)
        shed = compiled.solve(workspace, np.array([6, 10]), NONE)
        assert shed == pytest.approx(alone.solve([6, 10]).shed, abs=1e-5)
    with pytest.raises(ValueError, match="cannot dispatch new values"):
        compiled.set_loads(workspace, parts["load"][0])


def test_many_states_at_once_and_compiled_callers():
    case, rng = as_case(fc.load_grid("rts24")), np.random.default_rng(3)
    parts = awkward_hours(case, 5, rng)
    model = fc.Model(fc.load_grid(case), conditions=fc.Conditions(**parts))
    out, rows = rng.random((30, 38)) < 0.1, rng.integers(5, size=30)
    expected = [
        model.solve(np.flatnonzero(x), (), row).shed for x, row in zip(out, rows, strict=True)
    ]
    np.testing.assert_allclose(model.shed(out, condition=rows), expected, atol=1e-6)
    assert model.shed(out, condition=rows[0])[0] == pytest.approx(expected[0])
    assert model.shed(condition=range(5))[3] == pytest.approx(model.solve(condition=3).shed)

    own, lost, flows = awkward_hours(case, 2, rng), np.array([6, 22]), np.empty(38)

    def check(workspace, now):
        state = Oracle(edited(case, now, 0)).redispatch(lost, [3])
        assert compiled.solve(workspace, lost, np.array([3])) == pytest.approx(state.shed, abs=1e-5)
        compiled.flows(workspace, flows)
        np.testing.assert_allclose(flows, state.flows, atol=1e-5)

    for one, start in ((model, 0), (model.replace(conditions=None, load_profile=[0.5]), -1)):
        workspace, now = compiled.workspace(one), parts if start == 0 else {}
        compiled.set_condition(workspace, start)
        check(workspace, now)
        compiled.set_loads(workspace, own["load"][0])
        check(workspace, now | {"load": own["load"]})
        compiled.set_capacities(workspace, np.asfortranarray(own["capacity"])[0])
        check(workspace, now | {"load": own["load"], "capacity": own["capacity"]})
        compiled.set_condition(workspace, start)
        check(workspace, now)
    for call, bad, error in [
        (compiled.set_condition, 0, IndexError),
        (compiled.set_loads, np.ones(3), ValueError),
        (compiled.set_loads, np.full(24, np.nan), ValueError),
        (compiled.set_capacities, -np.ones(33), ValueError),
    ]:
        with pytest.raises(error):
            call(workspace, bad)


HOURS = {
    "load": np.outer([0.6, 1.0, 1.15, 0.9], [0, 300, 300, 400, 0]),
    "capacity": np.array([40, 170, 520, 200, 600]) * [[1] * 5, [1, 1, 0.5, 1, 1], [1] * 5, [1] * 5],
    "rating_scale": np.array([1.0, 1.0, 0.9, 1.0]),
    "failure_scale": np.array([[0.5] * 6, [1.0] * 6, [4, 0, 1, 6, 3, 2], [1.0] * 6]),
    "weight": np.array([5.0, 2.0, 1.0, 0.0]),
}
TIMES = ["night", "=calm<b>", "storm", "never"]


def stormy_model(**options):
    return five_bus_model(conditions=fc.Conditions(**HOURS, time=TIMES), **options)


@functools.cache
def exact_chain(row, response):
    return chains.Exact(oracle_in(five_bus(), HOURS, row), response)


@functools.cache
def exact_paths(row, response="redispatch", factor=(1.0,) * 6):
    scale = HOURS["failure_scale"][row] * factor
    paths = exact_chain(row, response).paths(
        0.05 * scale, lambda x: np.minimum(scale * FIVE_BUS_CURVE(x), 1)
    )
    return [
        path._replace(probability=path.probability * HOURS["weight"][row] / 8) for path in paths
    ]


def mixed_paths(*args):
    return [path for row in range(3) for path in exact_paths(row, *args)]


@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
def test_every_method_matches_the_exact_chains_mixed(response):
    model, paths = stormy_model(response=response), mixed_paths(response)
    methods = [fc.MCS(), fc.SIS(2), fc.Splitting([50, 200], method=fc.SIS(1.5))]
    results = [fc.simulate(model, 150_000, method=method, seed=1) for method in methods]
    for result in [*results, fc.estimate(model, [100, 450], rtol=0.01, seed=1)]:
        for level in (100, 450):
            assert errors_off(result.probability(level), chains.probability(paths, level)) < 3.5
            assert errors_off(result.risk(level), chains.risk(paths, level)) < 3.5
    bounds = fc.enumerate_cascades(model, 450)
    assert (bounds.low, bounds.high) == pytest.approx([chains.probability(paths, 450)] * 2)


@pytest.fixture(scope="module")
def result():
    return fc.simulate(stormy_model(), 100_000, method=fc.SIS(1.5), seed=2)


def test_the_risk_by_condition(result):
    table, whole = result.by_condition(300), chains.risk(mixed_paths(), 300)
    assert sorted(table["condition"]) == [
        row for row in range(3) if chains.risk(exact_paths(row), 300)
    ]
    assert [row["share"].value for row in table] == sorted(
        (x.value for x in table["share"]), reverse=True
    )
    for row in table:
        paths = exact_paths(row["condition"])
        assert row["time"] == TIMES[row["condition"]]
        assert row["demand"] == pytest.approx(HOURS["load"][row["condition"]].sum())
        assert errors_off(row["probability"], chains.probability(paths, 300) / row["weight"]) < 3.5
        assert errors_off(row["risk"], chains.risk(paths, 300) / row["weight"]) < 3.5
        assert errors_off(row["share"], chains.risk(paths, 300) / whole) < 3.5


def test_what_ifs_and_derivatives_follow_the_weather(result):
    def risk(branch, factor):
        factors = tuple(factor if k == branch else 1.0 for k in range(6))
        return chains.risk(mixed_paths("redispatch", factors), 100)

    before = risk(0, 1.0)
    assert errors_off(result.what_if(100, scale={3: 0.5}).risk, risk(3, 0.5)) < 3.5
    changes = {row["branch"]: row["risk_change"] for row in result.rank_maintenance(100)}
    assert errors_off(changes[3], risk(3, 0.5) - before) < 3.5
    plan = result.best_maintenance(100, 1)
    assert plan.effect.risk_change.value == pytest.approx(changes[plan.branches[0]].value)
    row = next(row for row in result.critical_branches(100) if row["branch"] == 3)
    assert errors_off(row["sensitivity"], (risk(3, 1.001) - before) / 0.001) < 3.5


def test_paths_have_their_exact_probabilities(result):
    story = result.cascade(result.largest(1)["cascade"][0])
    stages = tuple(frozenset(stage.branches) for stage in story.stages)
    (exact,) = (path for path in exact_paths(story.condition) if path.stages == stages)
    assert np.exp(story.log_probability) == pytest.approx(exact.probability)
    assert f"({TIMES[story.condition]})" in repr(story)

    by_stages = {}
    for path in mixed_paths():
        by_stages[path.stages] = by_stages.get(path.stages, 0) + path.probability * (
            path.shed >= 300 - 1e-6
        )
    assert result.likeliest(300, 1)["probability"][0] == pytest.approx(max(by_stages.values()))
    for row in result.triggers(300)[:3]:
        together = (0.05 * HOURS["failure_scale"][:, row["branches"]]).prod(axis=1)
        assert row["probability"] == pytest.approx(together @ HOURS["weight"] / 8)
    assert sum(x.value for x in result.by_bus()["edns"]) == pytest.approx(result.edns().value)


def test_weather_that_makes_a_failure_certain_is_not_reweighted():
    result = fc.simulate(stormy_model(response="rebalance"), 2000, seed=1)
    with pytest.raises(fc.InputError, match="no sample covers"):
        result.what_if(100, scale={3: 0.5})
    assert result.what_if(100, scale={2: 0.5}).risk.hits


def test_only_given_outages_are_certain_in_any_weather():
    ramp, calm = fc.Ramp([1, 0, 0, 0, 0, 0], 0, 0), fc.Conditions(failure_scale=[0.25])
    result = fc.simulate(
        five_bus_model(failure=ramp, conditions=calm, initial_outages=[4]), 4000, seed=1
    )
    assert result.distribution("outages")["outages"].tolist() == [1, 2]
    assert errors_off(result.distribution("outages")["probability"][1], 0.25) < 3.5
    assert np.exp(result.cascade(result.n_outages.argmax()).log_probability) == pytest.approx(0.25)


def test_a_condition_that_equals_the_case_has_its_base_point():
    lines = [(1, 3, 0.1, 999), (2, 3, 0.1, 999)]
    case = make_case({1: 0, 2: 0, 3: 100}, [(1, 300, np.inf), (2, 100, 100)], lines)
    model = fc.Model(fc.load_grid(case), conditions=fc.Conditions([[0, 0, 100]]))
    assert_state(model.solve(condition=0), model.solve())


def test_own_loads_that_a_dc_line_must_give_way_to():
    case = make_case({1: 100, 2: 450, 3: 50}, [(1, 600, 600), (2, 0, 500)], [(1, 3, 0.1, 999)])
    case["dcline"] = dc_lines([(1, 2, 450, 0, 0)])
    workspace, load = compiled.workspace(fc.Model(fc.load_grid(case))), np.array([400.0, 900, 50])
    compiled.set_loads(workspace, load)
    assert compiled.solve(workspace, NONE, NONE) == pytest.approx(load.sum() - 1100)


def test_results_keep_their_conditions(result, tmp_path):
    result.save(tmp_path / "run.zip")
    for again in (fc.load_result(tmp_path / "run.zip"), pickle.loads(pickle.dumps(result))):
        assert again.model.conditions.time == tuple(TIMES)
        for name, values in HOURS.items():
            np.testing.assert_array_equal(getattr(again.model.conditions, name), values)
        assert repr(again.by_condition(450)) == repr(result.by_condition(450))
    assert b"fastcascade._" not in pickle.dumps(result.model)

    options = {"method": result.method, "seed": 2, "checkpoint": tmp_path / "part.zip"}
    fc.simulate(stormy_model(), 30_000, threads=1, **options)
    assert_same(fc.simulate(stormy_model(cache_mb=0), 100_000, threads=3, **options), result)
    for name in ("load", "failure_scale", "weight"):
        other = result.model.conditions.replace(**{name: HOURS[name][::-1]})
        with pytest.raises(fc.InputError, match="model"):
            fc.simulate(five_bus_model(conditions=other), 100_000, **options)


def test_the_report_names_the_conditions_as_text(result, tmp_path):
    fc.simulate(result.model, 5000, seed=1).report(tmp_path / "page.html", [100])
    page = (tmp_path / "page.html").read_text()
    assert "=calm&lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: five_bus_model(conditions=np.ones((2, 5))), "give Conditions"),
        (lambda: five_bus_model(conditions=fc.Conditions(np.ones((2, 4)))), "4 columns.*5 bus"),
        (lambda: stormy_model(load_profile=[1.0]), "only one"),
        (lambda: stormy_model().solve(condition=4), "condition row 4 is out of range"),
        (lambda: stormy_model().solve(condition=-1), "out of range"),
        (
            lambda: stormy_model().shed(np.ones((3, 6), bool), condition=[0, 1]),
            "2 conditions for 3",
        ),
        (lambda: five_bus_model().solve(condition=0), "has no conditions"),
        (lambda: fc.simulate(five_bus_model(), 1000, seed=1).by_condition(), "has no conditions"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fc.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ({"load": np.ones((2, 5))}, {}, "not in fractions"),
        (
            {"capacity": [[99] * 5, [900] * 5]},
            {},
            "1 of the conditions, by up to 505 MW in condition 0",
        ),
        ({"rating_scale": [0.9]}, {"limits": [900] * 6}, "does not change"),
    ],
)
def test_doubtful_conditions_warn(parts, options, message):
    with pytest.warns(fc.FastcascadeWarning, match=message):
        fc.Model(
            fc.load_grid(five_bus()), FIVE_BUS_RAMP, conditions=fc.Conditions(**parts), **options
        )
