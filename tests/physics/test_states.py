"""Shed and flows against the oracle's angle-form LP."""

import functools
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._physics import factors, states
from fastcascade._physics.interface import Sets
from fastcascade._readers.bundled import BUNDLED
from tests.cases import as_case, assert_state, dc_lines, five_bus, make_case
from tests.reference import figures
from tests.reference.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
RESPONSES = ["redispatch", "rebalance"]


@functools.cache
def solved_sets(name, response):
    grid, rng = fc.load_grid(name), np.random.default_rng(1)
    respond = getattr(Oracle(as_case(grid), margin=1.5), response)
    sets = []
    for size in np.geomspace(1, 60, 24).round().astype(int):
        branches = rng.choice(grid.n_branches, min(size, grid.n_branches), replace=False)
        units = rng.choice(grid.n_generators, rng.choice([0, 0, 1, 4]), replace=False)
        sets.append((branches, units, respond(branches, units)))
    return sets


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_grids(name, response, solver, tables):
    model = fc.Model(fc.load_grid(name), margin=1.5, response=response, solver=solver)
    assert bool(inner_of(model).network.influence.size) == (tables == "dense")
    for branches, units, expected in solved_sets(name, response):
        assert_state(model.solve(branches, units), expected)


@pytest.mark.parametrize("name", figures.STATES)
def test_known_states(name):
    base, out, *answers = figures.STATES[name]
    for response, (shed, flow) in zip(RESPONSES, answers, strict=True):
        model = fc.Model(fc.load_grid(name), margin=1.5, response=response)
        assert abs(model.solve().flows).sum() == pytest.approx(base, abs=1e-3)
        state = model.solve(out)
        assert (state.shed, abs(state.flows).sum()) == pytest.approx((shed, flow), abs=1e-3)
        np.testing.assert_array_equal(state.loading, abs(state.flows) / model.limits)


