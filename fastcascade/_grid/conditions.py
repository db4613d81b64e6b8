"""Operating conditions as the user gives them: what differs from the case, hour by hour."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Floats, InputError, Ints, Texts, check, printable
from fastcascade._base.memory import available_memory
from fastcascade._grid.tables import GridTables
from fastcascade._grid.timing import Timing, timing_of_texts

# What each part has a value for, and the least that it may be.
PARTS = {
    "load": ("bus", -np.inf),
    "capacity": ("generator", 0.0),
    "output": ("generator", -np.inf),
    "rating_scale": ("branch", 1e-9),
    "failure_scale": ("branch", 0.0),
}
LARGEST = 1e9
RANDOM_LOADS = "the conditions are random loads, each drawn on its own, and no sequence in time"
_WEIGHTED = "the conditions are weighted scenarios, with no hours, and no sequence in time"
_UNTIMED = Timing()


class Series(NamedTuple):
    """Row j of the grid has, in condition c, `offset[j] + factor[j] * table[c, column[j]]`.

    So a year of area loads takes a column an area. A scale that all the branches share has one
    column, and 0-dimensional arrays for the rest.
    """

    table: Floats  # (conditions, columns), with at least one column
    column: Ints
    factor: Floats
    offset: Floats

    @staticmethod
    def of(table: Floats) -> "Series":
        """From a value for each condition, or for each condition and row."""
        shape = table.shape[1:]
        column = np.arange(table[0].size).reshape(shape)
        return Series(table.reshape(len(table), -1), column, np.ones(shape), np.zeros(shape))

    def at(self, condition: int | Ints | slice) -> Floats:
        return self.offset + self.factor * self.table[condition][..., self.column]

    def extremes(self) -> tuple[Floats, Floats]:
        """Each row's least and greatest value."""
        ends = (self.table.min(axis=0), self.table.max(axis=0))
        one, other = (self.offset + self.factor * x[self.column] for x in ends)
        return np.minimum(one, other), np.maximum(one, other)

    def for_rows(self, count: int) -> "Series":
        return Series(self.table, *(np.full(count, x) for x in self[1:]))


@dataclass(frozen=True, eq=False)
class ConditionTables:
    weight: Floats
    time: Texts | None = None  # the user's own name for each condition
    load: Series | None = None  # Pd, MW
    capacity: Series | None = None  # Pmax, MW
    output: Series | None = None  # Pg, MW
    rating_scale: Series | None = None
    failure_scale: Series | None = None
    assumptions: tuple[str, ...] = ()
    source: str = ""  # the names of the files that they were read from, with no folders
    read_for: GridTables | None = None  # the grid that they describe, if known; not stored
    hours: Floats | None = None  # how long each lasts, where that is known
    no_sequence: str = ""  # why they cannot be gone through in their order
    from_time: bool = False  # those two were read off `time`
    bus_weather: Series | None = None  # by bus, its region's failure_scale, for new branches
    switches_on: tuple[int, ...] = ()  # generator rows that a model puts in service for them

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def parts(self) -> dict[str, Series]:
        return {name: series for name in PARTS if (series := getattr(self, name)) is not None}

    @property
    def timing(self) -> Timing:
        return Timing(self.hours, self.no_sequence, self.from_time)

    def label(self, condition: int) -> str:
        return (
            f"condition {condition}" if self.time is None else printable(str(self.time[condition]))
        )

    def durations(self) -> Floats:
        """Each one's hours, as chronological simulation goes through them in their order."""
        weighted = self.hours is None and (self.weight != 1).any()
        if why := self.no_sequence or _WEIGHTED * bool(weighted):
            raise InputError(printable(f"{why}. {self._remedy(why)}"))
        return np.ones(len(self)) if self.hours is None else self.hours

    def _remedy(self, why: str) -> str:
        # A column of hours answers only what the times or the weights left open.
        column = ", or in a sheet's column headed 'hours'" * (self.from_time or why == _WEIGHTED)
        return (
            "To go through them in their present order, say how long each lasts with "
            f"conditions.replace(hours=...){column}"
        )

    def edited(self, grid: GridTables, condition: int) -> GridTables:
        """The case as this condition has it."""
        now = {name: series.at(condition) for name, series in self.parts.items()}
        own, is_load = grid.units, grid.units.dispatchable
        # A storage unit with no capacity left must not turn into a dispatchable load.
        units = own._replace(
            capacity=np.where(is_load, own.capacity, now.get("capacity", own.capacity)),
            minimum=np.where(is_load, own.minimum, own.minimum.clip(0)),
            output=now.get("output", own.output),
        )
        ratings = grid.branches.ratings * np.reshape(now.get("rating_scale", 1.0), (-1, 1))
        return replace(
            grid,
            buses=grid.buses._replace(load=now.get("load", grid.buses.load)),
            units=units,
            branches=grid.branches._replace(ratings=ratings),
        )


