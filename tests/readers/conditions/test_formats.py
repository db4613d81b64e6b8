"""Workbooks, DataFrames and Parquet files."""

import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastcascade as fc
from tests.cases import make_case

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
TIMES = ("2030-01-01 00:00:00", "2030-01-01 01:00:00")


@pytest.fixture
def workbook(tmp_path):
    def workbook(form="General", edit=(b"", b""), **sheets):
        book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            sheet["B2"].number_format = form
        book.save(path)
        with zipfile.ZipFile(path) as file:
            members = {name: file.read(name) for name in file.namelist()}
        with zipfile.ZipFile(path, "w") as file:
            for name, data in members.items():
                file.writestr(name, data.replace(*edit))
        return path

    return workbook


def test_sheets_of_a_workbook(workbook, grid):
    times = [datetime(2030, 1, 1), datetime(2030, 1, 1, 0, 59, 59, 997_000)]
    path = workbook(
        Load=[["Forecast"], [], ["time", 1], [times[0], 200.125], [times[1], "400"]],
        Wind=[["time", "202_WIND_1"], [times[0], 0], [times[1], 180]],
    )
    hours = fc.load_conditions(path, grid, sheet=["load", "Wind"])
    assert (hours.time, hours.capacity[:, 2].tolist()) == (TIMES, [0, 180])
    assert_allclose(hours.load[:, :2].sum(axis=1), [200.125, 400])
    for sheet, problem in ((None, "several sheets"), ("Sun", "no sheet 'Sun'")):
        with pytest.raises(fc.InputError, match=f"{problem}; set sheet to .*'Load', 'Wind'"):
            fc.load_conditions(path, grid, sheet=sheet)


@pytest.mark.parametrize(("form", "value"), [("0%", 0.85), ('0"%"', 85), ("0", 85)])
def test_percent_is_read_as_it_is_shown(workbook, grid, form, value):
    path = workbook(form, Load=[["hour", "bus 101 %"], [1, value]])
    assert fc.load_conditions(path, grid).load[0, 0] == pytest.approx(85)


def test_formulas_need_stored_values(workbook, grid):
    rows = [["hour", "load"], [1, 700], ["=A2+1", "=B2"]]
    with pytest.raises(fc.InputError, match=r"'Load', row 3: the formula in cell A3 has no stored"):
        fc.load_conditions(workbook(Load=rows), grid)
    rows[2][0] = 2
    empty = b"<v></v>" if openpyxl.LXML else b"<v />"
    with pytest.raises(fc.InputError, match="cell B3 has the stored value 0"):
        fc.load_conditions(workbook(edit=(empty, b"<v>0</v>"), Load=rows), grid)
    hours = fc.load_conditions(workbook(edit=(empty, b"<v>700</v>"), Load=rows), grid)
    assert_allclose(hours.load.sum(axis=1), 700)


def test_numbers_as_text_follow_their_own_decimal_mark(workbook, grid):
    rows = [["bus 201 MW"], ["412,5"], ["1.005"], [400.125]]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    for source in (workbook(Notes=[["Read me"]], Load=rows), frame):
        assert fc.load_conditions(source, grid).load[:, 2].tolist() == [412.5, 1005, 400.125]


def test_a_wrong_dimension_loses_no_rows(workbook, grid):
    path = workbook(edit=(b'"A1:B3"', b'"A1:A2"'), Load=[["hour", "load"], [1, 700], [2, 700]])
    assert len(fc.load_conditions(path, grid)) == 2


@pytest.mark.parametrize("cell", [None, "#N/A", True, "1,234"])
def test_bad_cells_of_a_workbook(workbook, grid, cell):
    with pytest.raises(fc.InputError, match=r"book.xlsx, sheet 'Load', row 3: "):
        fc.load_conditions(workbook(Load=[["hour", "load"], [1, 700], [2, cell]]), grid)


def test_profiles_and_outage_data_come_the_same_ways(workbook, grid):
    path = workbook(Load=[["hour", "load"], [1, 1.125]], Out=[["row", "probability"], [0, 0.5]])
    assert fc.load_profile(path, sheet="Load").tolist() == [1.125]
    assert fc.load_profile(pd.Series([0.5, 1.0])).tolist() == [0.5, 1]
    frame = pd.DataFrame({"kind": "branch", "row": [0], "probability": [0.5]})
    with pytest.warns(fc.FastcascadeWarning["components-not-listed"]):
        assert fc.load_outage_data(frame, grid).branches[0] == 0.5


@pytest.mark.parametrize(("name", "needs"), [("a.xlsx", "openpyxl"), ("a.parquet", "pyarrow")])
def test_damaged_files_and_missing_extras(tmp_path, monkeypatch, grid, name, needs):
    (tmp_path / name).write_text("load\n1\n")
    with pytest.raises(fc.InputError, match="cannot be read as"):
        fc.load_conditions(tmp_path / name, grid)
    monkeypatch.setitem(sys.modules, needs, None)
    with pytest.raises(fc.InputError, match=rf"needs {needs}.*\[tables\]"):
        fc.load_conditions(tmp_path / name, grid)


def test_frames_and_parquet(tmp_path, grid):
    columns = {"area 1": [200, 400], "area 2": ["50%", "1"], "Coal": pd.array([1, 0.5], "Float32")}
    frame = pd.DataFrame(columns, index=pd.to_datetime(TIMES))
    before = frame.copy()
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (
        frame,
        tmp_path / "a.parquet",
        frame.reset_index(),
        [frame.iloc[:, :2], frame.Coal],
    ):
        hours = fc.load_conditions(source, grid)
        assert (hours.time, hours.capacity[:, 0].tolist()) == (TIMES, [600, 300])
        assert_allclose(hours.load.sum(axis=1), [400, 800])
    pd.testing.assert_frame_equal(frame, before)
    levels = pd.DataFrame([[200.0]], columns=pd.MultiIndex.from_tuples([("area", 1)]))
    assert fc.load_conditions(levels, grid).load[0, 0] == 50


def test_a_time_zone_settles_daylight_saving(grid):
    for start in ("2024-03-31", "2024-10-27"):
        times = pd.date_range(start, periods=6, freq="h", tz="Europe/Berlin")
        hours = fc.load_conditions(pd.DataFrame({"load": 700}, times), grid)
        assert hours.time == tuple(map(str, times))


@pytest.mark.parametrize("bad", [np.nan, np.inf, None, "x"])
def test_bad_cells_of_a_frame(grid, bad):
    with pytest.raises(fc.InputError, match="the DataFrame, row 1: 'load' is"):
        fc.load_conditions(pd.DataFrame({"load": [700, bad]}), grid)


def test_a_wide_sheet(read):
    case = dict.fromkeys(range(1, 41), 10.0)
    grid = fc.load_grid(make_case(case, [(1, 400, 500)], []))
    load = np.random.default_rng(1).uniform(8, 12, (3, 40))
    text = pd.DataFrame(load, columns=list(case)).to_csv(sep=";", decimal=",")
    np.testing.assert_array_equal(read(text, grid=grid, headings="bus").load, load)


@pytest.mark.parametrize("source", [[], [[700]], {"load": [700]}, pd.DataFrame({"load": []})])
def test_bad_sources(grid, source):
    with pytest.raises(fc.InputError):
        fc.load_conditions(source, grid)
