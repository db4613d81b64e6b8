"""A sheet of stores: a plain list, or one that goes by units as RTS-GMLC's does."""

import math
import os
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastcascade._base import Bools, Diagnostics, InputError, Texts, warn
from fastcascade._grid.changes import with_changed
from fastcascade._grid.storage import IDEAL, NewStore, checked_store, with_stores
from fastcascade._grid.tables import GridTables, Store
from fastcascade._readers.sheets.cells import heading_key, is_number, is_percent, quoted
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import Sheet, is_workbook
from fastcascade._readers.sheets.storage_columns import find_columns
from fastcascade._readers.sheets.workbook import sheets_with_numbers

_STATUS = dict.fromkeys(("1", "1_0", "true", "yes", "on", "in", "in_service"), True)
_STATUS |= dict.fromkeys(("0", "0_0", "false", "no", "off", "out", "out_of_service"), False)
_ROUNDING = 0.02  # of two figures for one size


def with_sheet(grid: GridTables, source: object) -> GridTables:
    sheet, notes = Sheet(source, {}, _title(source)), Diagnostics()
    reader = _Reader(sheet, grid, notes)
    stores = [reader.store(row) for row in reader.rows_of_stores()]
    grid = reader.grid
    on = [store for store in stores if store.in_service]
    said = (
        f"Stores were read from {sheet.short_name}: {len(on):,} in service, with "
        f"{sum(x.power for x in on):,.6g} MW and {sum(x.energy for x in on):,.6g} MWh."
    )
    warn(*notes.warnings)
    grid = replace(grid, assumptions=(*grid.assumptions, said, *map(str, notes)))
    return with_stores(grid, [*grid.store_rows, *stores])


def _title(source: object) -> str | None:
    """Of a workbook's several sheets, the one that is named for storage."""
    if not (isinstance(source, str | os.PathLike) and is_workbook(source)):
        return None
    file = os.fsdecode(source)
    if len(titles := sheets_with_numbers(Path(os.path.expanduser(file)), file)) > 1:
        titles = [x for x in titles if re.search(r"(?i)\b(stor(age|es?)\b|batter|bess\b)", x)]
    if len(titles) != 1:
        raise InputError(f"{file} has no single sheet of stores; name the one to read 'storage'")
    return titles[0]


