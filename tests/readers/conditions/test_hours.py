"""How long a sheet's conditions last."""

import re

import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from tests.readers.conditions.samples import hours, periods, sheet

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

SPRING, AUTUMN = hours("2024-03-10", 8), hours("2024-11-03", 8)


def durations(conditions):
    return inner_of(conditions).durations().tolist()


def days(*counts, first=9):
    return periods(*((f"2024-03-{first + n:02}", count) for n, count in enumerate(counts)))


@pytest.mark.parametrize(
    ("heading", "times", "step"),
    [
        ("time", ["1/2/24 0:00", "1/2/24 0:15", "1/2/24 0:30"], 0.25),
        ("date", ["30.01.2024", "31.01.2024", "01.02.2024"], 24),
        ("Date,Time", hours("2024-01-31", 30, "%d.%m.%Y,%H:%M"), 1),
        ("Year,Month,Day,Period", periods(("2020,2,28", 288), ("2020,3,1", 288)), 1 / 12),
        ("Month,Day,Hour", periods(("Feb,28", 24), ("Mar,1", 24)), 1),
        ("date,period", [f"2024-01-0{1 + n // 48},{n + 1}" for n in range(144)], 0.5),
        ("day", [1, 2, 3], 24),
        ("hour", [0, 6, 12], 6),
        ("minute", [0, 10, 20], 1 / 6),
        ("time,season", [f"{x},{n // 4}" for n, x in enumerate(SPRING)], 1),
        ("scenario,hour", periods(("dry", 3)), 1),
        ("time", SPRING[:2] + SPRING[3:], 1),
        ("time", AUTUMN[:2] + AUTUMN[1:], 1),
        ("date,hour", days(24, 23, 24), 1),
        ("date,period", days(48, 46, 48), 0.5),
        ("date,hour", periods(("2024-11-03", 25), ("2024-11-04", 24)), 1),
        ("time", hours("2024-02-28", 24) + hours("2024-03-01", 24), 1),
    ],
)
def test_times_give_hours_and_no_weights(read, heading, times, step):
    conditions = read(sheet(heading, times))
    assert conditions.hours.tolist() == durations(conditions) == [step] * len(times)
    assert set(conditions.weight) == {1}
    assert any(f"lasts {step:g} hours" in x for x in conditions.assumptions) == (step != 1)


@pytest.mark.parametrize("text", ["load\n0.9\n0.8", "period,load\n1,0.9\n2,0.8"])
def test_rows_that_are_only_counted_last_an_hour(read, text):
    assert (read(text).hours, durations(read(text))) == (None, [1, 1])


@pytest.mark.parametrize("heading", ["hours", "Duration", "duration (h)"])
def test_a_column_of_hours_is_the_weight_too(read, heading):
    day = read(f"name,{heading},load\nnight,8,0.5\nday,16,0.9")
    assert day.weight.tolist() == durations(day) == [8, 16]
    both = read(f"{heading},load\n8,0.5\n16,0.9", "weight\n3\n1")
    assert (durations(both), both.weight.tolist()) == ([8, 16], [3, 1])


def test_hours_must_agree(read):
    with pytest.raises(fc.InputError, match="both give the hours"):
        read("hours,duration,load\n8,8,0.5")
    with pytest.raises(fc.InputError, match=r"b.csv, line 2: the duration differs"):
        read("hours,load\n8,0.5", "hours\n9")


@pytest.mark.parametrize(
    ("heading", "times", "message"),
    [
        ("weight", [3, 1], "weighted scenarios"),
        ("hours per year", [8700, 60], "weighted scenarios"),
        ("time,probability", [f"{x},0.125" for x in SPRING], "weighted scenarios"),
        ("time", SPRING[:5] + SPRING[6:], "spaced ('2024-03-10 06:00' follows '2024-03-10 04:00')"),
        ("time", SPRING[4:] + SPRING[:4], "out of order"),
        ("year,hour", periods((2001, 3), (2002, 3)), "out of order"),
        ("week", [1, 2, 3], "from 'week', do not say how long"),
        ("date", ["1/1/30", "1/2/30", "1/3/30"], "a day or a month apart"),
    ],
)
def test_a_column_of_hours_settles_what_is_open(read, heading, times, message):
    with pytest.raises(fc.InputError, match=re.escape(message) + ".*column headed 'hours'"):
        durations(read(sheet(heading, times)))
    with_hours = read(sheet(f"{heading},hours", [f"{x},5" for x in times]))
    assert durations(with_hours) == [5] * len(times)


@pytest.mark.parametrize(
    ("heading", "times", "message"),
    [
        ("scenario,hour", periods(("dry", 3), ("wet", 3)), "as 'scenario' in a.csv says"),
        ("scenario,hours", ["calm,8700", "storm,60"], "as 'scenario' in a.csv says"),
        ("hours", [5, 0, 5], "condition 1 lasts 0 hours"),
        ("duration", ["90%", "10%"], "weighted scenarios"),
    ],
)
def test_scenarios_are_no_sequence(read, heading, times, message):
    conditions = read(sheet(heading, times))
    with pytest.raises(fc.InputError, match=message):
        durations(conditions)
    assert durations(conditions.replace(hours=3)) == [3] * len(times)


def test_a_change_table_is_a_sequence_only_without_probabilities(grid, tmp_path):
    def table(probability):
        rows = "".join(f"{label} {probability} 7 0 4 2 0.9;" for label in (1, 2))
        (tmp_path / "changes.m").write_text(f"function chgtab = changes\nchgtab = [{rows}];\n")
        return fc.load_conditions(tmp_path / "changes.m", grid)

    assert durations(table(0)) == [1, 1]
    for probability in (0.5, 1):
        with pytest.raises(fc.InputError, match=r"changes\.m gives them probabilities"):
            durations(table(probability))
