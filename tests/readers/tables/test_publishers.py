"""Tables laid out as system operators and other programs write them. The figures are made up."""

import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastcascade as fc
from fastcascade._base.objects import inner_of
from tests.readers.tables.samples import NAMES, grid_of_areas

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
TIMES, ROWS, COLUMNS = (fc.FastcascadeWarning[f"table-{x}"] for x in ("times", "rows", "columns"))


GRID = grid_of_areas()


def stamps(start, count, form="%Y-%m-%d %H:%M", minutes=60):
    first = datetime.fromisoformat(start)
    return [f"{first + timedelta(minutes=minutes * n):{form}}" for n in range(count)]


def lines(*rows):
    return "\n".join(row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)


@pytest.fixture
def files(tmp_path):
    def files(*texts):
        paths = [tmp_path / f"{name}.csv" for name in "abc"[: len(texts)]]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return paths

    return files


@pytest.fixture
def read(files):
    return lambda *texts, grid=GRID, **more: fc.load_conditions(files(*texts), grid, **more)


def by_zone(heading, row, times):
    """A row for each zone and time. The load of zone z at time t is 100 z + t."""
    rows = (
        row.format(time=time, name=name, z=z, mw=100 * z + t, n=3 * t + z)
        for t, time in enumerate(times)
        for z, name in enumerate(NAMES, 1)
    )
    return lines(heading, *rows)


FOUR_HOURS = stamps("2031-05-06", 4)
ZONE_LOADS = [[100 + t, 200 + t, 300 + t] for t in range(4)]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ('"Time Stamp","Time Zone","Name","PTID","Load"', '"{time}","EDT","{name}",6175{z},{mw}'),
        (
            "datetime_beginning_utc,datetime_beginning_ept,nerc_region,zone,load_area,mw,is_verified",
            "{time},{time},RFC,Z,{name},{mw},True",
        ),
        ("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", "{name},{time},{mw},3{n}.5,TRADE"),
        ("time,area,MW", "{time},{z},{mw}"),
        ("Bus No.,time,Load (kW)", "1{z},{time},{mw}000"),
        (",period,Gebiet,value,value units", "{n},{time},{name},{mw},MW"),
    ],
)
def test_a_row_for_each_zone_and_time(read, heading, row):
    text = by_zone(heading, row, FOUR_HOURS)
    header, *rows = text.split("\n")
    for each in (text, lines(header, *rows[::3], *rows[1::3], *rows[2::3])):
        hours = read(each)
        assert_allclose(hours.load, ZONE_LOADS)
        assert hours.hours.tolist() == [1] * 4


def test_a_long_frame_of_units_and_scenarios():
    frame = pd.DataFrame(
        {"scenario": [*"aabb"], "unit": ["Coal", "Wind"] * 2, "weight": [3, 3, 1, 1]}
    )
    hours = fc.load_conditions(frame.assign(capacity=[900, 80, 1000, 20]), GRID)
    assert (hours.capacity.tolist(), hours.weight.tolist()) == ([[900, 80], [1000, 20]], [3, 1])


def test_one_zone_is_not_the_whole_load(read):
    assert read("hour,Name,Load (MW)\n1,LAKE,210\n2,LAKE,220").load.tolist() == [
        [100, 210, 300],
        [100, 220, 300],
    ]


def test_zones_that_the_grid_does_not_name(read, files):
    text, other = by_zone("time,Name,Load", "{time},{name},{mw}", FOUR_HOURS), grid_of_areas(())
    with pytest.raises(fc.InputError, match=re.escape("headings={'HILL': ")):
        read(text, grid=other)
    meanings = {"hill": "area 1", "LAKE": "area 3", "N.Y.C.": "area 3"}
    assert read(text, grid=other, headings=meanings).load[1].tolist() == [101, 200, 502]
    assert len(read(text, grid=other, headings={"Name": "scenario", "Load": "bus 12 MW"})) == 12
    with pytest.warns(ROWS, match="added up over 'Name'"):
        assert_allclose(
            fc.load_profile(*files(text), other, headings={"Load": "load MW"}),
            np.sum(ZONE_LOADS, axis=1) / 600,
        )