def checked_conditions(
    given: dict[str, Any],
    assumptions: tuple[str, ...] = (),
    source: str = "",
    timing: Timing = _UNTIMED,
) -> ConditionTables:
    """`given` has the parts, as arrays or `Series`, `weight`, `time`, `hours` and `bus_weather`.

    Any may be None. `timing` is what is known without `hours`. Unlike those, it sets no weights.
    """
    parts = {name: _series(name, given[name]) for name in PARTS if given.get(name) is not None}
    if not parts:
        raise InputError(f"the conditions change nothing; give at least one of {', '.join(PARTS)}")
    counts = {name: len(series.table) for name, series in parts.items()}
    weight, time = given.get("weight"), given.get("time")
    if weight is not None:
        weight = _one_a_condition("weight", check.values("weight", weight))
        counts["weight"] = len(weight)
        if not 0 < weight.sum() < np.inf:
            raise InputError("the weights add up to 0, or overflow; give each condition's hours")
    if time is not None:
        time = _one_a_condition("time", _as_text(time))
        counts["time"] = len(time)
    if has_hours := given.get("hours") is not None:
        timing = Timing(given["hours"])
    hours = None if timing.hours is None else _hours(timing.hours, max(counts.values()))
    if hours is not None and len(set(counts.values())) == 1:
        counts["hours"] = len(hours)
    if (weather := given.get("bus_weather")) is not None:
        weather = _whole("failure_scale", weather)
        if len(weather.table) != counts.get("failure_scale"):
            raise InputError("the weather of the buses has other conditions; make them again")
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} {count:,}" for name, count in counts.items())
        raise InputError(
            f"the numbers of conditions differ ({listed}); give each a row per condition"
        )
    if weight is None:
        weight = hours if has_hours and hours is not None else np.ones(max(counts.values()))
    timing = _settled(timing._replace(hours=hours), time, weight)
    named: dict[str, Any] = parts | timing._asdict() | {"bus_weather": weather}
    return ConditionTables(weight, time, assumptions=assumptions, source=source, **named)


def with_replaced(own: ConditionTables, changes: dict[str, Any]) -> ConditionTables:
    given = {name: getattr(own, name) for name in (*PARTS, "weight", "time")} | {"hours": None}
    if unknown := changes.keys() - given.keys():
        raise InputError(f"conditions have no {min(unknown)}; use one of {', '.join(given)}")
    timing = _UNTIMED if own.from_time and "time" in changes else own.timing
    stated = None if own.from_time else own.hours
    if (own.weight == (1.0 if stated is None else stated)).all():  # the default weights
        if changes.get("hours") is not None or ("hours" in changes and stated is not None):
            given["weight"] = None
        elif stated is not None and changes.get("weight") is not None:
            # A sheet's hours are its weights, so new weights for other rows take their place.
            same_rows = check.values("weight", changes["weight"]).shape == stated.shape
            timing = timing if same_rows else timing._replace(hours=None)
    if "hours" in changes and stated is not None:
        timing = timing._replace(hours=None)
    if "failure_scale" not in changes:
        given["bus_weather"] = own.bus_weather
    changed = checked_conditions(given | changes, own.assumptions, own.source, timing)
    return changed if changed.capacity is None else replace(changed, switches_on=own.switches_on)


def _hours(given: Any, count: int) -> Floats:
    hours = check.values("hours", given, least=-np.inf)
    if (bad := hours <= 0).any():
        where = str(np.argwhere(bad)[0].tolist()) if hours.ndim else ""
        raise InputError(f"hours{where} is {hours[bad][0]:g}; give a number above 0")
    hours = _one_a_condition("hours", hours) if hours.ndim else np.full(count, hours)
    if hours.max(initial=0.0) > np.finfo(float).max / max(len(hours), 1):
        raise InputError("the hours overflow when they are added up; check their unit")
    hours.flags.writeable = False
    return np.asarray(hours)


def _settled(timing: Timing, time: Texts | None, weight: Floats) -> Timing:
    """Time stamps give the hours, unless weights say that the rows stand for other times too."""
    if timing.hours is None and not timing.no_sequence:
        timing = _UNTIMED if time is None or np.ptp(weight) else timing_of_texts(time.tolist())
    are_hours = timing.hours is not None and np.allclose(weight, timing.hours, atol=0)
    return _UNTIMED if timing.from_time and not (are_hours or (weight == 1).all()) else timing


def fits(conditions: ConditionTables, grid: GridTables) -> bool:
    return not _misfit(conditions, grid)


