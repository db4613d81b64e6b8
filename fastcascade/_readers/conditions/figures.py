"""A sheet's columns of figures: their units, their range, and the grid's rows that they set."""

import math
from dataclasses import dataclass

import numpy as np

from fastcascade._base import Bools, Diagnostics, Floats, InputError, Ints
from fastcascade._grid.conditions import LARGEST
from fastcascade._readers.conditions.headings import POWERS, RATIOS, Heading
from fastcascade._readers.conditions.reading import Piece
from fastcascade._readers.conditions.targets import Targets
from fastcascade._readers.sheets.cells import quoted
from fastcascade._readers.sheets.profile_columns import MAX_LEVEL
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import Sheet

_FAR_BELOW = 0.1  # of the case's MW: a peak under this is hardly in MW
_MAX_PERCENT = 150
_REGIONS = ("all", "area", "zone")
_STATE_IT = "state the unit in the heading, or with headings='MW', 'fraction' or '%'"
_OWN = {"load": "load", "rating_scale": "rating A"}


@dataclass
class _Column:
    place: int
    label: str
    kind: str
    key: str | int
    part: str
    unit: str
    rows: Ints
    own: Floats  # what the case has in those rows, in MW
    values: Floats
    guessed: bool = False

    @property
    def base(self) -> float:
        return float(self.own.sum())

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def of_what(self) -> str:
        return _OWN.get(self.part, "Pmax")


