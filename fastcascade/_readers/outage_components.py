"""Which branch or generator a line of outage data is about."""

import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from fastcascade._errors import warn
from fastcascade._grid import Bools, Grid, Texts
from fastcascade._readers.outage_entry import Entry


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

    def record(self, entry: Entry) -> None:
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

    def _match(self, entry: Entry) -> int:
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

    def _row(self, entry: Entry) -> int:
        row = entry.whole("row")
        if row >= len(self._buses):
            raise entry.error(
                f"there is no {self._kind} row {entry.text('row')}: the grid has "
                f"{len(self._buses):,}, counted from 0; check that the file is for this grid"
            )
        return row

    def _mismatch(self, entry: Entry, near: list[int], matches: list[int]) -> str:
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
