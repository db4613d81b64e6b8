"""The outage rates and probabilities of branches and generators, from one table or several."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastcascade._base import Diagnostic, Floats, InputError, diagnose, warn
from fastcascade._grid.outage_data import OutageData, with_rates
from fastcascade._grid.tables import HOURS_A_YEAR, GridTables
from fastcascade._readers.sheets import outage_classes
from fastcascade._readers.sheets.outage_buses import bus_numbers
from fastcascade._readers.sheets.outage_columns import Columns
from fastcascade._readers.sheets.outage_components import Components
from fastcascade._readers.sheets.outage_entry import Entry, Figures, unavailability
from fastcascade._readers.sheets.outage_layout import find_layout, no_header
from fastcascade._readers.sheets.outage_repairs import Repairs
from fastcascade._readers.sheets.spreadsheet import Sheet, as_list, is_workbook
from fastcascade._readers.sheets.workbook import sheets_with_numbers

_BUNDLED = {"rts79": "rts79_outages.csv"}


def read_outage_data(
    source: object, grid: GridTables, sheet: object = None, repair_hours: object = None
) -> OutageData:
    sources, repairs = as_list(source, "source"), Repairs(repair_hours)
    files = ", ".join(dict.fromkeys(map(_file_name, sources)))
    reading = _Reading(grid, files, repairs)
    reading.read(_sheets(sources, sheet))
    (branches, branch_rates), (units, unit_rates) = map(reading.figures, ("branch", "generator"))
    return with_rates((branches, units), (branch_rates, unit_rates), reading.report(), files)


def _file_name(source: object) -> str:
    is_path = isinstance(source, str | os.PathLike)
    return os.path.basename(os.fsdecode(source)) if is_path else "a DataFrame"  # type: ignore[arg-type]


def _sheets(sources: list, names: object) -> Iterator[tuple[Sheet, bool]]:
    """Each table, and whether it was asked for, or is just one of a workbook's several."""
    any_workbook = any(map(is_workbook, sources))
    for number, source in enumerate(sources):
        chosen = as_list(names, "sheet") if is_workbook(source) or not any_workbook else [None]
        if names is None and is_workbook(source):
            file = os.fsdecode(source)
            chosen = sheets_with_numbers(Path(os.path.expanduser(file)), file)
        for name in chosen:
            sheet = Sheet(source, _BUNDLED, name, merges=True)
            if len(sources) > 1 and not isinstance(source, str | os.PathLike):
                sheet.name = f"the DataFrame source[{number}]"
            yield sheet, names is not None or len(chosen) == 1


