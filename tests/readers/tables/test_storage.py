"""Sheets of stores."""

import re
import warnings

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import listed_stores, make_case

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")

DOUBT = fc.FastcascadeWarning
PLAIN = "bus,power,energy,efficiency\n"
UNITS = ["11_COAL_1", "11_HYDRO_1", "12_PUMP_1"]
# In the layout of RTS-GMLC's storage.csv.
BY_UNIT = """\
GEN UID,Storage,Max Volume GWh,Initial Volume GWh,Rating MVA,position
11_HYDRO_1,Lake,2,1,40,head
12_PUMP_1,Lower,0.3,0.1,60,tail
12_PUMP_1,Upper,0.24,0.1,60,head
"""


def valley(names=UNITS, buses=(11, 12)):
    one, other = buses
    units = [(one, 100, 300), (one, 0, 40), (other, 0, 60)]
    case = make_case({one: 0, other: 100}, units, [(one, other, 0.1, 200)])
    return case | {"gen_name": names, "bus_name": np.array(["Mill", "City"])}


@pytest.fixture
def read(tmp_path):
    def read(text, case=None):
        (tmp_path / "stores.csv").write_text(text, "utf-8")
        return fc.load_grid(case or valley(), storage=tmp_path / "stores.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "12,50,200,0.85",
        "Bus ID,Power (kW),Energy_kWh,Round-trip efficiency (%)\n12,50000,2e5,85",
        "node,capacity MW,capacity GWh,RTE\n12,50,0.2,85%",
        "Bus name,MW,Hours of duration,eff,Notes\ncity,50,4,0.85,new",
        "bus,Pmax,Duration (min),Energy in MWh,efficiency\nCity,50,240,200,0.85",
        PLAIN + "12,50,200,0.85\nTotal,50,200,",
        "bus,MW,MWh,Charge efficiency,Discharge efficiency\n12,50,200,1,85%",
        "Batteries\n\nbus;power;energy;efficiency\n;GW;MWh;%\n12;0,05;200;85",
    ],
)
def test_a_plain_sheet(read, text):
    assert listed_stores(read(text)) == [(12, 50, 200, 0.85, "", True)]


def test_names_and_statuses(read, tmp_path):
    grid = read("id,name,status," + PLAIN + "1,007,1,12,50,200,1\n2,Été,no,11,5,10,0.9")
    assert listed_stores(grid) == [(12, 50, 200, 1, "007", True), (11, 5, 10, 0.9, "Été", False)]
    assert (
        "Stores were read from stores.csv: 1 in service, with 50 MW and 200 MWh."
        in grid.assumptions
    )
    assert str(tmp_path) not in "".join(grid.assumptions)


def test_a_frame_or_a_workbook_adds_to_a_grid(tmp_path):
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("openpyxl")
    frame = pandas.DataFrame({"bus": [12], "power": [50], "energy": [200], "efficiency": [0.85]})
    grid = fc.load_grid(valley()).with_new("storage", bus=11, power=1, energy=2)
    for file, titles in {"a.xlsx": ("Loads", "Storage"), "b.xlsx": ("One", "Two")}.items():
        with pandas.ExcelWriter(tmp_path / file) as book:
            (2 * frame).to_excel(book, sheet_name=titles[0])
            frame.to_excel(book, sheet_name=titles[1])
    for source in (frame, tmp_path / "a.xlsx"):
        assert fc.load_grid(grid, source).storage["power"].tolist() == [1, 50]
    with pytest.raises(fc.InputError, match="name the one to read 'storage'"):
        fc.load_grid(grid, tmp_path / "b.xlsx")
    assert fc.load_grid(grid) is fc.load_grid(grid, False) is grid


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,power,energy\n12,50,200", "line 2: an efficiency of 1 was assumed"),
        ("soc," + PLAIN + "0.5,12,50,200,1", "Passed over: 'soc'"),
        ("name," + PLAIN + "12_PUMP_1,12,50,200,1", "generator row 2 may be the same plant"),
    ],
)
def test_what_bears_on_a_figure_warns(read, text, message):
    with pytest.warns(DOUBT, match=message):
        grid = read(text)
    assert any(message in sentence for sentence in grid.assumptions)
    assert (grid.storage["efficiency"][0], grid.generators["in_service"].all()) == (1, True)


