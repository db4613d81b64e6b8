"""One table of conditions: its shape, and what each column is for."""

import re
from itertools import pairwise

from fastcascade._base import Diagnostics, Floats, InputError
from fastcascade._readers.conditions.figures import Figures
from fastcascade._readers.conditions.headings import (
    EXAMPLES,
    Defaults,
    Heading,
    Unclear,
    Unknown,
    bare_number,
    is_generic,
    is_known,
    kind_in,
    read_heading,
)
from fastcascade._readers.conditions.reading import Reading
from fastcascade._readers.conditions.targets import Targets, words_of
from fastcascade._readers.tables import reshape
from fastcascade._readers.tables.cells import is_number, is_percent, listed, quoted, words
from fastcascade._readers.tables.fields import IDLE, OWN, UNKNOWN, Column, Field, Schema, with_any
from fastcascade._readers.tables.header import NO_HEADER
from fastcascade._readers.tables.meanings import Meanings
from fastcascade._readers.tables.sheet import Sheet
from fastcascade._readers.tables.table import Table
from fastcascade._readers.tables.times import (
    TIME_FIELDS,
    find_time_columns,
    read_times,
    time_columns,
)
from fastcascade._readers.tables.units import OF_A_LOAD, is_unit, units_in

_WEIGHT = "weights?|probability|prob"
_FIELDS = (
    *TIME_FIELDS,
    Field("hours", "(hours|duration)( (h|hours))?"),
    Field("weight", f"({_WEIGHT})( (h|hours))?|({_WEIGHT}|hours|duration) (percent|per year)"),
    Field("idle", "(temp|temperature|price|humidity|rrp|lmp)( .*)?|num (load|gen)|total mw gen"),
    Field("idle", with_any("[km]var")),  # which DC flow has no use for
)
_OF_HEADERS = {OWN, "hours", "weight", *(field.name for field in TIME_FIELDS)} - {"idle"}
_GENERATION = re.compile(r"\b(wind|solar|pv|hydro|generation)\b")


def read_sheet(sheet: Sheet, targets: Targets, meanings: Meanings, notes: Diagnostics) -> Reading:
    schema = Schema(_FIELDS, lambda x: x & _OF_HEADERS, lambda cell: is_known(cell, targets))
    table = Table(sheet, schema, meanings, notes)
    if table.header.line == NO_HEADER:
        raise sheet.error(
            sheet.rows[0], f"there is no header; add one, with headings like {EXAMPLES}"
        )
    return _Reader(table, targets, Defaults.of(meanings.others)).reading()


