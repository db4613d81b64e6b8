"""The outage rates and probabilities of branches and generators, from one table or several."""

import math

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError, warn
from fastcascade._grid.outage_data import OutageData, with_rates
from fastcascade._grid.tables import HOURS_A_YEAR, GridTables
from fastcascade._readers.outage_data import classes, headings
from fastcascade._readers.outage_data.components import Components, bus_numbers
from fastcascade._readers.outage_data.entry import Entry, Figures, unavailability
from fastcascade._readers.outage_data.repairs import Repairs
from fastcascade._readers.tables.meanings import Meanings
from fastcascade._readers.tables.sources import as_list, sources_of
from fastcascade._readers.tables.table import Table


def read_outage_data(
    source: object, grid: GridTables, sheet: object, repair_hours: object, meant: object
) -> OutageData:
    sources, titles = sources_of(as_list(source, "source"), sheet, "rts79_outages.csv")
    meanings, notes, repairs = (
        Meanings(meant, "--outage-headings"),
        Diagnostics(),
        Repairs(repair_hours),
    )
    files = ", ".join(dict.fromkeys(each.file or "a DataFrame" for each in sources))
    tables = [
        (Table(one, headings.SCHEMA, meanings, notes), bool(titles) or len(chosen) < 2)
        for each in sources
        for chosen in [titles or each.titles]
        for one in each.sheets(chosen)
    ]
    meanings.check_found()
    reading = _Reading(grid, files, repairs, notes)
    reading.read(tables)
    (branches, branch_rates), (units, unit_rates) = map(reading.figures, ("branch", "generator"))
    return with_rates((branches, units), (branch_rates, unit_rates), reading.report(), files)


class _Reading:
    def __init__(self, grid: GridTables, files: str, repairs: Repairs, notes: Diagnostics) -> None:
        self._grid, self._files, self._repairs, self._notes = grid, files, repairs, notes
        self._tables: list[Table] = []
        self._classes: list[Entry] = []
        self._components: dict[str, Components] = {}
        self._found = 0

    def read(self, tables: list[tuple[Table, bool]]) -> None:
        """With each, whether it was asked for, or is just one of a workbook's several."""
        numbers: dict[int, int] = {}
        for table, is_asked in tables:
            if headings.is_of_outages({column.field.name for column in table.columns}):
                self._tables.append(table)
            elif table.has_header:
                numbers |= bus_numbers(table, self._grid)
            elif is_asked:
                raise headings.no_header(table)
            else:
                self._notes.add("sheet-passed-over", sheet=table.name)
        if not any(map(headings.gives_failures, self._tables)):
            raise headings.no_header(tables[0][0])
        self._components = {x: Components(self._grid, x, numbers) for x in ("branch", "generator")}
        for table in self._tables:
            headings.settle(table)
            for entry in (Entry(table, row) for row in table.rows):
                if headings.is_of_classes(table):
                    self._classes.append(entry)
                else:
                    self._components[entry.kind()].record(entry)

    def figures(self, kind: str) -> tuple[Floats, Floats]:
        """Each row's probability, and its rate."""
        components, kinds = self._components[kind], classes.kinds_of(self._grid)[kind]
        twins = components.share_out()
        members = classes.members(self._classes, self._grid, kind)
        members = {row: entry for row, entry in members.items() if components.in_service[row]}
        figures, known, by_class = np.zeros((2, len(kinds))), set(), 0
        covered = (row for row, entry in members.items() if headings.gives_failures(entry.table))
        for row in sorted({*components.listed, *covered}):
            given, from_class = _combined(components, row, members.get(row))
            figures[:, row] = self._completed(given, kinds[row])
            if not figures[0, row] <= 1:
                entry = components.listed.get(row) or members[row]
                raise entry.error("the rate and the repair time are too large; check them")
            known.add(row)
            by_class += from_class
        for rows, error in twins:
            if not np.allclose(figures[:, rows], figures[:, rows[:1]], 1e-9, 0, equal_nan=True):
                raise error
        if components.went_by_order:
            self._notes.once("The units at a bus were counted 1, 2, ... in the case's order")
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
            self._notes.add(
                "components-not-listed", files=self._files, kind=kind, first=first, **counts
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
        for table in self._tables:
            table.finish()
        notes = Diagnostics([*self._repairs.assumed(), *self._notes, *self._repairs.applied()])
        warn(*notes.warnings)
        return tuple(notes)


def _combined(components: Components, row: int, of_class: Entry | None) -> tuple[Figures, bool]:
    """A component's own figures, with its class's for what they lack; and if the rate is those."""
    entry, beside = components.listed.get(row), components.measured.get(row)

    def length() -> float:
        for line in (entry, beside, of_class):
            if line and (km := line.figure("length")) and km.value:
                return km.value
        line = entry if entry and entry.filled("rate") else of_class
        assert line is not None
        raise line.error(
            f"{line.filled('rate')[0].label} is a rate by length; give {components.describe(row)} "
            "a length above 0 in a column length_mi or length_km, here or in another source, or "
            "its own rate in outages_per_line_year"
        )

    own = entry.figures(length) if entry else Figures()
    is_own = own.probability is not None or own.rate is not None
    if own.repair is None and None in (own.probability, own.rate):
        for line in filter(None, (beside, of_class if is_own else None)):
            if repair := line.repair():
                own = own._replace(repair=repair.value)
                break
            if own.probability is None and line.has_unread_repair():
                raise line.incomplete()
    if is_own:
        return own, False
    shared = of_class.figures(length) if of_class else Figures()
    if shared.probability is None and shared.rate is None:
        raise (entry or of_class or components.listed[row]).incomplete()
    if own.repair is None:
        return shared, True
    # A class's probability went with its own repair time, so the rate is what carries over.
    if shared.rate is not None:
        return Figures(None, shared.rate, own.repair), True
    return shared._replace(repair=own.repair), True