def test_a_sheet_that_is_read_twice_warns(read):
    with pytest.warns(DOUBT, match="storage row 0 may be the same plant"):
        read(PLAIN + "12,50,200,1", read(PLAIN + "12,50,200,1"))


def test_a_head_and_a_tail_are_one_store_in_place_of_their_unit(read):
    with pytest.warns(DOUBT) as caught:
        grid = read(BY_UNIT)
    assert listed_stores(grid) == [(12, 60, 240, 1, "12_PUMP_1", True)]
    assert grid.generators["in_service"].tolist() == [True, True, False]
    said = " ".join(str(x.message) for x in caught)
    for part in (
        "'11_HYDRO_1' has no tail",
        "Initial Volume",
        "efficiency of 1",
        "Generator row 2",
    ):
        assert part in said


def test_a_grid_without_the_units_names(read):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(BY_UNIT, valley(None)).storage["bus"].tolist() == [12]
    assert "generator row 2 may be the same plant" in str([x.message for x in caught])
    for buses in ((0, 1), (12, 11)):  # bus 12 is missing, or is another
        with pytest.raises(fc.InputError, match="give its bus in a column 'bus'"):
            read(BY_UNIT, valley(None, buses))
    with_bus = BY_UNIT.replace("position", "position,bus").replace("60,head", "60,head,1")
    with pytest.warns(DOUBT):
        assert read(with_bus, valley(None, (0, 1))).storage["bus"].tolist() == [1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,power,efficiency\n12,50,1", "no column gives the stores' energy"),
        ("bus,capacity,energy\n12,50,200", "no column gives the stores' power"),
        ("bus,power (MWh),energy\n12,50,200", "no column gives the stores' power"),
        ("bus,power,MW,energy\n12,50,60,200", "which disagree"),
        (
            "All in kW\n" + PLAIN + "12,50,200,1",
            "'power' has no unit, and 'All in kW' mentions one",
        ),
        (PLAIN, "no rows"),
        (PLAIN + "12,50,0,1", "line 2: energy is 0"),
        (PLAIN + "12,,200,1", "line 2: 'power' is empty"),
        (PLAIN + "12,50%,200,1", "give a number, and no share"),
        (PLAIN + "12,50,200,85", "write 85% as 0.85"),
        (PLAIN + "12,50,200,0.85%", "write 85 for 85%"),
        (PLAIN + "13,50,200,1", "has no bus 13"),
        (PLAIN + "11.5,50,200,1", "give a whole number"),
        (PLAIN + "Town,50,200,1", "0 buses of case are named 'Town'"),
        (PLAIN + ",50,200,1", "the store has no bus"),
        ("bus,power,energy,Overall eff.\n12,50,200,0.8", "it may give the efficiency"),
        (BY_UNIT.replace("tail", "foot"), "'position' is 'foot'; give head or tail"),
        ("status," + PLAIN + "planned,12,50,200,1", "give 1 for in service"),
        ("hours," + PLAIN + "2,12,50,200,1", "the duration gives 100 MWh"),
        ("generator," + PLAIN + "12_PUMP_1,11,50,200,1", "no one unit at that bus"),
        (BY_UNIT.replace("tail", "head"), "give '12_PUMP_1' one head"),
        (BY_UNIT.replace("40,head", "40,tail"), "'11_HYDRO_1' has no head"),
        (BY_UNIT.replace("position", "notes"), "list it once"),
        (BY_UNIT.replace("GEN UID", "bus"), "a head or a tail needs its unit"),
        (BY_UNIT.partition("12_")[0], "has only reservoirs"),
    ],
)
def test_bad_sheets(read, text, message):
    with pytest.raises(fc.InputError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    ("source", "storage", "message"),
    [
        ("rts24", True, "only a pandapower net"),
        (valley(), True, "only a pandapower net"),
        (fc.load_grid("rts24"), True, "a Grid keeps no storage table"),
        ("rts24", 3, "cannot read a table from an object of type int"),
    ],
)
def test_bad_sources(source, storage, message):
    with pytest.raises(fc.InputError, match=message):
        fc.load_grid(source, storage)
