"""Failures and repairs in time, and each event's unavailability as the weather changes."""

from dataclasses import dataclass

import numpy as np

from fastcascade._base import Floats, InputError, Ints, lazy
from fastcascade._base.memory import available_memory
from fastcascade._grid.conditions import Series

SIMILAR = 1.25  # figures within about this factor share a column of `lagged_weather`
MOST_LAGGED, LEAST_LAG = 0.9, 1e-3  # a probability there, and a scale


@dataclass(frozen=True, eq=False)
class FailureProcess:
    """A *spell* is a time of constant weather. Rates are for an hour."""

    unavailability: Floats  # by event, at the start
    repair_rate: Floats  # 0 for one that stays as it starts
    end: Floats  # by period
    weather: Series | None  # by period and branch

    @lazy
    def rate(self) -> Floats:
        p = self.unavailability
        return np.divide(self.repair_rate * p, 1 - p, out=0 * p, where=self.repair_rate > 0)

    @lazy
    def spells(self) -> tuple[Floats, Series | None]:
        """Each one's start, and the weather by spell."""
        if self.weather is None:
            return np.zeros(1), None
        table = self.weather.table
        first = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
        return np.append(0.0, self.end)[first], self.weather._replace(table=table[first])

    @property
    def count(self) -> float:
        """About how many failures a replication has."""
        start, weather = self.spells
        hours = np.full(len(self.rate), self.end[-1])
        if weather is not None:
            exposure = np.diff(start, append=self.end[-1]) @ weather.table
            hours[: len(weather.column)] *= weather.offset
            hours[: len(weather.column)] += weather.factor * exposure[weather.column]
        return float(np.minimum(self.rate * hours, self.repair_rate * self.end[-1] + 1).sum())

    def at_spells(self, branches: Ints) -> Floats:
        """Their unavailability as each spell starts."""
        start, _ = self.spells
        if (size := 8 * len(start) * len(branches)) > available_memory() / 2:
            raise InputError(
                f"the weather changes {len(start):,} times, and a rare level would need "
                f"{size / 1e9:.1f} GB for it; round failure_scale, or give replications"
            )
        table = np.tile(self.unavailability[branches], (len(start), 1))
        for spell, hours in enumerate(np.diff(start)):
            table[spell + 1] = self._after(table[spell], branches, spell, hours)
        return table

    def unavailability_at(self, hours: Floats, events: Ints) -> Floats:
        """A row for each time, and a column for each of these events."""
        table = np.tile(self.unavailability[events], (len(hours), 1))
        if self.weather is not None:
            start, is_branch = self.spells[0], events < len(self.weather.column)
            spell, branches = np.searchsorted(start, hours, side="right") - 1, events[is_branch]
            first, since = self.at_spells(branches)[spell], (hours - start[spell])[:, None]
            table[:, is_branch] = self._after(first, branches, spell, since)
        return table

    def _after(
        self, first: Floats, branches: Ints, spell: int | Ints, hours: float | Floats
    ) -> Floats:
        weather = self.spells[1]
        assert weather is not None
        table, column, factor, offset = weather
        scale = Series(table, column[branches], factor[branches], offset[branches]).at(spell)
        rate = scale * self.rate[branches]
        speed = np.maximum(rate + self.repair_rate[branches], 1e-300)
        return np.asarray(first - np.expm1(-speed * hours) * (rate / speed - first))

    def lagged_weather(self) -> Series | None:
        """By period, roughly the greatest factor on each branch's unavailability.

        It outlasts a storm, and the load may rise just as that ends.
        """
        if self.weather is None:
            return None
        _, column, factor, offset = self.weather
        p, repair = self.unavailability[: len(column)], self.repair_rate[: len(column)]
        coarse = [_rounded(np.abs(x) + 1e-12) for x in (factor, offset, p, repair)]
        _, branches, kind = np.unique([column, *coarse], True, True, axis=1)
        start, begin = self.spells[0], np.append(0.0, self.end[:-1])
        spell = np.searchsorted(start, begin, side="right") - 1
        first, ends = self.at_spells(branches)[spell], np.stack([begin, self.end]) - start[spell]
        down = np.maximum(*(self._after(first, branches, spell, x[:, None]) for x in ends))
        own = p[branches].clip(1e-300)
        table = _rounded(np.maximum(down / own, LEAST_LAG))
        # Were a branch certain to be out, no sample would have it in service.
        table = np.minimum(table, np.maximum(MOST_LAGGED / SIMILAR / own, 1.0))
        table[:, repair[branches] == 0] = 1.0
        return Series(table, kind.ravel(), np.ones(len(column)), np.zeros(len(column)))


def _rounded(values: Floats) -> Floats:
    return np.asarray(SIMILAR ** np.round(np.log(values) / np.log(SIMILAR)))
