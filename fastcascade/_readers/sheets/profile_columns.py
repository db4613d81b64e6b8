"""Which column of a load profile holds the levels, and what the others say about them."""

import math
import re
from itertools import pairwise

from fastcascade._base import InputError
from fastcascade._readers.sheets.cells import bare, heading_key, is_number, is_percent, plain, words
from fastcascade._readers.sheets.profile_header import LEVEL, STAMP, TIME
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import Sheet, label

MAX_LEVEL = 3.0  # anything higher is far more likely to be MW or percent


def _any_of(text: str) -> re.Pattern[str]:
    return re.compile(rf"\b({text})\b")


POWER = _any_of(r"(load|demand|p)?([kmgt](w|wh|va|var)|(kilo|mega|giga)?watts?)")
PERCENT = _any_of("percent|pct|percentage|per cent")
FRACTION = _any_of("pu|p u|per unit|fraction|share|multiplier|scale|scaling|ratio|normali[sz]ed")
_LOAD = _any_of("loads?|demand|levels?|consumption")
_WEIGHT = _any_of(
    r"weight(s|ing)?|wt|prob|probabilit(y|ies)|likelihood|durations?|hours|hrs|days|weeks|minutes"
    r"|count|freq|frequency|occurrences|exceedance|(of|per) (the )?(time|year|yr)"
    r"|time (share|percent)"
)
_OTHER = _any_of(
    "pf|power factor|cos|cosphi|temp|temperature|price|lmp|cost|money|voltage|humidity|wind|solar"
    "|pv|growth|change|losses|error"
)
_LABEL = _any_of("notes?|comments?|remarks?|description|label|name|season|day|holiday")
_GROUP = _any_of("period|date|time|block|zone|bus|id|class|type")  # as in "load period"
_UNITS = _any_of("units?|uom")
_SPAN = re.compile(r"(hour|hr|h|t|time|day|period)(_h|_of_year)?")


class _Column:
    def __init__(self, header: Row, rows: list[Row], place: int) -> None:
        self.place, self.label = place, label(header, place)
        self.key = heading_key(header.cell(place))
        self.words = " ".join(words(header.cell(place)))
        self.cells = [plain(row.cell(place)) for row in rows]
        self.distinct = set(self.cells) - {""}
        self.is_time = bool(TIME.fullmatch(self.key))
        self.has_numbers = any(map(is_number, self.distinct))

    def says(self, *patterns: re.Pattern[str]) -> bool:
        return any(pattern.search(self.words) for pattern in patterns)

    def values(self) -> list[float]:
        """Rough values, good for telling what kind of column this is; none if any cell is text."""
        try:
            return [float(bare(cell).replace(",", ".")) for cell in self.cells]
        except ValueError:
            return []

    def counts(self) -> bool:
        """Whether it just numbers the rows."""
        whole = len(self.cells) > 1 and all(c.isdecimal() and len(c) < 10 for c in self.cells)
        return whole and all(int(b) == int(a) + 1 for a, b in pairwise(self.cells))

    def has_amounts(self) -> bool:
        """Whether it has numbers, with or without a unit."""
        figures = (c for c in self.distinct if re.match(r"[^\w]{0,3}\d", c))
        return any(not STAMP.fullmatch(cell) for cell in figures)

    def is_uneven(self) -> bool:
        """Whether its numbers are unlike the ticks of a clock."""
        steps = [b - a for a, b in pairwise(sorted(set(self.values())))]
        if not steps:
            return False
        too_few = len(steps) == 1 and steps[0] != 1 and 0 not in self.values()
        return too_few or max(steps) > 1.2 * min(steps) or any(map(is_percent, self.distinct))

    def holds_units(self) -> bool:
        said = (" ".join(words(cell)) for cell in self.distinct)
        known = all(any(u.fullmatch(text) for u in (POWER, PERCENT, FRACTION)) for text in said)
        return bool(self.distinct) and not self.has_numbers and (known or self.says(_UNITS))

    def weighs(self) -> bool:
        """Whether it may say that some rows last longer, or are likelier, than others."""
        if len(self.distinct) < 2 or not self.has_amounts():
            return False
        if self.is_time:
            if _SPAN.fullmatch(self.key) and self.is_uneven():
                return True
        elif self.says(_WEIGHT):
            return True
        elif self.says(_LOAD):
            return False
        totals = (100, 8760, 8784, 1) if len(self.cells) > 2 else (100, 8760, 8784)
        return not self.counts() and any(math.isclose(sum(self.values()), t) for t in totals)

    def is_other_quantity(self) -> bool:
        return self.says(_OTHER, _WEIGHT) and not self.says(_LOAD)


