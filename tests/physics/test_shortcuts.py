"""Each of the kernels' shortcuts, where it applies, against an angle-form LP."""

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._physics import factors
from fastcascade._physics.interface import Key, Sets
from tests.cases import as_case, assert_state, dc_lines, make_case
from tests.reference.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


def workspace_of(model):
    with inner_of(model).physics.workspace() as workspace:
        return workspace


@pytest.mark.parametrize("links", [[], [(10, 59, 150, 1, 0.02), (87, 117, -15, 0, 0)]])
@pytest.mark.parametrize("as_if_large", [False, True])
def test_an_lp_of_several_blocks_of_rows(links, as_if_large, monkeypatch):
    # Room for the table of angles alone, as on a grid of a few thousand buses.
    monkeypatch.setattr(factors, "DENSE_BYTES", 8 * 118 * 186)
    case = as_case(fc.load_grid("ieee118")) | {"dcline": dc_lines(links)}
    case["branch"][:, 5] = 0
    model, oracle = fc.Model(fc.load_grid(case), margin=1.02), Oracle(case, margin=1.02)
    network, responder = inner_of(model).network, workspace_of(model).responder
    assert len(network.angles) > len(network.influence) == 0
    if as_if_large:
        network.rows_limit = responder.state.redispatch.rows.many = 0
    order, stops, zeros = np.random.default_rng(3).permutation(186), [5, 12, 30, 45], np.zeros(4)
    found = inner_of(model).physics.respond(Sets(order, zeros, stops, zeros), flows=True)
    expected = [oracle.redispatch(order[:stop]).flows for stop in stops]
    np.testing.assert_allclose(found.flows, expected, rtol=0, atol=1e-5)
    assert responder.tally.tolist() == [0, 4, 0]
    assert responder.state.outages.islands.count > 2


def test_units_behind_their_own_transformers_need_no_row():
    units = [(1, 60, 200), (2, 50, 200), (3, 40, 50), (3, 20, 100)]
    branches = [(1, 4, 0.1, 70), (2, 4, 0.1, 65), (3, 4, 0.1, 90)]
    case = make_case({1: 0, 2: 10, 3: 0, 4: 160}, units, branches)
    model, oracle = fc.Model(fc.load_grid(case)), Oracle(case)
    for out in [([0], []), ([2], []), ([], [2]), ([], [0]), ([], [1, 3]), ([0, 1], [2])]:
        assert_state(model.solve(*out), oracle.redispatch(*out))
    assert model.solve([], [2]).shed == 0
    assert workspace_of(model).responder.state.redispatch.lp.n_rows == 0


@pytest.mark.parametrize("response", ["redispatch", "rebalance"])
def test_load_levels_in_any_order(response):
    grid, levels = fc.load_grid("ieee300"), [0.4, 1.1, 0.0, 0.95, 1.0]
    options = {"margin": 1.2, "response": response, "load_profile": levels}
    models = [fc.Model(grid, solver=solver, **options) for solver in ("auto", "highs")]
    sets = Sets.of([np.array([176, 267, 420])] * 6, np.array([0, 1, 2, 3, 4, 0]))
    found = inner_of(models[0]).physics.respond(sets, flows=True)
    workspace = workspace_of(models[1])
    for flows, level in zip(found.flows, sets.condition, strict=True):
        expected = workspace.solve(Key(level, sets.components[:3], np.ones(3), True))
        np.testing.assert_allclose(flows, expected.flows, rtol=0, atol=1e-5)
