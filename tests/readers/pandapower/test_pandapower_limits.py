"""Ratings and capacities: what stands, what is a placeholder, and what is noted."""

import copy

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._readers.pandapower.net import from_net

pp = pytest.importorskip("pandapower")

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

MVA_PER_KA = np.sqrt(3) * 110
INF = np.inf


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 0, 1.0)
    pp.create_load(net, 1, 100)
    pp.create_ext_grid(net, 0, max_p_mw=200, min_p_mw=0)
    pp.create_gen(net, 1, 10, max_p_mw=150, min_p_mw=0)
    return net


@pytest.fixture
def net(template):
    net = copy.copy(template)
    net.update({key: table.copy() for key, table in net.items() if hasattr(table, "columns")})
    return net


def edit(net, kind, **cells):
    net[kind] = net[kind].assign(**cells)


def noted(grid, words):
    return any(words in sentence for sentence in grid.assumptions)


@pytest.mark.parametrize(
    ("cells", "rating"),
    [
        *(({"max_i_ka": ka}, INF) for ka in (99999, 9999, 999, 99.999, 0.001, INF, np.nan, 0)),
        ({"max_i_ka": 9900 / MVA_PER_KA, "max_loading_percent": 50, "parallel": 2, "df": 0.8}, INF),
        ({"max_loading_percent": 1e6}, INF),
        ({"max_loading_percent": 0}, INF),
        ({"max_i_ka": 0.999}, 0.999 * MVA_PER_KA),
        ({"max_i_ka": 8659 / MVA_PER_KA}, 8659),
    ],
    ids=str,
)
def test_line_ratings(net, cells, rating):
    edit(net, "line", **cells)
    grid = fc.load_grid(net)
    assert inner_of(grid).branches.ratings[0, 0] == pytest.approx(rating)
    assert noted(grid, "have no limit (line 0)") == (rating == INF)


def test_a_real_rating_at_a_made_up_voltage_is_kept(net):
    edit(net, "bus", vn_kv=1.0)
    edit(net, "line", max_i_ka=500 / np.sqrt(3))
    assert inner_of(fc.load_grid(net)).branches.ratings[0, 0] == pytest.approx(500)


def test_placeholders_in_other_branches(net):
    high, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    for mva in (99.999, float(np.float32(99.999)), 9999, 100, 999):
        pp.create_transformer_from_parameters(
            net, 1, high, mva, 110, 20, 0.1, 6, 0, 0, max_loading_percent=50
        )
    pp.create_transformer3w(net, 1, high, low, "63/25/38 MVA 110/20/10 kV")
    edit(net, "trafo3w", sn_hv_mva=99.999)
    for mva, name in ((99999, None), (10_000, None), (100, "eq_impedance"), (100, None)):
        pp.create_impedance(net, 0, 1, 0, 0.1, mva, name=name)
    pp.create_switch(net, 0, 1, "b", z_ohm=1, in_ka=9999)
    grid = fc.load_grid(net)
    expected = [INF, INF, INF, 50, 499.5, INF, 25, 38, INF, INF, INF, 100, INF]
    assert inner_of(grid).branches.ratings[1:, 0].tolist() == expected
    assert noted(grid, "99.999 for sn_mva have no limit (2, the first being trafo 0)")
    assert noted(grid, "sn_mva of 100 was kept")


def test_a_fixed_generator_does_not_replace_the_ext_grid(net):
    edit(net, "gen", controllable=False)
    assert fc.Model(fc.load_grid(net)).solve([0]).shed == pytest.approx(90)


@pytest.mark.parametrize(
    ("cells", "capacity", "note"),
    [
        ({"controllable": None}, 150, ""),
        ({"controllable": np.nan}, 150, ""),
        ({"controllable": False, "scaling": 0.5}, 5, "not controllable"),
        ({"controllable": False, "max_p_mw": 4}, 4, "not controllable"),
        ({"max_p_mw": 12, "scaling": 2}, 12, "not to its limits"),
        ({"max_p_mw": 9999}, INF, "placeholder"),
        ({"max_p_mw": 1e9}, INF, "placeholder"),
        ({"max_p_mw": 56934}, 56934, ""),
        ({"max_p_mw": np.nan, "sn_mva": 30}, 30, "sn_mva"),
        ({"max_p_mw": np.nan, "sn_mva": 3}, 10, "sn_mva"),
        ({"max_p_mw": np.nan, "sn_mva": 9999}, 10, "placeholder"),
    ],
    ids=str,
)
def test_capacity_of_a_gen(net, cells, capacity, note):
    edit(net, "gen", **cells)
    case = from_net(net)
    assert case.gen[1, 8] == capacity
    assert noted(case, note)


@pytest.mark.parametrize(("limit", "capacity"), [(np.nan, 100), (60, 60)])
def test_a_slack_can_give_its_settled_output_unless_it_is_limited(net, limit, capacity):
    edit(net, "ext_grid", in_service=False)
    edit(net, "gen", slack=True, sn_mva=20, max_p_mw=limit)
    case = from_net(net)
    assert case.gen[1, [1, 8]] == pytest.approx([100, capacity])
    assert noted(case, "the limit stands") == (capacity < 100)


def test_minimum_outputs_and_the_limits_of_storage(net):
    edit(net, "ext_grid", min_p_mw=-50)
    edit(net, "gen", min_p_mw=7)
    pp.create_storage(net, 1, -3, 10, min_p_mw=-8, max_p_mw=-2, controllable=True)
    pp.create_storage(net, 1, 3, 10, min_p_mw=1, max_p_mw=5)
    case = from_net(net)
    assert case.gen[:, 9].tolist() == [0, 7, 2, 0]
    assert case.gen[:, 8].clip(0).tolist() == [200, 150, 8, 0]
    assert noted(case, "negative min_p_mw")
    assert noted(case, "Storage never runs empty")


def test_figures_that_are_not_used_are_noted(net):
    assert len(fc.load_grid(net).assumptions) == 1  # where the slack starts
    edit(net, "load", controllable=True, max_p_mw=120)
    edit(net, "gen", slack_weight=1.0)
    edit(net, "line", g_us_per_km=1.0)
    pp.create_switch(net, 0, 0, "l", in_ka=0.1)
    pp.create_dcline(net, 0, 1, 6, 0, 0, 1, 1, max_p_mw=5)
    pp.create_transformer(net, 1, pp.create_bus(net, 20), "40 MVA 110/20 kV", tap_pos=3)
    edit(net, "trafo", tap_changer_type=None)
    net.user_pf_options = {"distributed_slack": True}
    with pytest.warns(fc.FastcascadeWarning["grid-file"], match="above their max_p_mw.*dcline 0"):
        grid = fc.load_grid(net)
    assert grid.total_load == 100
    for words in ("(load 0)", "(gen 0)", "line 0", "(switch 0)", "tap_pos", "distributed_slack"):
        assert noted(grid, words), words