class _Reader:
    def __init__(self, table: Table, targets: Targets, defaults: Defaults) -> None:
        self._table, self._targets, self._defaults = table, targets, defaults
        self._kind = ""  # of what a column of keys names

    def reading(self) -> Reading:
        table = self._table
        find_time_columns(table)
        for column in table.columns[1:]:
            if column.name and column.said and self._targets.find(words_of(column.heading)):
                column.field = UNKNOWN  # a zone may be called ID
        self._reshape()
        headings, unclear = self._headings()
        weights = table.of("weight", "hours")
        if not (headings or weights or unclear):
            raise table.error(f"no column gives a load or the like; head them like {EXAMPLES}")
        if unclear and len(headings) < 2:
            raise next(iter(unclear.values()))
        times = read_times(table, list(headings), weighted=bool(weights))
        if not times and (
            skips := [x for above, x in pairwise(table.rows) if x.line > above.line + 1]
        ):
            table.doubt(
                "table-rows", "it follows an empty row, which may be a missing hour", row=skips[0]
            )
        pieces = Figures(table, self._targets).pieces(headings, unclear)
        weight, hours = self._weights()
        self._heed_titles(headings)
        table.finish()
        lines = [row._replace(cells=()) for row in table.rows]
        where = table.sheet.where
        return Reading(
            table.name,
            len(lines),
            lambda n: where(lines[n]),
            times,
            weight,
            pieces,
            hours,
            self._scenarios(),
        )

    def _figures(self) -> list[Column]:
        """Those that may hold some: a grid's own names come before any other meaning."""
        columns = self._table.of("", "idle", "note", "units")
        return [c for c in columns if c.field is not IDLE and not re.search("[km]var", c.said)]

    def _reshape(self) -> None:
        table, total = self._table, self._targets.grid.total_load
        if hours := reshape.columns_of_hours(table):
            kinds = self._kinds_of([bare_number(column.heading) for column in hours])
            if kinds and (self._defaults.kind or reshape.adds_up(table, list(hours), total)):
                hours = {}
            elif kinds:
                problem = f"its {len(hours)} numbered columns were taken for the hours of a day"
                table.doubt(
                    "table-columns", f"{problem}; if they are not, set headings='{kinds[0]}'"
                )
        if hours:
            reshape.unfold(table, hours)
        figures = [c for c in self._figures() if is_generic(c.heading) and table.has_numbers(c)]
        if key := self._key(figures):
            self._kind = kind_in(key.heading) or self._defaults.kind
            reshape.spread(table, key, figures)

    def _key(self, figures: list[Column]) -> Column | None:
        """The column that says whose each row's figures are, as "zone" may."""
        table, merits = self._table, {}
        others = [c for c in self._figures() if c not in figures and not kind_in(c.heading)]
        if not figures or any(is_known(c.heading, self._targets) for c in others):
            return None
        for column in (c for c in table.of("", "label", "units") if c not in figures):
            kind, names = kind_in(column.heading), set(table.cells(column))
            if not reshape.may_be_key(column) or all(map(is_unit, names)):
                continue
            if not kind and table.has_numbers(column) and not self._defaults.kind:
                names = {name for name in names if not is_number(name)}
            known = [self._whose(name, kind or self._defaults.kind, use=False)[1] for name in names]
            repeats = bool(names) and reshape.repeats_times(table, column)
            total = self._targets.grid.total_load
            is_load = not re.search("failure|rating", figures[0].said)
            are_parts = repeats and is_load and reshape.are_parts(table, column, figures[0], total)
            if kind or are_parts or (any(known) and (repeats or all(known))):
                merits[column] = (repeats, sum(known) / max(len(known), 1), len(names))
            elif repeats:
                remedy = table.remedy(column, "scenario")
                problem = f"{column.label} names nothing in the grid, so its rows at one time were"
                table.doubt(
                    "table-rows", f"{problem} taken for alternatives; to confirm it, {remedy}"
                )
        return max(merits, key=merits.__getitem__, default=None)

    def _whose(self, name: str, kind: str, *, use: bool) -> tuple[str, bool]:
        """The heading that a key stands for, and whether it is understood."""
        if meaning := self._table.meanings.of(name, self._table.name, use=use):
            return meaning, True
        for heading in (f"{kind} {name}".strip(), name):
            if words_of(name) and self._targets.find(words_of(heading)):
                return heading, True
        return (
            (name, False) if is_generic(name) or not is_number(name) else (f"{kind} {name}", False)
        )

    def _headings(self) -> tuple[dict[Column, Heading], dict[Column, InputError]]:
        """With the error for each column that is not understood, since one may be a total."""
        table, columns = self._table, self._figures()
        defaults = self._defaults if self._defaults.prefix else self._for_bare_numbers(columns)
        headings, unclear = {}, {}
        for column in columns:
            whose, is_known = (
                self._whose(column.key, self._kind, use=True) if column.key else ("", True)
            )
            if whose.lower() == IDLE.headings:
                column.field = IDLE
                continue
            try:
                if not column.heading:
                    raise Unknown("has no heading", "load")
                text = f"{whose} {column.heading} {self._unit_beside(column)}"
                headings[column] = read_heading(text, self._targets, defaults)
                column.field = Field(headings[column].part, "", ("power", "ratio"))
            except Unclear as problem:
                is_unknown = isinstance(problem, Unknown) or bool(column.name) or not is_known
                if is_unknown and (
                    column.name or table.meanings.ignores_others or not table.has_numbers(column)
                ):
                    continue
                # It is the key or the heading that is not understood.
                of_key = table.meanings.remedy(column.key, problem.example)
                remedy = table.remedy(column, problem.example) if is_known else of_key
                remedy = f"{',' if str(problem).endswith(' MW') else '; or'} {remedy}" * bool(
                    problem.example
                )
                unclear[column] = table.error(f"{column.label} {problem}{remedy}")
                if not is_unknown:
                    raise unclear[column] from None
        return headings, unclear

    def _unit_beside(self, column: Column) -> str:
        """From its own heading if the user has given it another, or from a column of units."""
        table = self._table
        for units in (c for c in table.of("units") if c is not column and not table.has_numbers(c)):
            cells = {row.cell(units.place) for row in column.rows or table.rows}
            if len(cells) == 1 and is_unit(min(cells)):
                return min(cells)
            if any(map(is_unit, cells)):
                raise table.error(f"{units.label} has no one unit for {column.label}; convert them")
        is_stated = {unit.measure for unit in units_in(column.heading)} & {*OF_A_LOAD}
        return "" if is_stated else column.unit.name

    def _kinds_of(self, numbers: list[tuple[str, ...]]) -> list[str]:
        kinds = ("area", "zone", "bus", "unit")
        return [kind for kind in kinds if all(x and self._targets.named(kind, x) for x in numbers)]

    def _for_bare_numbers(self, columns: list[Column]) -> Defaults:
        """Headings such as 1, 2, 3 are areas or zones, where they can be nothing else."""
        table, targets = self._table, self._targets
        if not (numbers := [number for c in columns if (number := bare_number(c.heading))]):
            return self._defaults
        fits, shown = self._kinds_of(numbers), listed([number for (number,) in numbers], 4)
        may_be_data = table.sheet.header_line is None and all(
            map(is_number, filter(None, table.header.cells))
        )
        if fits in (["area"], ["zone"]) and not may_be_data:
            table.notes.once(f"The headings {shown} in {table.name} were taken for {fits[0]}s")
            return self._defaults._replace(prefix=(fits[0],))
        if table.meanings.ignores_others:
            return self._defaults
        options = " or ".join(f"headings='{kind}'" for kind in fits or ("area", "zone", "bus"))
        raise table.error(
            f"it is not clear what {shown} stand{'s' * (len(numbers) == 1)} for. If this is the "
            f"header, set {options}, or write headings like {EXAMPLES}"
            + f" ({targets.grid.name} lacks some: {targets.choices('area')})"
            * (not fits)
        )

    def _weights(self) -> list[Floats | None]:
        """The weights, and the hours. Shares of the time are only weights."""
        table, found = self._table, list[Floats | None]()
        for column in table.of("hours"):
            if any(map(is_percent, table.cells(column))):
                column.field = Field("weight", "")
        for name, what in (("weight", "weights"), ("hours", "hours")):
            if len(columns := table.of(name)) > 1:
                raise table.error(
                    f"{columns[0].label} and {columns[1].label} both give the {what}; keep one"
                )
            found.append(self._weight(columns[0]) if columns else None)
        return found

    def _weight(self, column: Column) -> Floats:
        table = self._table
        [(weight, signed)] = table.numbers([column])
        weight[signed | ("percent" in column.said)] /= 100
        if (weight < 0).any() or not weight.any():
            row = table.rows[int(weight.argmin())]
            raise table.sheet.error(
                row, f"{column.label} is {row.cell(column.place)}; give 0 or more, and not all 0"
            )
        return weight

    def _scenarios(self) -> str:
        """Why the rows are alternatives, if a column says that they are."""
        for column in filter(reshape.is_scenario, time_columns(self._table)):
            if len(set(self._table.cells(column))) > 1:
                return (
                    f"the conditions are scenarios, as {column.label} in {self._table.name} says, "
                    "and no sequence in time; read one scenario at a time. If they do follow one "
                    "another, head that column 'name'"
                )
        return ""

    def _heed_titles(self, headings: dict[Column, Heading]) -> None:
        """Only headings are applied, so say if a title or the file's name tells another story."""
        table = self._table
        if {heading.part for heading in headings.values()} != {"load"}:
            return
        for title in [*table.sheet.notes(table.header), table.name]:
            said = " ".join(words(title))
            if _GENERATION.search(said) and not re.search("load|demand", said):
                problem = f"it was read as loads, though {quoted(title)} speaks of generation"
                table.doubt("conditions-file", f"{problem}; for that, give each unit a column")