class Figures:
    def __init__(
        self, sheet: Sheet, header: Row, rows: list[Row], targets: Targets, notes: Diagnostics
    ) -> None:
        self._sheet, self._header, self._rows = sheet, header, rows
        self._targets, self._grid, self._notes = targets, targets.grid, notes
        self.guessed_units = False

    def pieces(self, headings: dict[int, Heading]) -> list[Piece]:
        labels = [quoted(self._header.cell(place)) for place in headings]
        table, signed = self._sheet.numbers(self._rows, list(headings), labels)
        columns = [
            self._column(place, labels[n], heading, table[:, n], signed[:, n])
            for n, (place, heading) in enumerate(headings.items())
        ]
        for what in ("load", "Pmax", "rating A"):
            if unstated := [c for c in columns if not c.unit and c.of_what == what]:
                self._guess_unit(unstated)
        for column in columns:
            column.values *= (POWERS | RATIOS)[column.unit]
            self._check_range(column)
        return [self._piece(column) for column in self._summed(self._without_total(columns))]

    def _column(
        self, place: int, label: str, heading: Heading, values: Floats, signed: Bools
    ) -> _Column:
        (kind, key), part, unit = heading
        grid, rows = self._grid, self._targets.rows(heading.target)
        if part == "load" or kind in ("area", "zone"):
            own, live = grid.buses.load[rows], grid.buses.in_service[rows]
        elif kind == "unit":
            own, live = grid.units.capacity[rows].clip(0), grid.units.in_service[rows]
        else:
            rows = np.arange(grid.n_branches) if kind == "all" else rows
            own, live = grid.branches.ratings[rows, 0], grid.branches.in_service[rows]
        column = _Column(place, label, kind, key, part, unit, rows, own, values)
        if kind == "unit" and grid.units.dispatchable[rows[0]] and part != "schedule":
            raise self._error(column, "is a dispatchable load, with no capacity; give its output")
        if not live.any():
            self._doubt(column, "is out of service in the case, and stays so", "out of service")
        if signed.any():
            if unit in POWERS:
                self._refuse(column, signed, f"but its unit is said to be {unit}; change either")
            if unit != "percent":
                values[signed] /= 100
                column.unit = "fractions"
        return column

    def _guess_unit(self, columns: list[_Column]) -> None:
        """Columns of one quantity share their unit, so the large ones speak for the small."""
        first, finite = columns[0], [c for c in columns if math.isfinite(c.base)]
        if any(column.peak > MAX_LEVEL for column in columns):
            unit = "MW"
        elif sum(c.peak for c in finite) <= _FAR_BELOW * sum(abs(c.base) for c in finite):
            unit = "fractions"
        else:
            raise self._error(
                first, f"may be in MW or fractions of the case's {first.base:,.6g} MW; {_STATE_IT}"
            )
        for column in columns:
            column.unit, column.guessed = unit, True
        self.guessed_units = True
        meaning = unit if unit == "MW" else f"fractions of the case's {first.of_what}"
        more = f" and {len(columns) - 1:,} more" * (len(columns) > 1)
        self._notes.once(f"{self._origin(first)}{more}, with no unit, taken for {meaning}")

    def _check_range(self, column: _Column) -> None:
        values, in_mw = column.values, column.unit in POWERS
        self._refuse(column, np.abs(values) >= LARGEST, "which is too large; check its unit")
        if column.part == "rating_scale":
            self._refuse(column, values < 1e-6, "but a rating must be above 0; correct it")
        elif column.part != "schedule" and not (in_mw and column.kind == "bus"):
            self._refuse(column, values < 0, "which is negative; give 0 or more")
        if column.part == "failure_scale":
            return
        if in_mw:
            self._check_power(column)
        else:
            remedy = "which is too much for a fraction; if it is in MW or percent, say so"
            remedy = remedy if column.unit == "fractions" else "which is too much for percent"
            self._refuse(column, np.abs(values) > MAX_LEVEL, f"{remedy}; correct it or its heading")
            if column.unit == "percent" and 0 < column.peak <= MAX_LEVEL / 100:
                self._suspect(column, "is said to be in percent, but looks like fractions")
        most = values.max() if in_mw else values.max() * column.base
        if column.kind == "unit" and most > 1.001 * column.base:
            above = f"above the case's Pmax of {column.base:,.6g} MW; it was kept"
            self._doubt(column, f"is {self._top(column)}, {above}", "above Pmax", at_top=True)

    def _check_power(self, column: _Column) -> None:
        peak, base = column.peak, abs(column.base)
        if not (0 < base < math.inf and peak):
            return
        against = f"reaches only {peak:,.6g} MW, against the case's {base:,.6g} MW"
        if peak <= MAX_LEVEL and peak < _FAR_BELOW * base:
            self._suspect(column, f"{against}, so it looks like fractions")
        elif column.guessed and MAX_LEVEL < peak <= _MAX_PERCENT and not 0.5 < peak / base < 1.5:
            text = f"peaks at {peak:,.6g}, against the case's {base:,.6g} MW, and may be in percent"
            self._doubt(column, f"{text}; {_STATE_IT}", "percent", at_top=True)
        elif column.part != "load" and column.kind != "branch":
            return
        elif not _FAR_BELOW < peak / base < MAX_LEVEL:
            text = f"peaks at {peak:,.6g} MW, against the case's {base:,.6g} MW; check its unit"
            self._doubt(column, text, "far from the case", at_top=True)

    def _suspect(self, column: _Column, problem: str) -> None:
        """One bus or one unit may truly be almost idle."""
        if column.kind in ("bus", "unit"):
            self._doubt(column, f"{problem}; check its unit", "idle", at_top=True)
        else:
            row = self._rows[int(column.values.argmax())]
            raise self._sheet.error(row, f"{column.label} {problem}; state its true unit")

    def _without_total(self, columns: list[_Column]) -> list[_Column]:
        loads = [c for c in columns if c.part == "load" and c.unit in POWERS]
        totals, parts = ([c for c in loads if (c.kind == "all") == x] for x in (True, False))
        if len(totals) != 1 or not parts:
            return columns
        total = totals[0]
        apart = ~np.isclose(total.values, sum(c.values for c in parts), rtol=0.005)
        self._refuse(total, apart, "not the sum of the other loads; delete either it or them")
        self._notes.once(f"{self._origin(total)} is the sum of the other loads, and was left out")
        return [column for column in columns if column is not total]

    def _summed(self, columns: list[_Column]) -> list[_Column]:
        """The loads of buses that switches join add up, at the row that stands for them."""
        buses, kept = self._grid.buses, []
        sizes = np.bincount(buses.joined_to)
        firsts: dict[int, tuple[_Column, set[str | int]]] = {}
        for column in columns:
            if column.kind == "bus" and sizes[row := int(column.rows[0])] > 1:
                self._notes.once(
                    f"{self._origin(column)} is one of several buses that switches join, whose "
                    f"columns replace the load of them all, at bus {buses.number[row]}",
                    "joined",
                )
                if column.unit in POWERS:
                    first, seen = firsts.setdefault(row, (column, set()))
                    is_another = first is not column and column.key not in seen
                    seen.add(column.key)
                    if is_another:
                        first.values += column.values
                        continue
            kept.append(column)
        return kept

    def _piece(self, column: _Column) -> Piece:
        in_mw, base, factor = column.unit in POWERS, column.base, np.ones(len(column.rows))
        if column.part == "failure_scale" and column.kind in ("area", "zone"):
            return Piece("weather", column.rows, column.values, factor, self._origin(column))
        if column.part == "load" and column.kind in _REGIONS:
            factor = self._shares(column)
        elif column.part == "rating_scale":
            if column.kind == "branch" and base == math.inf:
                if in_mw:
                    raise self._error(column, "has no rating in the case; give it one there")
                self._doubt(column, "has no rating in the case for a factor to change", "unrated")
            factor = factor / base if in_mw else factor
        elif column.part != "failure_scale" and not in_mw:
            if base == math.inf or (base == 0 and column.values.any()):
                problem = f"is a fraction of the case's {column.of_what}, which is {base:g}"
                if base:
                    raise self._error(column, f"{problem}; give MW")
                self._doubt(column, f"{problem}; give MW", "fraction of nothing")
            factor = column.own
        return Piece(column.part, column.rows, column.values, factor, self._origin(column))

    def _shares(self, column: _Column) -> Floats:
        own, base = column.own, column.base
        self._notes.once(
            "The load of an area, a zone or the system is shared among its buses in service in "
            "proportion to the case's Pd; shunts, and units that draw power, come on top"
        )
        if (own < 0).any():
            sentence = (
                f"{self._origin(column)} covers {-own[own < 0].sum():,.6g} MW of negative loads, "
                "which are scaled with the rest and count in the sum"
            )
            large = column.unit in POWERS and base < 0.5 * own.clip(0).sum()
            self._notes.once(sentence, f"negative {large}", code="conditions-file" if large else "")
        if base > 1e-9 or column.unit in RATIOS:
            return own / base if column.unit in POWERS else own
        if column.values.any() or own.any():
            raise self._error(
                column,
                f"cannot be shared among buses whose loads in the case add up to {base:,.6g} MW; "
                "give a column for each bus",
            )
        return own

    def _top(self, column: _Column) -> str:
        return self._rows[int(column.values.argmax())].cell(column.place)

    def _origin(self, column: _Column) -> str:
        return f"{column.label} in {self._sheet.name}"

    def _error(self, column: _Column, problem: str) -> InputError:
        return self._sheet.error(self._header, f"{column.label} {problem}")

    def _refuse(self, column: _Column, bad: Bools, problem: str) -> None:
        if bad.any():
            row = self._rows[int(bad.argmax())]
            raise self._sheet.error(row, f"{column.label} is {row.cell(column.place)}, {problem}")

    def _doubt(self, column: _Column, problem: str, kind: str, *, at_top: bool = False) -> None:
        row = self._rows[int(column.values.argmax())] if at_top else self._header
        self._notes.once(
            f"{self._sheet.where(row)}: {column.label} {problem}", kind, code="conditions-file"
        )