@st.composite
def small_grids(draw):
    """With bridges, islands, parallel and open branches, taps, shifters and negative demand."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, m = draw(st.integers(2, 10)), draw(st.integers(1, 18))
    numbers = rng.choice(500, n, replace=False) + 1
    loads = rng.uniform(-20, 100, n) * (rng.random(n) < 0.7)
    loads[0] = 50
    units = [
        (rng.choice(numbers), rng.uniform(-10, 120), rng.uniform(0, 250))
        for _ in range(rng.integers(1, 6))
    ]
    branches = [
        (
            *rng.choice(numbers, 2, replace=False),
            rng.uniform(0.01, 0.5),
            rng.choice([0, 20, 60, 150]) * rng.uniform(1, 2),
            rng.choice([0, 0.95]),
            rng.choice([0, 0, 0, 8]),
        )
        for _ in range(m)
    ]
    case = make_case(dict(zip(numbers, loads, strict=True)), units, branches)
    case["branch"][0, 5] = 80
    case["branch"][1:, 10] = rng.random(m - 1) < 0.9
    case["bus"][1:, 4] = rng.uniform(0, 3, n - 1)
    case["gen"][:, 7] = rng.random(len(units)) < 0.9
    links = [
        (*rng.choice(numbers, 2, replace=False), rng.uniform(-40, 120), *rng.uniform(0, [1, 0.03]))
        for _ in range(draw(st.sampled_from([0, 0, 1, 3])))
    ]
    case["dcline"] = dc_lines(links)
    out = draw(st.sets(st.integers(0, m - 1)) | st.just(range(m)))
    return (
        case,
        out,
        draw(st.sets(st.integers(0, len(units) - 1))),
        draw(st.sampled_from([None, 1.3])),
    )


@settings(max_examples=150)
@given(small_grids())
def test_small_random_grids(example):
    case, out, units, margin = example
    assume(case["bus"][:, 2].sum() > 0)
    oracle, grid = Oracle(case, margin=margin), fc.load_grid(case)
    for response in RESPONSES:
        expected = getattr(oracle, response)(out, units)
        ways = [("auto", 1e9), ("auto", 0)] + [("highs", 0)] * (response == "redispatch")
        for solver, dense_bytes in ways:
            with mock.patch.object(factors, "DENSE_BYTES", dense_bytes):
                model = fc.Model(grid, margin=margin, response=response, solver=solver)
                np.testing.assert_allclose(model.limits, oracle.limit, atol=1e-5)
                assert_state(model.solve(out, units), expected)


@pytest.mark.parametrize("links", [[], [(10, 59, 150, 1, 0.02), (87, 117, -15, 0, 0)]])
@pytest.mark.parametrize("response", RESPONSES)
def test_warm_starts_along_a_long_cascade(response, links, tables):
    case = as_case(fc.load_grid("ieee118")) | {"dcline": dc_lines(links)}
    grid = fc.load_grid(case)
    model, oracle = fc.Model(grid, response=response), Oracle(case)
    rng, order, expected = np.random.default_rng(2), [], []
    flows = oracle.base.flows
    for _ in range(30):
        # As in a real cascade, the most loaded go first, and they are the LP's binding rows.
        loading = abs(flows) / oracle.limit + rng.uniform(0, 0.3, grid.n_branches)
        loading[order] = -1
        order += np.argsort(-loading)[:3].tolist()
        expected.append(getattr(oracle, response)(order))
        flows = expected[-1].flows
    zeros = np.zeros(30, int)
    answers = inner_of(model).physics.respond(
        Sets(np.array(order), zeros, np.arange(3, 91, 3), zeros), flows=True
    )
    np.testing.assert_allclose(answers.shed, [state.shed for state in expected], rtol=0, atol=1e-5)
    np.testing.assert_allclose(
        answers.flows, [state.flows for state in expected], rtol=0, atol=1e-5
    )
    assert inner_of(model).physics._idle[0].responder.tally.tolist() == [0, 30, 0]


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("reactance", [0.0, 1e-6, 1e-5, -0.002])
@pytest.mark.parametrize("others", [1, 1000])
def test_a_very_short_branch_is_not_taken_for_a_bridge(response, reactance, others, tables):
    case = five_bus()
    case["branch"][:, 3] *= others
    case["branch"][2, 3] = reactance
    model, oracle = fc.Model(fc.load_grid(case), response=response), Oracle(case)
    for out in ([2], [2, 0], [5, 2], [0, 1, 2]):
        assert_state(model.solve(out), getattr(oracle, response)(out))
        flows = model.outage_flows([out])[0]
        np.testing.assert_allclose(flows, oracle.rebalance(out).flows, rtol=0, atol=1e-5)


def test_a_phase_shifter_that_makes_the_lp_infeasible_is_set_to_zero():
    branches = [(1, 2, 0.1, 500, 0, 20), (1, 2, 0.1, 100), (1, 2, 0.01, 500)]
    case = make_case({1: 0, 2: 50}, [(1, 50, 100)], branches)
    state = fc.Model(fc.load_grid(case)).solve([2])
    assert_state(state, Oracle(case).redispatch([2]))
    np.testing.assert_allclose(state.flows, [25, 25, 0], atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"shed_penalty": 0.5}, {"shed_penalty": 3}, {"load_scale": 1.4, "rating_scale": 0.7}],
)
def test_scales_and_penalties(options):
    model, oracle = fc.Model(fc.load_grid(five_bus()), **options), Oracle(five_bus(), **options)
    for out in ([], [0], [2, 5], [1, 4]):
        assert_state(model.solve(out), oracle.redispatch(out))


@pytest.mark.parametrize("response", RESPONSES)
def test_states_too_large_for_the_buffers_are_still_solved(response, monkeypatch):
    monkeypatch.setattr(states, "MAX_OPENED", 3)
    monkeypatch.setattr(states, "MAX_LP_ROWS", 2)
    model = fc.Model(fc.load_grid("ieee118"), margin=1.5, response=response)
    for branches, units, expected in solved_sets("ieee118", response):
        assert_state(model.solve(branches, units), expected)


def test_row_order_and_direction_change_nothing():
    grid, rng = fc.load_grid("ieee118"), np.random.default_rng(3)
    case = as_case(grid)
    case["bus"] = rng.permutation(case["bus"])
    flip = (
        (case["branch"][:, 8] == 1)
        & (case["branch"][:, 9] == 0)
        & (rng.random(grid.n_branches) < 0.5)
    )
    case["branch"][flip, :2] = case["branch"][flip, 1::-1]
    first, second = (
        fc.simulate(fc.Model(g, margin=1.5), 20_000, method=fc.SIS(3), seed=1)
        for g in (grid, fc.load_grid(case))
    )
    assert first.shed.max() > 100
    np.testing.assert_allclose(first.shed, second.shed, rtol=0, atol=1e-6)


def test_a_host_programs_states_in_one_call():
    grid, rng = fc.load_grid("rts24"), np.random.default_rng(4)
    branches, units = rng.random((40, 38)) < 0.1, rng.random((40, 33)) < 0.15
    oracle, model = Oracle(as_case(grid)), fc.Model(grid)
    expected = [
        oracle.redispatch(np.flatnonzero(b), np.flatnonzero(u)).shed
        for b, u in zip(branches, units, strict=True)
    ]
    np.testing.assert_allclose(model.shed(branches, units), expected, rtol=0, atol=1e-5)
    np.testing.assert_array_equal(model.shed(generators=units), model.shed(branches & False, units))


@pytest.mark.parametrize("k", [0, 1, 2, 7])
def test_outage_flows_and_the_screen(k, tables):
    grid = fc.load_grid("ieee300")
    oracle, model = Oracle(as_case(grid), margin=1.5), fc.Model(grid, margin=1.5)
    outages = np.random.default_rng(k).integers(grid.n_branches, size=(40, k))
    outages[0] = 5  # a branch may be named twice
    expected = np.array([oracle.rebalance(out).flows for out in outages])
    np.testing.assert_allclose(model.outage_flows(outages), expected, rtol=0, atol=1e-5)
    worst, loading = model.screen(outages)
    expected = abs(expected) / oracle.limit
    np.testing.assert_allclose(loading, expected.max(axis=1), atol=1e-7)
    np.testing.assert_allclose(expected[range(40), worst], loading, atol=1e-7)


def test_grids_with_no_branches_or_no_units():
    alone = fc.Model(
        fc.load_grid(make_case({1: 30, 2: 5}, [(1, 10, 50)], [])), generator_failure=0.5
    )
    assert (alone.solve().shed, alone.solve(generators=[0]).shed) == (5, 35)
    assert set(fc.simulate(alone, 100, seed=1).shed) == {5, 35}
    unsupplied = fc.Model(fc.load_grid(make_case({1: 30, 2: -10}, [], [(1, 2, 0.1, 50)])))
    assert (unsupplied.solve().shed, unsupplied.solve([0]).shed) == pytest.approx((20, 30))
