"""A sheet of stores: a plain list, or one that goes by units as RTS-GMLC's does."""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from fastcascade._base import Bools, Diagnostics, InputError, Texts, warn
from fastcascade._grid.changes import with_changed
from fastcascade._grid.storage import IDEAL, NewStore, checked_store, with_stores
from fastcascade._grid.tables import GridTables, Store
from fastcascade._readers.tables.cells import heading_key, is_number, is_percent, quoted
from fastcascade._readers.tables.fields import Field, Schema
from fastcascade._readers.tables.line import Line
from fastcascade._readers.tables.meanings import Meanings
from fastcascade._readers.tables.sources import sources_of
from fastcascade._readers.tables.table import Table

_STATUS = dict.fromkeys(("1", "1_0", "true", "yes", "on", "in", "in_service"), True)
_STATUS |= dict.fromkeys(("0", "0_0", "false", "no", "off", "out", "out_of_service"), False)
_ROUNDING = 0.02  # of two figures for one size

_SIZE = "((max|maximum|rated|nominal|nameplate|installed|usable|storage|discharge)( |$))*"
_POWER, _ENERGY, _TIME, _RATIO = ("power", "apparent power"), ("energy",), ("time",), ("ratio",)
_FIELDS = (
    Field("bus", "(bus|node)( (id|number|no|i))?"),
    Field("bus name", "bus name"),
    Field("unit", "(gen|generator|unit) (uid|name)|generator"),
    Field("name", "(storage |store |battery |project )?name"),
    Field("name", "(storage |store |battery |project )?id|storage|store|battery|project", rank=1),
    Field("position", "position"),
    Field("status", "status|in service"),
    Field("power", f"{_SIZE}(power( rating| capacity)?|rating|p ?max|p nom|p)", _POWER),
    Field("energy", f"{_SIZE}(energy( rating| capacity)?|volume|e ?max|e nom|e)", _ENERGY),
    Field("duration", f"{_SIZE}(duration|of (storage|duration))", _TIME),
    Field("efficiency", "(storage )?(round ?trip )?eff(iciency)?( round ?trip)?|rte", _RATIO),
    Field("charging", "(charge|charging) eff(iciency)?|efficiency (store|charge|charging)", _RATIO),
    Field("discharging", "discharg(e|ing) eff(iciency)?|efficiency (dispatch|discharge)", _RATIO),
    Field(
        "duration",
        f"{_SIZE}(capacity |size )?(in )?(h|hrs?|hours|min|minutes)",
        _TIME,
        is_exact=True,
    ),
    Field("power", f"{_SIZE}(capacity|size)?", _POWER, needs_unit=True),  # the unit says which
    Field("energy", f"{_SIZE}(capacity|size)?", _ENERGY, needs_unit=True),
)
_NEEDED = ({"bus", "bus name", "unit"}, {"power"}, {"energy", "duration"})
_SCHEMA = Schema(_FIELDS, lambda fields: all(fields & x for x in _NEEDED), lists_things=True)


def with_sheet(grid: GridTables, source: object, headings: object) -> GridTables:
    [given], _ = sources_of([source], None)
    if len(titles := given.titles) > 1:
        titles = [x for x in titles if re.search(r"(?i)\b(stor(age|es?)\b|batter|bess\b)", x)]
        if len(titles) != 1:
            raise InputError(
                f"{given.name} has no single sheet of stores; name the one to read 'storage'"
            )
    meanings, notes = Meanings(headings, "--storage-headings"), Diagnostics()
    table = Table(next(given.sheets(titles)), _SCHEMA, meanings, notes)
    meanings.check_found()
    _check_columns(table)
    reader = _Reader(table, grid)
    stores = [reader.store(line) for line in reader.lines_of_stores()]
    grid, on = reader.grid, [store for store in stores if store.in_service]
    said = (
        f"Stores were read from {table.name}: {len(on):,} in service, with "
        f"{sum(x.power for x in on):,.6g} MW and {sum(x.energy for x in on):,.6g} MWh."
    )
    table.finish()
    warn(*notes.warnings)
    grid = replace(grid, assumptions=(*grid.assumptions, said, *map(str, notes)))
    return with_stores(grid, [*grid.store_rows, *stores])