class _Reader:
    def __init__(self, sheet: Sheet, grid: GridTables, notes: Diagnostics) -> None:
        self._sheet, self.grid, self._notes = sheet, grid, notes
        self._columns, self._rows = find_columns(sheet, notes)
        self._buses, self._units = _by_name(grid.buses.name), _by_name(grid.units.name)

    def rows_of_stores(self) -> list[Row]:
        """With positions, a store is a head and a tail. A head alone cannot be charged."""
        rows, sheet = self._rows, self._sheet
        positions = [heading_key(self._text(row, "position")) for row in rows]
        if not {"head", "tail"} & set(positions):
            units = [self._text(row, "unit") for row in rows]
            if again := [row for n, row in enumerate(rows) if units[n] and units[n] in units[:n]]:
                raise self._refusal(again[0], "unit", "list it once, or add each row's 'position'")
            return rows
        ends: dict[str, dict[str, Row]] = {}
        for row, end in zip(rows, positions, strict=True):
            if not (unit := self._text(row, "unit")):
                raise sheet.error(row, "a head or a tail needs its unit, in a column 'GEN UID'")
            if end not in ("head", "tail"):
                raise self._refusal(row, "position", "give head or tail")
            if end in ends.setdefault(unit, {}):
                raise sheet.error(row, f"give {quoted(unit)} one head, and at most one tail")
            ends[unit][end] = row
        stores = []
        for name, own_ends in ends.items():
            if "head" not in own_ends:
                raise self._sheet.error(own_ends["tail"], f"{quoted(name)} has no head; add it")
            if "tail" in own_ends:
                stores.append(own_ends["head"])
                self._notes.once("A head and its tail are one store, with the head's figures")
            else:
                self._doubt(
                    f"The reservoir of {quoted(name)} has no tail to charge from, and was left "
                    "out: its unit stays as the case has it, with no limit on its energy",
                    "reservoir",
                )
        if not stores:
            raise InputError(f"{self._sheet.name} has only reservoirs; a store has a tail too")
        return stores

    def store(self, row: Row) -> Store:
        if heading_key(self._text(row, "name")) in ("total", "totals", "sum"):
            raise self._refusal(row, "name", "it sums up the other rows, so delete this row")
        status = heading_key(self._text(row, "status") or "1")
        if status not in _STATUS:
            raise self._refusal(row, "status", "give 1 for in service or 0 for out")
        power = self._figure(row, "power")
        name = self._text(row, "unit") or self._text(row, "name")
        figures = power, self._energy(row, power), self._efficiency(row)
        new = NewStore(self._bus(row), *figures, name, _STATUS[status])
        try:
            store = checked_store(self.grid, new)
        except InputError as error:
            raise self._sheet.error(row, str(error)) from None
        if store.in_service:
            self._count_once(row, store)
        return store

    def _energy(self, row: Row, power: float) -> float:
        if "energy" in self._columns and not self._text(row, "duration"):
            return self._figure(row, "energy")
        by_duration = power * self._figure(row, "duration")
        energy = self._figure(row, "energy") if self._text(row, "energy") else by_duration
        if not math.isclose(energy, by_duration, rel_tol=_ROUNDING):
            raise self._refusal(row, "energy", f"the duration gives {by_duration:g} MWh; keep one")
        return energy

    def _efficiency(self, row: Row) -> float:
        if not (cell := self._text(row, "efficiency")):
            self._doubt(f"{self._where(row)}: {IDEAL}; give one in a column 'efficiency'", "ideal")
            return 1.0
        share = self._figure(row, "efficiency")
        if 0 < share <= 0.01 and (is_percent(cell) or self._columns["efficiency"].size == 0.01):
            raise self._refusal(
                row, "efficiency", "it is said to be in percent, so write 85 for 85%"
            )
        return share

    def _bus(self, row: Row) -> int:
        buses, units = self.grid.buses, self.grid.units
        if is_number(cell := self._text(row, "bus")):
            if not (number := self._figure(row, "bus")).is_integer():
                raise self._refusal(row, "bus", "give a bus number")
            return int(number)
        if name := cell or self._text(row, "bus name"):
            if len(named := self._buses[heading_key(name)]) != 1:
                problem = f"{len(named)} buses of {self.grid.name} are named {quoted(name)}"
                raise self._sheet.error(row, f"{problem}; give a bus number in a column 'bus'")
            return int(buses.number[named[0]])
        if not (unit := self._text(row, "unit")):
            raise self._sheet.error(row, "the store has no bus; give its number, or delete the row")
        if len(named := self._units[heading_key(unit)]) == 1:
            return int(buses.number[units.bus[named[0]]])
        # RTS-GMLC's names begin with the bus. A unit of that size there confirms the numbering.
        if found := re.match(r"(\d{1,9})_", unit):
            at_bus = buses.named([number := int(found[1])])[units.bus]
            if (at_bus & self._of_size(self._figure(row, "power"))).any():
                self._notes.once(f"{quoted(unit)} is at bus {number}, as its name says", "prefix")
                return number
        raise self._sheet.error(
            row,
            f"no one unit of {self.grid.name} is {quoted(unit)}; give its bus in a column 'bus'",
        )

    def _count_once(self, row: Row, store: Store) -> None:
        """A case may have the same plant as a unit that never runs empty."""
        grid, units = self.grid, self.grid.units
        here, named = units.bus == store.bus, np.zeros(grid.n_generators, bool)
        named[self._units[heading_key(store.name)]] = True
        if self._text(row, "unit") and named.any():
            if (named & here).sum() != 1:
                raise self._refusal(row, "unit", "no one unit at that bus has the name; correct it")
            if units.in_service[unit := int((named & here).argmax())]:
                self.grid = with_changed(grid, "generator", {"row": unit, "in_service": False})
                self._doubt(
                    f"Generator row {unit} is the store {quoted(store.name)}, so it was taken out "
                    "of service; only chronological simulation counts it",
                    "taken",
                )
            return
        like = named | np.char.startswith(units.name, "storage ")
        like |= self._of_size(store.power) & bool(self._text(row, "unit"))
        twins = [f"generator row {x}" for x in np.flatnonzero(like & here & units.in_service)]
        twins += [f"storage row {n}" for n, x in enumerate(grid.store_rows) if x == store]
        if twins:
            text = f"{self._where(row)}: {twins[0]} may be the same plant, which then counts twice"
            self._doubt(f"{text}; if so, take that one out of service", "twice")

    def _of_size(self, power: float) -> Bools:
        return np.isclose(self.grid.units.capacity, power, rtol=_ROUNDING / 4)

    def _text(self, row: Row, role: str) -> str:
        return row.cell(self._columns[role].place) if role in self._columns else ""

    def _figure(self, row: Row, role: str) -> float:
        place, name, size = self._columns[role]
        if (signed := is_percent(row.cell(place))) and role != "efficiency":
            raise self._refusal(row, role, "give a number, and no share")
        return self._sheet.number(row, place, name) * (1 if signed else size or 1)

    def _where(self, row: Row) -> str:
        return self._sheet.where(row).replace(self._sheet.name, self._sheet.short_name)

    def _refusal(self, row: Row, role: str, remedy: str) -> InputError:
        cell = quoted(self._text(row, role))
        return self._sheet.error(row, f"{self._columns[role].label} is {cell}; {remedy}")

    def _doubt(self, sentence: str, kind: str) -> None:
        self._notes.once(sentence, kind, code="storage-data")


def _by_name(names: Texts) -> defaultdict[str, list[int]]:
    """A name such as "sgen 12: Harbour" also answers to either half."""
    rows = defaultdict(list)
    for row, name in enumerate(names.tolist()):
        for key in set(map(heading_key, (name, *name.split(": ", 1)))) - {""}:
            rows[key].append(row)
    return rows
