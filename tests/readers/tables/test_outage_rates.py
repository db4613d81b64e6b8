"""Rates beside the probabilities: by class, from several tables, and from planners' workbooks."""

import pickle

import numpy as np
import openpyxl
import pytest

import fastcascade as fc
from fastcascade._grid.check import build_grid
from fastcascade._grid.rows import Branch, Bus, Rows, Unit

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*leaves out")


def make_grid(first=1, names=("", "", "", "")):
    """Lines at 230, 230, 230 and 138 kV, a transformer, and four units at one bus."""
    a, b, c, d, e = range(first, first + 5)
    kv = {a: 230, b: 230, c: 230, d: 138, e: 138}
    buses = {n: Bus(n, "ABCDE"[n - first], True, load=40.0, kv=v) for n, v in kv.items()}
    rows = Rows("five", 100.0, buses)
    rows.branches = [Branch(*x, "", True, 0.1) for x in ((a, b), (b, a), (b, c), (d, e), (c, d))]
    rows.units = [Unit(a, n, True, 10, mw) for n, mw in zip(names, (76, 20, 20, 155), strict=True)]
    return fc.Grid(build_grid(rows.to_case()))


GRID = make_grid()
CLASSES = """\
Voltage class,Type,Outages per 100 miles per year,Outages per line per year,Repair (h)
200-299 kV,Lines,2,,10
138,Lines,4,,8
all,Transformers,,0.02,700
"""
LENGTHS = "From Bus,To Bus,Ckt,Length (mi)\n1,2,1,50\n1,2,2,60\n2,3,1,10\n4,5,1,25\n"
RATES, HOURS = np.array([1, 1.2, 0.2, 1, 0.02]), np.array([10, 10, 10, 8, 700])


def down(rate, hours):
    return pytest.approx(rate * hours / (8760 + rate * hours))