def _misfit(conditions: ConditionTables, grid: GridTables) -> str | None:
    counts = {"bus": grid.n_buses, "generator": grid.n_generators, "branch": grid.n_branches}
    for name, series in conditions.parts.items():
        thing = PARTS[name][0]
        if series.column.shape not in ((), (counts[thing],)):
            return (
                f"the conditions' {name} has {len(series.column):,} columns; give one for each of "
                f"the {counts[thing]:,} {thing} rows of {grid.name} (those out of service too)"
            )
    if conditions.bus_weather and conditions.bus_weather.column.shape != (grid.n_buses,):
        return f"the conditions' weather is by the regions of another grid than {grid.name}"
    return None


def check_fit(conditions: ConditionTables, grid: GridTables) -> None:
    if why := _misfit(conditions, grid):
        raise InputError(why)
    if conditions.load is not None:
        joined = grid.buses.joined_to != np.arange(grid.n_buses)
        if len(rows := np.flatnonzero(joined & np.any(conditions.load.extremes(), axis=0))):
            raise InputError(
                f"the conditions' load has MW in column {rows[0]}, a bus that a closed switch "
                f"joins to bus row {grid.buses.joined_to[rows[0]]}; add them to that column"
            )


def _series(name: str, given: Any) -> Series:
    thing, least = PARTS[name]
    if isinstance(given, Series):
        return _whole(name, given)
    table = check.values(name, given, least=least, finite=name != "capacity")
    if not table.size or table.ndim not in ((1, 2) if thing == "branch" else (2,)):
        one = "(conditions,) or " * (thing == "branch")
        raise InputError(f"{name} has shape {table.shape}; give {one}(conditions, {thing} rows)")
    return _whole(name, Series.of(table))


def _whole(name: str, series: Series) -> Series:
    """Kernels trust it, and a file may be damaged."""
    table, column, factor, offset = series
    if table.ndim != 2 or not table.size or not column.shape == factor.shape == offset.shape:
        raise InputError(f"the tables of {name} differ in shape; make the conditions again")
    column = check.rows("column", column, table.shape[1], ndim=min(column.ndim, 1))
    table, factor, offset = (np.asarray(x, np.float64, order="C") for x in (table, factor, offset))
    series = Series(table, column, factor, offset)
    lowest, highest = series.extremes()
    unlimited = (highest == np.inf) & (name == "capacity")
    fits = (lowest >= max(PARTS[name][1], -LARGEST)) & ((highest < LARGEST) | unlimited)
    fits &= (offset >= 0) | (name != "capacity")
    if not fits.all():
        raise InputError(f"{name} is out of range in column {fits.argmin()}; check its units")
    for array in series:
        array.flags.writeable = False
    return series


def _one_a_condition(name: str, array: Any) -> Any:
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}; give one value for each condition")
    return array


def _as_text(time: Any) -> Texts:
    if isinstance(time, str) or not hasattr(time, "__iter__"):
        return np.array(str(time))
    return np.array([str(moment) for moment in time], np.str_)


def draw_loads(grid: GridTables, count: int, spread: float, by: str, seed: int) -> ConditionTables:
    count = check.whole("count", count, least=1)
    if (spread := check.number("spread", spread, least=0.0)) > 1:
        raise InputError(f"spread is {spread:g}; give at most 1, such as 0.2 for 20% either way")
    buses = grid.buses
    loaded = buses.in_service & (buses.load != 0)
    if not loaded.any():
        raise InputError(f"{grid.name} has no fixed loads to vary")
    by = check.choice("by", by, ("area", "zone", "bus"))
    ids = (buses.number if by == "bus" else getattr(buses, by))[loaded]
    if by != "bus" and (ids == "").all():
        other = "zone" if by == "area" and (buses.zone[loaded] != "").any() else "bus"
        raise InputError(f"{grid.name} has no {by}s; use by={other!r}")
    regions, inverse = np.unique(ids, return_inverse=True)
    if (size := 8 * count * (len(regions) + 1)) > available_memory():
        raise InputError(f"these loads would take {size / 1e9:,.1f} GB; lower count")
    column = np.zeros(grid.n_buses, np.int64)
    column[loaded] = inverse
    table = np.random.default_rng(seed).uniform(1 - spread, 1 + spread, (count, len(regions)))
    load = Series(table, column, buses.load * loaded, buses.load * ~loaded)
    notes = [
        f"The loads of each {by} ({len(regions):,} in all) are the case's times a factor, uniform "
        f"from {1 - spread:g} to {1 + spread:g} and independent of the others, with seed {seed}."
    ]
    if by != "bus" and (ids == "").any():
        notes.append(f"The buses that have no {by} vary together, as one more.")
    return checked_conditions({"load": load}, tuple(notes), timing=Timing(None, RANDOM_LOADS))
