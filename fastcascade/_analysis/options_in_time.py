"""Chronological runs of named options side by side, and what each option saves."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fastcascade._analysis.compare import (
    NOT_TRUSTED,
    Terms,
    confounders,
    overlap,
    paired,
    typical_part,
    unpaired,
    ways,
)
from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._analysis.what_if import Change
from fastcascade._base import Diagnostic, Estimate, Table, diagnose, lazy, warn
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._results.blackouts import FIGURES, find_blackouts
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.estimators import times, unreached
from fastcascade._results.identity import alike
from fastcascade._sampling.methods import plain_share

A_YEAR = 0.9  # of one; a shorter replication is warned of, where a yearly cost is set against it


@dataclass(frozen=True, eq=False)
class ComparedInTime:
    records: dict[str, ChronologicalRecord]  # the first is the base
    levels: tuple[float, ...]
    value_of_lost_load: float | None = None  # a MWh
    yearly_cost: Mapping[str, float] = field(default_factory=dict)

    @property
    def base(self) -> str:
        return next(iter(self.records))

    @property
    def energy_level(self) -> float:
        """From which lost energy is valued: any loss of load, unless a run aimed higher."""
        return max(LOSS_OF_LOAD, *(record.lowest_level for record in self.records.values()))

    def figure(self, name: str, figure: str, level: float) -> Estimate:
        """With a bound where nothing reached the level."""
        record = self.records[name]
        own = record.figure(figure, level)
        if own.hits or not math.isnan(own.high) or not own.samples:
            return own
        # A sample hits with at least this share of the model's own probability, at any one time.
        share = min(unreached(own.samples, 1 / plain_share(record.method), weighted=False).high, 1)
        return replace(own, high=share * _if_always(record)[figure])

    def moved(self, name: str, figure: str, level: float) -> Estimate:
        """From the base."""
        key = name, figure, level
        if key not in self._moves:
            self._moves[key] = self._find_move(*key)
        return self._moves[key]

    @lazy
    def _moves(self) -> dict[tuple[str, str, float], Estimate]:
        return {}

    def _find_move(self, name: str, figure: str, level: float) -> Estimate:
        first, second = both = self.records[self.base], self.records[name]
        was, now = (self.figure(x, figure, level) for x in (self.base, name))
        moved, shared = unpaired(was, now), overlap(first, second)
        is_whole = shared == first.n_samples == second.n_samples
        if is_whole and alike(first.model, second.model) and alike(first.method, second.method):
            moved = Estimate(0.0, 0.0, 0.0, 0.0, moved.samples, max(moved.hits, 1))
        elif shared and was.hits and now.hits and level >= max(x.lowest_level for x in both):
            moved = paired(first, second, [_terms(x, figure, level) for x in both], moved)
        return replace(
            moved, warning=next((x.warning for x in (was, now) if x.hits and x.warning), None)
        )

    def change(self, name: str, level: float) -> Change:
        """Its probability is the share of the time, and its risk the mean MW."""
        parts, length = {}, self.records[self.base].model.length
        for quantity, figure, scale in (
            ("frequency", "frequency", 1.0),
            ("probability", "lolh", 1 / length),
            ("risk", "eens", 1 / length),
        ):
            parts[quantity] = times(self.figure(name, figure, level), scale)
            parts[f"{quantity}_before"] = times(self.figure(self.base, figure, level), scale)
            parts[f"{quantity}_change"] = times(self.moved(name, figure, level), scale)
        return Change(**parts)

    def verdict(self, name: str, level: float) -> str:
        """Whether the option differs from the base by more than the error, in words."""
        moves = {x: self.moved(name, x, level) for x in ("frequency", "lolh", "eens")}
        words = "the base" if name == self.base else "; ".join(ways(moves))
        return words + f", {NOT_TRUSTED}" * any(x.warning for x in moves.values())

    def table(self) -> Table:
        keys = [(name, level) for level in self.levels for name in self.records]
        columns: dict[str, list[object]] = {
            "option": [name for name, _ in keys],
            "level": [level for _, level in keys],
        }
        for figure in FIGURES:
            columns[figure] = [self.figure(name, figure, level) for name, level in keys]
            columns[f"{figure}_change"] = [self.moved(name, figure, level) for name, level in keys]
        return Table(columns | {"verdict": [self.verdict(*key) for key in keys]})

    def savings(self) -> Table:
        saved = [opposite(self.moved(x, "eens", self.energy_level)) for x in self.records]
        columns: dict[str, object] = {"option": list(self.records), "mwh_saved": saved}
        if self.value_of_lost_load is not None:
            years = self.records[self.base].model.length / HOURS_A_YEAR
            cost = [
                self.yearly_cost.get(x, 0.0) - self.yearly_cost.get(self.base, 0.0)
                for x in self.records
            ]
            benefit = [times(x, self.value_of_lost_load) for x in saved]
            net = [_less(x, years * each) for x, each in zip(benefit, cost, strict=True)]
            columns |= {"benefit": benefit, "cost": [years * x for x in cost], "net_benefit": net}
        return Table(columns)

    def warn_of_diagnostics(self) -> None:
        base = self.records[self.base].model
        for name, record in self.records.items():
            found = confounders(base.snapshot, record.model.snapshot)
            for level in self.levels:
                own = (record.figure(figure, level) for figure in FIGURES)
                if diagnostic := next((x.warning for x in own if x.warning), None):
                    found.append(diagnostic.about(f"at {level:g} MW, "))
            warn(*(x.about(f'for "{name}", ') for x in found))
        warn(*self.doubts_of_money())

    def doubts_of_money(self) -> Iterator[Diagnostic]:
        length = self.records[self.base].model.length
        if any(self.yearly_cost.values()) and length < A_YEAR * HOURS_A_YEAR:
            yield diagnose("cost-prorated", hours=length)
        if self.value_of_lost_load is not None and self.energy_level > LOSS_OF_LOAD:
            yield diagnose("savings-above-level", level=self.energy_level)


def _if_always(record: ChronologicalRecord) -> dict[str, float]:
    """The most that each figure could be."""
    model = record.model
    often = 2 * model.failures.count + len(model.hours)
    figures = often, model.length, math.ceil(model.length / 24), float(model.hours @ model.demand)
    return dict(zip(FIGURES, figures, strict=True))


def _terms(record: ChronologicalRecord, figure: str, level: float) -> Terms:
    parts = [find_blackouts(x, level).by_sample() for x in record.segments_from(level)]
    sample, figures = map(np.concatenate, zip(*parts, strict=True))
    part = figures[:, FIGURES.index(figure)] / record.n_samples
    value, missed = float(part.sum()), record.missed_triggers(level, record.weight_reaching(level))
    return Terms(sample, part, typical_part(part), missed.upper_end(value, value) - value)


def opposite(x: Estimate) -> Estimate:
    return replace(x, value=0.0 - x.value, low=0.0 - x.high, high=0.0 - x.low)


def _less(x: Estimate, amount: float) -> Estimate:
    return replace(x, value=x.value - amount, low=x.low - amount, high=x.high - amount)
