"""From the sources' columns to one compact table for each part of the conditions."""

from dataclasses import replace

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError, sum_by
from fastcascade._grid.changes import with_units_on
from fastcascade._grid.conditions import PARTS, ConditionTables, Series, checked_conditions
from fastcascade._grid.tables import GridTables
from fastcascade._grid.timing import Timing
from fastcascade._readers.conditions.reading import Piece, Reading
from fastcascade._readers.conditions.weather import by_branch
from fastcascade._readers.tables import clocks
from fastcascade._readers.tables.cells import listed
from fastcascade._readers.tables.spacing import Times

_CLOCK = "say what each clock is with headings, as 'hour ending' or 'time (UTC)' would"


def assemble(
    readings: list[Reading], grid: GridTables, notes: Diagnostics, *, switch_on: bool
) -> ConditionTables:
    times, hours = _common_times(readings, notes), _common(readings, "hours")
    if (weight := _common(readings, "weight")) is None and (weight := hours) is None:
        weight = _weights_by_step(times, notes)
    pieces = [piece for reading in readings for piece in reading.pieces]
    if not pieces:
        raise InputError(f"{readings[0].name} changes no load, unit or branch; add such a column")
    started = _units_to_start(pieces, grid, notes, switch_on=switch_on)
    grid = with_units_on(grid, started)
    by_part = {part: [piece for piece in pieces if piece.part == part] for part in PARTS}
    load = _series("load", by_part.pop("load"), grid)
    _note_other_loads(load, grid, notes)
    by_part["capacity"] += [piece for piece in pieces if piece.part == "available"]
    by_part["output"] = _outputs(pieces, load, grid, notes)
    weather = None
    if regions := [piece for piece in pieces if piece.part == "weather"]:
        by_part["failure_scale"], weather = by_branch(
            regions, by_part["failure_scale"], grid, notes
        )
    parts = {part: _series(part, own, grid) for part, own in by_part.items()}
    given = {"load": load, "weight": weight, "time": times and times.labels, "bus_weather": weather}
    conditions = checked_conditions(parts | given, timing=_timing(readings, times, hours))
    if (
        conditions.from_time
        and conditions.hours is not None
        and weight is None
        and conditions.hours[0] != 1
    ):
        notes.once(f"Each condition lasts {conditions.hours[0]:g} hours, the step of their times")
    return replace(conditions, switches_on=started)


def _weights_by_step(times: Times | None, notes: Diagnostics) -> Floats | None:
    if times is None or times.hours is None:
        notes.once("All conditions are equally likely")
        return None
    row = int((times.hours != times.hours[0]).argmax())
    notes.once(
        f"The step of the times changes from {60 * times.hours[0]:g} to {60 * times.hours[row]:g} "
        f"minutes at {times.labels[row]!r}, so each condition is weighted by its length"
    )
    return times.hours


def _units_to_start(
    pieces: list[Piece], grid: GridTables, notes: Diagnostics, *, switch_on: bool
) -> tuple[int, ...]:
    """Of those that the case has out of service, the ones that are given a capacity."""
    units, given = grid.units, np.zeros(grid.n_generators, bool)
    for piece in (x for x in pieces if x.part in ("available", "capacity")):
        peak = piece.offset + np.outer(piece.factor, [piece.values.min(), piece.values.max()]).T
        given[piece.rows] = peak.max(axis=0) > 0
    off = given & ~units.in_service
    can_start = off & grid.buses.in_service[units.bus]
    if (dead := off & ~can_start).any():
        first = grid.generator_label(int(dead.argmax()))
        notes.add("units-at-dead-buses", count=dead.sum(), first=first)
    if can_start.any() and not switch_on:
        first = grid.generator_label(int(can_start.argmax()))
        notes.add("units-off", count=can_start.sum(), first=first)
    return tuple(np.flatnonzero(can_start & switch_on).tolist())


def _timing(readings: list[Reading], times: Times | None, hours: Floats | None) -> Timing:
    scenarios = next((each.scenarios for each in readings if each.scenarios), "")
    if hours is not None and not hours.all():
        return Timing(None, scenarios or f"condition {hours.argmin()} lasts 0 hours; delete it")
    if hours is not None or scenarios:
        return Timing(hours, scenarios)
    return times.timing if times else Timing()


def _common_times(readings: list[Reading], notes: Diagnostics) -> Times | None:
    first = max(
        readings, key=lambda each: (bool(each.times and each.times.dated), bool(each.times))
    )
    for other in (each for each in readings if each is not first):
        ours, theirs = first.times, other.times
        if ours and theirs and ours.dated == theirs.dated:
            _compare(first, ours, other, theirs, notes)
        else:
            notes.once(
                f"{other.name} was matched with {first.name} row by row, since they have no times "
                "that can be compared",
                code="table-times",
            )
        if other.count != first.count:
            raise InputError(
                f"{other.name} has {other.count:,} conditions and {first.name} has "
                f"{first.count:,}; give them the same times"
            )
    return first.times


