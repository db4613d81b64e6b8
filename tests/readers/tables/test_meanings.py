"""The keyword `headings`, in every reader."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fastcascade as fc
from tests.readers.tables.samples import grid_of_areas

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
GRID = grid_of_areas()


def test_every_reader_takes_it():
    outages = pd.DataFrame(
        {"Von": [11, 12], "Nach": [12, 13], "H": 2, "Dauer (min)": 600, "Jahr": [1, 2]}
    )
    meanings = {
        "von": "from",
        "Nach": "to",
        "H": "outages per year",
        "Dauer (min)": "mttr",
        "Jahr": None,
    }
    assert fc.load_outage_data(outages, GRID, headings=meanings).branches == pytest.approx(
        20 / 8780
    )
    loads = pd.DataFrame({"Last 1 (GW)": [0.3, 0.6], "Preis": [30, 31]})
    meanings = {"Last 1 (GW)": "load", "Preis": "ignore"}
    assert fc.load_profile(loads, GRID, headings=meanings).tolist() == [0.5, 1]
    assert fc.load_conditions(loads, GRID, headings=meanings).load[:, 0].tolist() == [50, 100]
    stores = pd.DataFrame({"Knoten": [12], "Leistung kW": 5e4, "Inhalt": 200, "eta": 0.8})
    meanings = {"Knoten": "bus", "Leistung kW": "power", "Inhalt": "energy", "eta": "efficiency"}
    assert fc.load_grid(GRID, stores, headings=meanings).storage["power"].tolist() == [50]


def test_one_heading_may_mean_another_thing_in_each_file(tmp_path):
    for name, mw in (("north", 110), ("south", 190)):
        (tmp_path / f"{name}.csv").write_text(f"DATETIME,value\n2031-05-06 00:00,{mw}\n")
    files = sorted(tmp_path.iterdir())
    meanings = {"north.csv: value": "area 1", "value": "area 2"}
    assert fc.load_conditions(files, GRID, headings=meanings).load.tolist() == [[110, 190, 300]]
    assert fc.load_conditions(files[1], GRID, headings="load MW").load.sum() == pytest.approx(190)
    with pytest.raises(fc.InputError, match="'value' is not understood"):
        fc.load_conditions(files[1], GRID)


def test_columns_with_no_heading_and_all_the_others(tmp_path):
    (path := tmp_path / "a.csv").write_text("hour,,2,Preis\n1,90,210,30\n")
    meanings = {"column 2": "area 1", "Preis": "ignore", "*": "area MW"}
    assert fc.load_conditions(path, GRID, headings=meanings).load.tolist() == [[90, 210, 300]]


def test_a_long_heading_is_quoted_whole():
    long = "Forecast of the total load for the next day [MW] - NORTH"
    frame = pd.DataFrame({long: [540, 540], "Measured [MW]": [500, 510]})
    with pytest.raises(fc.InputError) as error:
        fc.load_profile(frame, GRID)
    assert repr(long) in str(error.value)


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        ({"Lats": "load"}, "'Lats', which heads no column"),
        ({"Last": "Verbrauch"}, "as 'Verbrauch', which is not understood"),
        ({"Last": 3}, "give a mapping"),
        ({"*": "MW"}, "can only be 'ignore'"),
        ("MW", "give a mapping"),
    ],
)
def test_bad_mappings(headings, message):
    with pytest.raises(fc.InputError, match=message):
        fc.load_profile(pd.DataFrame({"Last": [0.5]}), headings=headings)


def test_it_needs_a_table_of_stores():
    with pytest.raises(fc.InputError, match="describes a table of stores"):
        fc.load_grid("rts24", headings={"a": "bus"})


WITH_WIND_OFF = GRID.with_changed("generator", row=1, in_service=False)
WIND = pd.DataFrame({"load": [600, 600], "Wind": [0, 80]})


def test_units_that_are_off_stay_so_with_a_warning():
    with pytest.warns(fc.FastcascadeWarning["units-off"], match="switch_on=True"):
        hours = fc.load_conditions(WIND, WITH_WIND_OFF)
    with pytest.warns(fc.FastcascadeWarning["conditions-out-of-service"], match="switch_on=True"):
        assert not fc.Model(WITH_WIND_OFF, conditions=hours).grid.generators["in_service"][1]


def test_one_keyword_switches_them_on(tmp_path):
    hours = pickle.loads(pickle.dumps(fc.load_conditions(WIND, WITH_WIND_OFF, switch_on=True)))
    plain = fc.Model(WITH_WIND_OFF)
    grown = WITH_WIND_OFF.with_new("branch", like=0)
    model = fc.Model(WITH_WIND_OFF, conditions=hours.replace(weight=[1, 2]))
    fc.simulate(model, 10, seed=1).save(tmp_path / "run.zip")
    stored = fc.load_result(tmp_path / "run.zip").model
    for each in (model, stored, plain.replace(conditions=hours), model.replace(grid=grown)):
        assert each.solve([], generators=[0], condition=1).shed == pytest.approx(520)
        assert np.allclose(each.solve([]).flows[1], plain.solve([]).flows[1])
    with pytest.warns(fc.FastcascadeWarning):
        retired = model.replace(grid=model.grid.with_changed("generator", row=1, in_service=False))
    assert retired.solve([], generators=[0], condition=1).shed == pytest.approx(600)