@pytest.fixture
def load(tmp_path):
    def load(*texts, grid=GRID, **options):
        paths = [tmp_path / f"{n}.csv" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return fc.load_outage_data(paths, grid, **options)

    return load


def test_rts79_has_its_published_times_to_failure():
    data = pickle.loads(pickle.dumps(fc.load_outage_data("rts79", fc.load_grid("rts24"))))
    hours = [450, 1960, 1200, 950, 2940, 960, 1100, 1980, 1150]
    assert 8760 / data.generator_rates[[0, 2, 8, 11, 15, 20, 22, 24, 32]] == pytest.approx(hours)
    assert data.branch_rates[[0, 6]].tolist() == [0.24, 0.02]
    assert (data.generator_rates[14], data.source, data.assumptions) == (0, "rts79", ())


@pytest.mark.parametrize(
    ("headings", "cells", "rate"),
    [
        ("FOR,MTTR Hr", "0.1,50", 8760 / 450),
        ("MTTF Hr,MTTR Hr", "450,50", 8760 / 450),
        ("FOR,Mean time to failure (days)", "0.1,18.75", 8760 / 450),
        ("FOR,MTTF (h),mttr", "0.1,450,50", 8760 / 450),
        ("FOR,outages_per_year", "0.1,20", 20),
        ("FOR", "0.1", np.nan),
    ],
)
def test_rates_in_service(load, headings, cells, rate):
    data = load(f"bus,unit,{headings}\n1,2,{cells}\n")
    assert data.generators == pytest.approx([0, 0.1, 0, 0])
    assert data.generator_rates == pytest.approx([0, rate, 0, 0], nan_ok=True)
    assert not data.branch_rates.any()


@pytest.mark.parametrize("extra", [("rate", "280"), ("MTTF (h),mttr", "100,50")])
def test_a_probability_gets_no_rate_from_figures_that_do_not_fit(load, extra):
    with pytest.warns(fc.FastcascadeWarning["table-columns"], match="kept without a rate"):
        data = load(f"bus,unit,FOR,{extra[0]}\n1,2,0.1,{extra[1]}\n")
    assert data.generators[1] == 0.1
    assert np.isnan(data.generator_rates[1])


def test_classes_with_lengths(load):
    data = load(CLASSES, LENGTHS)
    assert data.branch_rates == pytest.approx(RATES)
    assert data.branches == down(RATES, HOURS)
    assert data.source == "0.csv, 1.csv"


def test_a_line_of_its_own_overrides_its_class_figure_by_figure(load):
    own = "from,to,ckt,outages_per_year,repair_hours\n1,2,1,3,\n2,3,,,40\n3,4,,0.5,100\n"
    data = load(own, LENGTHS, CLASSES)
    assert data.branches == down(np.array([3, 1.2, 0.2, 1, 0.5]), np.array([10, 10, 40, 8, 100]))


def test_a_class_may_give_only_repair_times(load):
    data = load("from,to,outages_per_year\n4,5,2\n", "kv,repair_hours\n138,6\n230,9\n")
    assert data.branches.tolist() == [0, 0, 0, down(2, 6), 0]


@pytest.mark.parametrize(
    ("kv", "rows"),
    [
        (">= 200", [0, 1, 2]),
        ("230 kV and above", [0, 1, 2]),
        ("<230", [3]),
        ("100 to 230", [0, 1, 2, 3]),
        ("100\u2013199kV", [3]),
        ("230/138", [4]),
    ],
)
def test_ranges_of_voltage(load, kv, rows):
    assert np.flatnonzero(load(f"kV,probability\n{kv},0.1\n").branches).tolist() == rows


def test_the_narrowest_class_wins(load):
    data = load("kind,min kV,max kV,probability\nbranch,,,0.1\nline,200,,0.2\nunit,,,0.3\n")
    assert data.branches.tolist() == [0.2, 0.2, 0.2, 0.1, 0.1]
    assert data.generators.tolist() == [0.3] * 4


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([CLASSES], "line 2: .*give branch row 0 .* a length"),
        ([LENGTHS], "no header"),
        (["kv,probability\n100-230,0.1\n230-400,0.2\n"], "line 3: .*230 kV.*line 2"),
        (["kv,probability\nhigh,0.1\n"], "line 2: 'kv' is 'high'"),
        (["kv,probability\n500,0.1\n"], "no class .* 138, 230 kV"),
        (["kv,rate,mttr\n230,1,2\n,1,2\n"], "line 3: no class is named"),
        (["from,to,for\n2,3,0.1\n"] * 2, r"1.csv, line 2: .*already in .*0.csv, line 2"),
        (["from,to,for\n1,2,0.1\n2,1,0.2\n"], "say which in a column circuit"),
        (["bus,pmax,for\n1,20,0.1\n"], "say which in a column unit"),
        (["bus,pmax,for\n1,50,0.1\n"], "say which in a column unit"),
        (["from,to,for\n2,3,0.1\n3;4;0.1\n"], "line 3"),
        (["from,to,rate\n2,3,0.1\n"], "both outages_per_year and repair_hours"),
    ],
)
def test_refusals(load, texts, message):
    with pytest.raises(fc.InputError, match=message):
        load(*texts)


def test_missing_repair_times(load):
    text = "from,to,outages_per_year\n2,3,2\n3,4,0.1\n"
    with pytest.warns(
        fc.FastcascadeWarning["default-repair-times"], match="11 hours for 1 .*768 hours.*depend on"
    ):
        data = load(text)
    assert data.branches[[2, 4]].tolist() == [down(2, 11), down(0.1, 768)]
    assert "Reliability Test System" in data.assumptions[0]
    data = load(text, "bus,unit,for\n1,1,0.2\n", repair_hours=5)
    assert (data.branches[4], data.generator_rates[0]) == (down(0.1, 5), 438)
    assert load(text, repair_hours={"line": 4, "transformer": 9}).branches[4] == down(0.1, 9)
    for bad in (0, "5", {"cable": 3}):
        with pytest.raises(fc.InputError, match="repair_hours"):
            load(text, repair_hours=bad)


