"""The secure dispatch, and the list of insecure outages."""

import json
import pickle

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base import Diagnostics
from fastcascade._base.objects import inner_of
from fastcascade._cli import main
from fastcascade._physics import single_outages
from fastcascade._report import model_text
from tests.cases import as_case, assert_same, five_bus, make_case, random_case
from tests.reference import secure as reference
from tests.reference.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


def secure(case, **options):
    return fc.Model(fc.load_grid(case), dispatch="secure", **options)


def output_of(model):
    return inner_of(model).base.output


def notes_of(model):
    return " ".join(model_text.assumptions(inner_of(model)))


def two_lines(load=150.0):
    """A cheap unit feeds a load over two lines of 100 MW. A dear one stands beside the load."""
    case = make_case({1: 0, 2: load}, [(1, 150, 300), (2, 0, 80)], [(1, 2, 0.1, 100)] * 2)
    return case | {"gencost": np.array([[2, 0, 0, 2, price, 0] for price in (10.0, 30.0)])}


@pytest.mark.parametrize("costs", [True, False])
@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("seed", range(20))
def test_against_the_full_lp(seed, costs, solver):
    case, prices = random_case(seed)
    oracle, emergency = Oracle(case), "B" if seed % 5 < 2 else None
    rating_b = case["branch"][:, 6]
    limit = np.where((rating_b > 0) & bool(emergency), rating_b, oracle.limit)
    if costs:
        case["gencost"] = np.array([[2, 0, 0, 2, price, 0] for price in prices])
        steps = [*zip(oracle.unit_bus, oracle.unit_capacity, prices, strict=True)]
        steps.append((2, 15.0, -2 * prices.max()))
    else:
        scheduled = oracle._by_bus(case["gen"][:, 1]) + 15.0 * (np.arange(oracle.n) == 2)
        start = oracle._balance(oracle.in_service, scheduled, oracle.capacity)[0]
        move = 1 + 0.1 * oracle.u
        steps = [*zip(range(oracle.n), start, -move, strict=True)]
        steps += zip(range(oracle.n), oracle.capacity - start, move, strict=True)

    usual = inner_of(fc.Model(fc.load_grid(case), dispatch="economic" if costs else "case"))
    before = usual.dispatcher.dispatch(usual.grid, Diagnostics()).answer
    model = inner_of(secure(case, emergency_rating=emergency, solver=solver))
    ours = model.dispatcher.dispatch(model.grid, Diagnostics())
    np.testing.assert_allclose(ours.answer.bus_shed, before.bus_shed, rtol=0, atol=1e-6)
    assert ours.answer.bus_shed.sum() == pytest.approx(oracle.base.shed, abs=1e-6)
    kept = 1 - before.cut / oracle.line_mw
    need = oracle.demand - before.bus_shed + oracle.taken @ kept
    least, output = reference.secure_dispatch(oracle, need, steps, limit)
    assert ours.excess == pytest.approx(least, abs=1e-5)
    np.testing.assert_allclose(ours.output, output, rtol=0, atol=1e-5)


def test_quadratic_costs_against_the_full_lp():
    case, linear = five_bus(), np.array([14, 15, 30, 40, 10.0])
    case["gencost"] = np.array([[2, 0, 0, 3, 0.05, price, 0] for price in linear])
    oracle, ours = Oracle(case), output_of(secure(case))
    steps = [
        (bus, top / 2000, price + 0.1 * top * (i + 0.5) / 2000)
        for bus, top, price in zip(oracle.unit_bus, oracle.unit_capacity, linear, strict=True)
        for i in range(2000)
    ]
    _, output = reference.secure_dispatch(oracle, oracle.demand, steps, oracle.limit)
    np.testing.assert_allclose(ours, output, rtol=0, atol=600 / 2000)  # the widest step
    assert abs(ours - output_of(fc.Model(fc.load_grid(case), dispatch="economic"))).max() > 10


@pytest.mark.parametrize("seed", range(4))
def test_insecure_outages_against_fresh_flows(seed, tables, monkeypatch):
    monkeypatch.setattr(single_outages, "PAIRS_A_CALL", 1)
    case, _ = random_case(seed)
    oracle, model = Oracle(case), fc.Model(fc.load_grid(case), rating_scale=0.5)
    assert inner_of(model).single_outages.rows.tolist() == reference.single_outages(oracle)
    table = model.insecure()
    expected = reference.overloads(oracle, model.solve().flows, model.limits)
    assert sorted(table["branch"]) == sorted(expected) != []
    assert (np.diff(table["excess"]) <= 0).all()
    for row in table:
        excess, loading = expected[row["branch"]]
        assert (row["excess"], row["loading"]) == pytest.approx((excess, loading.max()))
        assert loading[row["worst_branch"]] == pytest.approx(loading.max())
        assert row["name"] == model.grid.branch_label(row["branch"])


@pytest.mark.parametrize(
    ("name", "outages", "insecure", "least"),
    [("ieee118", 177, 17, 154.247), ("ieee300", 322, 235, 3566.581)],
)
def test_figures_from_a_separate_lp(name, outages, insecure, least, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["info", name, "--json"])
    facts = json.loads(capsys.readouterr().out)
    assert (facts["single_outages"], facts["outages_tried"]) == (outages, outages)
    assert facts["outages_that_overload"] == insecure
    with pytest.warns(fc.FastcascadeWarning["insecure"], match=f"{least:,.6g} MW"):
        model = secure(name)
    assert model.insecure()["excess"].sum() == pytest.approx(least, abs=5e-4)
    assert model.solve().loading.max() <= 1 + 1e-9