class Choice:
    """The column of levels, any column of their units, and the doubts that the rest raise."""

    def __init__(self, sheet: Sheet, header: Row, rows: list[Row], column: str | None) -> None:
        self._sheet, self._header = sheet, header
        self._all = [_Column(header, rows, place) for place in range(len(header.cells))]
        self._levels = self._guess() if column is None else self._named(column)
        self.place, self.label = self._levels.place, self._levels.label
        self._others = [c for c in self._all if c is not self._levels and c.distinct]
        self._units = self._column_of_units()
        self.units = self._units.place if self._units else None
        self.doubts = self._doubts(guessed=column is None)

    def _named(self, column: str) -> _Column:
        found = [c for c in self._all if c.key == heading_key(column)]
        # Keys drop signs, which alone tell "+5%" from "-5%".
        exact = [c for c in found if self._header.cell(c.place) == column]
        if len(exact or found) != 1:
            raise self._error(f"{'several columns' if found else 'no column'} named {column!r}")
        return (exact or found)[0]

    def _guess(self) -> _Column:
        found = [c for c in self._all if c.has_numbers and not c.is_time]
        if len(found) > 1:
            found = [c for c in found if LEVEL.fullmatch(c.key) or not c.counts()]
        if len(found) > 1:
            levels = [c for c in found if LEVEL.fullmatch(c.key)]
            weights = [c for c in found if c not in levels and c.says(_WEIGHT) and c.weighs()]
            if weights:
                raise InputError(
                    f"{self._sheet.name} has several columns of numbers, and {_unequal(weights)}. "
                    f"To leave them equal, {self._remedy()}"
                )
            if len(levels) == 1 and all(c in levels or c.is_other_quantity() for c in found):
                found = levels
        if len(found) != 1:
            how_many = "several columns" if found else "no column"
            raise self._error(f"{how_many} that could hold the load levels")
        best = found[0]
        if best.is_other_quantity() or not best.says(_LOAD, FRACTION, PERCENT):
            for rival in self._all:
                if rival is not best and _has_a_better_claim(rival, best):
                    raise self._error(
                        f"{rival.label}, which may be the load but is not a column of fractions "
                        f"like {best.label}; give the load as fractions such as 0.85, or",
                        separator=" ",
                    )
        return best

    def _column_of_units(self) -> _Column | None:
        """A column of units belongs to the levels if it follows them, or if nothing else can."""
        alone = not any(c.has_numbers and not c.is_time and not c.counts() for c in self._others)
        units = [c for c in self._others if c.holds_units()]
        beside = [c for c in units if c.place == self.place + 1]
        return next(iter(beside or (units if alone else [])), None)

    def _doubts(self, *, guessed: bool) -> list[str]:
        doubts = []
        if guessed and self._levels.is_other_quantity():
            doubts.append(f"{self.label} does not sound like a load; if it is one, head it load")
        if weights := [c for c in self._others if c.weighs()]:
            doubts.append(f"All rows count equally, though {_unequal(weights)}")
        rest = [c for c in self._others if c not in weights and c is not self._units]
        if passed := [c.label for c in rest if _might_matter(c, guessed=guessed)]:
            doubts.append(
                f"Passed over: {', '.join(passed[:12])}. If such a column changes what the levels "
                "mean, work it into them; otherwise delete it"
            )
        return doubts

    def _error(self, problem: str, separator: str = "; ") -> InputError:
        return InputError(f"{self._sheet.name} has {problem}{separator}{self._remedy()}")

    def _remedy(self) -> str:
        headings = ", ".join(c.label for c in self._all[:30] if c.key)
        choice = f"one of {headings}" if headings else "a heading, after adding a header row"
        return f"set column (--profile-column) to {choice}"


def _unequal(weights: list[_Column]) -> str:
    return (
        f"{' and '.join(c.label for c in weights[:3])} may give the rows unequal weights; to "
        "weigh them, repeat each level in proportion"
    )


def _has_a_better_claim(rival: _Column, best: _Column) -> bool:
    """Whether a column would have won, but for its units, its text or its heading."""
    if rival.key in ("day", "weekday"):  # as against night, or weekend
        values = rival.values()
        return any(0 < v <= MAX_LEVEL and v % 1 for v in values) and rival.is_uneven()
    if rival.says(_LOAD, POWER) and not rival.says(_GROUP):
        return rival.has_amounts() or best.is_other_quantity()
    return rival.has_amounts() and any(POWER.search(" ".join(words(c))) for c in rival.distinct)


def _might_matter(column: _Column, *, guessed: bool) -> bool:
    if column.holds_units():
        return True
    if column.is_time:
        return guessed and any(v % 1 for v in column.values()) and column.is_uneven()
    if column.counts():
        # A short count could as well be levels.
        plain_count = int(column.cells[0]) <= 1 and (len(column.cells) > 3 or not column.key)
        return guessed and not plain_count
    if column.says(_LABEL) and not column.has_numbers:
        return any(mentions_power(cell) for cell in column.distinct)
    if column.has_amounts() or column.says(_LOAD):
        return guessed
    # Text that varies may sort the rows into zones or scenarios, or strike some out.
    return len(set(column.cells)) > 1 and not all(map(STAMP.fullmatch, column.distinct))


def mentions_power(text: str) -> bool:
    """Whether free text is like "Load in GW", as against "Peak 2850 MW"."""
    return bool(POWER.search(re.sub(r"\d \w+", "", " ".join(words(text)))))
