"""One line of outage data, and its figures in hours, km and outages a year."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._readers.sheets.cells import is_number, is_percent, plain, quoted
from fastcascade._readers.sheets.outage_columns import Columns
from fastcascade._readers.sheets.outage_headings import UNKNOWN, Column, stated_unit
from fastcascade._readers.sheets.outage_units import Unit, Words, unit_of
from fastcascade._readers.sheets.rows import Row

_ROUNDING = 0.05  # how far apart two statements of one figure may be
# A column headed only "rate" may hold ratings. From these values on, that is:
_MAYBE_RATING = 1  # possible, so that a rival column makes it a toss-up
_LIKELY_RATING = 10
_SURELY_RATING = 50

_OTHER_END = re.compile(r"(bus|node|end)_?(2|b|j|to)|(to|t|end|remote|far)_?(bus|node|end)\w*")
_KINDS = dict.fromkeys(("branch", "line", "transformer", "trafo"), "branch")
_KINDS |= dict.fromkeys(("branches", "lines", "transformers"), "branch")
_KINDS |= dict.fromkeys(("generator", "gen", "unit", "generators", "units"), "generator")


class _Figure(NamedTuple):
    value: float
    column: Column


class Figures(NamedTuple):
    """None for what a line does not give."""

    probability: float | None = None
    rate: float | None = None  # a year in service
    repair: float | None = None  # hours


def unavailability(rate: float, repair: float) -> float:
    hours_out = rate * repair
    return hours_out / (HOURS_A_YEAR + hours_out)


class Entry:
    """A line of the file, whose cells go by the role of their column."""

    def __init__(self, columns: Columns, row: Row) -> None:
        self._columns, self.row = columns, row
        self._length: Callable[[], float | None] = lambda: None
        self._about = ""
        self._units: dict[Column, tuple[str, Words]] = {}
        for column in self._filled("units") + self._filled("unit"):
            self._take_unit(column)

    def error(self, problem: str) -> InputError:
        return self._columns.sheet.error(self.row, problem + self._columns.not_understood())

    @property
    def where(self) -> str:
        return self._columns.sheet.where(self.row)

    @property
    def may_be_bare(self) -> bool:
        """Whether its table is one in which a line need give no chance of failure."""
        return self._columns.without_chances

    def is_loose(self, role: str) -> bool:
        """Whether an id is under a heading such as Gen ID, and so may be the owner's own number."""
        return bool(self.text(role)) and not self._filled(role)[0].standard

    def shown(self, role: str) -> str:
        return self._shown(self._filled(role)[0])

    def doubt(self, role: str, text: str) -> None:
        self._doubt(self._filled(role)[0], text)

    def capacity(self) -> float | None:
        """MW. It only helps to find a unit, so any other text will do as none."""
        with suppress(InputError, IndexError):
            return self._number(self._filled("capacity")[0])
        return None

    def length(self) -> float | None:
        figure = self._figure("length")
        return figure.value if figure else None

    def repair(self) -> float | None:
        figure = self._figure("repair")
        return figure.value if figure else None

    def text(self, role: str) -> str:
        for column in self._filled(role):
            if column not in self._units:
                return self.row.cell(column.place) if role == "name" else self._cell(column)
        return ""

    def whole(self, role: str) -> int:
        column = self._filled(role)[0]
        if not (value := self._number(column)).is_integer():
            raise self.error(f"{self._shown(column)}; give a whole number")
        return int(value)

    def kind(self) -> str:
        if stated := self.text("component"):
            if stated.casefold() not in _KINDS:
                shown = self._shown(self._filled("component")[0])
                raise self.error(f"{shown}; write branch or generator, or line or transformer")
            return _KINDS[stated.casefold()]
        if self.text("to_bus"):
            return "branch"
        if self.text("unit"):
            return "generator"
        # Where other lines have a to_bus, an empty one may be a slip and not a generator.
        if self.text("bus") and not self._columns.by_role["to_bus"]:
            if not self._may_have_another_end():
                return "generator"
            raise self.error("a branch needs a column to_bus, and a generator a column component")
        raise self.error("this may be a branch or a generator; say which in a column component")

    def figures(self, length: Callable[[], float | None], about: str) -> Figures:
        """For the component that `about` describes, whose `length` another table may have."""
        self._length, self._about = length, about
        stated = self._filled("probability")
        parts = [self._filled("rate")[:1], self._filled("repair")[:1]]
        standard_parts = all(part and part[0].standard for part in parts)
        # Standard headings come before the rest, which are then passed over.
        if stated and not stated[0].standard and standard_parts:
            stated = []
        given = self._figure("probability") if stated else None
        if given and not given.value <= 1:
            raise self.error(
                f"the probability is {given.value:g} in {self._columns.label(given.column)}; "
                "give 0 to 1, or write 2% for 0.02"
            )
        for column, (role, _) in self._units.items():
            if role == "probability" and not given and "%" in self._cell(column):
                raise self.error(f"{self._shown(column)}; head figures in percent probability")
        if given and not standard_parts and (given.column.standard or not all(parts)):
            return self._beside(given)
        rate, repair = self._rate(), self._figure("repair")
        if given:
            return self._agreed(given, rate, repair)
        if rate and not repair:
            self._check_for_want_of_repair(rate)
        elif not rate and any(map(self._filled, ("probability", "rate", "uptime"))):
            raise self.incomplete()
        return Figures(None, rate.value if rate else None, repair.value if repair else None)

    def incomplete(self) -> InputError:
        return self.error(
            "give a probability, or both outages_per_year and repair_hours; a heading may "
            "state another unit, as repair_days does"
        )

    def _check_for_want_of_repair(self, rate: _Figure) -> None:
        """No time is assumed if the line may have one, or if its rate may be an unavailability."""
        unread = any(map(self._cell, self._columns.may_be_repair())) or self._filled("repair")
        if unread or (rate.column.loose and self._unit(rate.column) == Unit()):
            raise self.incomplete()

    def _beside(self, given: _Figure) -> Figures:
        """A probability stands whatever else its line has. The rest counts where it fits."""
        used, doubts = set(self._columns.used), dict(self._columns.doubts)
        with suppress(InputError):
            rate, repair = self._rate(), self._figure("repair")
            alone = rate or repair
            if (rate and repair) or not (alone and alone.column.loose):
                return self._agreed(given, rate, repair)
        self._columns.used, self._columns.doubts = used, doubts
        rest = [column for role in ("rate", "uptime", "repair") for column in self._filled(role)]
        self._columns.passed_over.update(rest)
        self._doubt(given.column, "was kept without a rate, as the figures beside it do not fit it")
        return Figures(given.value)

    def _agreed(self, given: _Figure, rate: _Figure | None, repair: _Figure | None) -> Figures:
        if rate and repair:
            derived = unavailability(rate.value, repair.value)
            if not math.isclose(given.value, derived, rel_tol=_ROUNDING):
                sources = " and ".join(self._columns.label(x.column) for x in (rate, repair))
                raise self.error(
                    f"{self._shown(given.column)}, but {sources} give {derived:.4g}; keep only "
                    "one of the two"
                )
        return Figures(given.value, rate.value if rate else None, repair.value if repair else None)

    def _rate(self) -> _Figure | None:
        if rate := self._figure("rate"):
            return rate
        # Tables give a time to failure of 0 for what never fails.
        uptime = self._figure("uptime")
        return uptime and uptime._replace(value=uptime.value and HOURS_A_YEAR / uptime.value)

    def _figure(self, role: str) -> _Figure | None:
        """The line's figure for a role, from the best column that has one."""
        filled = self._filled(role)
        readable = [column for column in filled if self._unit(column)]
        if role == "rate" and readable and self._holds_a_rating(readable, filled):
            readable = readable[1:]
        if not readable:
            return None
        best = _Figure(self._value(readable[0]), readable[0])
        self._columns.used.add(best.column)
        for rival in filled:
            if rival != best.column and not (rival in readable and self._agrees(best, rival)):
                self._columns.passed_over.add(rival)
        return best

    def _agrees(self, best: _Figure, rival: Column) -> bool:
        """A rival that differs is an error, unless the best column clearly comes before it."""
        value = None
        with suppress(InputError):
            value = self._value(rival)
        if value is None:
            return False
        if math.isclose(best.value, value, rel_tol=_ROUNDING):
            self._columns.used.add(rival)
            return True
        if best.column.standard and not best.column.loose and not rival.standard:
            return False
        raise self.error(
            f"{self._shown(best.column)} and {self._shown(rival)}, which disagree; keep only one "
            "of the two"
        )

    def _holds_a_rating(self, readable: list[Column], filled: list[Column]) -> bool:
        """Whether a column headed only "rate" must give way to the next."""
        column = readable[0]
        if not column.loose or self._unit(column) != Unit():
            return False
        value = self._number(column)
        if len(readable) > 1:
            return value >= _LIKELY_RATING
        rivals = [c for c in filled if c != column and is_number(self._cell(c))]
        if value >= (_MAYBE_RATING if rivals else _SURELY_RATING):
            beside = "".join(f", and {self._shown(rival)}" for rival in rivals)
            raise self.error(
                f"{self._shown(column)}, which may be a rating{beside}; head the column that "
                "counts outages outages_per_year"
            )
        if value >= _LIKELY_RATING:
            self._doubt(column, "may be a rating; if it is not, head it outages_per_year")
        return False

    def _value(self, column: Column) -> float:
        """A cell as a fraction, or in outages a year, hours or km."""
        unit = self._unit(column)
        assert unit is not None
        for units, (role, said) in self._units.items():
            if role == column.role and said != UNKNOWN:
                self._columns.used.add(units)
                self._doubt(units, f"was taken as the unit of {self._columns.label(column)}")
        if column.role == "probability":
            return self._number(column, percent=unit.scale != 1)
        if is_percent(self._cell(column)):
            raise self.error(f"{self._shown(column)}; head figures in percent probability")
        value = self._number(column) * unit.scale
        if not math.isfinite(value * HOURS_A_YEAR):
            raise self.error(f"{self._shown(column)}; give a smaller number")
        if column.role == "rate" and not unit.per:
            self._columns.whole_rates.add(column)
        if unit.per != "km" or not value:
            return value
        if not unit.stated:
            self._doubt(column, "states no period and was taken as yearly; add per_year to it")
        if not (length := self.length() or self._length()):
            raise self.error(
                f"{self._columns.label(column)} is a rate by length; give {self._about} a length "
                "above 0 in a column length_mi or length_km, here or in another source, or its "
                "own rate in outages_per_line_year"
            )
        return value * length

    def _unit(self, column: Column) -> Unit | None:
        """A figure's unit on this line, or None if too little is said to read the figure."""
        if (unit := unit_of(column.role, column.words)) is None:
            return None
        said = column.words
        for units, (role, more) in self._units.items():
            if role == column.role and more == UNKNOWN and unit.stated:
                self._columns.passed_over.add(units)
            elif role == column.role:
                said += more
                if (unit := unit_of(role, said)) is None:
                    raise self.error(
                        f"{self._shown(units)}, which is no unit for {self._columns.label(column)}"
                        "; state the unit in the heading alone, as in repair_days"
                    )
        has_default = column.standard or column.role == "probability" or unit.per == "km"
        return unit if unit.stated or has_default else None

    def _take_unit(self, column: Column) -> None:
        cell = self._cell(column)
        # A generator's id may be H or D, but PSS/E allows no more than two characters.
        if column in self._columns.by_role["unit"] and not self._is_branch():
            if column.key != "unit" or (len(cell) <= 2 and cell != "%"):
                return
            if unit := stated_unit(column, cell):
                self._units[column] = unit
        elif unit := stated_unit(column, cell):
            self._units[column] = unit
        else:
            self._columns.passed_over.add(column)

    def _may_have_another_end(self) -> bool:
        """Whether a branch's second bus may be under a heading that was not understood."""
        says_from = self._filled("bus")[0].key.startswith("f")
        return any(says_from or _OTHER_END.fullmatch(c.key) for c in self._filled(""))

    def _is_branch(self) -> bool:
        stated = _KINDS.get(self.text("component").casefold())
        return stated == "branch" or bool(self.text("to_bus"))

    def _doubt(self, column: Column, text: str) -> None:
        doubt = f"On line {self.row.line}, {self._shown(column)}, which {text}"
        self._columns.doubts.setdefault(column, doubt)

    def _number(self, column: Column, *, percent: bool = False) -> float:
        name = self._columns.label(column)
        value = self._columns.sheet.number(self.row, column.place, name, percent=percent)
        if value < 0:
            raise self.error(f"{self._shown(column)}; give 0 or more")
        return value

    def _filled(self, role: str) -> list[Column]:
        return [column for column in self._columns.by_role[role] if self._cell(column)]

    def _cell(self, column: Column) -> str:
        """Printed tables put a dash where there is nothing."""
        cell = plain(self.row.cell(column.place))
        return "" if cell == "-" else cell

    def _shown(self, column: Column) -> str:
        cell = self._cell(column)
        return f"{self._columns.label(column)} is {cell[:40] if is_number(cell) else quoted(cell)}"
