"""MATPOWER's change tables: a condition for each label, as `apply_changes` would make it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Diagnostics, Floats, InputError, Ints
from fastcascade._grid.conditions import LARGEST
from fastcascade._grid.timing import timing_of
from fastcascade._readers.conditions.changes import ADD, MULTIPLY, REPLACE, Changed, classes_of
from fastcascade._readers.conditions.reading import Piece, Reading
from fastcascade._readers.conditions.targets import Targets
from fastcascade._readers.matpower.change_file import read_change_table
from fastcascade._readers.matpower.matlab.columns import COLUMNS
from fastcascade._readers.tables.cells import listed
from fastcascade._readers.tables.clocks import Clock
from fastcascade._readers.tables.spacing import Spacing, Times

_HEADINGS = ("label", "probability", "table", "row", "column", "type", "value")
_LABEL, _PROBABILITY, _TABLE, _ROW, _COLUMN, _TYPE, _VALUE = range(7)
# By MATPOWER's code: the table, and whether the row is an area's number.
_TABLES = {
    **{1: ("bus", False), 2: ("gen", False), 3: ("branch", False), 7: ("load", False)},
    **{4: ("bus", True), 5: ("gen", True), 6: ("branch", True), 8: ("load", True)},
    **{9: ("gencost", False), 10: ("gencost", True)},
}
_NAMES = {
    "bus": {n: name for name, n in COLUMNS["idx_bus"].items()},
    "gen": {n: name for name, n in COLUMNS["idx_gen"].items()},
    "branch": {n: name for name, n in COLUMNS["idx_brch"].items()},
    "load": {
        sign * n: name
        for name, n in COLUMNS["idx_ct"].items()
        for sign in (1, -1)  # which says only whether costs are scaled too
        if name.startswith("CT_LOAD_")
    },
}
_PARTS = {"PD": "load", "PMAX": "capacity", "PG": "output", "GEN_STATUS": "status"}
_PARTS |= {"RATE_A": "rating_scale"}
_PARTS |= {f"CT_LOAD_{which}_{power}": "load" for which in ("ALL", "FIX") for power in ("P", "PQ")}
_WITHOUT_EFFECT = {
    *("QD", "BS", "VMAX", "VMIN", "BR_R", "BR_B", "ANGMIN", "ANGMAX", "QMAX", "QMIN", "PMIN"),
    *("PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX", "APF"),
    *("RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q"),
}


class _Step(NamedTuple):
    """Rows of the table that make the same kind of change, each to another condition."""

    lines: Ints
    name: str  # of the column
    how: int
    rows: Ints  # of the grid


def read_changes(path: Path, targets: Targets, kind: str, notes: Diagnostics) -> Reading:
    table, assumed = read_change_table(path)
    for sentence in assumed:
        notes.once(sentence)
    return _ChangeTable(path.name, table, targets, notes).read(kind)


class _ChangeTable:
    def __init__(self, name: str, table: Floats, targets: Targets, notes: Diagnostics) -> None:
        self._name, self._table, self._notes = name, table, notes
        self._targets, self._grid = targets, targets.grid
        for column, heading in enumerate(_HEADINGS):
            values = table[:, column]
            whole = column not in (_PROBABILITY, _VALUE)
            bad = ~(np.abs(values) < (1e15 if whole else LARGEST)) | whole & (
                values != values.round()
            )
            if bad.any():
                wanted = "a whole number" if whole else "a finite number"
                line = int(bad.argmax())
                raise self._error(line, f"the {heading} is {values[line]:g}; give {wanted}")
        self._labels, self._firsts, self._condition = np.unique(
            table[:, _LABEL], return_index=True, return_inverse=True
        )
        self._groups: dict[tuple[int, int], Ints] = {}
        self._region = "area"

    def read(self, kind: str) -> Reading:
        self._region = "zone" if kind == "zone" or (not kind and self._means_zones()) else "area"
        pieces, weight = self._pieces(self._steps()), self._weight()
        labels = [f"{label:.0f}" for label in self._labels]
        timing = timing_of(self._labels, labels, None, dated=False)
        clock = Clock("the labels", self._labels, None, "", np.ones(len(labels)))
        times = Times(labels, self._labels, False, timing, clock)

        def where(condition: int) -> str:
            return self._where(self._firsts[condition])

        Spacing(times, "the column of labels", where, self._notes).check([], gaps=weight is None)
        self._look_for_slips()
        scenarios = (
            f"the conditions are scenarios, since {self._name} gives them "
            "probabilities, and no sequence in time. If they do follow one another, set those to 0"
        ) * (weight is not None)
        return Reading(self._name, len(labels), where, times, weight, pieces, None, scenarios)

    def _where(self, line: int) -> str:
        return f"{self._name}, change {line + 1} (label {self._table[line, _LABEL]:.15g})"

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._where(line)}: {problem}")

    def _refuse(self, step: _Step, bad: Bools | np.bool_ | bool, problem: str) -> None:
        if np.any(bad):
            raise self._error(step.lines[np.argmax(bad)], problem)

    def _means_zones(self) -> bool:
        """There is no code for zones, so MATPOWER's own year for ACTIVSg200 says areas."""
        by_area = np.isin(self._table[:, _TABLE], [n for n, (_, area) in _TABLES.items() if area])
        named = [f"{n:.0f}" for n in np.unique(self._table[by_area, _ROW])]
        areas, zones = (set(self._targets.regions(kind)) for kind in ("area", "zone"))
        if not named or not areas.isdisjoint(named) or not zones.issuperset(named):
            return False
        self._notes.once(
            f"{self._grid.name} has no areas {listed(named)}, so those of {self._name} were taken "
            "for its zones; set headings='zone' to confirm it",
            code="conditions-file",
        )
        return True

    def _steps(self) -> list[_Step]:
        """Each condition's first changes, then its second, and so on, since their order matters."""
        order = np.argsort(self._condition, kind="stable")
        rank, ordered = np.empty_like(order), self._condition[order]
        rank[order] = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        keys = np.column_stack([rank, self._table[:, _TABLE:_VALUE].astype(np.int64)])
        order = np.lexsort(keys.T[::-1])
        starts = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
        steps = (
            self._step(lines, *keys[lines[0], 1:].tolist()) for lines in np.split(order, starts)
        )
        return [step for step in steps if step]

    def _step(self, lines: Ints, code: int, row: int, column: int, how: int) -> _Step | None:
        line = int(lines[0])
        if code not in _TABLES:
            raise self._error(line, f"the table is {code}; give one of idx_ct's, from 1 to 10")
        if how not in (REPLACE, MULTIPLY, ADD):
            raise self._error(line, f"the type is {how}; give CT_REP, CT_REL or CT_ADD")
        table = _TABLES[code][0]
        name = _NAMES.get(table, {}).get(column, f"column {column} of {table}")
        if name not in {*_PARTS, *_WITHOUT_EFFECT, "RATE_B", "RATE_C"}:
            remedy = "make a model with initial_outages" if name == "BR_STATUS" else "edit the case"
            raise self._error(
                line,
                f"a condition cannot change {name}, but only fixed loads, units' PMAX, PG and "
                f"GEN_STATUS, and ratings; delete this change, or {remedy}",
            )
        if (code, row) not in self._groups:
            self._groups[code, row] = self._rows(line, code, row)
        step = _Step(lines, name, how, self._groups[code, row])
        if name == "PMIN":
            draws = self._grid.units.dispatchable[step.rows].any() | (
                self._table[lines, _VALUE] < 0
            )
            self._refuse(step, draws, "a condition cannot change what a unit may draw; delete it")
        if name in _WITHOUT_EFFECT:
            self._notes.once(f"Changes to {name} in {self._name} play no part in this model")
        elif name not in _PARTS:
            self._notes.once(
                f"Changes to {name} in {self._name} were left out: all of a branch's ratings "
                "change by the factor of its RATE_A",
                code="conditions-file",
            )
        return step if name in _PARTS else None

    def _rows(self, line: int, code: int, row: int) -> Ints:
        (table, by_area), grid = _TABLES[code], self._grid
        buses = np.arange(grid.n_buses)
        ends = {"gen": [grid.units.bus], "branch": list(grid.branches[:2])}.get(table, [buses])
        count, of_buses = len(ends[0]), table in ("bus", "load")
        chosen = grid.buses.joined_to == buses if of_buses else np.ones(count, bool)
        if by_area:
            inside = getattr(grid.buses, self._region) == str(row)
            if not inside.any():
                choices = self._targets.choices(self._region)
                raise self._error(line, f"{grid.name} has no {self._region} {row}; {choices}")
            return np.flatnonzero(chosen & np.any([inside[end] for end in ends], axis=0))
        if not 0 <= row <= count:
            raise self._error(line, f"the row is {row}; give 1 to {count:,}, or 0 for all")
        if not row:
            return np.flatnonzero(chosen)
        return np.array([grid.buses.joined_to[row - 1] if of_buses else row - 1])

    def _pieces(self, steps: list[_Step]) -> list[Piece]:
        grid, count = self._grid, len(self._labels)
        units, ratings = grid.units, grid.branches.ratings[:, 0]
        ratings = np.where(np.isfinite(ratings), ratings, 1.0)

        def changed(own: Floats, *parts: str) -> Changed:
            groups = {id(s.rows): s.rows for s in steps if _PARTS[s.name] in parts}
            return Changed(own, classes_of(groups.values(), len(own)), count)

        of_units = {"capacity": units.capacity.clip(0), "output": units.output}
        of_units["status"] = np.ones(grid.n_generators)
        columns = {part: changed(own, *of_units) for part, own in of_units.items()}
        columns["load"] = changed(grid.buses.load, "load")
        columns["rating_scale"] = changed(ratings, "rating_scale")
        for step in steps:
            self._apply(step, columns[_PARTS[step.name]])
        status = columns.pop("status")
        running = status.times + status.plus > 0
        if not running.all():
            self._notes.once(f"A unit that {self._name} takes out of service has no capacity")
        for part in ("capacity", "output"):
            if part == "capacity" or (units.output < 0).any() or columns[part].plus.any():
                columns[part].times *= running
                columns[part].plus *= running
        pieces = [x for part, column in columns.items() for x in column.pieces(part, self._name)]
        return [
            x._replace(factor=x.factor / ratings[x.rows], offset=x.offset / ratings[x.rows])
            if x.part == "rating_scale"
            else x
            for x in pieces
        ]

    def _apply(self, step: _Step, column: Changed) -> None:
        conditions, values = self._condition[step.lines], self._table[step.lines, _VALUE]
        how, rows, grid = step.how, step.rows, self._grid
        if step.name.startswith("CT_LOAD"):
            how, values = MULTIPLY, self._load_factors(step, column, conditions, values)
        elif step.name == "RATE_A":
            unrated = how != MULTIPLY and np.isinf(grid.branches.ratings[rows, 0]).any()
            self._refuse(step, unrated, "a branch has no RATE_A to scale; give it one in the case")
        elif step.name in ("PMAX", "GEN_STATUS"):
            self._check_units(step, values)
        column.apply(conditions, rows, how, values)
        if step.name == "RATE_A":
            gone = column.least(conditions, rows) <= 1e-6
            self._refuse(
                step, gone, "RATE_A falls to 0, which a condition cannot; give a large one"
            )
        elif step.name == "PMAX":
            self._refuse(step, column.least(conditions, rows) < 0, "PMAX falls below 0; correct it")

    def _check_units(self, step: _Step, values: Floats) -> None:
        units, rows = self._grid.units, step.rows
        is_status = step.name == "GEN_STATUS"
        if is_status and step.how != MULTIPLY and not units.in_service[rows].all():
            self._refuse(
                step,
                values > 0,
                "a condition cannot start a unit that the case has out of service; put it in "
                "service there, and take it out in the other conditions",
            )
        if units.dispatchable[rows].any() and (is_status or step.how != MULTIPLY):
            self._refuse(step, True, f"a dispatchable load's {step.name} cannot change; delete it")
        unlimited = np.isinf(units.capacity[rows]).any()
        self._refuse(step, unlimited, "a unit's PMAX is infinite in the case; give it a real one")

    def _load_factors(self, step: _Step, load: Changed, conditions: Ints, values: Floats) -> Floats:
        """As `scale_load` finds them: the value is the sum of fixed and dispatchable loads."""
        units = self._grid.units
        dispatchable = units.dispatchable & np.isin(units.bus, step.rows)
        self._refuse(
            step,
            "ALL" in step.name and dispatchable.any(),
            f"{step.name} would scale dispatchable loads, which a condition cannot; use "
            "CT_LOAD_FIX_P",
        )
        if step.how == MULTIPLY:
            return values
        self._notes.once(
            f"The MW that {self._name} gives for several buses are shared in proportion to their Pd"
            + ", negative ones too" * bool((load.own < 0).any())
        )
        now = load.total(conditions, step.rows)
        wanted = values + (now if step.how == ADD else units.minimum[dispatchable].sum())
        self._refuse(
            step,
            (now == 0) & (wanted != 0),
            "there is no load there to scale; set PD with CT_TBUS instead",
        )
        factors = np.divide(wanted, now, out=np.ones(len(now)), where=now != 0)
        if step.how == REPLACE and 0 < np.abs(values).max() <= 3 and np.abs(factors).max() < 0.1:
            self._notes.once(
                f"{self._where(step.lines[0])}: the value replaces the load in MW, but looks like "
                "a fraction; for that, use CT_REL",
                "fraction",
                code="conditions-file",
            )
        return factors

    def _weight(self) -> Floats | None:
        given = self._table[:, _PROBABILITY]
        weight = given[self._firsts]
        if (bad := (given < 0) | (given != weight[self._condition])).any():
            line = int(bad.argmax())
            remedy = "give all the changes of a label the same one, of 0 or more"
            raise self._error(line, f"the probability is {given[line]:g}; {remedy}")
        if not weight.any():
            return None
        if not weight.all():
            first = self._where(self._firsts[weight.argmin()])
            self._notes.once(
                f"{first}: the probability is 0, so this condition is never drawn",
                code="conditions-file",
            )
        if abs(weight.sum() - 1) > 1e-3:
            self._notes.once(
                f"The probabilities in {self._name} add up to {weight.sum():.6g}, and were taken "
                "as relative weights; to draw the unchanged case too, add a label that scales by 1",
                code="conditions-file",
            )
        return weight

    def _look_for_slips(self) -> None:
        """In a year of loads, one that is set twice in an hour or not at all."""
        lines = np.flatnonzero(self._table[:, _TYPE] == REPLACE)
        lines = lines[np.lexsort(self._table[lines, _TABLE:_TYPE].T)]
        starts = np.flatnonzero(np.diff(self._table[lines, _TABLE:_TYPE], axis=0).any(axis=1)) + 1
        for same in np.split(lines, starts):
            conditions, firsts = np.unique(self._condition[same], return_index=True)
            if len(firsts) < len(same):
                again = self._where(np.delete(same, firsts)[0])
                self._notes.once(
                    f"{again} replaces what the label has set already",
                    "set twice",
                    code="conditions-file",
                )
            if 0.9 * len(self._labels) <= len(conditions) < len(self._labels):
                lacking = np.setdiff1d(np.arange(len(self._labels)), conditions)[0]
                self._notes.once(
                    f"{self._where(self._firsts[lacking])}: nearly all labels but this one have a "
                    f"change like change {same[0] + 1}; it keeps the case's value",
                    "not set",
                    code="conditions-file",
                )
