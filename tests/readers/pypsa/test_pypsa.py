"""PyPSA's three forms, made without PyPSA. bench/test_networks.py checks against PyPSA itself."""

import io

import netCDF4
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastcascade as fc
from fastcascade._base.objects import inner_of
from tests.cases import listed_stores

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
ROUGH = fc.FastcascadeWarning["network-data"]

# The type has 0.301 ohms a km, so the two lines have 30.1 and 60.2 ohms.
TABLES = {
    "snapshots": ",snapshot,objective,stores,generators\n"
    "0,2030-01-01 00:00:00,3,3,3\n1,2030-01-01 03:00:00,3,3,3",
    "buses": "name,v_nom,carrier,country\nA,220,AC,DE\nB,220,AC,DE\nC,110,AC,DK\nD,110,AC,DK",
    "lines": "name,bus0,bus1,type,length,x,s_nom,s_max_pu\n"
    "typed,A,B,Al/St 240/40 2-bundle 220.0,100,0,400,0.7\nplain,A,B,,0,60.2,300,1",
    "transformers": "name,bus0,bus1,x,s_nom\nT,B,C,0.1,200",
    "links": "name,bus0,bus1,p_nom,p_set,efficiency\nHVDC,A,D,100,50,0.9",
    "generators": "name,bus,control,p_nom,p_set,marginal_cost\n"
    "wind,B,PQ,100,0,0\ngas,A,Slack,500,0,40\ndiesel,D,PQ,20,0,90",
    "generators-p_max_pu": ",wind\n0,0.9\n1,0.3",
    "generators-p_set": ",wind\n0,90\n1,30",
    "loads": "name,bus,p_set\ncity,B,0\nmill,B,20\nport,C,40\nisle,D,50",
    "loads-p_set": ",city\n0,90\n1,150",
    "storage_units": "name,bus,p_nom,max_hours,efficiency_store,efficiency_dispatch,p_min_pu\n"
    "battery,B,50,4,0.9,0.8,-1\nlake,A,30,100,0,1,0",
}


def frames(tables):
    return {x: pd.read_csv(io.StringIO(text), index_col=0) for x, text in tables.items()}


def as_folder(tables, folder):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def as_netcdf(tables, folder):
    with netCDF4.Dataset(folder / "network.nc", "w") as file:

        def put(name, values, *dimensions):
            values = np.asarray(values)
            if not dimensions:
                dimensions = [file.createDimension(name, len(values)).name]
            kind = str if values.dtype.kind in "OU" else values.dtype
            file.createVariable(name, kind, dimensions)[:] = values

        put("snapshots", [0, 1])
        for name, frame in frames(tables).items():
            kind, _, series = name.partition("-")
            if series:
                put(f"{kind}_t_{series}_i", frame.columns)
                put(f"{kind}_t_{series}", frame, "snapshots", f"{kind}_t_{series}_i")
                continue
            if kind == "snapshots":
                frame["snapshot"] = [0, 3]
            else:
                put(f"{kind}_i", frame.index)
            for column, values in frame.items():
                values = values.fillna("") if values.dtype.kind == "O" else values
                put(f"{kind}_{column}", values, kind if kind == "snapshots" else f"{kind}_i")
        file["snapshots_snapshot"].units = "hours since 2030-01-01 00:00:00"
    return folder / "network.nc"


def as_object(tables, _):
    own = frames(tables)
    network = type("Network", (), {"__module__": "pypsa.networks", "name": "made up"})()
    network.snapshot_weightings = own.pop("snapshots").set_index("snapshot")
    network.snapshots = network.snapshot_weightings.index
    for name, frame in own.items():
        kind, _, series = name.partition("-")
        if series:
            vars(network).setdefault(f"{kind}_t", {})[series] = frame
        else:
            setattr(network, kind, frame)
    return network


@pytest.mark.parametrize("form", [as_folder, as_netcdf, as_object])
def test_a_network_and_its_snapshots(form, tmp_path):
    grid = fc.load_grid(source := form(TABLES, tmp_path))
    assert (grid.total_load, grid.buses["area"].tolist()) == (260, ["DE", "DE", "DK", "DK"])
    assert grid.generators["output"].tolist() == pytest.approx([30, 230, 5, 0, 0])
    assert_allclose(inner_of(grid).branches.ratings, [[280, 400, 400], [300] * 3, [200] * 3])
    hours = fc.load_conditions(source, grid)
    assert (hours.time[1], hours.hours.tolist()) == ("2030-01-01 03:00:00", [3, 3])
    assert hours.capacity[:, 0].tolist() == [90, 30]
    model = fc.Model(grid, conditions=hours)
    assert_allclose(
        [model.solve([], condition=n).flows for n in (0, 1)], [[40, 20, 40], [120, 60, 40]]
    )
    with_stores = fc.load_grid(source, storage=True)
    assert listed_stores(with_stores) == [(2, 50, 160, pytest.approx(0.72), "battery", True)]
    assert with_stores.generators["in_service"].tolist() == [True, True, True, False, True]
    fc.Model(with_stores, conditions=fc.load_conditions(source, with_stores))


