"""Which branch or generator a line of outage data is about."""

import math
import re
from collections import defaultdict

import numpy as np

from fastcascade._base import InputError
from fastcascade._grid.tables import GridTables
from fastcascade._readers.outage_data.entry import Entry
from fastcascade._readers.outage_data.headings import gives_failures
from fastcascade._readers.tables.cells import plain
from fastcascade._readers.tables.line import Line
from fastcascade._readers.tables.table import Table

_SAME, _SIMILAR = 0.005, 0.05  # of two sizes in MW


class _Places:
    """Components by their bus numbers, and the id that tells apart those at the same buses."""

    def __init__(self, buses: list[list[int]], ids: list[str] | None) -> None:
        self.buses, self.ids = buses, list[str]()
        self.at: defaultdict[frozenset[int], list[int]] = defaultdict(list)
        for row, own in enumerate(buses):
            neighbours = self.at[frozenset(own)]
            neighbours.append(row)
            self.ids.append(id_key(ids[row]) if ids else str(len(neighbours)))

    def fitting(self, rows: list[int], buses: list[int], own_id: str) -> list[int]:
        return [
            row
            for row in rows
            if own_id in ("", self.ids[row])
            and all(buses.count(bus) <= self.buses[row].count(bus) for bus in buses)
        ]


class Components:
    """A grid's branches or its generators, and what the file has said of them so far."""

    def __init__(self, grid: GridTables, kind: str, numbers: dict[int, int]) -> None:
        """`numbers` gives the grid's bus number for each of the file's, if they differ."""
        number, branches, units = grid.buses.number, grid.branches, grid.units
        if kind == "branch":
            names, self.in_service = branches.name.tolist(), branches.in_service
            self._bus_columns, self._id_column = ["bus", "to_bus"], "circuit"
            self._label, ids = grid.branch_label, branches.circuit.tolist()
            own, joined = branches.own_buses, np.column_stack(branches[:2])
        else:
            names, self.in_service = units.name.tolist(), units.in_service
            self._bus_columns, self._id_column = ["bus"], "unit"
            self._label, ids = grid.generator_label, machine_ids(names)
            own, joined = units.own_bus[:, None], units.bus[:, None]
        self._kind = kind
        # Where switches join buses, a line is first looked for as the user's own net has it.
        self._joined = _Places(number[joined].tolist(), ids)
        self._own = self._joined if (own == joined).all() else _Places(number[own].tolist(), None)
        self._stands_for = dict(zip(number, number[grid.buses.joined_to].tolist(), strict=True))
        self._named: defaultdict[str, list[int]] = defaultdict(list)
        for row, name in enumerate(names):
            # "line 12: Harbour" also answers to either half.
            for key in {_name_key(part) for part in (name, *name.split(": ", 1))} - {""}:
                self._named[key].append(row)
        self._capacity = units.capacity if kind == "generator" else None
        self._numbers, self._lacks_ids = numbers, ids is None
        self.went_by_order = False  # and nothing else confirmed it
        self.listed: dict[int, Entry] = {}
        self.measured: dict[int, Entry] = {}  # in a table of lengths, or of repair times
        # Lines that fit several rows equally, with the error if they cannot share them out.
        self._twins: dict[tuple[bool, tuple[int, ...]], list[tuple[Entry, str]]] = {}

    def record(self, entry: Entry) -> None:
        rows, problem = self._match(entry)
        if len(rows) == 1:
            self._enter(rows[0], entry)
        else:
            self._twins.setdefault((gives_failures(entry.table), tuple(rows)), []).append(
                (entry, problem)
            )

    def share_out(self) -> list[tuple[tuple[int, ...], InputError]]:
        """Give twins a line each. Return them, with the error for figures that differ."""
        shared = []
        for (_, rows), lines in self._twins.items():
            error = lines[0][0].error(lines[0][1])
            if len(lines) != len(rows):
                raise error
            for row, (entry, _) in zip(rows, lines, strict=True):
                self._enter(row, entry)
            shared.append((rows, error))
        return shared

    def _enter(self, row: int, entry: Entry) -> None:
        lines = self.listed if gives_failures(entry.table) else self.measured
        if (first := lines.setdefault(row, entry)) is not entry:
            where = (
                f"on line {first.row.line}" if first.table is entry.table else f"in {first.where}"
            )
            raise entry.error(f"{self.describe(row)} is already {where}; list it once")
        if self._capacity is None:
            return
        size, own = entry.capacity(), self._capacity[row]
        if size is not None and not math.isclose(size, own, rel_tol=_SIMILAR):
            _doubt(
                entry, "capacity", f"is not the {own:g} MW of {self.describe(row)}; check the unit"
            )
        if row not in (named := self._named.get(_name_key(entry.text("name")), [row])):
            _doubt(
                entry, "name", f"names {self.describe(named[0])}, but the line went to row {row}"
            )

    def _match(self, entry: Entry) -> tuple[list[int], str]:
        """The rows that fit best, and what is wrong if they are several."""
        if self._kind == "generator" and entry.text("to_bus"):
            raise entry.error("a generator has no to_bus; clear that cell, or write branch")
        buses = [entry.whole(column) for column in self._bus_columns if entry.text(column)]
        if self._numbers and (unknown := [bus for bus in buses if bus not in self._numbers]):
            raise entry.error(f"bus {unknown[0]} is not in the table of buses; add it")
        buses = [self._numbers.get(bus, bus) for bus in buses]
        own_id = id_key(entry.word(self._id_column))
        joined = [self._stands_for.get(bus, bus) for bus in buses]
        for places, numbers in ((self._own, buses), (self._joined, joined)):
            rows = self._near(entry, places, numbers)
            if matches := places.fitting(rows, numbers, own_id):
                break
        if not matches and len(rows) == 1 and buses and entry.is_loose(self._id_column):
            _doubt(
                entry, self._id_column, f"is not the id of {self.describe(rows[0])}, alone there"
            )
            matches = places.fitting(rows, numbers, "")
        if len(matches) == 1:
            if own_id and len(rows) > 1 and self._lacks_ids and entry.capacity() is None:
                self.went_by_order = True
                if entry.is_loose("unit"):
                    _doubt(
                        entry, "unit", "was taken as a place in the case's order; add pmax to check"
                    )
            return matches, ""
        problem = self._mismatch(entry, places, rows, matches)
        if not matches and not self._stands_for.keys() >= set(buses):
            problem += ", or add a table of its bus numbers and bus names to the sources"
        if not (matches := matches and self._narrowed(entry, matches)):
            raise entry.error(problem)
        return matches, problem

    def _narrowed(self, entry: Entry, rows: list[int]) -> list[int]:
        """By name, and then by a unit's size."""
        named = self._named.get(_name_key(entry.text("name")), [])
        rows = [row for row in rows if row in named] or rows
        if len(rows) == 1 or self._capacity is None or (size := entry.capacity()) is None:
            return rows
        gaps = np.abs(self._capacity[rows] - size).round(6)
        return [rows[x] for x in np.flatnonzero((gaps == gaps.min()) & (gaps <= _SAME * size))]

    def _near(self, entry: Entry, places: _Places, buses: list[int]) -> list[int]:
        if entry.text("row"):
            return [self._row(entry)]
        if len(buses) == len(self._bus_columns):
            return places.at.get(frozenset(buses), [])
        if entry.text("name"):
            return self._named.get(_name_key(entry.text("name")), [])
        columns = " and ".join(self._bus_columns)
        raise entry.error(f"no {self._kind} is named; give its row, or its {columns}")

    def _row(self, entry: Entry) -> int:
        row = entry.whole("row")
        if row >= len(self.in_service):
            raise entry.error(
                f"there is no {self._kind} row {entry.text('row')}: the grid has "
                f"{len(self.in_service):,}, counted from 0; check that the file is for this grid"
            )
        return row

    def _mismatch(self, entry: Entry, places: _Places, near: list[int], matches: list[int]) -> str:
        columns = (*self._bus_columns, self._id_column)
        given = [column for column in columns if entry.text(column)] or ["name"]
        asked = ", ".join(f"{column} {entry.text(column)[:40]}" for column in given)
        if entry.text("row"):
            return (
                f"{self.describe(near[0])} does not have {asked}; rows count from 0, "
                "and the file must be for this grid"
            )
        choices = ", ".join(
            f"row {row} ({self._id_column} {places.ids[row].upper()})"
            for row in (matches or near)[:8]
        )
        if matches:
            return f"{asked} matches {choices}; say which in a column {self._id_column} or row"
        remedy = f"the nearest are {choices}" if near else "check that the file is for this grid"
        return f"no {self._kind} has {asked}; {remedy}"

    def describe(self, row: int) -> str:
        return f"{self._kind} row {row} ({self._label(row)})"