GMLC_BRANCHES = """\
UID,From Bus,To Bus,R,X,Cont Rating,Perm OutRate,Duration,Tr Ratio,Tran OutRate,Length
K1,1,2,0.01,0.1,175,0.3,12,0,1.5,30
K2,1,2,0.01,0.1,175,0.3,12,0,1.5,30
"""
GMLC_UNITS = """\
GEN UID,Bus ID,Gen ID,Unit Group,Unit Type,PMax MW,Min Up Time Hr,FOR,MTTF Hr,MTTR Hr
1_CT_1,1,1,U20,CT,20,1,0.1,450,50
1_CT_2,1,2,U20,CT,20,1,0.1,450,50
1_PV_1,1,1,PV,PV,155,0,0,0,0
1_ST_3,1,3,U76,ST,76,8,0.02,1960,40
"""


@pytest.mark.parametrize(
    ("grid", "buses"),
    [
        (make_grid(names=("1_ST_3", "1_CT_2", "1_CT_1", "1_PV_1")), []),
        (make_grid(names=[f"machine {n}" for n in "1234"]), []),
        (make_grid(first=0), ["Bus ID,Bus Name,BaseKV\n1,a,230\n2,b,230\n"]),
    ],
)
def test_the_headings_of_rts_gmlc(load, grid, buses):
    data = load(GMLC_BRANCHES, GMLC_UNITS, *buses, grid=grid)
    assert data.branches[:3].tolist() == [down(0.3, 12), down(0.3, 12), 0]
    assert data.generators.tolist() == [0.02, 0.1, 0.1, 0]
    assert data.generator_rates == pytest.approx([8760 / 1960, 8760 / 450, 8760 / 450, 0])


def test_a_unit_of_another_size_is_told(load):
    with pytest.warns(
        fc.FastcascadeWarning["table-columns"], match="'Pmax' is 20, which is not the 76 MW"
    ):
        load("Bus ID,Gen ID,Pmax,FOR\n1,1,20,0.1\n")


def test_a_unit_found_by_its_order_is_told(load):
    assert "in the case's order" in str(load("bus,unit,FOR\n1,2,0.1\n").assumptions)
    with pytest.warns(
        fc.FastcascadeWarning["table-columns"], match="'Gen ID' is 2, which was taken as a place"
    ):
        assert load("Bus ID,Gen ID,FOR\n1,2,0.1\n").generators[1] == 0.1
    with pytest.warns(fc.FastcascadeWarning, match="'Gen ID' is 7, which is not the id"):
        assert load("bus,Gen ID,FOR\n18,7,0.1\n", grid=fc.load_grid("rts24")).generators[22] == 0.1


