"""Outage probabilities of branches and generators from a CSV file."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastcascade._errors import InputError, warn
from fastcascade._grid import HOURS_A_YEAR, Bools, Floats, Grid, Texts
from fastcascade._readers.spreadsheet import HEADER_ROWS, Row, Sheet, heading_key

_ROUNDING = 0.05  # how far a probability typed beside its rate and repair time may be from theirs

# A bare "outage rate" is not among them: it often means the unavailability.
_YEARLY = [
    f"{count}_{unit}"
    for count in ("outages", "failures", "rate", "outage_rate", "failure_rate")
    for unit in ("per_year", "per_yr", "year", "yr", "1_year", "1_yr")
]
# Headings are compared without underscores, so that FromBus matches too.
_HEADINGS = {
    "component": "component kind",
    "row": "row",
    "bus": "bus from_bus from fbus bus_number from_bus_number",
    "to_bus": "to_bus to tbus to_bus_number",
    "circuit": "circuit ckt circuit_id",
    "unit": "unit unit_id machine",
    "name": "name",
    "probability": "probability prob unavailability forced_outage_rate for",
    "percent": "probability_percent unavailability_percent forced_outage_rate_percent for_percent",
    "outages_per_year": "rate failure_rate " + " ".join(_YEARLY),
    "repair_hours": "repair_hours hours repair_time repair_time_h repair_time_hours "
    "mttr mttr_h mttr_hours",
}
_COLUMNS = {
    heading.replace("_", ""): column
    for column, headings in _HEADINGS.items()
    for heading in headings.split()
}
_KINDS = dict.fromkeys(("branch", "line", "transformer", "trafo"), "branch")
_KINDS |= dict.fromkeys(("generator", "gen", "unit"), "generator")


class OutageData(NamedTuple):
    """One outage probability for each row of a grid."""

    branches: Floats
    generators: Floats

    def __repr__(self) -> str:
        counts = (f"{np.count_nonzero(column)} of {len(column)}" for column in self)
        return "<OutageData: {} branches and {} generators can fail>".format(*counts)


def load_outage_data(source: str | os.PathLike[str], grid: Grid) -> OutageData:
    """Read the probability that each branch and generator of `grid` is out of service.

    `source` is the path of a CSV file, or "rts79" for the figures that go with the grid "rts24".
    A line names its component by `row`, by `bus`, `to_bus` and `circuit`, by `bus` and `unit`, or
    by `name`. It gives a `probability`, or `outages_per_year` and `repair_hours`. Components
    that are not listed get 0.
    """
    if not isinstance(grid, Grid):
        raise InputError(f"grid is of type {type(grid).__name__}; pass the result of load_grid")
    sheet = Sheet(source, {"rts79": "rts79_outages.csv"})
    header, columns = _header(sheet)
    kinds = {"branch": _branches(grid), "generator": _generators(grid)}
    for row in sheet.below(header):
        entry = _Entry(sheet, row, columns)
        kinds[entry.kind()].record(entry)
    for components in kinds.values():
        components.warn_of_gaps(sheet.name)
    return OutageData(kinds["branch"].probabilities, kinds["generator"].probabilities)


def _header(sheet: Sheet) -> tuple[Row, dict[str, int]]:
    most_known, unknown = 0, ""
    for row in sheet.rows[:HEADER_ROWS]:
        names = [_COLUMNS.get(heading_key(cell).replace("_", "")) for cell in row.cells]
        columns = {name: place for place, name in enumerate(names) if name}
        has_figures = columns.keys() & {"probability", "percent", "outages_per_year"}
        if has_figures and columns.keys() & {"row", "bus", "name"}:
            for place, name in enumerate(names):
                if name and columns[name] != place:
                    both = f"{row.cells[place]!r} and {row.cells[columns[name]]!r}"
                    raise sheet.error(row, f"{both} both mean {name}; rename or delete one")
            return row, columns
        others = [repr(c[:40]) for c, name in zip(row.cells, names, strict=True) if c and not name]
        if others and len(columns) > most_known:
            most_known, unknown = len(columns), f" (not understood: {', '.join(others[:6])})"
    raise InputError(
        f"{sheet.name} has no header of outage data{unknown}; name the columns row (or bus and "
        "to_bus) and probability (or outages_per_year and repair_hours)"
    )


class _Entry(NamedTuple):
    """A line of the file, whose cells go by column name."""

    sheet: Sheet
    row: Row
    columns: dict[str, int]

    def error(self, problem: str) -> InputError:
        return self.sheet.error(self.row, problem)

    def text(self, column: str) -> str:
        return self.row.cell(self.columns[column]) if column in self.columns else ""

    def number(self, column: str) -> float:
        value = self.sheet.number(
            self.row, self.columns[column], column, percent=column == "percent"
        )
        if value < 0:
            raise self.error(f"{column} is {self.text(column)}; give 0 or more")
        return value

    def whole(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise self.error(f"{column} is {self.text(column)}; give a whole number")
        return int(value)

    def kind(self) -> str:
        if stated := self.text("component"):
            if stated.casefold() not in _KINDS:
                raise self.error(f"component is {stated[:40]!r}; write branch or generator")
            return _KINDS[stated.casefold()]
        if self.text("to_bus"):
            return "branch"
        # Where other lines have a to_bus, an empty one may be a slip and not a generator.
        if self.text("unit") or (self.text("bus") and "to_bus" not in self.columns):
            return "generator"
        raise self.error("this may be a branch or a generator; say which in a column component")

    def probability(self) -> float:
        given = [self.number(column) for column in ("probability", "percent") if self.text(column)]
        if self.text("outages_per_year") and self.text("repair_hours"):
            hours_out = self.number("outages_per_year") * self.number("repair_hours")
            given.append(hours_out / (HOURS_A_YEAR + hours_out))
        if not given:
            raise self.error("give a probability, or both outages_per_year and repair_hours")
        if not given[0] <= 1:
            raise self.error(f"the probability is {given[0]:g}; give 0 to 1, or write 2% for 0.02")
        for other in given[1:]:
            if not math.isclose(given[0], other, rel_tol=_ROUNDING):
                raise self.error(
                    f"the probability is {given[0]:.4g}, but the line's other figures give "
                    f"{other:.4g}; keep only one of the two"
                )
        return given[0]


class _Components:
    """A grid's branches or its generators, and what the file has said of them so far."""

    def __init__(
        self,
        kind: str,
        buses: list[list[int]],
        ids: list[str] | None,
        names: Texts,
        in_service: Bools,
        label: Callable[[int], str],
    ) -> None:
        self._kind, self._in_service, self._label = kind, in_service, label
        self._bus_columns = ("bus", "to_bus") if kind == "branch" else ("bus",)
        self._id_column = "circuit" if kind == "branch" else "unit"
        self._buses = buses
        self._at: defaultdict[frozenset[int], list[int]] = defaultdict(list)
        self._named: defaultdict[str, list[int]] = defaultdict(list)
        self._ids = []
        for row, name in enumerate(names.tolist()):
            neighbours = self._at[frozenset(buses[row])]
            neighbours.append(row)
            self._ids.append(_id_key(ids[row]) if ids else str(len(neighbours)))
            # "line 12: Harbour" also answers to either half.
            for key in {name, *name.split(": ", 1)}:
                self._named[key.casefold()].append(row)
        self._lines: dict[int, int] = {}
        self.probabilities = np.zeros(len(buses))

    def record(self, entry: _Entry) -> None:
        row = self._match(entry)
        if row in self._lines:
            raise entry.error(
                f"{self._describe(row)} is already on line {self._lines[row]}; list it once"
            )
        self._lines[row] = entry.row.line
        self.probabilities[row] = entry.probability()

    def warn_of_gaps(self, file: str) -> None:
        running = np.flatnonzero(self._in_service).tolist()
        missing = [row for row in running if row not in self._lines]
        if self._lines and missing:
            warn(
                f"{file} leaves out {len(missing):,} of the {len(running):,} {self._kind} "
                f"rows in service, which get a probability of 0; the first is "
                f"{self._describe(missing[0])}"
            )

    def _match(self, entry: _Entry) -> int:
        if self._kind == "generator" and entry.text("to_bus"):
            raise entry.error("a generator has no to_bus; clear that cell, or write branch")
        buses = [entry.whole(column) for column in self._bus_columns if entry.text(column)]
        own_id = _id_key(entry.text(self._id_column))
        if entry.text("row"):
            rows = [self._row(entry)]
        elif len(buses) == len(self._bus_columns):
            rows = self._at.get(frozenset(buses), [])
        elif entry.text("name"):
            rows = self._named.get(entry.text("name").casefold(), [])
        else:
            columns = " and ".join(self._bus_columns)
            raise entry.error(f"no {self._kind} is named; give its row, or its {columns}")
        matches = [
            row
            for row in rows
            if own_id in ("", self._ids[row])
            and all(buses.count(bus) <= self._buses[row].count(bus) for bus in buses)
        ]
        if len(matches) != 1:
            raise entry.error(self._mismatch(entry, rows, matches))
        return matches[0]

    def _row(self, entry: _Entry) -> int:
        row = entry.whole("row")
        if row >= len(self._buses):
            raise entry.error(
                f"there is no {self._kind} row {entry.text('row')}: the grid has "
                f"{len(self._buses):,}, counted from 0; check that the file is for this grid"
            )
        return row

    def _mismatch(self, entry: _Entry, near: list[int], matches: list[int]) -> str:
        columns = (*self._bus_columns, self._id_column)
        given = [column for column in columns if entry.text(column)] or ["name"]
        asked = ", ".join(f"{column} {entry.text(column)[:40]}" for column in given)
        if entry.text("row"):
            return (
                f"{self._describe(near[0])} does not have {asked}; rows count from 0, "
                "and the file must be for this grid"
            )
        choices = ", ".join(
            f"row {row} ({self._id_column} {self._ids[row].upper()})"
            for row in (matches or near)[:8]
        )
        if matches:
            return f"{asked} matches {choices}; say which in a column {self._id_column} or row"
        remedy = f"the nearest are {choices}" if near else "check that the file is for this grid"
        return f"no {self._kind} has {asked}; {remedy}"

    def _describe(self, row: int) -> str:
        return f"{self._kind} row {row} ({self._label(row)})"


def _branches(grid: Grid) -> _Components:
    table = grid._branches
    ends = grid._buses.number[np.column_stack([table.from_bus, table.to_bus])].tolist()
    ids = table.circuit.tolist()
    return _Components("branch", ends, ids, table.name, table.in_service, grid.branch_label)


def _generators(grid: Grid) -> _Components:
    table = grid._units
    buses = grid._buses.number[table.bus, np.newaxis].tolist()
    # Only PSS/E gives units ids. Elsewhere a unit goes by its place among those at its bus.
    names = table.name.tolist()
    has_ids = any(name.startswith("machine ") for name in names)
    ids = [name.removeprefix("machine ") for name in names] if has_ids else None
    return _Components("generator", buses, ids, table.name, table.in_service, grid.generator_label)


def _id_key(text: str) -> str:
    """An id as a spreadsheet may have retyped it: '1 ', 01 and 1.0 are all 1."""
    text = text.strip("' ").casefold()
    return number[1] if (number := re.fullmatch(r"0{0,9}(\d{1,9})(?:[.,]0+)?", text)) else text
