"""The compiled economic and secure dispatches, and what they leave to HiGHS."""

import pickle
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastcascade as fc
from fastcascade._base import inner_of
from fastcascade._physics import compiled_dispatch, dispatch, single_outages
from fastcascade._physics.base_points import BasePoints
from fastcascade._running import worker
from fastcascade_kernels.opf.active_set import prices_hold
from fastcascade_kernels.opf.constraints import rows_agree
from tests.cases import assert_same, make_case, random_case
from tests.reference.economic import economic_dispatch
from tests.reference.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


@pytest.fixture
def handed_over(monkeypatch):
    """The conditions that the kernels could not dispatch."""
    rows, in_python = [], BasePoints._dispatch_in_python
    monkeypatch.setattr(
        BasePoints, "_dispatch_in_python", lambda *x: rows.append(x[1]) or in_python(*x)
    )
    return rows


def dispatches(model):
    """By condition, and then the case: each source's output, and each bidder's demand."""
    base_points = inner_of(model).base_points
    base_points.dispatch(np.arange(len(model.conditions or ())))
    return np.hstack(base_points.so_far()[1:])


def hours(grid, count, highest=1.0):
    noise = np.random.default_rng(1).uniform(0.95, 1.05, (count, grid.n_buses))
    return np.linspace(0.5, highest, count)[:, None] * grid.buses["load"] * noise


def test_quadratic_costs_against_a_dense_qp(handed_over):
    compared = congested = 0
    for seed in range(30):
        case, linear = random_case(seed)
        case["bus"][:, 2] = abs(case["bus"][:, 2])
        square = np.random.default_rng(seed).uniform(0.005, 0.1, len(linear))
        case["gencost"] = np.array([[2, 0, 0, 3, *x, 0] for x in zip(square, linear, strict=True)])
        oracle = Oracle(case)
        expected = economic_dispatch(oracle, linear + 1e-7 * oracle.u[oracle.unit_bus], square)
        if expected is not None:
            grid, same = fc.load_grid(case), fc.Conditions(load=case["bus"][None, :, 2])
            model = fc.Model(grid, dispatch="economic", conditions=same)
            sources = inner_of(model).base_points.compiled.sources
            assert_allclose(dispatches(model), [expected[sources]] * 2, rtol=0, atol=1e-7)
            compared, congested = compared + 1, congested + (model.solve().loading.max() > 0.9999)
    assert (compared > 15, congested > 10, handed_over) == (True, True, [])


def costs_of(kind, prices):
    """With a last unit that is a dispatchable load."""
    rows = {
        "linear": [[2, 0, 0, 2, x, 0] for x in prices],
        "quadratic": [[2, 0, 0, 3, 0.03 * (i % 3), x, 0] for i, x in enumerate(prices)],
        "piecewise": [[1, 0, 0, 3, 0, 0, 50, 50 * x, 150, 180 * x] for x in prices],
    }[kind] + [[2, 0, 0, 3, 0.2, 35, 0]]
    return np.array([np.pad(row, (0, 10 - len(row))) for row in rows], float)


