import re
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._grid.check import build_grid
from fastcascade._grid.conditions import check_fit
from fastcascade._readers.matpower.fields import from_fields

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
HALF_OF_AREA_1 = [50, 150, 450, -50, 0]


@pytest.mark.parametrize(
    ("heading", "cell", "load"),
    [
        ("area 1", "200", HALF_OF_AREA_1),
        ("AREA_01", "0.5", HALF_OF_AREA_1),
        ("Area1 load [GW]", "0.2", HALF_OF_AREA_1),
        ("Load in area 1 (% of peak)", "50", HALF_OF_AREA_1),
        ("area 1 %", "50%", HALF_OF_AREA_1),
        ("area\u00a01\u00b2", "50 %", HALF_OF_AREA_1),
        ("1", "200", HALF_OF_AREA_1),
        ("area 2", "800", [100, 300, 900, -100, 0]),
        ("Zone 7 (MW)", "375", [100, 150, 225, -50, 0]),
        ("bus 101 %", "120", [120, 300, 450, -50, 0]),
        ("bus City pu", "2", [100, 300, 900, -50, 0]),
        ("bus 203 MW", "-2", [100, 300, 450, -50, -2]),
        ("load", "400", [50, 150, 225, -25, 0]),
        ("System demand", "0.5", [50, 150, 225, -25, 0]),
    ],
)
def test_headings_of_loads(read, heading, cell, load):
    hours = read(f"time,{heading}\nnoon,{cell}\n")
    assert_allclose(hours.load, [load])
    assert (hours.time, hours.capacity, hours.output) == (("noon",), None, None)


@pytest.mark.parametrize(
    "text",
    [
        "Forecast\nPeak,800,MW\n\nhour,day,area 1,notes\n1,1,200,\n2,1,400.0,hot\n",
        "Load by area,2030 study\nhour,area 1\n1,200\n2,400\n",
        "hour;area 1\nh;kW\n1;200.000,0\n2;400000,0\n",
        ",area 1,\n0,200,\n1,400,\n",
        "Zeit,area 1\n01.02.2030 00:00,200\n01.02.2030 01:00,400\n",
        "area 1,area 2,Total\n200,400,600\n400,400,800\n",
    ],
)
def test_layouts(read, text):
    assert_allclose(read(text).load[:, 1], [150, 300])


def test_the_keyword_gives_way_to_headings(read):
    hours = read("101,area 2 MW,202_WIND_1\n50,200,10\n", headings="buses %")
    assert_allclose(hours.load, [[50, 300, 225, -25, 0]])
    assert hours.capacity[0, 2] == 20
    assert read("2\n150\n", headings="unit row capacity MW").capacity.tolist() == [[600, 400, 150]]


def test_assumptions_are_recorded(read):
    said = " ".join(read("area 2\n200\n").assumptions)
    for words in ("taken for MW", "in proportion", "50 MW of negative", "400 MW, in area 1"):
        assert words in said


@pytest.mark.parametrize(
    "heading",
    ["202_WIND_1", "unit 202 wind 1 (MW)", "unit row 2", "gen at bus 202", "bus 202 unit"],
)
def test_wind_runs_at_what_is_available_and_the_others_make_room(read, heading):
    hours = read(f"load,{heading}\n800,0\n800,176\n150,200\n")
    assert_allclose(hours.capacity, [[600, 400, 0], [600, 400, 176], [600, 400, 200]])
    assert_allclose(hours.output, [[500, 280, 0], [400, 224, 176], [0, 0, 200]])


def test_capacity_and_output_may_be_given_apart(read):
    hours = read("unit 2 at bus 101 capacity\n0.5\n0\n")
    assert (hours.capacity[:, 1].tolist(), hours.output) == ([200, 0], None)
    hours = read("Peak Load 2,Peak Load 2 output\n380,330\n")
    assert (hours.capacity[0, 1], hours.output[0, 1]) == (380, 330)
    assert hours.output.sum() == pytest.approx(800)


def test_weights_and_scales(read):
    hours = read("scenario,hours,rating scale,failure scale\ncalm,8700,1,1\nstorm,60,90%,50\n")
    assert hours.weight.tolist() == [8700, 60]
    assert (hours.rating_scale.tolist(), hours.failure_scale.tolist()) == ([1, 0.9], [1, 50])
    hours = read(
        "branch 201-102 ckt 2 rating (MW),branch row 0 rating,line 202-201 failure\n150,.9,4"
    )
    assert_allclose(hours.rating_scale, [[0.9, 1, 0.75, 1]])
    assert_allclose(hours.failure_scale, [[1, 1, 1, 4]])


def test_joined_buses_add_up_at_the_row_that_stands_for_them(read, case):
    case["bus"][4, 1] = 4
    tables = from_fields(case, "net")
    tables.joined_to = np.array([101, 102, 201, 202, 201])
    grid = fc.Grid(build_grid(tables))
    hours = read("bus 203,bus 201\n200,300\n", grid=grid)
    assert hours.load.tolist() == [[100, 300, 500, -50, 0]]
    check_fit(inner_of(hours), inner_of(grid))
    with pytest.raises(fc.InputError, match="both give the load"):
        read("bus 203,bus 201,bus 203\n200,300,200\n", grid=grid)


