"""How long conditions last, and whether they are a sequence in time."""

import pickle
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._results.identity import identity
from fastcascade._results.serialisation import WHERE_KNOWN, decode_conditions, encode
from tests.cases import assert_same, five_bus

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


def durations(conditions):
    return inner_of(conditions).durations().tolist()


def timed(time, **keywords):
    return fc.Conditions(failure_scale=np.arange(len(time)), time=time, **keywords)


def moments(start, count, hours):
    return [datetime.fromisoformat(start) + timedelta(hours=n * hours) for n in range(count)]


def test_hours_are_the_default_weight():
    day = fc.Conditions(failure_scale=[1, 20, 1], hours=[14, 4, 6])
    assert day.hours.tolist() == day.weight.tolist() == durations(day) == [14, 4, 6]
    both = fc.Conditions(failure_scale=[1, 20], hours=0.5, weight=[9, 1])
    assert (durations(both), both.weight.tolist()) == ([0.5, 0.5], [9, 1])
    for plain in (fc.Conditions(failure_scale=[1, 20]), timed(["calm", "storm"])):
        assert (plain.hours, durations(plain)) == (None, [1, 1])


@pytest.mark.parametrize(
    ("hours", "message"),
    [
        (0, "hours is 0; give a number above 0"),
        ([1, -2], "hours[1] is -2; give a number above 0"),
        ([1, np.nan], "hours[1] is nan"),
        ([1, 2, 3], "failure_scale 2, hours 3"),
        ([[1, 2]], "hours has shape (1, 2)"),
        ("1h", "give a number"),
        (1e308, "overflow"),
    ],
)
def test_bad_hours(hours, message):
    with pytest.raises(fc.InputError, match=re.escape(message)):
        fc.Conditions(failure_scale=[1, 2], hours=hours)


def test_replace_keeps_hours_and_weights_apart():
    day = fc.Conditions(failure_scale=[1, 20], hours=[20, 4])
    for changes, hours, weight in [
        ({"rating_scale": [1, 0.9]}, [20, 4], [20, 4]),
        ({"time": moments("2030-01-01", 2, 1)}, [20, 4], [20, 4]),
        ({"hours": [6, 2]}, [6, 2], [6, 2]),
        ({"hours": None}, [1, 1], [1, 1]),
        ({"weight": [3, 1]}, [20, 4], [3, 1]),
        ({"weight": None}, [20, 4], [1, 1]),
    ]:
        other = day.replace(**changes)
        assert (durations(other), other.weight.tolist()) == (hours, weight)
    assert day.replace(weight=[3, 1]).replace(hours=2).weight.tolist() == [3, 1]
    assert day.replace(failure_scale=[5], weight=[7]).hours is None


def test_hours_from_stamps_go_with_the_stamps():
    quarters = timed(moments("2030-01-01", 3, 0.25))
    assert durations(quarters.replace(rating_scale=[1, 1, 0.9])) == [0.25] * 3
    assert durations(quarters.replace(time=moments("2030-01-01", 3, 24))) == [24] * 3
    assert quarters.replace(time=None).hours is None
    assert quarters.replace(weight=[1, 2, 3]).hours is None
    assert durations(quarters.replace(weight=[0.25] * 3)) == [0.25] * 3