@pytest.mark.parametrize("way", ["economic", "secure", "secure with no costs"])
@pytest.mark.parametrize("seed", range(12))
def test_conditions_of_every_kind_against_highs(seed, way, tables, handed_over, monkeypatch):
    """They have shed, cut links, excess, and more outages to try than are listed."""
    monkeypatch.setattr(single_outages, "LISTED", 3)
    (case, prices), rng = random_case(seed), np.random.default_rng(seed)
    case["gen"] = np.vstack([case["gen"], [4, -10, 0, 0, 0, 0, 0, 1, 0, -30]])
    if way != "secure with no costs":
        case["gencost"] = costs_of(("linear", "quadratic", "piecewise")[seed // 2 % 3], prices)
    grid = fc.load_grid(case)
    conditions = fc.Conditions(
        load=hours(grid, 6, highest=2.2),
        capacity=case["gen"][:, 8] * rng.choice([0, 0.5, 1, 1, 1], (6, grid.n_generators)),
        rating_scale=rng.uniform(0.8, 1.2, (6, grid.n_branches)),
    )
    options = {"dispatch": way.split()[0], "conditions": conditions, "load_scale": 0.9}
    if way != "economic" and seed % 2:
        options["emergency_rating"] = "B"
    if seed % 5 == 0:
        options["limits"] = rng.uniform(60, 150, grid.n_branches)
    ours = dispatches(fc.Model(grid, **options))
    assert handed_over == []
    assert_allclose(ours, dispatches(fc.Model(grid, solver="highs", **options)), rtol=0, atol=1e-5)


@pytest.mark.parametrize("way", ["economic", "secure"])
@pytest.mark.parametrize("name", ["rts96", "ieee118", "ieee300", "pegase1354"])
def test_ordinary_hours_are_not_handed_over_and_their_order_changes_nothing(name, way, handed_over):
    grid = fc.load_grid(name)
    load = hours(grid, 40)
    forwards = fc.Model(grid, dispatch=way, conditions=fc.Conditions(load=load))
    backwards = forwards.replace(conditions=fc.Conditions(load=load[::-1]))
    fc.simulate(backwards, 50, seed=1, threads=3)
    assert inner_of(backwards).base_points.compiled.is_dispatched.all()
    assert_array_equal(dispatches(forwards)[:-1], dispatches(backwards)[-2::-1])
    assert handed_over == []


@pytest.mark.parametrize("cause", ["a cubic cost", "too many rows"])
def test_highs_takes_what_the_kernels_cannot_do(cause, handed_over, monkeypatch):
    case, prices = random_case(1)
    cubic = 1e-4 * (cause == "a cubic cost")
    case["gencost"] = np.array([[2, 0, 0, 4, cubic, 0.01, x, 0] for x in prices])
    if not cubic:
        monkeypatch.setattr(compiled_dispatch, "MAX_LP_ROWS", 1)
    grid = fc.load_grid(case)
    model = fc.Model(grid, dispatch="secure", conditions=fc.Conditions(load=hours(grid, 2)))
    ours = dispatches(model)
    assert handed_over == [0, 1]
    assert_allclose(ours, dispatches(model.replace(solver="highs")), rtol=0, atol=1e-5)


def test_a_wrong_answer_fails_the_check():
    model = inner_of(fc.Model(fc.load_grid("ieee118"), dispatch="economic"))
    (opf,) = model.dispatcher.compiled._idle
    qp = opf.bids.qp
    assert (rows_agree(opf.rows), prices_hold(opf.solver)) == (True, True)
    idle = np.flatnonzero(qp.value[: opf.bids.count] == 0)[0]
    qp.cost[idle] += qp.profit[idle] - 1e-6
    qp.value[idle] += 1e-6
    assert (rows_agree(opf.rows), prices_hold(opf.solver)) == (False, False)


def test_only_a_cases_own_close_ties_are_left_to_highs(monkeypatch):
    calls, by_highs = [], dispatch.cheapest_output
    monkeypatch.setattr(dispatch, "cheapest_output", lambda *x: calls.append(1) or by_highs(*x))
    case = make_case({1: 0, 2: 50}, [(1, 0, 80), (1, 0, 80), (2, 0, 80)], [(1, 2, 0.1, 100)])
    for prices, expected in (((10, 10, 20), []), ((10, 20, 10), [1])):
        case["gencost"] = np.array([[2, 0, 0, 2, x, 0] for x in prices], float)
        grid, some = fc.load_grid(case), fc.Conditions(load=[[0, 40]])
        dispatches(fc.Model(grid, dispatch="economic", conditions=some))
        assert calls == expected


@pytest.mark.parametrize("seed", range(8))
def test_a_large_grids_base_point_comes_from_the_compiled_simplex(seed, monkeypatch):
    case, _ = random_case(seed)
    monkeypatch.setattr(dispatch, "LARGE_GRID", 0)
    monkeypatch.setattr(dispatch, "RedispatchLP", None)
    model = inner_of(fc.Model(fc.load_grid(case), rating_scale=0.7, load_scale=1.3))
    expected = Oracle(case, rating_scale=0.7, load_scale=1.3).base
    assert_allclose(model.base.output, expected.output, rtol=0, atol=1e-6)
    assert_allclose(model.base.flows, expected.flows, rtol=0, atol=1e-6)


class ByPickle(Executor):
    """A worker in this process, which gets all that one elsewhere would."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*pickle.loads(pickle.dumps(arguments))))
        return future


def test_a_worker_is_sent_the_dispatches(monkeypatch, capsys):
    grid = fc.load_grid("rts24")
    model = fc.Model(grid, dispatch="secure", conditions=fc.Conditions(load=hours(grid, 20)))
    expected = fc.simulate(model, 2000, seed=1, progress=True)
    assert "Dispatching conditions" in capsys.readouterr().err
    monkeypatch.setattr(worker, "_received", {})
    monkeypatch.setattr(dispatch.Dispatcher, "dispatch", None)
    monkeypatch.setattr(dispatch.Dispatcher, "for_conditions", None)
    assert_same(fc.simulate(model, 2000, seed=1, executor=ByPickle()), expected)
    assert len(worker._received) == 1