def _doubt(entry: Entry, name: str, problem: str) -> None:
    entry.doubt(entry.filled(name)[0], problem)


def bus_numbers(table: Table, grid: GridTables) -> dict[int, int]:
    """From a table of buses: the grid's number for each, by name; none if they already agree."""
    named = defaultdict[str, list[int]](list)
    for name, number in zip(grid.buses.name.tolist(), grid.buses.number.tolist(), strict=True):
        named[_name_key(name)] += [number] * bool(name)
    lines = [line for row in table.rows if (line := Line(table, row)).text("bus")]
    found = [(x, x.whole("bus"), named[_name_key(x.text("bus name"))]) for x in lines]
    if all(not own or number in own for _, number, own in found):
        return {}
    numbers: dict[int, int] = {}
    for line, number, own in found:
        if len(own) != 1:
            raise table.sheet.error(
                line.row,
                f"the bus numbers are not those of {grid.name}, and {len(own)} of its buses are "
                f"named {line.text('bus name')!r:.40}; give the name of exactly one",
            )
        if numbers.setdefault(number, own[0]) != own[0]:
            raise table.sheet.error(line.row, f"bus {number} has another name above; list it once")
    table.notes.once(f"Buses were found by their names in {table.name}")
    return numbers


def machine_ids(names: list[str]) -> list[str] | None:
    """Only PSS/E gives units ids. Elsewhere a unit goes by its place among those at its bus."""
    has_ids = any(name.startswith("machine ") for name in names)
    return [name.removeprefix("machine ") for name in names] if has_ids else None


def _name_key(name: str) -> str:
    return plain(name).casefold()


def id_key(text: str) -> str:
    """An id as a spreadsheet may have retyped it: '1 ', 01 and 1.0 are all 1."""
    text = text.strip("' ").casefold()
    return number[1] if (number := re.fullmatch(r"0{0,9}(\d{1,9})(?:[.,]0+)?", text)) else text