def test_a_total_among_the_zones_counts_once(read, files):
    rows = [
        (t, name, mw)
        for t, own in enumerate(ZONE_LOADS)
        for name, mw in zip((*NAMES, "GRIDCO"), (*own, sum(own)), strict=True)
    ]
    assert_allclose(read(text := lines("hour,zone,MW", *rows)).load, ZONE_LOADS)
    assert_allclose(fc.load_profile(*files(text), GRID), np.sum(ZONE_LOADS, axis=1) / 600)
    wide = lines(
        "hour,HILL,LAKE,N.Y.C.,GRIDCO", *((t, *x, sum(x)) for t, x in enumerate(ZONE_LOADS))
    )
    assert_allclose(read(wide).load, ZONE_LOADS)
    with pytest.raises(fc.InputError, match="'GRIDCO' is not understood"):
        read(wide.replace(",609", ",700"))


def test_a_zone_that_lacks_a_time_is_refused(read):
    text = by_zone("time,zone,MW", "{time},{name},{mw}", FOUR_HOURS)
    with pytest.raises(fc.InputError, match=r"line 11: 'N\.Y\.C\.' in 'zone' has no row"):
        read(text.rpartition("\n")[0])


DAY = [400 + 10 * h for h in range(24)]


@pytest.mark.parametrize(
    ("first", "hours"),
    [
        ("Year,Month,Day", range(1, 25)),
        ("Date", range(24)),
        ("Date", [f"HE{h:02}" for h in range(1, 25)]),
        ("date", [f"h{h} (MW)" for h in range(1, 25)]),
        ("Date", [f"{h:02}:00" for h in range(24)]),
        ("Date", [f"{h:02}:00-{h + 1:02}:00" for h in range(24)]),
        ("Day", [f"Hour {h}" for h in range(1, 25)]),
    ],
)
def test_a_row_a_day(read, files, first, hours):
    day = {"Year,Month,Day": "2031,5,{}", "Day": "{}"}.get(first, "2031-05-0{}")
    text = lines([first, *hours, "Total"], *([day.format(n), *DAY, sum(DAY)] for n in (1, 2)))
    conditions = read(text)
    assert_allclose(conditions.load.sum(axis=1), 2 * DAY)
    assert inner_of(conditions).durations().tolist() == [1] * 48
    assert_allclose(
        fc.load_profile(*files(text), GRID, headings={"value": "load MW"}), np.array(2 * DAY) / 600
    )


def test_a_row_for_each_zone_and_day(read):
    rows = ([z, 2031, 5, day, *(mw * z / 5 for mw in DAY)] for z in (1, 2, 3) for day in (1, 2))
    hours = read(lines(["area_id,year,month,day", *(f"h{h}" for h in range(1, 25))], *rows))
    assert_allclose(hours.load, np.outer(2 * DAY, [0.2, 0.4, 0.6]))


def test_a_column_for_the_25th_hour(read):
    days = (["2031-11-01", *DAY, 0], ["2031-11-02", *DAY, 555], ["2031-11-03", *DAY, ""])
    with pytest.warns(TIMES, match="daylight saving ends"):
        hours = read(lines(["date", *(f"hour{h:02}" for h in range(1, 26))], *days))
    assert_allclose(hours.load.sum(axis=1), [*DAY, *DAY, 555, *DAY])


def test_24_columns_may_be_areas(read):
    grid, heading = grid_of_areas(count=24), ["Year,Month,Day", *range(1, 25)]
    by_area = lines(heading, [2031, 5, 1, *range(100, 2500, 100)])
    assert len(read(by_area, grid=grid)) == 1
    by_hour = lines(heading, [2031, 5, 1, *range(20_000, 32_000, 500)])
    with pytest.warns(COLUMNS, match="headings='area'"):
        assert len(read(by_hour, grid=grid)) == 24


def series(heading, times, column="load (MW)"):
    return lines([heading, column], *((time, 90 if column == "Wind" else 500) for time in times))


def joined(read, one, other):
    return read(series(*one), series(*other, "Wind"))