def test_only_the_columns_given_are_kept(read):
    parts = inner_of(read("area 1,bus 201,202_WIND_1\n300,400,180\n")).parts
    assert [series.table.shape[1] for series in parts.values()] == [2, 1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area 3\n200", "line 1: 'area 3' is no area of case; its areas are 1, 2"),
        ("area 1 wind\n200", "'area 1 wind' is no area"),
        ("area 1 capacity\n200", "can give only its load"),
        ("Ridge\n100", "'Ridge' is not understood"),
        ("unit 2\n100", "'unit 2' is no unit of case"),
        ("unit at bus 101\n100", "may mean unit row 0"),
        ("branch 102-201 rating\n1", "may mean branch row 1"),
        ("branch 201-202 rating MW\n100", "has no rating"),
        ("101,102\n90,200", "headings='bus'"),
        ("1,2,3\n90,200,5", "its areas are 1, 2"),
        ("time,area,bus 101\n1,1,200", "does not say which area"),
        ("1\n0.9\n0.8", "If this is the header"),
        ("1,0.5\n2,0.6", "no header"),
        ("hour,area 1\n1,200\n2,\n", "line 3: 'area 1' is empty"),
        ("hour,area 1\n1,NaN\n2,200\n", "line 2: 'area 1' is 'NaN'"),
        ("hour,area 1\n1,200\n2,200,5\n3,200\n", "line 3: more cells"),
        ("hour,area 1\n1,200,5\n2,200,5\n3,200,5\n", "line 2: more cells"),
        ("hour,,area 1\n1,200,200\n", "column 2 has no heading"),
        ("area 1\n200\n-5", "line 3: 'area 1' is -5, which is negative"),
        ("Coal\n500\n-0.1", "line 3: 'Coal' is -0.1"),
        ("area 1 (pu)\n1\n200", "line 3: 'area 1 (pu)' is 200, which is too much"),
        ("area 1 (MW)\n0.5\n0.9", "line 3: 'area 1 (MW)' reaches only 0.9 MW"),
        ("area 1,area 2\n300,0.9", "'area 2' reaches only 0.9 MW"),
        ("area 1 %\n0.9", "looks like fractions"),
        ("area 1 MW\n90%", "said to be MW"),
        ("bus 203\n0.9", "may be in MW or fractions"),
        ("zone 9\n20", "cannot be shared"),
        ("area 1,zone 7\n300,700", 'both give the load of bus row 1 (102 "Mill")'),
        ("rating scale,branch row 0 rating\n1,1", "both give the rating scale"),
        ("area 1,load\n300,700", "line 2: 'load' is 700, not the sum"),
        ("rating scale\n0", "above 0"),
        ("weight,load\n1,1\n-1,1", "line 3: 'weight' is -1"),
        ("weight,probability,load\n1,1,1", "both give the weights"),
        ("hour\n1\n2", "no column gives a load"),
    ],
)
def test_bad_sheets(read, text, message):
    with pytest.raises(fc.InputError, match=re.escape(message)) as error:
        read(text)
    assert "a.csv" in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area 1\n60\n95", "line 3: 'area 1' peaks at 95, .* may be in percent"),
        ("area 1 MW\n400000", "against the case's 400 MW"),
        ("202_WIND_1 MW\n0.9", "looks like fractions"),
        ("202_WIND_1\n250", "above the case's Pmax"),
        ("bus 203 pu\n1", "which is 0"),
        ("load,status\n700,draft", "Passed over: 'status'"),
        ("load\n700\n\n700", "line 4: it follows an empty row"),
        ("Wind by area\nhour,1,2\n1,200,300", "speaks of generation"),
        ("All in GW\nhour,1,2\n1,0.4,0.4", "mentions a unit"),
    ],
)
def test_doubts_warn_and_are_recorded(read, text, message):
    with pytest.warns(fc.FastcascadeWarning, match=message):
        assert re.search(message, " ".join(read(text).assumptions))


@pytest.mark.parametrize(
    "keywords", [{"headings": "areas in furlongs"}, {"headings": ["area"]}, {"sheet": "Load"}]
)
def test_bad_keywords(read, keywords):
    with pytest.raises(fc.InputError, match=f"{min(keywords)} is"):
        read("load\n700", **keywords)


HEADINGS = ["", "hour", "date", "day", "month", "period", "weight", "load", "area 1", "2", "Coal %"]
CELLS = ["", "0", "1", "2", "0.5", "300", "-1", "9%", "x", "MW", "1e999", "2024-03-10", "24:00"]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.sampled_from(HEADINGS), max_size=3),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=4, max_size=4), max_size=3),
)
def test_any_table_gives_conditions_or_an_input_error(read, grid, header, rows):
    text = "\n".join(",".join(row[: len(header) + 1]) for row in [[*header, "zone 7"], *rows])
    try:
        with warnings.catch_warnings(action="ignore", category=fc.FastcascadeWarning):
            hours = read(text)
    except fc.InputError:
        return
    check_fit(inner_of(hours), inner_of(grid))
    assert np.isfinite(hours.load).all()