def test_an_optimised_network_with_other_carriers(tmp_path):
    tables = {
        "buses": "name,carrier\n1,AC\n7,AC\n7 battery,battery\n7 H2,H2\ngas,gas",
        "lines": "name,bus0,bus1,x,s_nom_extendable,s_nom_opt\n"
        "a,1,7,0.001,True,90\nb,1,7,0.001,True,0",
        "generators": "name,bus,carrier,p_nom,p_nom_extendable,p_nom_opt\n"
        "sun,1,solar,0,True,80\nshed,7,load,1e9,False,1e9\nwell,gas,gas,999,False,999",
        "generators-p": ",sun\n0,60",
        "loads": "name,bus,p_set\ntown,7,70\nrefinery,7 H2,500",
        "stores": "name,bus,e_nom\ncells,7 battery,100",
        "links": "name,bus0,bus1,p_nom,efficiency\ncharger,7,7 battery,20,0.9\n"
        "discharger,7 battery,7,20,0.9\nOCGT,gas,7,100,0.4\nelectrolysis,7,7 H2,10,0.7",
        "links-p0": ",OCGT,electrolysis\n0,50,10",
    }
    with pytest.warns(ROUGH) as caught:
        grid = fc.load_grid(as_folder(tables, tmp_path), storage=True)
    assert "load shedding" in str(caught[0].message)
    assert (grid.buses["bus"].tolist(), grid.total_load) == ([1, 7], 80)
    assert grid.branches["in_service"].tolist() == [True, False]
    assert grid.generators["in_service"].tolist() == [True, False, False, True]
    assert (grid.generators["capacity"][[0, 3]].tolist(), grid.generators["output"][3]) == (
        [80, 40],
        20,
    )
    assert listed_stores(grid) == [(7, 18, 90, pytest.approx(0.81), "discharger", True)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"links-p_set": ",HVDC\n0,45\n1,50"}, "holds 50 MW in every condition"),
        (
            {"links": "name,bus0,bus1,p_nom\nHVDC,A,D,100", "loads": "name,bus\ncity,B"},
            "no set point",
        ),
    ],
)
def test_what_a_link_cannot_do_is_told(tmp_path, changes, message):
    with pytest.warns(ROUGH, match=message):
        fc.load_grid(as_folder(TABLES | changes, tmp_path))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"snapshots": ",period,timestep\n0,2030,1\n1,2040,1"}, "investment periods"),
        ({"loads": "name,bus\ncity,E"}, "name a bus 'E'"),
        ({"lines": "name,bus0,bus1,type\na,A,B,mine"}, "lacks 'mine' among its line_types"),
        ({"lines": "name,bus0,bus1,x\na,A,B,high"}, "x of the lines is no number"),
        ({"lines": "name,bus0,bus1,x\na,A,B"}, "differ in length"),
        ({"transformers": "name,bus0,bus1,x\nT,B,C,0.1"}, "has no s_nom"),
        ({"loads-p_set": ",city\n0,90"}, "does not have 2 snapshots"),
        ({"loads-p_set": ",city\n0,90\n1,"}, "'city' is missing in some snapshots"),
        ({"loads-p_set": ",City\n0,90\n1,150"}, "has a column 'City', but there is none"),
        ({"generators-p_max_pu": ";wind\n0;1\n1;0"}, "is not separated by commas"),
        ({"lines": ""}, "lines.csv is empty"),
    ],
)
def test_bad_networks(tmp_path, changes, message):
    with pytest.raises(fc.InputError, match=message):
        fc.load_grid(as_folder(TABLES | changes, tmp_path))


def test_a_table_that_a_spreadsheet_saved(tmp_path):
    lines = "Name, Bus0, Bus1, X, S Nom, Active\na,A,B,9,300,TRUE\nb,A,B,9,200,FALSE\n,,,,,\n  \n"
    branches = fc.load_grid(as_folder(TABLES | {"lines": lines}, tmp_path)).branches[:2]
    assert branches["rating"].tolist() == [300, 200]
    assert branches["in_service"].tolist() == [True, False]


def test_snapshots_need_their_own_grid_and_a_sound_file(tmp_path):
    with pytest.raises(fc.InputError, match="was not read from"):
        fc.load_conditions(as_folder(TABLES, tmp_path), fc.load_grid("rts24"))
    (tmp_path / "a.nc").write_text("no netCDF")
    with pytest.raises(fc.InputError, match="cannot be read as a PyPSA network"):
        fc.load_grid(tmp_path / "a.nc")