ENDING, BEGINNING = (stamps(f"2031-01-14 0{hour}:00", 24) for hour in (1, 0))
SUMMER = [stamps(f"2031-07-14 0{hour}:00", 5) for hour in range(8)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (("Hour Ending", ENDING), ("Hour Beginning", BEGINNING)),
        (("Hour Ending", ENDING), ("time", BEGINNING)),
        (("Date,HE", [f"2031-01-14,{h}" for h in range(1, 25)]), ("interval start", BEGINNING)),
        (
            ("Date,Hour", [f"2031-01-14,{h}" for h in range(1, 25)]),
            ("Date,Period", [f"2031-01-14,{h}" for h in range(1, 25)]),
        ),
        (("Time (CET)", ENDING), ("Time (UTC)", BEGINNING)),
        (("Time (CET/CEST)", SUMMER[2]), ("utc_timestamp", SUMMER[0])),
        (("time (EST)", SUMMER[0]), ("time (EPT)", SUMMER[1])),
        (("time (UTC-5)", SUMMER[0]), ("time", [f"{x}Z" for x in SUMMER[5]])),
        (
            ("time (America/Chicago)", SUMMER[0]),
            ("time,Time Zone", [f"{x},EDT" for x in SUMMER[1]]),
        ),
        (("time start", [f"{x}+02:00" for x in SUMMER[2]]), ("Hour Ending (GMT)", SUMMER[1])),
        (("Hour Ending", [1, 2, 3]), ("Hour Beginning", [0, 1, 2])),
    ],
)
def test_sources_are_joined_by_what_their_clocks_say(read, one, other):
    assert len(joined(read, one, other)) == len(joined(read, other, one)) == len(one[1])
    with pytest.raises(fc.InputError, match="say what each clock is"):
        joined(read, (one[0], one[1][1:]), (other[0], other[1][:-1]))


@pytest.mark.parametrize(
    ("one", "other", "doubt"),
    [("Hour Ending", "time", "ends its period"), ("time (UTC)", "local time", "its time zone")],
)
def test_a_clock_that_only_one_source_states(read, one, other, doubt):
    with pytest.warns(TIMES, match=doubt):
        joined(read, (one, ENDING), (other, ENDING))
    read(series(one, ENDING), series(other, ENDING, "Wind"), headings={other: one})


