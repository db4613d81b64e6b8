"""What the base point makes of the user's figures, and what it says when it departs from them."""

import warnings

import numpy as np
import pytest

import fastcascade as fc
from fastcascade import compiled
from fastcascade._base.objects import inner_of
from fastcascade._cli import main
from fastcascade._report.model_text import assumptions
from tests.cases import (
    DATA,
    assert_same,
    dc_lines,
    errors_off,
    five_bus,
    five_bus_model,
    make_case,
    study_model,
)
from tests.reference import chains
from tests.reference.oracle import Oracle

CASES = DATA / "cases"
RESPONSES = ["redispatch", "rebalance"]


def built(source, **options):
    """The model, and the warnings that reading and building it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        grid = fc.load_grid(CASES / f"{source}.m" if isinstance(source, str) else source)
        model = fc.Model(grid, **options)
    return model, [str(warning.message) for warning in caught]


def said(texts, words):
    return any(words in text for text in texts)


def test_pmax_bounds_pg():
    model, warned = built("derated")
    assert model.solve().shed == pytest.approx(40)
    assert said(warned, "Pg is above Pmax in gen row 0 (bus 1), by 40 MW")


def test_pg_stands_in_only_where_no_unit_has_a_pmax():
    def capacity(*pmax):
        units = [(1, 60, pmax[0]), (2, 40, pmax[1])]
        model, warned = built(make_case({1: 0, 2: 100}, units, [(1, 2, 0.1, 500)]))
        return 100 - model.solve().shed, said(warned, "No unit has a Pmax")

    assert capacity(0, 0) == (pytest.approx(100), True)
    assert capacity(70, 0) == (pytest.approx(70), False)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize(
    ("name", "branches", "units", "shed"),
    [
        ("hvdc_spare", [0], [], 0),
        ("hvdc_spare", [], [0], 0),
        ("hvdc_spare", [], [1], 0),
        ("hvdc_spare", [0], [1], 100),
        ("hvdc", [], [], 0),
        ("hvdc", [0], [], 100),
        ("hvdc", [1], [], 100),
        ("hvdc", [0, 1], [], 100),
    ],
)
def test_a_dc_transfer_is_not_load(name, branches, units, shed, response, solver):
    model, _ = built(name, response=response, solver=solver)
    state = model.solve(branches, units)
    assert state.shed == pytest.approx(shed) == state.bus_shed[-1]
    if branches or 0 in units:
        np.testing.assert_allclose(state.flows, 0, atol=1e-9)
    if not units:
        np.testing.assert_allclose(model.outage_flows([branches or [0]]), 0, atol=1e-9)
    if solver == "auto":
        rows = np.array(branches, np.int64), np.array(units, np.int64)
        assert compiled.solve(compiled.workspace(model), *rows) == pytest.approx(shed)


@pytest.mark.parametrize("response", RESPONSES)
def test_a_transfer_holds_while_units_can_support_it_and_then_falls_at_both_ends(response):
    units = [(1, 60, 100), (1, 40, 100), (1, 0, 30), (4, 52, 60)]
    case = make_case({1: 0, 2: 0, 3: 0, 4: 150}, units, [(1, 2, 0.1, 500), (3, 4, 0.1, 500)])
    model, warned = built(case | {"dcline": dc_lines([(2, 3, 100, 0, 0.02)])}, response=response)
    assert not warned
    np.testing.assert_allclose(model.solve([], [0]).flows, [100, 98])
    weak = model.solve([], [0, 1])
    np.testing.assert_allclose([*weak.flows, weak.shed], [30, 29.4, 150 - 60 - 29.4])


@pytest.mark.parametrize("response", RESPONSES)
def test_cascades_with_a_dc_link_and_a_load_profile_match_an_exact_chain(response):
    case = five_bus() | {"dcline": dc_lines([(5, 2, 250, 1, 0.01)])}
    options = {"failure": fc.Ramp(0.05, 0.01), "load_profile": [0.2, 1.0], "response": response}
    curve = chains.ramp(0.01, 0.5, 0.9, 1.4)
    exact = (chains.Exact(Oracle(case).at_level(x), response) for x in options["load_profile"])
    truth = np.mean([chains.risk(chain.paths(0.05, curve), 1) for chain in exact])
    assert errors_off(fc.simulate(built(case, **options)[0], 200_000, seed=1).risk(1), truth) < 4


@pytest.mark.parametrize("penalty", [100, 2])
@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("response", RESPONSES)
def test_an_exporter_serves_its_own_load_first(response, solver, penalty):
    def shed(links, loads, *more_units):
        units = [(1, 100, 100), (1, 100, 150), *more_units]
        case = make_case(dict(enumerate(loads, 1)), units, []) | {"dcline": dc_lines(links)}
        model, _ = built(case, response=response, solver=solver, shed_penalty=penalty)
        return model.solve([], [1]).bus_shed

    for loss in (0, 0.05):
        load = 100 - 100 * loss
        assert shed([(1, 2, 100, 0, loss)], [100, load]) == pytest.approx([0, load])
    assert shed([(1, 2, 100, 0, 0)], [100, 100], (2, 0, 200)) == pytest.approx([0, 0])
    chain = [(1, 2, 120, 0, 0), (2, 3, 70, 0, 0)]
    assert shed(chain, [40, 50, 70]) == pytest.approx([0, 0, 60])
    if penalty == 100:  # what it can spare goes where it saves load
        fork = [(1, 2, 50, 0, 0), (1, 3, 50, 0, 0)]
        assert shed(fork, [50, 50, 50], (2, 0, 200)) == pytest.approx([0, 0, 0])


def test_a_transfer_that_the_intact_grid_cannot_support():
    case = make_case({1: 0, 2: 100}, [(1, 30, 30), (2, 70, 200)], [])
    case |= {"dcline": dc_lines([(1, 2, 80, 0, 0)]), "gencost": [[2, 0, 0, 2, 10, 0]] * 2}
    for dispatch in ("case", "economic"):
        model, warned = built(case, dispatch=dispatch)
        assert model.solve().shed == 0
        assert said(warned, "DC transfers, which fall by 50 MW")


def test_a_dispatchable_load():
    model, _ = built("dispatchable_load")
    assert model.solve().flows == pytest.approx([100])
    assert said(model.grid.assumptions, "draw 0 MW as their Pg says, of up to 50 MW")
    for scale, flow in ((1.0, 150), (1.2, 180), (1.5, 200)):  # the unit has 200 MW
        model, _ = built("dispatchable_load", dispatch="economic", load_scale=scale)
        assert (model.solve().flows[0], model.solve().shed) == pytest.approx((flow, 0), abs=1e-6)
        assert model.solve([0]).shed == pytest.approx(flow)


@pytest.mark.parametrize(
    ("cost", "drawn"),
    [
        ([2, 0, 0, 2, 5, 0], 0),  # worth less than it costs to supply
        ([2, 0, 0, 3, 1, 80, 0], 30),  # 80 - 2 * 30 = 20
        ([1, 0, 0, 3, -50, -700, -10, -300, 0, 0], 10),  # worth 30, then 10
    ],
)
def test_a_dispatchable_load_draws_what_is_worth_its_price(cost, drawn):
    case = make_case({1: 0, 2: 100}, [(1, 150, 200), (2, -50, 0)], [(1, 2, 0.1, 500)])
    case["gen"][1, 9], case["gencost"] = -50, [[2, 0, 0, 2, 20, 0], cost]
    model, _ = built(case, dispatch="economic")
    assert model.solve().flows == pytest.approx([100 + drawn], abs=1e-4)


def test_an_imbalance_is_noted_and_a_large_one_warned_of():
    model, warned = built("swing")
    assert model.solve().flows == pytest.approx([600 / 46, 4000 / 46])
    assert said(warned, "60 MW was spread over all the units")
    case = make_case({1: 0, 2: 100}, [(1, 60, 90), (2, 42, 200)], [(1, 2, 0.1, 500)])
    for options, words in (({}, "so 2 MW was spread"), ({"load_scale": 1.5}, "so 48 MW")):
        model, warned = built(case, **options)
        assert not warned
        assert said(assumptions(inner_of(model)), words)
    model, warned = built(fc.load_grid("rts24"))
    assert not warned
    assert said(assumptions(inner_of(model)), "halfway between Pmin and Pmax")
    assert said(assumptions(inner_of(model)), "32 of the units have a minimum output")


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.m")))
@pytest.mark.filterwarnings("always")
def test_python_and_the_command_line_give_the_same_warnings(name, capsys):
    _, warned = built(name)
    with pytest.raises(SystemExit, match="0"):
        main(["info", str(CASES / f"{name}.m")])
    out, err = capsys.readouterr()
    assert [x for x in err.splitlines() if "Compiling" not in x] == [
        f"warning: {x}" for x in warned
    ]
    assert "Nothing had to be assumed" not in out
    assert said(warned, "branches loaded above the start") == (name in ("hot", "margin"))


@pytest.mark.parametrize(
    ("options", "shed"), [({}, 20), ({"margin": 1.1}, 12), ({"margin": 1.5}, 0)]
)
def test_the_warning_of_shed_agrees_with_the_model(options, shed):
    for response, expected in zip(RESPONSES, (shed, 0), strict=True):
        model, warned = built("margin", response=response, **options)
        assert model.solve().shed == pytest.approx(expected)
        said = [text.split()[5] for text in warned if "already sheds" in text]
        assert said == [str(expected)] * bool(expected)


def test_a_common_mode_with_nothing_in_service():
    case = five_bus()
    case["branch"][2, 10] = 0
    _, warned = built(case, common_mode=[fc.CommonMode(0.1, branches=[k]) for k in (1, 2)])
    assert said(warned, "common mode 1 has no member in service")


class TestLimits:
    def test_they_stand_for_the_ratings(self, tmp_path):
        case, limits = five_bus(), np.array([300, 300, 426, 200, 250, 150])
        model, _ = built(case, limits=limits, load_scale=1.1)
        case["branch"][:, 5] = limits
        expected = Oracle(case, load_scale=1.1).redispatch([1])
        fc.simulate(model, 10).save(tmp_path / "run.zip")
        for one in (model, fc.load_result(tmp_path / "run.zip").model):
            np.testing.assert_array_equal(one.limits, limits)
            np.testing.assert_allclose(one.solve([1]).flows, expected.flows, atol=1e-6)

    def test_a_models_own_limits_give_the_same_cascades(self):
        model = study_model()
        assert_same(
            *(fc.simulate(x, 5000, seed=1) for x in (model, model.replace(limits=model.limits)))
        )

    def test_they_are_used_as_they_are(self):
        model, warned = built(five_bus(), limits=[np.inf] * 6)
        assert np.isinf(model.limits).all()
        assert not warned
        model, warned = built(five_bus(), limits=[500] * 6, rating_scale={1: 2})
        assert model.limits[1] == 500
        assert said(warned, "shape only the base dispatch")

    @pytest.mark.parametrize(
        ("options", "words"),
        [
            ({"limits": [100] * 5}, "each of the 6 branch rows"),
            ({"limits": 100}, "each of the 6 branch rows"),
            ({"limits": [9, 9, 0, 9, 9, 9]}, r"limits\[2\] is 0"),
            ({"limits": [9, np.nan, 9, 9, 9, 9]}, r"limits\[1\] is nan"),
            ({"limits": [9] * 6, "margin": 1.5}, "margin would have no effect"),
        ],
    )
    def test_bad_ones(self, options, words):
        with pytest.raises(fc.InputError, match=words):
            five_bus_model(**options)

    @pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
    def test_those_that_follow_the_flows_are_warned_of(self):
        def change_to(other):
            runs = (fc.simulate(one, 20_000, seed=1) for one in (model, other))
            return next(runs).compare(next(runs), 1)

        model = five_bus_model(margin=2.0)
        with pytest.warns(fc.FastcascadeWarning["limits-follow-load"]):
            lighter = model.replace(load_scale=0.9)
        case = five_bus()
        case["branch"] = case["branch"][[1, 0, 1, 2, 3, 4, 5]]
        for other in (lighter, fc.Model(fc.load_grid(case), model.failure, margin=2.0)):
            with pytest.warns(fc.FastcascadeWarning["limits-differ"]):
                change_to(other)
        fixed = model.replace(load_scale=0.9, limits=model.limits)
        np.testing.assert_array_equal(fixed.limits, model.limits)
        for other in (fixed, model.replace(margin=2.5)):
            assert change_to(other).risk.value < change_to(model).risk.value

    def test_the_flag_takes_them_from_a_result(self, tmp_path):
        first, second = (str(tmp_path / name) for name in ("first.zip", "second.zip"))
        for flags in (
            ["--margin", "3", "--save", first],
            ["--load-scale", "1.1", "--limits", first, "--save", second],
        ):
            with pytest.raises(SystemExit, match="0"):
                main(["run", "rts24", "--samples", "10", *flags])
        np.testing.assert_array_equal(*(fc.load_result(x).model.limits for x in (first, second)))


def test_other_figures_that_do_not_stand_as_given_are_announced():
    case = five_bus() | {"dcline": dc_lines([(5, 2, 50, 0, 0)])}
    case["bus"][0, 1], case["gen"][2, 8], case["dcline"][0, 10] = 4, np.inf, 40
    model, warned = built(case)
    assert said(warned, "Pf is outside Pmin to Pmax in dcline row 0 (bus 5 to 2)")
    for words in (
        "takes out branch row 0 (bus 1 to 2) and 2 more",
        "takes out gen row 0 (bus 1) and 1 more",
        "Units with no limit (1) can each give the total demand",
    ):
        assert said(assumptions(inner_of(model)), words)


@pytest.mark.parametrize(
    ("pg", "pmax", "pmin", "flow", "words"),
    [
        (0, -50, -50, 150, "draw 0 MW as their Pg says, of up to 50 MW"),
        (-10, -50, -50, 150, "draw 10 MW as their Pg says, of up to 50 MW"),
        (0, 10, -50, 100, "Units that could also draw power (1) draw only what their Pg says"),
        (0, 0, -np.inf, 100, "Pmin is no usable number in gen row 1"),
    ],
)
def test_no_unit_that_can_draw_power_passes_unannounced(pg, pmax, pmin, flow, words):
    case = make_case({1: 0, 2: 100}, [(1, 100, 200), (2, pg, pmax)], [(1, 2, 0.1, 500)])
    case["gen"][1, 9], case["gencost"] = pmin, [[2, 0, 0, 2, price, 0] for price in (20, 1000)]
    assert said(assumptions(inner_of(built(case)[0])), words)
    assert built(case, dispatch="economic")[0].solve().flows == pytest.approx([flow])
