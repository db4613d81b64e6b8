import copy
import json
import sys

import numpy as np
import pytest

import fastcascade as fc
from fastcascade import load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._physics.circuit import Transfers

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def dc_flows(grid):
    """A dense DC power flow, in which the first unit takes up any imbalance."""
    buses, branches, units = inner_of(grid).buses, inner_of(grid).branches, inner_of(grid).units
    supply = np.bincount(units.bus, units.output * units.in_service, grid.n_buses)
    injection = (
        supply - buses.load - buses.shunt - Transfers.of(inner_of(grid)).export()
    ) * buses.in_service
    injection[units.bus[0]] -= injection.sum()
    incidence = np.eye(grid.n_buses)[branches.from_bus] - np.eye(grid.n_buses)[branches.to_bus]
    b = branches.in_service * inner_of(grid).base_mva / (branches.reactance * branches.tap)
    shift = np.radians(branches.shift)
    matrix = incidence.T @ (b[:, None] * incidence)
    angles = np.linalg.lstsq(matrix, injection + incidence.T @ (b * shift))[0]
    return b * (incidence @ angles - shift)


def assert_flows_match_rundcpp(net):
    flows = dc_flows(load_grid(net))
    pp.rundcpp(net)
    arms = net.res_trafo3w[["p_hv_mw", "p_mv_mw", "p_lv_mw"]].to_numpy() * [1, -1, -1]
    parts = net.res_line.p_from_mw, net.res_trafo.p_hv_mw, arms.ravel(), net.res_impedance.p_from_mw
    expected = np.nan_to_num(np.concatenate(parts).astype(float))
    assert flows[: len(expected)] == pytest.approx(expected, abs=1e-5)