@pytest.mark.parametrize(
    ("time", "hours"),
    [
        (moments("2030-01-01", 5, 0.25), 0.25),
        (np.arange("2030-01-01", "2030-01-05", dtype="datetime64[D]"), 24),
        (np.arange("2030-01-01T00", "2030-01-01T12", 3, dtype="datetime64[h]"), 3),
        (np.array(moments("2030-01-01", 4, 0.5), "datetime64[ns]"), 0.5),
        (["31.01.2030 23:30", "01.02.2030 00:00"], 0.5),
        (["06:00", "06:05", "06:10"], 1 / 12),
        (["2030-01-01 00:00:00", "2030-01-01 00:59:59", "2030-01-01 02:00:00"], 1),
        (["2024-02-27", "2024-02-28", "2024-03-01"], 24),
    ],
)
def test_stamps_give_hours_and_no_weights(time, hours):
    conditions = timed(time)
    assert conditions.hours.tolist() == durations(conditions) == [hours] * len(time)
    assert conditions.weight.tolist() == [1] * len(time)


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Berlin", "Australia/Sydney"])
@pytest.mark.parametrize(("step", "hours"), [("15min", 0.25), ("1h", 1), ("3h", 3), ("1D", 24)])
def test_a_year_of_local_time_has_even_steps(zone, step, hours):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2024-01-01", "2024-12-31", freq=step, tz=zone)
    on_the_wall = index.tz_localize(None)
    without_leap_day = on_the_wall[on_the_wall.dayofyear != 60]
    for time in (index, on_the_wall, on_the_wall.sort_values(), without_leap_day):
        assert set(durations(timed(time))) == {hours}


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (timed(["calm", "storm"], weight=[8700, 60]), "weighted scenarios"),
        (timed(["2030-01-15", "2030-07-15"], weight=[0.5, 0.5]), "weighted scenarios"),
        (timed(moments("2030-01-01", 3, -1)), "out of order ('2029-12-31 23:00:00' follows"),
        (timed(["2030-01-01"] * 2), "out of order"),
        (timed(np.delete(moments("2030-01-01", 6, 1), 3)), "a gap, or are unevenly spaced"),
        (timed(np.delete(moments("2024-03-10 09:00", 6, 1), 3)), "a gap"),  # a Sunday's noon
        (timed(["2023-02-27", "2023-02-28", "2023-03-02"]), "a gap"),
        (timed(["1/1/30", "1/2/30", "1/3/30"]), "a day or a month apart"),
        (timed(["2030-01", "2030-02"]), "'2030-01' cannot be read"),
        (timed(["2030-01-01", "NaT"]), "'NaT' cannot be read"),
        (fc.random_loads(fc.load_grid("rts24"), 2, spread=0.1), "random loads"),
    ],
)
def test_what_is_no_sequence_is_refused_until_it_has_hours(conditions, message):
    assert conditions.hours is None
    for each in (conditions, pickle.loads(pickle.dumps(conditions)).replace(output=None)):
        with pytest.raises(fc.InputError, match=re.escape(message) + r".*replace\(hours="):
            durations(each)
        assert durations(pickle.loads(pickle.dumps(each.replace(hours=2)))) == [2] * len(each)


def test_stamps_make_no_sequence_of_random_loads():
    days = fc.random_loads(fc.load_grid("rts24"), 3, spread=0.1)
    with pytest.raises(fc.InputError, match="random loads"):
        durations(days.replace(time=moments("2030-01-01", 3, 24), hours=None))


def test_conditions_of_earlier_releases():
    def as_stored_then(conditions):
        tree = encode(inner_of(conditions))
        return decode_conditions({key: x for key, x in tree.items() if key not in WHERE_KNOWN})

    quarters = as_stored_then(timed(moments("2030-01-01", 2, 0.25)))
    assert (quarters.durations().tolist(), quarters.weight.tolist()) == ([0.25] * 2, [1, 1])
    with pytest.raises(fc.InputError, match="random loads"):
        as_stored_then(fc.random_loads(fc.load_grid("rts24"), 2, spread=0.1)).durations()
    assert not encode(inner_of(timed(["calm", "storm"]))).keys() & set(WHERE_KNOWN)


def test_snapshots_do_not_depend_on_stamps():
    grid, time = fc.load_grid(five_bus()), moments("2030-01-01", 4, 0.25)
    plain, *others = (fc.Model(grid, conditions=timed(x)) for x in (list("abcd"), time, time[::-1]))
    for model in others:
        assert identity(inner_of(model)).matches(identity(inner_of(plain)))
        assert_same(fc.simulate(model, 300, seed=1), fc.simulate(plain, 300, seed=1))


@pytest.mark.parametrize(
    "conditions", [timed(["a", "b"], hours=[5, 0.5]), timed(moments("2030-01-01", 2, 0.25))]
)
def test_hours_outlast_a_changed_grid_and_a_file(conditions, tmp_path):
    grid = fc.load_grid(five_bus())
    model = fc.Model(grid, conditions=conditions).replace(grid=grid.with_new("branch", like=0))
    fc.simulate(model, 10, seed=1).save(tmp_path / "run.zip")
    for each in (fc.load_result(tmp_path / "run.zip").model, pickle.loads(pickle.dumps(model))):
        assert durations(each.conditions) == durations(conditions)
        assert each.conditions.weight.tolist() == conditions.weight.tolist()
        assert inner_of(each.conditions).from_time == inner_of(conditions).from_time
