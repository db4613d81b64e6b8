"""The columns of a sheet of outage data, and an account of which were used."""

import re
from collections import defaultdict

from fastcascade._readers.sheets.cells import quoted, words
from fastcascade._readers.sheets.outage_headings import (
    CAPACITY,
    CLASS_ROLES,
    FIGURES,
    IDENTITIES,
    Column,
    class_role,
    columns_of,
    stated_unit,
    understood,
)
from fastcascade._readers.sheets.outage_layout import NAMING, Layout, not_understood
from fastcascade._readers.sheets.outage_units import is_about_repair, unusual_units
from fastcascade._readers.sheets.spreadsheet import Sheet, label

_NAMES = {"rate": "outage rate", "repair": "repair time", "uptime": "time to failure"}
_SINGLE = {*IDENTITIES, *CLASS_ROLES}
# A place may be called Six Mile, which is no unit.
_PLACE = re.compile(r".+_name|owner|area|zone|region|substation|station|plant")
_EXACT = ("probability", "outages_per_year", "repair_hours")


class Columns:
    """The lines mark what they read, and `report` then speaks of the rest."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.sheet, self._header, self.rows = sheet, layout.header, layout.rows
        self._asides = layout.asides
        self._all = columns_of(self._header.cells)
        self.of_classes = not any(each.role in NAMING for each in self._all)
        self.by_role: defaultdict[str, list[Column]] = defaultdict(list)
        for each in sorted(self._all, key=lambda each: not each.standard):
            self.by_role[self._role(each)].append(each)
        for role in sorted(_SINGLE):
            if len(self.by_role[role]) > 1:
                both = " and ".join(map(self.label, self.by_role[role][:2]))
                raise sheet.error(self._header, f"{both} both mean {role}; rename or delete one")
        self.used: set[Column] = set()
        self.passed_over: set[Column] = set()
        self.whole_rates: set[Column] = set()  # taken for a whole line, without their saying so
        self.doubts: dict[Column, str] = {}

    def label(self, column: Column) -> str:
        return label(self._header, column.place)

    def not_understood(self) -> str:
        """A clause for an error, since an unknown heading is often the true cause."""
        named = {*self.by_role["component"], *self.by_role["capacity"]}
        return not_understood(self._header, [c for c in self._all if c not in self.used | named])

    @property
    def without_chances(self) -> bool:
        """As is a table of lengths, or one of classes' repair times."""
        return not any(self.by_role[role] for role in ("probability", "rate", "uptime"))

    def may_be_repair(self) -> list[Column]:
        """The columns that could not be read, but sound like a repair time."""
        unknown = (c for c in self._all if c.role in ("", "repair") and not understood(c))
        return [c for c in unknown if is_about_repair(c.words)]

    def assumptions(self) -> list[str]:
        said = []
        if lines := ", ".join(str(row.line) for row in self._asides[:12]):
            more = ", ..." * bool(self._asides[12:])
            said.append(
                f"Totals and notes in {self.sheet.short_name} were left out: {lines}{more}."
            )
        if self.of_classes and not self.by_role["component"]:
            said.append(
                f"The classes of one voltage in {self.sheet.short_name} are those of lines."
            )
        if any(each.key == "tran_outrate" for each in self._all):
            said.append(f"The Tran OutRate of {self.sheet.short_name} was not counted.")
        return said

    def report(self) -> list[str]:
        """Log or warn, and return the doubts."""
        roles = {each: role for role, columns in self.by_role.items() for each in columns}
        read = [c for c in self._all if roles[c] in _SINGLE or c in self.used]
        reading = ", ".join(f"{self.label(c)} as {_NAMES.get(roles[c], roles[c])}" for c in read)
        doubts = list(self.doubts.values())
        unread = [c for c in self._all if c in self.passed_over or c not in read]
        unread = [c for c in unread if self._might_matter(c)]
        if self.of_classes:  # of which some may have no members
            unread = [
                c
                for c in unread
                if c in self.passed_over or not understood(c) or c.role not in FIGURES
            ]
        lengths = [c for c in unread if c.role == "length"]
        if lengths and self.whole_rates:
            doubts.append(
                f"{self.label(min(self.whole_rates))} was taken as the rate of a whole line, and "
                f"not multiplied by {self.label(lengths[0])}. If it is per mile or km, head it "
                "outages_per_mile_year or outages_per_km_year, and the length length_mi or "
                "length_km; if it is not, head it outages_per_line_year"
            )
        if any(c.role == "rate" for c in self.used):
            unread = [c for c in unread if c not in lengths]
        if unread:
            doubts.append(
                f"Passed over: {', '.join(map(self.label, unread))}. If such a column changes "
                "what the figures mean, work it into them; otherwise delete it"
            )
        if among := [row for row in self._asides if row.line < self.rows[-1].line]:
            doubts.append(
                f"Line {among[0].line}, {quoted(max(among[0].cells, key=len))}, was taken for a "
                "note or a total, and says nothing of the lines under it"
            )
        if note := self._note_of_units():
            doubts.append(
                f"The note {quoted(note)} mentions a unit and was not applied; state units in the "
                "headings, as in repair_days or outages_per_mile_year"
            )
        self.sheet.report(reading, doubts)
        return [f"{self.sheet.short_name}: {doubt}." for doubt in doubts]

    def _role(self, column: Column) -> str:
        """A heading's role, in the light of the others."""
        rivals = [c for c in self._all if c.role == column.role and c != column]
        if self.of_classes and class_role(column) and not (rivals and column.role in IDENTITIES):
            stated = class_role(column) == "component" and any(
                c.role == "component" for c in self._all
            )
            return "" if stated else class_role(column)
        if CAPACITY.fullmatch(column.key):
            return "capacity"
        if column.role in IDENTITIES and not column.standard:
            first = any(c.standard and c.role in (column.role, "row") for c in self._all)
            return "" if first else column.role
        if column.loose and any(c.standard and not c.loose for c in rivals):
            return ""
        if "min" in column.words and any("max" in c.words for c in self._all):
            return ""  # the least, and not minutes
        if column.key == "unit" and rivals:
            return "units" if any(stated_unit(column, c) for c in self._cells(column)) else "unit"
        return column.role

    def _cells(self, column: Column) -> set[str]:
        return {row.cell(column.place) for row in self.rows} - {""}

    def _might_matter(self, column: Column) -> bool:
        if column.role == "idle":
            return False
        if column.role == "descriptive":
            if _PLACE.fullmatch(column.key):
                return False
            return any(unusual_units(words(cell)) for cell in self._cells(column))
        return column.key not in _EXACT and bool(self._cells(column))

    def _note_of_units(self) -> str:
        stated = unusual_units(tuple(word for c in self.used for word in c.words))
        notes = self.sheet.notes(self._header) + [c for row in self._asides for c in row.cells]
        return next((note for note in notes if unusual_units(words(note)) - stated), "")
