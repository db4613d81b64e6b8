"""One line of outage data, and its figures in hours, km and outages a year."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._readers.outage_data.headings import FAILING, KINDS, LAST
from fastcascade._readers.tables.cells import is_number
from fastcascade._readers.tables.fields import Column, with_any
from fastcascade._readers.tables.line import ROUNDING, Figure, Line
from fastcascade._readers.tables.units import Unit, is_unit

# A column headed only "rate" may hold ratings. From these values on, that is:
_MAYBE_RATING = 1  # possible, so that a rival column makes it a toss-up
_LIKELY_RATING = 10
_SURELY_RATING = 50
# With no unit, a lower figure is likelier to be in years, or repairs an hour.
_LEAST = {"uptime": 100, "cycle": 100, "repair rate": 2}

_OTHER_END = re.compile(r"(bus|node|end) ?(2|b|j|to)|(to|t|end|remote|far) ?(bus|node|end).*")
_OF_REPAIR = with_any(
    "repairs?|mttr|restor\\w+|duration|(down)?time|h|hrs?|hours?|min\\w*|days?|weeks?"
)


class Figures(NamedTuple):
    """None for what a line does not give."""

    probability: float | None = None
    rate: float | None = None  # a year in service
    repair: float | None = None  # hours


def unavailability(rate: float, repair: float) -> float:
    hours_out = rate * repair
    return hours_out / (HOURS_A_YEAR + hours_out)


def _rank(column: Column) -> int:
    """Against a probability, a bare "rate" or "hours" stands as well as any."""
    return 0 if column.said in ("rate", "hours") else column.field.rank


class Entry(Line):
    example = "repair_hours"
    _length: Callable[[], float]  # of its component, which another table may have

    def states_unit(self, column: Column) -> bool:
        """A generator's id may be H or D, but PSS/E allows no more than two characters."""
        if column.said != "unit" or not (cell := self.cell(column)):
            return super().states_unit(column)
        is_branch = self.text("to_bus") or KINDS.get(self.word("component")) == "branch"
        return bool(is_branch or column.name == "units") or (
            (len(cell) > 2 or cell == "%") and is_unit(cell)
        )

    def word(self, name: str) -> str:
        return next((self.cell(column).casefold() for column in self.filled(name)), "")

    def is_loose(self, name: str) -> bool:
        """Whether an id is under a heading such as Gen ID, and so may be the owner's own number."""
        return any(column.field.rank for column in self.filled(name)[:1])

    def capacity(self) -> float | None:
        """MW. It only helps to find a unit, so any other text will do as none."""
        with suppress(InputError, IndexError):
            return self.value(self.filled("capacity")[0])
        return None

    def kind(self) -> str:
        if stated := self.word("component"):
            if stated not in KINDS:
                remedy = "write branch or generator, or line or transformer"
                raise self.refusal(self.filled("component")[0], remedy)
            return KINDS[stated]
        if self.text("to_bus") or (self.filled("length") and not self.text("bus")):
            return "branch"
        if self.text("unit") or re.match("gen|unit", self._heading("name")):
            return "generator"
        # Where other lines have a to_bus, an empty one may be a slip and not a generator.
        if self.text("bus") and not self.table.of("to_bus"):
            says_from = self._heading("bus").startswith("f")
            if not any(
                says_from or _OTHER_END.fullmatch(c.said) for c in self.unread if not c.field.name
            ):
                return "generator"
            raise self.error("a branch needs a column to_bus, and a generator a column component")
        if re.match("line|branch", self._heading("name")):
            return "branch"
        raise self.error("this may be a branch or a generator; say which in a column component")

    def _heading(self, name: str) -> str:
        return next((column.said for column in self.filled(name)), "")

    def figures(self, length: Callable[[], float]) -> Figures:
        self._length = length
        rates = [x for name in ("rate", "uptime", "cycle") for x in self.filled(name)]
        repairs = self.filled("repair") + self.filled("repair rate")
        stated = self.filled("probability")
        rank = max(_rank(rates[0]), _rank(repairs[0])) if rates and repairs else math.inf
        if stated and stated[0].field.rank > rank:
            stated[0].is_passed_over = True
        elif given := self.figure("probability"):
            return self._beside(given, rates + repairs, is_first=given.column.field.rank < rank)
        rate, repair = self._rate(), self.repair()
        if rate and not repair and self._may_have_more(rate):
            raise self.incomplete()
        if not rate and any(column.field.name in FAILING for column in self.unread):
            raise self.incomplete()
        return Figures(None, rate.value if rate else None, repair.value if repair else None)

    def incomplete(self) -> InputError:
        return self.error(
            "give a probability, or both outages_per_year and repair_hours; a heading may "
            "state another unit, as repair_days does"
        )

    def repair(self) -> Figure | None:
        if (time := self.figure("repair")) or not (rate := self.figure("repair rate")):
            return self._before(time, "repair rate")
        return rate._replace(value=rate.value and HOURS_A_YEAR / rate.value)

    def has_unread_repair(self) -> bool:
        """Then no time is assumed in its place."""
        unread = (
            c for c in self.unread if c.field.name != "unused" and re.search(r"\d", self.cell(c))
        )
        return any(re.fullmatch(_OF_REPAIR, column.said) for column in unread)

    def _may_have_more(self, rate: Figure) -> bool:
        """A repair time that was not read, or a bare "rate" that is an unavailability."""
        return self.has_unread_repair() or (
            rate.column.said == "rate" and self.unit(rate.column) == Unit()
        )

    def _beside(self, given: Figure, others: list[Column], *, is_first: bool) -> Figures:
        """Where the probability comes first, the line's other figures count only if they fit."""
        if not given.value <= 1:
            raise self.refusal(given.column, "give a probability from 0 to 1, or write 2% for 0.02")
        try:
            rate, repair = self._rate(), self.repair()
            if rate and repair:
                derived = unavailability(rate.value, repair.value)
                fits = math.isclose(given.value, derived, rel_tol=ROUNDING)
                if len(last := [x for x in (rate, repair) if x.column.field.rank == LAST]) == 1:
                    last[0].column.is_passed_over |= not fits
                    rate, repair = (None if x is last[0] else x for x in (rate, repair))
                elif not fits:
                    sources = " and ".join(x.column.label for x in (rate, repair))
                    raise self.refusal(
                        given.column, f"{sources} give {derived:.4g}, so keep only one of the two"
                    )
            elif (alone := rate or repair) and alone.column.said in ("rate", "hours"):
                raise self.incomplete()
        except InputError:
            if not is_first:
                raise
            labels = " and ".join(column.label for column in others)
            self.doubt(given.column, f"was kept without a rate, as it does not fit {labels}")
            return Figures(given.value)
        return Figures(given.value, rate.value if rate else None, repair.value if repair else None)

    def _rate(self) -> Figure | None:
        if rate := self.figure("rate"):
            return self._before(rate, "uptime", "cycle")
        uptime = self._before(self.figure("uptime"), "cycle")
        if not uptime and (cycle := self.figure("cycle")):
            uptime = self._in_service(cycle)
        # Tables give a time to failure of 0 for what never fails.
        return uptime and uptime._replace(value=uptime.value and HOURS_A_YEAR / uptime.value)

    def _in_service(self, cycle: Figure) -> Figure:
        """The part of a time between failures."""
        if not (cycle.value and (repair := self.repair())):
            return cycle
        if cycle.value <= repair.value:
            raise self.refusal(cycle.column, "it includes the repair time, so give a longer one")
        return cycle._replace(value=cycle.value - repair.value)

    def _before(self, figure: Figure | None, *names: str) -> Figure | None:
        """The figure, with those that it takes the place of marked."""
        for column in (x for name in names for x in self.filled(name) if figure):
            column.is_passed_over = True
        return figure

    def filled(self, name: str) -> list[Column]:
        """A column headed only "rate" gives way to any other, if it may hold ratings."""
        columns = super().filled(name)
        bare = [c for c in columns if c.said == name == "rate" and self.unit(c) == Unit()]
        if not (bare and columns[1:] and is_number(self.cell(bare[0]))):
            return columns
        bare[0].is_passed_over |= (is_rating := super().value(bare[0]) >= _LIKELY_RATING)
        return [column for column in columns if column is not bare[0] or not is_rating]

    def value(self, column: Column) -> float:
        value, unit, name = super().value(column), self.unit(column), column.field.name
        if name in _LEAST and not unit.measure:
            partners = self.filled("rate" if name == "repair rate" else "repair")
            if 0 < value < _LEAST[name] or any(self.unit(c).size != 1 for c in partners):
                example = "repairs per year" if name == "repair rate" else f"{column.written} (h)"
                remedy = self.table.remedy(column, example)
                raise self.refusal(column, f"its unit is in doubt, so {remedy}")
        if name != "rate":
            return value
        if column.said == "rate" and unit == Unit():
            self._check_for_rating(column, value)
        if not unit.per:
            self._check_for_length(column)
        if unit.per != "km" or not value:
            return value
        if not unit.measure:
            self.doubt(
                column,
                "states no period and was taken as yearly; add per_year to it",
                "table-units",
            )
        return value * self._length()

    def _check_for_rating(self, column: Column, value: float) -> None:
        rivals = [c for c in self.unread if c.field.name == "rate" and is_number(self.cell(c))]
        if value >= (_MAYBE_RATING if rivals else _SURELY_RATING):
            beside = "".join(f", and {self.shown(rival)}" for rival in rivals)
            raise self.error(
                f"{self.shown(column)}, which may be a rating{beside}; head the column that "
                "counts outages outages_per_year"
            )
        if value >= _LIKELY_RATING:
            self.doubt(column, "may be a rating; if it is not, head it outages_per_year")

    def _check_for_length(self, rate: Column) -> None:
        for length in filter(self.cell, self.table.by_field.get("length", ())):
            self.doubt(
                rate,
                f"was taken as the rate of a whole line, and not multiplied by {length.label}. If "
                "it is per mile or km, head it outages_per_mile_year or outages_per_km_year, and "
                "the length length_mi or length_km; if it is not, head it outages_per_line_year",
                "table-units",
            )
