import re

import pytest

import fastcascade as fc
from tests.readers.conditions.samples import hours, periods, sheet

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time", hours("2024-02-28", 60)),
        ("Timestamp (UTC)", hours("2024-12-31", 30, "%Y-%m-%dT%H:%M:%SZ")),
        ("date", hours("2024-03-01", 50, "%d/%m/%Y %H:%M")),
        ("date", hours("2024-03-01", 50, "%m/%d/%y %I:%M %p")),
        ("date", hours("2024-01-31", 30, "%d-%b-%Y %H:%M")),
        ("Date,Time", hours("2024-01-31", 30, "%d.%m.%Y,%H:%M")),
        ("Hour Ending", [f"01/0{day}/2024 {n + 1:02}:00" for day in (1, 2) for n in range(24)]),
        ("Year,Month,Day,Period", periods(("2020,2,29", 48), ("2020,3,1", 48))),
        ("Month,Day,Hour", periods(("Feb,28", 24), ("Mar,1", 24))),
        ("Day,Hour", periods((1, 24), (2, 24))),
        ("scenario,hour", periods(("dry", 9), ("wet", 9))),
        ("hour", range(1, 40)),
    ],
)
def test_a_whole_series_passes_and_a_gap_or_a_repeat_does_not(read, heading, times):
    times = list(times)
    assert len(read(sheet(heading, times))) == len(times)
    with pytest.warns(fc.FastcascadeWarning["table-times"], match=r"a.csv, line 7: .* has a gap"):
        read(sheet(heading, times[:5] + times[6:]))
    with pytest.raises(fc.InputError, match=r"a.csv, line 8: .* repeats line 7"):
        read(sheet(heading, times[:6] + times[5:]))


def test_times_stay_as_they_were_written(read):
    assert read(sheet("time", ["1/2/24 0:00", "1/2/24 1:00"])).time[1] == "1/2/24 1:00"
    assert read(sheet("scenario", ["007", "Été"])).time == ("007", "Été")
    assert read(sheet("Year,Month,Day,Period", ["2020,1,2,3"])).time == ("2020-01-02 Period 3",)
    assert read(sheet(",time", ["0,noon"])).time == ("noon",)
    assert read("load\n0.9").time is None


def test_daylight_saving_and_leap_days(read):
    spring, autumn = hours("2024-03-10", 8), hours("2024-11-03", 8)
    for heading, times, message in [
        ("time", spring[:2] + spring[3:], "daylight saving begins"),
        ("time", autumn[:2] + autumn[1:], "daylight saving ends; both were kept"),
        ("date,hour", periods(("2024-11-03", 25), ("2024-11-04", 24)), "daylight saving ends"),
        ("time", hours("2024-02-28", 24) + hours("2024-03-01", 24), "the leap day"),
    ]:
        with pytest.warns(fc.FastcascadeWarning["table-times"], match=message):
            assert len(read(sheet(heading, times))) == len(times)
    read(sheet("time", [f"{t}-04:00" for t in autumn[:2]] + [f"{t}-05:00" for t in autumn[1:]]))


def test_weighted_hours_may_have_gaps(read):
    assert read(sheet("hour,weight", ["1,5", "2,5", "3,5", "900,1"])).weight[-1] == 1


@pytest.mark.parametrize(
    ("heading", "times", "message"),
    [
        ("date", ["2023-02-28", "2023-02-29"], "line 3: 'date' is '2023-02-29', which is no date"),
        ("year,month,day", ["2023,2,28", "2023,2,29"], "line 3: 'day' is '29'"),
        ("hour", [1, "", 3], "line 3: 'hour' is empty"),
        ("hour", [1, 2, "third"], "line 4: 'hour' is 'third'"),
        ("scenario", ["dry", "wet", "dry"], "line 4: 'dry' in 'scenario' repeats line 2"),
    ],
)
def test_bad_times(read, heading, times, message):
    with pytest.raises(fc.InputError, match=re.escape(message)):
        read(sheet(heading, times))


def test_sources_must_have_the_same_times(read):
    load = sheet("time", hours("2024-01-31", 24))
    both = read(load, sheet("Year,Month,Day,Period", periods(("2024,1,31", 24)), "Coal"))
    assert (both.time[1], both.load[1, 0], both.capacity[1, 0]) == ("2024-01-31 01:00", 90, 540)
    with pytest.raises(fc.InputError, match=r"b.csv, line 2: the time is .* in .*a.csv, line 2"):
        read(load, sheet("time", hours("2024-01-31 01:00", 24), "Coal"))
    with pytest.raises(fc.InputError, match=r"b.csv has 23 conditions and .*a.csv has 24"):
        read(load, sheet("time", hours("2024-01-31", 23), "Coal"))
    with pytest.warns(fc.FastcascadeWarning["table-times"], match="row by row"):
        assert read(sheet("hour", range(24), "Coal"), load).time == both.time
    with pytest.raises(fc.InputError, match=r"a.csv and 'load' in .*b.csv both give"):
        read(load, load)
    with pytest.raises(fc.InputError, match="line 2: the weight differs"):
        read(sheet("hour,weight", ["1,2"]), sheet("hour,weight", ["1,3"], "Coal"))
