"""A sheet's columns of figures: their units, their range, and the grid's rows that they set."""

import math
from dataclasses import dataclass

import numpy as np

from fastcascade._base import Bools, Floats, InputError, Ints
from fastcascade._grid.conditions import LARGEST
from fastcascade._readers.conditions.headings import Heading
from fastcascade._readers.conditions.reading import Piece
from fastcascade._readers.conditions.targets import Targets
from fastcascade._readers.tables.cells import words
from fastcascade._readers.tables.fields import IDLE, Column
from fastcascade._readers.tables.reshape import MAX_LEVEL
from fastcascade._readers.tables.rows import Row
from fastcascade._readers.tables.table import Table
from fastcascade._readers.tables.units import FRACTIONS, MW, split_unit

_FAR_BELOW = 0.1  # of the case's MW: a peak under this is hardly in MW
_MAX_PERCENT = 150
_REGIONS = ("all", "area", "zone")
_STATE_IT = "state the unit in the heading, or with headings='MW', 'fraction' or '%'"
_OWN = {"load": "load", "rating_scale": "rating A"}


@dataclass
class _Column:
    source: Column  # which has its unit
    kind: str
    part: str
    whose: tuple[object, ...]  # what tells it from others at its bus or in its region
    rows: Ints
    own: Floats  # what the case has in those rows, in MW
    values: Floats

    @property
    def in_mw(self) -> bool:
        return self.source.unit.measure == "power"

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
    def __init__(self, table: Table, targets: Targets) -> None:
        self._table, self._notes = table, table.notes
        self._targets, self._grid = targets, targets.grid

    def pieces(
        self, headings: dict[Column, Heading], unclear: dict[Column, InputError]
    ) -> list[Piece]:
        """A column that is `unclear` is that error, unless it is the total of the others."""
        figures = self._table.numbers(list(headings))
        columns = [
            self._column(*pair, *x) for pair, x in zip(headings.items(), figures, strict=True)
        ]
        for what in ("load", "Pmax", "rating A"):
            if unstated := [c for c in columns if not c.source.unit.measure and c.of_what == what]:
                self._guess_unit(unstated)
        for column in columns:
            column.values *= column.source.unit.size
        columns = self._summed(self._without_total(columns, unclear))
        for column in columns:
            self._check_range(column)
        return [self._piece(column) for column in columns]

    def _column(self, source: Column, heading: Heading, values: Floats, signed: Bools) -> _Column:
        (kind, key), part, source.unit, load = heading
        grid, rows = self._grid, self._targets.rows(heading.target)
        if part == "load" or kind in ("area", "zone"):
            own, live = grid.buses.load[rows], grid.buses.in_service[rows]
        elif kind == "unit":
            own, live = grid.units.capacity[rows].clip(0), grid.units.in_service[rows]
        else:
            rows = np.arange(grid.n_branches) if kind == "all" else rows
            own, live = grid.branches.ratings[rows, 0], grid.branches.in_service[rows]
        is_renamed = self._table.meanings.of(name := source.key or source.written, self._table.name)
        whose = key, load or (name if is_renamed else "")
        column = _Column(source, kind, part, whose, rows, own, values)
        if kind == "unit" and grid.units.dispatchable[rows[0]] and part != "schedule":
            raise self._error(column, "is a dispatchable load, with no capacity; give its output")
        if not live.any() and part not in ("available", "capacity"):  # those may be switched on
            self._doubt(column, "is out of service in the case, and stays so", "out of service")
        if signed.any():
            if column.in_mw:
                self._refuse(
                    column, signed, f"but its unit is said to be {source.unit.name}; change either"
                )
            if source.unit.name != "percent":
                values[signed] /= 100
                source.unit = FRACTIONS
        return column

    def _guess_unit(self, columns: list[_Column]) -> None:
        """Columns of one quantity share their unit, so the large ones speak for the small."""
        first, finite = columns[0], [c for c in columns if math.isfinite(c.base)]
        if any(column.peak > MAX_LEVEL for column in columns):
            unit = MW
        elif sum(c.peak for c in finite) <= _FAR_BELOW * sum(abs(c.base) for c in finite):
            unit = FRACTIONS
        else:
            raise self._error(
                first, f"may be in MW or fractions of the case's {first.base:,.6g} MW; {_STATE_IT}"
            )
        for column in columns:
            column.source.unit, column.source.unit_is_guessed = unit, True
        meaning = "MW" if unit == MW else f"fractions of the case's {first.of_what}"
        more = f" and {len(columns) - 1:,} more" * (len(columns) > 1)
        self._notes.once(f"{self._origin(first)}{more}, with no unit, taken for {meaning}")

    def _check_range(self, column: _Column) -> None:
        values, in_mw = column.values, column.in_mw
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
            remedy = (
                remedy
                if column.source.unit.name == "fractions"
                else "which is too much for percent"
            )
            self._refuse(column, np.abs(values) > MAX_LEVEL, f"{remedy}; correct it or its heading")
            if column.source.unit.name == "percent" and 0 < column.peak <= MAX_LEVEL / 100:
                self._suspect(column, "is said to be in percent, but looks like fractions")
        most = values.max() if in_mw else values.max() * column.base
        if column.kind == "unit" and most > 1.001 * column.base:
            above = f"above the case's Pmax of {column.base:,.6g} MW; it was kept"
            self._doubt(column, f"reaches {most:,.6g} MW, {above}", "above Pmax", of_unit=True)

    def _check_power(self, column: _Column) -> None:
        peak, base = column.peak, abs(column.base)
        if not (0 < base < math.inf and peak):
            return
        against = f"reaches only {peak:,.6g} MW, against the case's {base:,.6g} MW"
        if peak <= MAX_LEVEL and peak < _FAR_BELOW * base:
            self._suspect(column, f"{against}, so it looks like fractions")
        elif (
            column.source.unit_is_guessed
            and MAX_LEVEL < peak <= _MAX_PERCENT
            and not 0.5 < peak / base < 1.5
        ):
            text = f"peaks at {peak:,.6g}, against the case's {base:,.6g} MW, and may be in percent"
            self._doubt(column, f"{text}; {_STATE_IT}", "percent", of_unit=True)
        elif column.part != "load" and column.kind != "branch":
            return
        elif not _FAR_BELOW < peak / base < MAX_LEVEL:
            text = f"peaks at {peak:,.6g} MW, against the case's {base:,.6g} MW; check its unit"
            self._doubt(column, text, "far from the case", of_unit=True)

    def _suspect(self, column: _Column, problem: str) -> None:
        """One bus or one unit may truly be almost idle."""
        if column.kind in ("bus", "unit"):
            self._doubt(column, f"{problem}; check its unit", "idle", of_unit=True)
        else:
            row = self._row(column, column.values.argmax())
            raise self._table.sheet.error(
                row, f"{column.source.label} {problem}; state its true unit"
            )

    def _without_total(
        self, columns: list[_Column], unclear: dict[Column, InputError]
    ) -> list[_Column]:
        loads = [c for c in columns if c.part == "load" and c.in_mw]
        totals, parts = ([c for c in loads if (c.kind == "all") == x] for x in (True, False))
        whole, left_out = sum(c.values for c in parts), []
        for source, error in unclear.items():  # such as one under the system's own name
            unit = split_unit(words(source.heading), ("power",))[1]
            try:
                [(values, _)] = self._table.numbers([source])
            except InputError:
                raise error from None
            size = unit.size if unit.measure or not parts else parts[0].source.unit.size
            if len(parts) < 2 or not np.allclose(values * size, whole, rtol=0.005):
                raise error
            left_out.append(source)
        if len(totals) == 1 and parts:
            apart = ~np.isclose(totals[0].values, whole, rtol=0.005)
            self._refuse(
                totals[0], apart, "not the sum of the other loads; delete either it or them"
            )
            left_out.append(totals[0].source)
        for source in left_out:
            source.field = IDLE
            self._notes.once(
                f"{source.label} in {self._table.name} is the sum of the others, and was left out"
            )
        return [column for column in columns if column.source not in left_out]

    def _summed(self, columns: list[_Column]) -> list[_Column]:
        """The MW of a bus's loads add up, as do those of joined buses, and of parts of a region."""
        buses, kept = self._grid.buses, []
        sizes = np.bincount(buses.joined_to)
        firsts: dict[tuple[str, object], tuple[_Column, list[tuple[object, ...]]]] = {}
        for column in columns:
            (key, name), is_bus = column.whose, column.kind == "bus"
            if is_bus and sizes[row := int(column.rows[0])] > 1:
                self._notes.once(
                    f"{self._origin(column)} is one of several buses that switches join, whose "
                    f"columns replace the load of them all, at bus {buses.number[row]}",
                    "joined",
                )
            if column.part == "load" and column.in_mw and column.kind != "all":
                place = column.kind, int(column.rows[0]) if is_bus else key
                first, seen = firsts.setdefault(place, (column, []))
                is_another = all(key != x or (name and y and name != y) for x, y in seen)
                seen.append(column.whose)
                if first is not column and is_another:
                    first.values += column.values
                    self._notes.once(
                        f"{self._origin(column)} was added to {first.source.label}", "added"
                    )
                    continue
            kept.append(column)
        return kept

    def _piece(self, column: _Column) -> Piece:
        in_mw, base, factor = column.in_mw, column.base, np.ones(len(column.rows))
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
            large = column.in_mw and base < 0.5 * own.clip(0).sum()
            self._notes.once(sentence, f"negative {large}", code="conditions-file" if large else "")
        if base > 1e-9 or not column.in_mw:
            return own / base if column.in_mw else own
        if column.values.any() or own.any():
            raise self._error(
                column,
                f"cannot be shared among buses whose loads in the case add up to {base:,.6g} MW; "
                "give a column for each bus",
            )
        return own

    def _row(self, column: _Column, index: np.intp) -> Row:
        return (column.source.rows or self._table.rows)[index]

    def _origin(self, column: _Column) -> str:
        return f"{column.source.label} in {self._table.name}"

    def _error(self, column: _Column, problem: str) -> InputError:
        return self._table.error(f"{column.source.label} {problem}")

    def _refuse(self, column: _Column, bad: Bools, problem: str) -> None:
        if bad.any():
            row, source = self._row(column, bad.argmax()), column.source
            raise self._table.sheet.error(
                row, f"{source.label} is {row.cell(source.place)}, {problem}"
            )

    def _doubt(self, column: _Column, problem: str, kind: str, *, of_unit: bool = False) -> None:
        """One about its unit points at its peak."""
        row = self._row(column, column.values.argmax()) if of_unit else self._table.header
        code = "table-units" if of_unit else "conditions-file"
        self._table.doubt(code, f"{column.source.label} {problem}", kind, row)