def test_a_planners_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Issued", 2030])
    sheets = {
        "Classes": [
            ["Forced outages, 2020 to 2029"],
            ["Type", "kV", "Outages", None, "Repair"],
            [None, None, "per 100 miles per year", "per line per year", "hours"],
            ["Line", 230, 2, None, 10],
            [None, 138, 4, None, 8],
            ["Transformer", None, None, 0.02, 700],
            ["Average", None, 3, 0.02, 239],
            [],
            ["Storms are not counted."],
        ],
        "Lengths": [line.split(",") for line in LENGTHS.splitlines()] + [["Total", "", "", 145]],
        "Units": [["Bus", "Unit", "FOR", "MTTR"], [1, 1, 0.02, 40], [None, 4, 0.04, 40, "old"]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for area in ("A1:E1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "A9:E9"):
        book["Classes"].merge_cells(area)
    book["Units"].merge_cells("A2:A3")
    book.save(path := tmp_path / "outages.xlsx")
    with pytest.warns(fc.FastcascadeWarning, match="'Sheet' has no header|Passed over: column 5"):
        data = fc.load_outage_data(path, GRID)
    assert data.branches == down(RATES, HOURS)
    assert data.generators.tolist() == [0.02, 0, 0, 0.04]
    assert "Totals and notes in outages.xlsx, sheet 'Classes' were left out" in str(
        data.assumptions
    )
    assert str(tmp_path) not in str(data.assumptions)
    assert not fc.load_outage_data(path, GRID, sheet=["classes", "Lengths"]).generators.any()


def test_a_note_among_the_lines_is_told(load):
    with pytest.warns(
        fc.FastcascadeWarning["table-rows"], match="line 3: 'Transformers' was taken for a note"
    ):
        load("kv,probability\n138,0.1\nTransformers,\n230,0.2\n")


def test_two_rows_of_headings_in_text(load):
    text = "Bus,,Forced,,Planned\nFrom,To,outages/yr,repair days,outages/yr\n2,3,2,1,9\n"
    with pytest.warns(
        fc.FastcascadeWarning["table-columns"], match="Passed over: 'Planned outages/yr'"
    ):
        assert load(text).branches[2] == down(2, 24)


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("hour,Load (MW)\n1,100\n2,170\n", None),
        ("Demand GW\n0.1\n0.17\n", None),
        ("load,unit\n100000,kW\n170000,kW\n", None),
        ('load kW\n"100,000.0"\n"170,000"\n', None),
        ("load\n0.5\n0.85\n", None),
        ("load %\n50\n85\n", None),
        ("load\n50\n85\n", "MW or percent"),
        ("load MVA\n100\n170\n", "convert"),
        ("load MW\n100\n1700\n", "line 3.*200 MW"),
    ],
)
def test_load_as_power(tmp_path, text, outcome):
    (path := tmp_path / "load.csv").write_text(text)
    if outcome is None:
        assert fc.load_profile(path, GRID) == pytest.approx([0.5, 0.85])
    else:
        with pytest.raises(fc.InputError, match=outcome):
            fc.load_profile(path, GRID)


@pytest.mark.parametrize(
    ("headings", "cells", "probability"),
    [
        ("MTTF,MTTR", "19980,20", 0.001),
        ("MTBF (h),MTTR", "20000,20", 0.001),
        ("Failure rate (1/yr),Repair rate (1/yr)", "0.5,499.5", 0.001),
        ("\u03bb per hour,\u03bc per hour", "0.001,0.999", 0.001),
        ("Permanent Outage Rate (1/yr),Permanent Outage Duration (h)", "0.05,600", 30 / 8790),
        ("outages_per_year,Mean down time (days)", "0.5,1", 12 / 8772),
        ("EFORd (%),MTTR", "4,40", 0.04),
        ("EFOR,Type,Gen Name", "0.04,Thermal,Alpha", 0.04),
    ],
)
def test_usual_headings(load, headings, cells, probability):
    data = load(f"Bus No.,Unit,{headings}\n1,2,{cells}\n")
    assert data.generators[1] == pytest.approx(probability)


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("MTTF,MTTR", "2,10", "unit is in doubt"),
        ("MTTF,MTTR (days)", "500,1", "unit is in doubt"),
        ("failure rate,repair rate", "0.001,0.1", "unit is in doubt"),
        ("outages_per_year,Typical outage duration", "2,600", "not understood: 'Typical"),
    ],
)
def test_no_default_takes_the_place_of_a_figure_in_doubt(load, headings, cells, message):
    with pytest.raises(fc.InputError, match=message):
        load(f"bus,unit,{headings}\n1,2,{cells}\n")


def test_tables_of_rows_and_lengths_or_repair_times(load):
    lengths = "row,length_mi\n0,50\n1,60\n2,10\n3,25\n"
    assert load(CLASSES, lengths).branch_rates == pytest.approx(RATES)
    data = load("from,to,outages_per_year\n4,5,2\n", "from,to,km,repair_hours\n4,5,30,600\n")
    assert data.branches[3] == down(2, 600)