def entso_e(day, minutes, *, blank):
    """The times of a day on which the clocks change, each a range."""
    first = pd.Timestamp(day, tz="Europe/Brussels")
    starts = pd.date_range(first, periods=6 * 60 // minutes, freq=f"{minutes}min").tz_localize(None)
    rows = [(start, 500) for start in starts]
    if blank:
        rows += [
            (x, "")
            for x in pd.date_range(f"{day} 02:00", periods=60 // minutes, freq=f"{minutes}min")
        ]
        rows.sort(key=lambda row: row[0])
    step = timedelta(minutes=minutes)
    return [
        f'"{x:%d.%m.%Y %H:%M} - {x + step:%d.%m.%Y %H:%M}","510","{mw}"' for x, mw in rows
    ], first


@pytest.mark.parametrize("heading", ["Time (CET/CEST)", "MTU (CET)"])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("day", "blank"), [("2031-03-30", True), ("2031-03-30", False), ("2031-10-26", False)]
)
def test_daylight_saving_as_entso_e_writes_it(read, heading, minutes, day, blank):
    (rows, first), actual = entso_e(day, minutes, blank=blank), "Actual Total Load [MW] - BZN|DE-LU"
    text = lines(f'"{heading}","Day-ahead Total Load Forecast [MW] - BZN|DE-LU","{actual}"', *rows)
    utc = stamps(f"{first.tz_convert('UTC'):%Y-%m-%d %H:%M}", 6 * 60 // minutes, minutes=minutes)
    hours = read(text, series("time (UTC)", utc, "Wind"), headings={actual: "load", "*": "ignore"})
    assert_allclose(hours.load.sum(axis=1), 500)
    assert inner_of(hours).durations().sum() == 6


def test_a_blank_hour_is_left_out_only_where_the_clocks_skip_it(read):
    def with_blank(day):
        return series("time", stamps(day, 6)).replace("02:00,500", "02:00,")

    with pytest.warns(TIMES, match="daylight saving begins"):
        assert len(read(with_blank("2031-03-09"))) == 5
    with pytest.raises(fc.InputError, match="is empty"):
        read(with_blank("2031-06-08"))


@pytest.mark.parametrize("heading", ["time", "Hour Ending"])
def test_a_step_that_changes(read, files, heading):
    hourly = stamps("2031-06-01 00:00" if heading == "time" else "2031-06-01 01:00", 8)
    quarters = stamps(
        "2031-06-01 08:00" if heading == "time" else "2031-06-01 08:15", 8, minutes=15
    )
    hours = read(text := series(heading, hourly + quarters))
    assert hours.weight.tolist() == inner_of(hours).durations().tolist() == [1] * 8 + [0.25] * 8
    with pytest.warns(TIMES, match="all rows count equally"):
        fc.load_profile(*files(text), GRID)
    with pytest.warns(TIMES, match="has a gap"):
        hours = read(series(heading, hourly[:4] + hourly[5:] + quarters))
    assert hours.weight.tolist() == [1] * 7 + [0.25] * 8


def test_a_stray_time_takes_its_share_of_the_step(read):
    times = stamps("2031-06-01", 12, "%m/%d/%Y %H:%M:%S", 5)
    hours = read(series("Time Stamp", [*times[:6], "06/01/2031 00:27:30", *times[6:]]))
    assert_allclose(60 * hours.weight, [5] * 5 + [2.5] * 2 + [5] * 6)


def test_too_few_rows_to_tell_a_new_step(read):
    with pytest.warns(TIMES, match="shorter step"):
        read(series("time", [*stamps("2031-06-01", 4), "2031-06-01 03:15"]))


def workbook(path, rows, column, form):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active[column][1:]:
        cell.number_format = form
    book.save(path := path / "book.xlsx")
    return path


@pytest.mark.parametrize("form", ["hh:mm", "[h]:mm", "h:mm:ss AM/PM"])
def test_excels_24_00(tmp_path, read, form):
    rows = [[datetime(2030, 1, day), h / 24, 500] for day in (1, 2) for h in range(1, 25)]
    path = workbook(tmp_path, [["Date", "Hour Ending", "load (MW)"], *rows], "B", form)
    as_csv = [f"2030-01-0{day},{h % 24:02}:00" for day in (1, 2) for h in range(1, 25)]
    for hours in (fc.load_conditions(path, GRID), read(series("Date,Hour Ending", as_csv))):
        assert inner_of(hours).durations().tolist() == [1] * 48


@pytest.mark.parametrize(
    ("form", "share"), [("0.00_%", 0.0004), ("0.00%_)", 0.04), ("#,##0.00_%_);(0%)", 0.0004)]
)
def test_excels_padding_is_no_percent_sign(tmp_path, form, share):
    rows = [["from", "to", "unavailability (%)"], [11, 12, 0.04], [12, 13, 0.04]]
    assert_allclose(fc.load_outage_data(workbook(tmp_path, rows, "C", form), GRID).branches, share)


def test_a_column_for_each_load_and_machine(read):
    text = lines(
        "PWOPFTimePoint",
        "Date,Time,Num Load,Total MW Load,Total Mvar Load,"
        "Bus 12 #1 MW,Bus 12 #2 MW,Bus 12 #1 Mvar,Bus 13 #A MW,Gen 12 #1 Max MW",
        "5/6/2031,1:00:00 AM,3,460,90,120,60,20,280,70",
    )
    hours = read(text)
    assert (hours.load.tolist(), hours.capacity[0, 1]) == ([[100, 180, 280]], 70)
    for other in ("Bus 12 #1 MW", "bus 12 MW"):
        with pytest.raises(fc.InputError, match="both give the load"):
            read(f"Bus 12 #1 MW,{other}\n120,60")


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("load (MVA)", "MVA"),
        ("Demand (MWh)", "MWh"),
        ("Wind MVA", "MVA"),
        ("branch 11-12 rating (A)", "amperes"),
    ],
)
def test_what_is_no_mw_is_refused_and_its_remedy_works(read, files, heading, unit):
    readers = [lambda **more: read(f"hour,{heading}\n1,100\n2,95", **more)]
    if heading[0] in "lD":
        readers += [lambda **more: fc.load_profile(*files(f"hour,{heading}\n1,500"), GRID, **more)]
    for reader in readers:
        with pytest.raises(fc.InputError, match=f"is in {unit}") as error:
            reader()
        reader(
            headings=dict([re.search(r"headings=\{'(.*)': '(.*)'\}", str(error.value)).groups()])
        )