@pytest.fixture(scope="module")
def template():
    """Every kind of element, in meshes, with indices that are unsorted and have gaps."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {5: 110, 0: 110, 9: 110, 7: 110, 20: 20, 21: 20, 30: 10, 31: 10}.items():
        pp.create_bus(net, kv, index=index)
    pp.create_ext_grid(net, 5)

    def line(index, start, end, **more):
        pp.create_line_from_parameters(net, start, end, 10, 0.1, 0.4, 9, 0.5, index=index, **more)

    line(12, 5, 0, name="Harbour")
    line(3, 0, 9, parallel=2, df=0.8, max_loading_percent=50)
    line(4, 5, 9, in_service=False)
    line(6, 7, 5)
    line(8, 0, 7)
    line(9, 30, 31)
    pp.create_switch(net, 7, 9, "b")
    pp.create_switch(net, 0, 8, "l", closed=False)
    pp.create_switch(net, 30, 9, "l", closed=False)
    pp.create_switch(net, 20, 21, "b", z_ohm=0.5)
    pp.create_transformer(net, 0, 20, "40 MVA 110/20 kV", tap_pos=3, index=3)
    pp.create_transformer(net, 9, 21, "25 MVA 110/20 kV", parallel=2, index=1)
    pp.create_transformer3w(net, 9, 21, 30, "63/25/38 MVA 110/20/10 kV", tap_pos=-2)
    pp.create_transformer3w(net, 0, 20, 30, "63/25/38 MVA 110/20/10 kV")
    net.trafo["shift_degree"] = [1.0, 0.0]
    pp.create_switch(net, 20, 1, "t3", closed=False)
    pp.create_impedance(net, 5, 9, 0.01, 0.05, sn_mva=80)
    pp.create_load(net, 20, 30, scaling=0.5)
    pp.create_load(net, 9, 40)
    pp.create_load(net, 31, 3)
    pp.create_load(net, 0, 99, in_service=False)
    pp.create_motor(net, 30, 4.5, 0.9, efficiency_percent=90, loading_percent=80)
    pp.create_ward(net, 21, 2, 0, 1, 0)
    pp.create_xward(net, 0, 3, 0, 0.5, 0, 1, 10, 1.0)
    pp.create_shunt(net, 20, 0, p_mw=0.2, step=2, max_step=2, vn_kv=21)
    pp.create_gen(net, 0, 12, max_p_mw=25)
    pp.create_sgen(net, 21, 8, scaling=0.5, sn_mva=10)
    pp.create_storage(net, 30, 1.5, 10)
    pp.create_dcline(net, 5, 21, 6, 2, 0.1, 1, 1)
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


@pytest.mark.parametrize(
    "name",
    [
        *("case24_ieee_rts", "case300", "example_simple"),
        *("create_cigre_network_mv", "simple_mv_open_ring_net"),
    ],
)
def test_flows_of_pandapowers_own_nets(name):
    assert_flows_match_rundcpp(getattr(networks, name)())


def test_flows_with_every_kind_of_element(net):
    assert_flows_match_rundcpp(net)


def test_flows_with_several_slacks_and_a_reversed_dc_line(net):
    pp.create_ext_grid(net, 9, va_degree=0.4)
    pp.create_gen(net, 20, 1, slack=True)
    net.dcline["p_mw"] *= -1
    assert_flows_match_rundcpp(net)


def test_rows_are_traceable_and_the_net_is_untouched(net, template):
    grid = load_grid(net)
    assert pp.to_json(net) == pp.to_json(template)
    assert inner_of(grid).buses.number.tolist() == [5, 0, 9, 7, 20, 21, 30, 31, 32, 33]
    assert inner_of(grid).branches.name.tolist() == [
        *("line 12: Harbour", "line 3", "line 4", "line 6", "line 8", "line 9"),
        *("trafo 3", "trafo 1"),
        *(f"trafo3w {i} {side}" for i in (0, 1) for side in ("hv", "mv", "lv")),
        *("impedance 0", "switch 3"),
    ]
    assert np.flatnonzero(~inner_of(grid).branches.in_service).tolist() == [2, 4, 5, 12]
    assert inner_of(grid).units.name.tolist() == ["ext_grid 0", "gen 0", "sgen 0", "storage 0"]


def test_ratings_loads_and_capacities(net):
    grid = load_grid(net)
    line = np.sqrt(3) * 110 * 0.5
    ratings = inner_of(grid).branches.ratings[[0, 1, 6, 7, 8, 9, 10, 14], 0]
    assert ratings == pytest.approx([line, line * 2 * 0.8 * 0.5, 40, 50, 63, 25, 38, 80])
    assert grid.total_load == pytest.approx(15 + 40 + 4 + 2 + 3)
    assert inner_of(grid).units.capacity.tolist() == [np.inf, 25, 4, 0]
    assert any("no path" in sentence and "bus 31" in sentence for sentence in grid.assumptions)
    pp.rundcpp(net)
    assert inner_of(grid).units.output == pytest.approx([net.res_ext_grid.p_mw[0], 12, 4, -1.5])


def test_rts24_keeps_its_load_and_capacity():
    grid = load_grid(networks.case24_ieee_rts())
    assert (grid.total_load, inner_of(grid).units.capacity.sum()) == (2850, 3405)
    assert inner_of(grid).units.output.min() == 0  # the case's surplus does not become demand


def test_costs(net):
    pp.create_poly_cost(net, 0, "gen", 20, cp0_eur=5, cp2_eur_per_mw2=0.1)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 30], [10, 50, 40]])
    grid = load_grid(net)
    assert inner_of(grid).units.cost[0].tolist() == [1, 0, 0, 3, 0, 0, 10, 300, 50, 1900]
    assert inner_of(grid).units.cost[1, :7].tolist() == [2, 0, 0, 3, 0.1, 20, 5]
    assert "Units without a cost run for free." in grid.assumptions


def test_other_elements_are_never_dropped_silently(net):
    pp.create_svc(net, 0, 1, -10, 1.0, 90)
    pp.create_asymmetric_load(net, 0, 1, 2, 3)
    grid = load_grid(net)
    assert grid.total_load == pytest.approx(70)
    assert any("svc" in sentence for sentence in grid.assumptions)
    pp.create_tcsc(net, 5, 0, 1, -10, 5, 140)
    with pytest.raises(InputError, match=r"tcsc 0.*replace it"):
        load_grid(net)


@pytest.mark.parametrize(
    ("table", "index", "column", "value", "message"),
    [
        ("load", 0, "bus", 77, "load 0.*not in net.bus"),
        ("load", 0, "p_mw", np.nan, "load 0.*p_mw is missing"),
        ("line", 12, "parallel", 0, "line 12.*positive"),
        ("bus", 5, "vn_kv", 0, "bus 5.*vn_kv"),
        ("trafo", 3, "vk_percent", np.nan, "trafo"),
    ],
)
def test_bad_values_name_the_element(net, table, index, column, value, message):
    net[table].loc[index, column] = value
    with pytest.raises(InputError, match=message):
        load_grid(net)


def test_json_gives_the_same_grid(net, tmp_path):
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 30]])
    pp.control.ConstControl(net, "load", "p_mw", 0)
    pp.to_json(net, str(tmp_path / "net.json"))
    direct, saved = load_grid(net), load_grid(tmp_path / "net.json")
    assert dc_flows(saved) == pytest.approx(dc_flows(direct))
    assert inner_of(saved).branches.ratings == pytest.approx(inner_of(direct).branches.ratings)
    assert inner_of(saved).units.cost.tolist() == inner_of(direct).units.cost.tolist()
    assert saved.assumptions == direct.assumptions


def test_json_imports_nothing_that_it_names(net, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    net.bus["extra"] = [thing] * len(net.bus)
    document = json.loads(pp.to_json(net))
    document["_object"] |= {"name": thing, "extra": thing, "std_types": thing}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert load_grid(tmp_path / "net.json").n_branches == 16
    assert "named_by_the_file" not in sys.modules


def test_json_does_not_follow_a_path_in_place_of_a_table(net, tmp_path):
    document = json.loads(pp.to_json(net))
    (tmp_path / "load.json").write_text(document["_object"]["load"]["_object"])
    document["_object"]["load"]["_object"] = str(tmp_path / "load.json")
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="'load' table is damaged"):
        load_grid(tmp_path / "net.json")


@pytest.mark.parametrize(
    "text",
    ["", "{", "[1]", '{"bus": 3}', "[" * 100_000, '{"_class": "pandapowerNet", "_object": "x"}'],
    ids=lambda text: text[:12],
)
def test_junk_json(tmp_path, text):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match="to_json"):
        load_grid(tmp_path / "net.json")


def test_bus_numbers_that_a_switch_joins(tmp_path):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0)
    pp.create_switch(net, 1, 2, "b")
    for bus in (2, 1):
        pp.create_line_from_parameters(net, 0, bus, 10, 0.1, 0.4, 0, 0.5)
        pp.create_sgen(net, bus, 5)
    pp.create_load(net, 2, 40)
    grid = load_grid(net)
    for bus in (1, 2):
        assert grid.branch_rows(0, bus) == grid.branch_rows(bus, 0) == [0, 1]
        model = fc.Model(grid, fc.Ramp(0, 0), common_mode=[fc.CommonMode(1, buses=[bus])])
        fc.simulate(model, 1).save(tmp_path / "run.zip")
        assert fc.load_result(tmp_path / "run.zip").cascade(0).shed == pytest.approx(30)
    own = "branch,0,1,,,0.1\nbranch,2,0,,,0.2\ngen,1,,,,0.3\ngen,2,,,,0.4"
    joined = "branch,0,2,2,,0.1\nbranch,2,0,1,,0.2\ngen,1,,,2,0.3\ngen,2,,,1,0.4"
    for lines in (own, joined):
        path = tmp_path / "outages.csv"
        path.write_text(f"component,bus,to_bus,circuit,unit,probability\n{lines}\ngen,0,,,,0\n")
        data = fc.load_outage_data(path, grid)
        assert [column.tolist() for column in data] == [[0.2, 0.1], [0, 0.4, 0.3]]


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_zones_may_be_words_or_numbers(tmp_path):
    net = pp.create_empty_network()
    for zone in ("Coast", 2.0, None):
        pp.create_load(net, pp.create_bus(net, 110, zone=zone), 40)
    pp.create_ext_grid(net, 0)
    pp.create_sgen(net, 1, 30, name="Harbour")
    pp.create_lines(net, [0, 1], [1, 2], 10, "149-AL1/24-ST1A 110.0")
    grid = load_grid(net)
    buses = inner_of(grid).buses
    assert (buses.zone.tolist(), buses.area[0], buses.kv[0]) == (["Coast", "2", ""], "", 110)
    (tmp_path / "a.csv").write_text("Coast,zone 2,Harbour,line 1 rating\n30,50,25,0.5\n")
    hours = fc.load_conditions(tmp_path / "a.csv", grid)
    assert (hours.load.tolist(), hours.capacity[0, 1]) == ([[30, 50, 40]], 25)
    assert hours.rating_scale.tolist() == [[1, 0.5]]
