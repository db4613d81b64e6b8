"""A net's storage table, read as stores."""

import copy

import pytest

import fastcascade as fc
from tests.cases import listed_stores

pp = pytest.importorskip("pandapower")

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "error::fastcascade.FastcascadeWarning"
)
DOUBT = fc.FastcascadeWarning["storage-data"]


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, 110)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 0, 1.0)
    pp.create_switch(net, 1, 2, "b")
    pp.create_load(net, 1, 100)
    pp.create_ext_grid(net, 0, max_p_mw=200)
    pp.create_storage(net, 2, -10, 130, min_e_mwh=10, min_p_mw=-30, name="Quay")
    net.storage["efficiency_percent"] = 90.0
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


def test_a_store_is_no_unit_as_well(net, tmp_path):
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        grid = fc.load_grid(source, storage=True)
        assert listed_stores(grid) == [(1, 30, 120, 0.9, "storage 0: Quay", True)]
        assert grid.generators["in_service"].tolist() == [True, False]
        assert grid.generators["output"][0] == pytest.approx(100)
        assert not any("never runs empty" in sentence for sentence in grid.assumptions)
    as_ever = fc.load_grid(net)
    assert len(as_ever.storage) == 0
    assert as_ever.generators["output"].tolist() == pytest.approx([90, 10])


def test_a_new_store_goes_to_the_bus_that_stands_for_its_own(net):
    grid = fc.load_grid(net).with_new("storage", bus=2, power=1, energy=2)
    assert grid.with_changed("storage", bus=2, power=3).storage["bus"].tolist() == [1]


@pytest.mark.parametrize(
    ("cells", "power", "efficiency", "message"),
    [
        ({"min_p_mw": None, "sn_mva": 25, "max_p_mw": 20}, 25, 0.9, "not at its max_p_mw of 20"),
        ({"min_p_mw": -1e9, "max_p_mw": 20}, 20, 0.9, "by its max_p_mw"),
        ({"min_p_mw": None, "efficiency_percent": 0.95}, 10, 0.95, "by its p_mw"),
        ({"efficiency_percent": None}, 30, 1, "an efficiency of 1 was assumed"),
    ],
)
def test_what_is_assumed_warns(net, cells, power, efficiency, message):
    net.storage = net.storage.assign(**cells)
    with pytest.warns(DOUBT, match=message):
        (store,) = fc.load_grid(net, storage=True).storage
    assert (store["power"], store["efficiency"]) == (power, efficiency)


def test_storage_out_of_service_is_left_out(net):
    pp.create_storage(net, 0, 0, 0, in_service=False)
    grid = fc.load_grid(net, storage=True)
    assert len(grid.storage) == 1
    assert any("left out: storage 1" in sentence for sentence in grid.assumptions)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"in_service": False}, "no storage in service"),
        ({"max_e_mwh": 0}, "storage 0 of the net: max_e_mwh is 0"),
        ({"max_e_mwh": 10}, "min_e_mwh is 10 and max_e_mwh 10"),
        ({"min_p_mw": 0}, "never discharges"),
        ({"min_p_mw": None, "p_mw": 0}, "it has no power"),
        ({"efficiency_percent": 120}, "give at most 100"),
    ],
)
def test_bad_storage(net, cells, message):
    net.storage = net.storage.assign(**cells)
    with pytest.raises(fc.InputError, match=message):
        fc.load_grid(net, storage=True)


def test_a_sheet_beside_the_nets_own_units_warns(net, tmp_path):
    (tmp_path / "stores.csv").write_text("bus,power,energy,efficiency\n2,30,120,0.9")
    with pytest.warns(DOUBT, match="generator row 1 may be the same plant"):
        fc.load_grid(net, tmp_path / "stores.csv")