def test_totals_and_notes_under_a_series_are_left_out(read, files):
    text = "hour,load\n1,0.5\n2,0.7\nAverage,0.6\nSource: the planning office"
    assert "were left out: 4, 5" in " ".join(read(text).assumptions)
    assert fc.load_profile(*files(text)).tolist() == [0.5, 0.7]
    assert read("name,load\nmin,0.5\nAverage,0.7").time == ("min", "Average")


def test_rows_of_very_unlike_size_are_parts_of_a_load_however_large(files):
    rows = (f"{time},{name},{mw}" for time in FOUR_HOURS for name, mw in (("N", 90), ("S", 1500)))
    [path] = files(lines("time,Name,Load (MW)", *rows))
    with pytest.warns(ROWS, match="were added up over 'Name'"):
        assert_allclose(fc.load_profile(path, GRID) * GRID.total_load, [1590] * 4)


def test_a_profile_says_when_it_takes_the_rows_of_one_time_for_alternatives(files):
    loads = (("dry", GRID.total_load), ("wet", 0.8 * GRID.total_load))
    rows = (f"{time},{name},{mw}" for time in FOUR_HOURS for name, mw in loads)
    [path] = files(lines("time,Name,Load (MW)", *rows))
    with pytest.warns(fc.FastcascadeWarning) as told:
        assert_allclose(fc.load_profile(path, GRID), [1, 0.8] * 4)
    assert "headings={'Name': 'zone'}" in str(told.pop(ROWS).message)
    assert_allclose(fc.load_profile(path, GRID, headings={"Name": "zone"}), [1.8] * 4)


@pytest.mark.parametrize("header", ["Zeit,Last", ",load (pu)", "t,2030"])
def test_a_title_of_keys_and_values_is_no_header(files, header):
    rows = (f"{n},{level}" for n, level in enumerate((0.5, 0.62, 0.9, 1)))
    [path] = files(lines("Source,TSO", "Issued,2030-01-01", header, *rows))
    assert fc.load_profile(path).tolist() == [0.5, 0.62, 0.9, 1]


def test_excels_serial_dates(read):
    quarters = lines("time,load", *((f"{47677 + n / 96:.6f}", 0.5 + n / 10) for n in range(4)))
    wind = lines("time,rating scale", *((x, 1) for x in stamps("2030-07-13", 4, minutes=15)))
    assert read(quarters, wind).hours.tolist() == [0.25] * 4
    assert read(lines("date,load", (47677, 0.5), (47678, 0.6))).hours.tolist() == [24, 24]


def test_hours_of_a_day_in_the_order_of_the_alphabet(read):
    hours = sorted(range(1, 25), key=str)
    text = lines(("date", *(f"HE{n}" for n in hours)), ("2031-05-06", *(n / 24 for n in hours)))
    assert_allclose(read(text).load.sum(axis=1), GRID.total_load * np.arange(1, 25) / 24)


def test_a_row_of_totals_that_adds_up_the_bus_numbers_is_no_store(files):
    rows = "name,bus,MW,MWh,efficiency", "A,8,150,600,0.4", "B,13,300,900,0.5"
    total, plant = files(lines(*rows, "Total,21,450,1500,0.9"), lines(*rows, "Total,20,5,9,0.9"))
    assert fc.load_grid("rts24", storage=total).storage["bus"].tolist() == [8, 13]
    assert fc.load_grid("rts24", storage=plant).storage["bus"].tolist() == [8, 13, 20]