def _compare(
    first: Reading, ours: Times, other: Reading, theirs: Times, notes: Diagnostics
) -> None:
    under = "", ""
    if ours.clock and theirs.clock:
        row, doubt = clocks.compare(ours.clock, theirs.clock)
        under = (f" under {ours.clock.heading}", f" under {theirs.clock.heading}")
    else:
        pairs = enumerate(zip(ours.labels, theirs.labels, strict=False))
        row, doubt = next((n for n, (one, two) in pairs if one != two), None), ""
    if row is not None:
        raise InputError(
            f"{other.where(row)}: the time is {theirs.labels[row]!r}{under[1]}, which is not that "
            f"of {ours.labels[row]!r}{under[0]} in {first.where(row)}; give the sources the same "
            f"times, in the same order, or {_CLOCK}"
        )
    if doubt:
        matched = f"{other.name}{under[1]} was matched with {first.name}{under[0]}"
        notes.once(f"{matched}, though {doubt}; to be sure, {_CLOCK}", code="table-times")


def _common(readings: list[Reading], name: str) -> Floats | None:
    """The weight, or the hours."""
    given = [(each, values) for each in readings if (values := getattr(each, name)) is not None]
    for other, values in given[1:]:
        if not (same := np.isclose(values, given[0][1], atol=0)).all():
            what = "weight" if name == "weight" else "duration"
            raise InputError(
                f"{other.where(int(same.argmin()))}: the {what} differs from that in "
                f"{given[0][0].name}; keep the {what}s in one source"
            )
    return given[0][1] if given else None


def _series(part: str, pieces: list[Piece], grid: GridTables) -> Series | None:
    if not pieces:
        return None
    units, ones = grid.units, np.ones(grid.n_branches)
    own = {"load": grid.buses.load, "capacity": units.capacity.clip(0), "output": units.output}
    offset = own.get(part, ones).copy()
    column, factor = np.full(len(offset), -1), np.zeros(len(offset))
    for number, piece in enumerate(pieces):
        if len(taken := piece.rows[column[piece.rows] >= 0]):
            thing = PARTS[part][0]
            raise InputError(
                f"{pieces[column[taken[0]]].origin} and {piece.origin} both give the "
                f"{part.replace('_', ' ')} of {thing} row {taken[0]} "
                f"({getattr(grid, f'{thing}_label')(taken[0])}); keep one"
            )
        column[piece.rows], factor[piece.rows] = number, piece.factor
        offset[piece.rows] = piece.offset
    if part not in own and len(pieces) == 1 and (factor == 1).all() and not offset.any():
        return Series.of(pieces[0].values.copy())
    return Series(np.column_stack([p.values for p in pieces]), column.clip(0), factor, offset)


def _note_other_loads(load: Series | None, grid: GridTables, notes: Diagnostics) -> None:
    buses = grid.buses
    if load is None:
        return
    kept = buses.in_service & (buses.load != 0) & (load.factor == 0) & (load.offset == buses.load)
    if kept.any():
        areas = [area for area in dict.fromkeys(buses.area[kept].tolist()) if area]
        notes.once(
            f"The buses that are not mentioned keep the case's load: {kept.sum():,} with "
            f"{buses.load[kept].sum():,.6g} MW" + f", in area {listed(areas)}" * bool(areas)
        )


def _outputs(
    pieces: list[Piece], load: Series | None, grid: GridTables, notes: Diagnostics
) -> list[Piece]:
    """Wind runs at what is available. Left to balancing, it would be cut like any other unit."""
    given = [piece for piece in pieces if piece.part in ("output", "schedule")]
    has_own = np.zeros(grid.n_generators, bool)
    for piece in given:
        has_own[piece.rows] = True
    running = [p for p in pieces if p.part == "available" and not has_own[p.rows].any()]
    if running:
        notes.once(
            f"Units whose column says neither capacity nor output ({len(running):,}, the first "
            f"being {running[0].origin}) are scheduled at all that is available, "
            "as wind and solar are"
        )
    elif not any(piece.part == "schedule" for piece in given):
        return given
    return given + running + _making_room(given + running, load, grid, notes)


def _making_room(
    fixed: list[Piece], load: Series | None, grid: GridTables, notes: Diagnostics
) -> list[Piece]:
    units, buses, links = grid.units, grid.buses, grid.links
    others, live = units.in_service.copy(), buses.in_service
    needed = np.full(len(fixed[0].values), buses.shunt[live].sum() + buses.unscaled.sum())
    needed += (links.sent - links.delivered).sum()
    if load is None:
        needed += grid.total_load
    else:
        shares = sum_by(load.column[live], load.factor[live], load.table.shape[1])
        needed += np.einsum("ij,j", load.table, shares) + load.offset[live].sum()
    for piece in fixed:
        on = units.in_service[piece.rows]
        needed -= piece.values * (piece.factor * on).sum() + (piece.offset * on).sum()
        others[piece.rows] = False
    needed -= units.output[others].clip(max=0).sum()
    scheduled = np.minimum(units.output, units.capacity)
    if not len(rows := np.flatnonzero(others & (scheduled > 0))):
        return []
    notes.once(
        "Units with no column of their output are turned down alike where there is a surplus"
    )
    share = (needed / scheduled[rows].sum()).clip(0, 1)
    return [Piece("output", rows, share, scheduled[rows], "the other units")]