class _Reading:
    def __init__(self, grid: GridTables, files: str, repairs: Repairs) -> None:
        self._grid, self._files, self._repairs = grid, files, repairs
        self._tables: list[Columns] = []
        self._classes: list[Entry] = []
        self._components: dict[str, Components] = {}
        self._notes: list[str] = []
        self._warnings: list[Diagnostic] = []
        self._found = 0

    def read(self, sheets: Iterator[tuple[Sheet, bool]]) -> None:
        numbers, others = self._sort(sheets)
        if all(columns.without_chances for columns in self._tables):
            raise no_header((others + [columns.sheet for columns in self._tables])[0])
        for kind in ("branch", "generator"):
            self._components[kind] = Components(self._grid, kind, numbers)
        for columns in self._tables:
            for entry in (Entry(columns, row) for row in columns.rows):
                if columns.of_classes:
                    self._classes.append(entry)
                else:
                    self._components[entry.kind()].record(entry)

    def _sort(self, sheets: Iterator[tuple[Sheet, bool]]) -> tuple[dict[int, int], list[Sheet]]:
        """Keep the tables of outage data. Return any other bus numbers, and the other tables."""
        numbers, others = dict[int, int](), []
        for sheet, asked in sheets:
            if layout := find_layout(sheet):
                self._tables.append(Columns(sheet, layout))
                continue
            others.append(sheet)
            if (found := bus_numbers(sheet, self._grid)) is not None:
                numbers |= found
                self._notes += [f"Buses were found by their names in {sheet.short_name}."] * bool(
                    found
                )
            elif asked:
                raise no_header(sheet)
            else:
                self._warnings.append(diagnose("sheet-passed-over", sheet=sheet.short_name))
        return numbers, others

    def figures(self, kind: str) -> tuple[Floats, Floats]:
        """Each row's probability, and its rate."""
        components, kinds = self._components[kind], outage_classes.kinds_of(self._grid)[kind]
        twins = components.share_out()
        classes = outage_classes.members(self._classes, self._grid, kind)
        classes = {row: entry for row, entry in classes.items() if components.in_service[row]}
        figures, known, by_class = np.zeros((2, len(kinds))), set(), 0
        covered = (row for row, entry in classes.items() if not entry.may_be_bare)
        for row in sorted({*components.listed, *covered}):
            given, from_class = _combined(components, row, classes.get(row))
            figures[:, row] = self._completed(given, kinds[row])
            if not figures[0, row] <= 1:
                entry = components.listed.get(row) or classes[row]
                raise entry.error("the rate and the repair time are too large; check them")
            known.add(row)
            by_class += from_class
        for rows, error in twins:
            if not np.allclose(figures[:, rows], figures[:, rows[:1]], 1e-9, 0, equal_nan=True):
                raise error
        if components.went_by_order:
            self._notes.append("The units at a bus were counted 1, 2, ... in the case's order.")
        if by_class:
            self._notes.append(f"{by_class:,} {kind} rows have the figures of their class.")
        running = np.flatnonzero(components.in_service).tolist()
        missing = [row for row in running if row not in known]
        if kind == "generator" and known:
            units = self._grid.units
            if idle := {x for x in missing if units.capacity[x] == 0 == units.output[x]}:
                missing = [row for row in missing if row not in idle]
                self._notes.append(f"Units of 0 MW that are not listed ({len(idle):,}) never fail.")
        if missing and (known or components.measured):
            counts = {"count": len(missing), "total": len(running)}
            first = components.describe(missing[0])
            self._warnings.append(
                diagnose(
                    "components-not-listed", files=self._files, kind=kind, first=first, **counts
                )
            )
        self._found += len(known)
        return figures[0], figures[1]

    def _completed(self, given: Figures, kind: str) -> tuple[float, float]:
        probability, rate, repair = given
        if probability is None:
            assert rate is not None
            repair = self._repairs.hours(kind) if repair is None and rate else repair
            return unavailability(rate, repair or 0.0), rate
        if rate is not None and (rate or not probability):
            return probability, rate
        if not probability:
            return 0.0, 0.0
        repair = repair or self._repairs.given(kind)
        if not repair or probability == 1:
            return probability, math.nan
        return probability, HOURS_A_YEAR * probability / (1 - probability) / repair

    def report(self) -> tuple[str, ...]:
        """Warn of what is in doubt, and return that and all else that was assumed."""
        if not self._found:
            known = np.unique(self._grid.buses.kv[self._grid.buses.kv > 0])
            raise InputError(
                f"no class in {self._files} has a member in {self._grid.name}, whose buses have "
                + (f"{', '.join(f'{kv:g}' for kv in known[:20])} kV" if len(known) else "no kV")
                + "; give classes that fit, or list the components"
            )
        notes = [x for columns in self._tables for x in columns.report() + columns.assumptions()]
        warnings = self._repairs.assumed() + self._warnings
        warn(*warnings)
        return (*warnings, *notes, *self._notes, *self._repairs.applied())


def _combined(components: Components, row: int, of_class: Entry | None) -> tuple[Figures, bool]:
    """A component's own figures, with its class's for what they lack; and if the rate is those."""
    entry, about = components.listed.get(row), components.describe(row)

    def length() -> float | None:
        lines = (entry, components.measured.get(row))
        return next(filter(None, (line.length() for line in lines if line)), None)

    own = entry.figures(length, about) if entry else Figures()
    if own.probability is not None or own.rate is not None:
        lacks = own.repair is None and None in (own.probability, own.rate)
        return own._replace(repair=of_class.repair()) if of_class and lacks else own, False
    shared = of_class.figures(length, about) if of_class else Figures()
    if shared.probability is None and shared.rate is None:
        raise (entry or of_class or components.listed[row]).incomplete()
    if own.repair is None:
        return shared, True
    # A class's probability went with its own repair time, so the rate is what carries over.
    if shared.rate is not None:
        return Figures(None, shared.rate, own.repair), True
    return shared._replace(repair=own.repair), True