def _check_columns(table: Table) -> None:
    for needed, example in zip(_NEEDED, ("bus", "power (MW)", "energy (MWh)"), strict=True):
        if not table.of(*needed):
            raise table.error(
                f"no column gives the stores' {example.split()[0]}{table.not_understood(example)}; "
                "head them like 'bus', 'power (MW)', 'energy (MWh)' or 'duration (h)', "
                "'efficiency' and 'name'"
            )
    for name in ("bus", "bus name", "unit", "position", "status"):
        if len(both := table.of(name)) > 1:
            raise table.error(f"{both[0].label} and {both[1].label} both give the {name}; keep one")
    for name, unit in (("power", "MW"), ("energy", "MWh"), ("duration", "hours")):
        for column in table.of(name):
            if column.unit.measure == "apparent power":
                table.notes.once(f"{column.label} in {table.name} was taken for active power")
            elif not column.unit.measure:
                if note := table.note_of_units([column]):
                    problem = f"{column.label} has no unit, and {quoted(note)} mentions one"
                    raise table.error(f"{problem}; state it in the heading")
                table.notes.once(
                    f"{column.label} in {table.name} has no unit, and was taken for {unit}"
                )


class _Reader:
    def __init__(self, table: Table, grid: GridTables) -> None:
        self._table, self.grid, self._notes = table, grid, table.notes
        self._buses, self._units = _by_name(grid.buses.name), _by_name(grid.units.name)

    def lines_of_stores(self) -> list[Line]:
        """With positions, a store is a head and a tail. A head alone cannot be charged."""
        lines = [Line(self._table, row) for row in self._table.rows]
        positions = [heading_key(line.text("position")) for line in lines]
        if not {"head", "tail"} & set(positions):
            units = [line.text("unit") for line in lines]
            if again := [x for n, x in enumerate(lines) if units[n] and units[n] in units[:n]]:
                raise _refusal(again[0], "unit", "list it once, or add each row's 'position'")
            return lines
        ends: dict[str, dict[str, Line]] = {}
        for line, end in zip(lines, positions, strict=True):
            if not (unit := line.text("unit")):
                raise line.error("a head or a tail needs its unit, in a column 'GEN UID'")
            if end not in ("head", "tail"):
                raise _refusal(line, "position", "give head or tail")
            if end in ends.setdefault(unit, {}):
                raise line.error(f"give {quoted(unit)} one head, and at most one tail")
            ends[unit][end] = line
        stores = []
        for name, own_ends in ends.items():
            if "head" not in own_ends:
                raise own_ends["tail"].error(f"{quoted(name)} has no head; add it")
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
            raise InputError(
                f"{self._table.name} has only reservoirs; a store also needs a 'tail' row"
            )
        return stores

    def store(self, line: Line) -> Store:
        if (status := heading_key(line.text("status") or "1")) not in _STATUS:
            raise _refusal(line, "status", "give 1 for in service or 0 for out")
        power = _figure(line, "power")
        name = line.text("unit") or line.text("name")
        figures = power, _energy(line, power), self._efficiency(line)
        new = NewStore(self._bus(line), *figures, name, _STATUS[status])
        try:
            store = checked_store(self.grid, new)
        except InputError as error:
            raise line.error(str(error)) from None
        if store.in_service:
            self._count_once(line, store)
        return store

    def _efficiency(self, line: Line) -> float:
        names = ["efficiency"] if line.filled("efficiency") else ["charging", "discharging"]
        for column in line.filled("charging") + line.filled("discharging"):
            column.is_passed_over |= column.name not in names
        if not any(map(line.filled, names)):
            for column in (c for c in line.unread if re.search(r"\b(eff|eta\b)", c.said)):
                raise line.refusal(column, "it may give the efficiency, so none was assumed")
            self._doubt(f"{line.where}: {IDEAL}; give one in a column 'efficiency'", "ideal")
            return 1.0
        for column in (x for name in names for x in line.filled(name)):
            in_percent = is_percent(line.cell(column)) or line.unit(column).name == "percent"
            if in_percent and 0 < line.value(column) <= 0.01:
                raise line.refusal(column, "it is said to be in percent, so write 85 for 85%")
        if len(given := list(filter(line.filled, names))) < len(names):
            self._doubt(
                f"{line.where}: only the efficiency of {given[0]} is given, and counted", "one"
            )
        return math.prod(_figure(line, name) for name in given)

    def _bus(self, line: Line) -> int:
        buses, units = self.grid.buses, self.grid.units
        if is_number(cell := line.text("bus")):
            return line.whole("bus")
        if name := cell or line.text("bus name"):
            if len(named := self._buses[heading_key(name)]) != 1:
                problem = f"{len(named)} buses of {self.grid.name} are named {quoted(name)}"
                raise line.error(f"{problem}; give a bus number in a column 'bus'")
            return int(buses.number[named[0]])
        if not (unit := line.text("unit")):
            raise line.error("the store has no bus; give its number, or delete the row")
        if len(named := self._units[heading_key(unit)]) == 1:
            return int(buses.number[units.bus[named[0]]])
        # RTS-GMLC's names begin with the bus. A unit of that size there confirms the numbering.
        if found := re.match(r"(\d{1,9})_", unit):
            at_bus = buses.named([number := int(found[1])])[units.bus]
            if (at_bus & self._of_size(_figure(line, "power"))).any():
                self._notes.once(f"{quoted(unit)} is at bus {number}, as its name says", "prefix")
                return number
        raise line.error(
            f"no one unit of {self.grid.name} is {quoted(unit)}; give its bus in a column 'bus'",
        )

    def _count_once(self, line: Line, store: Store) -> None:
        """A case may have the same plant as a unit that never runs empty."""
        grid, units = self.grid, self.grid.units
        here, named = units.bus == store.bus, np.zeros(grid.n_generators, bool)
        named[self._units[heading_key(store.name)]] = True
        if line.text("unit") and named.any():
            if (named & here).sum() != 1:
                raise _refusal(line, "unit", "no one unit at that bus has the name; correct it")
            if units.in_service[unit := int((named & here).argmax())]:
                self.grid = with_changed(grid, "generator", {"row": unit, "in_service": False})
                self._doubt(
                    f"Generator row {unit} is the store {quoted(store.name)}, so it was taken out "
                    "of service; only chronological simulation counts it",
                    "taken",
                )
            return
        like = named | np.char.startswith(units.name, "storage ")
        like |= self._of_size(store.power) & bool(line.text("unit"))
        twins = [f"generator row {x}" for x in np.flatnonzero(like & here & units.in_service)]
        twins += [f"storage row {n}" for n, x in enumerate(grid.store_rows) if x == store]
        if twins:
            text = f"{line.where}: {twins[0]} may be the same plant, which then counts twice"
            self._doubt(f"{text}; if so, take that one out of service", "twice")

    def _of_size(self, power: float) -> Bools:
        return np.isclose(self.grid.units.capacity, power, rtol=_ROUNDING / 4)

    def _doubt(self, sentence: str, kind: str) -> None:
        self._notes.once(sentence, kind, code="storage-data")


def _energy(line: Line, power: float) -> float:
    if line.table.of("energy") and not line.filled("duration"):
        return _figure(line, "energy")
    by_duration = power * _figure(line, "duration")
    energy = _figure(line, "energy") if line.filled("energy") else by_duration
    if not math.isclose(energy, by_duration, rel_tol=_ROUNDING):
        raise _refusal(line, "energy", f"the duration gives {by_duration:g} MWh; keep one")
    return energy


def _figure(line: Line, name: str) -> float:
    if figure := line.figure(name):
        return figure.value
    raise _refusal(line, name, "give a number")


def _refusal(line: Line, name: str, remedy: str) -> InputError:
    columns = line.filled(name) or line.table.of(name)
    return (
        line.refusal(columns[0], remedy) if columns else line.error(f"no column gives the {name}")
    )


def _by_name(names: Texts) -> defaultdict[str, list[int]]:
    """A name such as "sgen 12: Harbour" also answers to either half."""
    rows = defaultdict(list)
    for row, name in enumerate(names.tolist()):
        for key in set(map(heading_key, (name, *name.split(": ", 1)))) - {""}:
            rows[key].append(row)
    return rows