def test_a_very_large_grid_is_described_from_a_sample(monkeypatch):
    monkeypatch.setattr(model_text, "MAX_FLOWS", 411 * 100)
    facts = model_text.facts(inner_of(fc.Model(fc.load_grid("ieee300"))))
    assert (facts["single_outages"], facts["outages_tried"]) == (322, 100)
    assert facts["outages_that_overload"] == pytest.approx(73, abs=3 * 3.7)  # standard errors


@pytest.mark.parametrize("price", [None, 20.0])
def test_the_order_of_the_rows_does_not_choose_among_ties(price):
    case = as_case(fc.load_grid("ieee118"))
    if price:
        case["gencost"] = np.tile([2, 0, 0, 2, price, 0], (len(case["gen"]), 1))
    backwards = case | {name: case[name][::-1] for name in ("bus", "gen", "branch")}
    one, other = (output_of(secure(x, rating_scale=1.2)) for x in (case, backwards))
    np.testing.assert_allclose(one, other[::-1], rtol=0, atol=1e-6)


def test_no_load_is_shed_for_security():
    assert len(secure(two_lines()).insecure()) == 0
    assert "excess" in repr(secure(two_lines()).insecure())
    assert output_of(secure(two_lines())) == pytest.approx([100, 50])
    model = secure(two_lines(200))
    assert (model.solve().shed, *output_of(model)) == pytest.approx((0, 120, 80))
    assert model.insecure()["excess"] == pytest.approx([20, 20])
    short = secure(two_lines(300))  # which the intact lines cannot carry
    assert (short.solve().shed, *output_of(short)) == pytest.approx((20, 200, 80))


@pytest.mark.parametrize("order", [1, -1])
def test_where_the_least_shed_leaves_almost_no_room(order):
    grid = fc.load_grid("ieee300")
    case = as_case(grid) | {"gencost": inner_of(grid).units.cost}
    case |= {name: case[name][::order] for name in ("bus", "gen", "branch", "gencost")}
    assert secure(case, load_scale=1.35).solve().shed > 100


def test_a_dispatchable_load_draws_what_it_would_under_an_economic_dispatch():
    case = two_lines(100)
    case["gen"] = np.vstack([case["gen"], [2, 0, 0, 0, 0, 0, 0, 1, 0, -50]])
    case["gencost"] = np.vstack([case["gencost"], [2, 0, 0, 2, 20, 0]])
    assert output_of(secure(case)) == pytest.approx([100, 50])
    assert output_of(secure(case | {"gencost": None})) == pytest.approx([100, 0])


def test_ratings_limits_and_margin():
    case = two_lines()
    case["branch"][:, 6], case["branch"][0, 7] = 120, 130

    def carried(**options):
        return output_of(secure(case, **options))[0]

    assert carried(emergency_rating="B") == pytest.approx(120)
    assert carried(emergency_rating="B", rating_scale=1.1) == pytest.approx(132)
    assert carried(emergency_rating="B", limits=[90, 200]) == pytest.approx(108)
    assert carried(limits=[90, 200]) == pytest.approx(90)
    assert carried(emergency_rating="C") == pytest.approx(100)
    assert "no rating C (1) keep their usual" in notes_of(secure(case, emergency_rating="C"))
    assert "A is below rating B on 2" in notes_of(secure(case, rating="B", emergency_rating="A"))
    model = secure(case, emergency_rating="B", margin=3)
    assert model.limits == pytest.approx([180, 180])
    assert output_of(model.replace(limits=model.limits)) == pytest.approx([120, 30])
    assert len(secure(two_lines(200), margin=3).insecure()) == 2
    case["branch"][:, 5:8] = 0
    assert carried(limits=[110, 110]) == pytest.approx(110)


def test_grids_with_nothing_to_move_or_to_lose():
    assert len(secure(make_case({1: 0, 2: 9}, [(1, 9, 20)], [(1, 2, 0.1, 50)])).insecure()) == 0
    assert len(fc.Model(fc.load_grid(make_case({1: 9}, [(1, 9, 20)], []))).insecure()) == 0
    case = two_lines()
    case["gen"][:, [1, 8]] = 0
    assert secure(case).solve().shed == pytest.approx(150)


def test_refusals():
    case = two_lines()
    with pytest.raises(fc.InputError, match="give dispatch='secure'"):
        fc.Model(fc.load_grid(case), emergency_rating="B")
    with pytest.raises(fc.InputError, match="emergency_rating"):
        secure(case, emergency_rating=1.2)
    with pytest.raises(fc.InputError, match="has a rating B; add them"):
        secure(case, emergency_rating="B")
    case["branch"][0, 9] = 30
    with pytest.raises(fc.InputError, match="phase shifters"):
        secure(case | {"gencost": None})
    case["branch"][:, 5] = 0
    with pytest.raises(fc.InputError, match="nothing to keep to"):
        secure(case, margin=1.5)


def test_the_options_are_stored(tmp_path, capsys):
    path = tmp_path / "run.zip"
    flags = "run rts24 --dispatch secure --emergency-rating C --rating-scale 0.6 --samples 300"
    with pytest.raises(SystemExit, match="0"):
        main([*flags.split(), "--save", str(path)])
    stored, model = fc.load_result(path), secure("rts24", emergency_rating="C", rating_scale=0.6)
    for same in (model, stored.model, pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(output_of(same), output_of(model))
        assert_same(fc.simulate(same, 300, seed=1), stored)
    assert "rating C after" in model_text.settings(inner_of(model))["base dispatch"]
