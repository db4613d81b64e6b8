"""Everything that a chronological run produced, and the estimates that follow from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastcascade._base import Estimate, Floats, InputError, Ints, Numbers, diagnose
from fastcascade._base.estimate import Frequency
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._results import estimators
from fastcascade._results.blackouts import DAY, FIGURES, FREQUENCY, LOLH, find_blackouts
from fastcascade._results.chronicle import (
    COUNT,
    CUBES,
    ONE_IN,
    SQUARES,
    TOTAL,
    WEIGHT,
    WITH_FREQUENCY,
    Chronicle,
    Sums,
    followed,
)
from fastcascade._results.estimators import Z, standard_error
from fastcascade._results.record import BaseRecord
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.chronological_sampler import ChronologicalSampler, InTime
from fastcascade._sampling.methods import MCS, is_weighted
from fastcascade._sampling.segments import NO_SEGMENTS, Details, Segments

# Few terms understate how large one can be. An interval's upper end is further by so many errors
# over the effective hits, and its lower by half as many. Lost energy needs that much for 95%.
FEW_HITS = 5.0
REPLAYED = 200_000  # about so many segments at a time


@dataclass(frozen=True, eq=False)
class ChronologicalRecord(BaseRecord):
    """A sample is a replication, or with a proposal for its method some weighted episodes."""

    model: ChronologicalModel
    data: Chronicle

    @staticmethod
    def empty(model: ChronologicalModel, seed: int, levels: list[float]) -> "ChronologicalRecord":
        nothing = Chronicle.of(NO_SEGMENTS, 0.0)
        return ChronologicalRecord(model, MCS(), seed, (), nothing, targets=tuple(levels))

    @property
    def is_rare(self) -> bool:
        return is_weighted(self.method)

    @property
    def lowest_level(self) -> float:
        return min(self.targets) if self.is_rare else 0.0

    def samples_at(self, level: float) -> int:
        """How many have every blackout of this level."""
        step = ONE_IN if level < self.lowest_level else 1
        return sum(-start // step - -stop // step for start, stop in self.ranges)

    def sums_at(self, level: float) -> Sums:
        kept = self.memo.setdefault("sums", {})
        if level not in kept:
            kept[level] = self.data.sums_at(level, self.lowest_level) or Sums.join(
                [Sums.of(x, level, self.lowest_level) for x in self.segments_from(level)]
            )
        sums: Sums = kept[level]
        return sums

    def segments_from(self, level: float) -> Iterator[Segments]:
        """In pieces: at least those at or above the level, of the samples that count there."""
        if level >= self.data.floor:
            yield followed(self.data.segments, level, self.lowest_level)
        else:
            yield from self._replayed(InTime(self.lowest_level, level), self._followed(level))

    def details_from(self, level: float, samples: Ints | None = None) -> Iterator[Details]:
        """In pieces, by running again these samples, or all that reached the level."""
        wanted = InTime(self.lowest_level, level, details=True)
        if level < self.data.floor:
            yield from self._replayed(wanted, self._followed(level) if samples is None else samples)
            return
        stored, energy = find_blackouts(next(self.segments_from(level)), level).by_sample()
        samples = stored if samples is None else samples
        left = energy[np.isin(stored, samples), -1].sum()
        tolerance = 1e-6 * left + 1e-6
        for details in self._replayed(wanted, samples):
            left -= find_blackouts(details.segments, level).figures[:, -1].sum()
            yield details
        if abs(left) > tolerance:
            raise InputError(
                "running these replications again gave other blackouts, as a tie in the dispatch "
                "can on another machine or version; run the study again here"
            )

    def _followed(self, level: float) -> Ints:
        every = np.concatenate([np.arange(*span) for span in [(0, 0), *self.ranges]])
        return every[every % ONE_IN == 0] if level < self.lowest_level else every

    def _replayed(self, wanted: InTime, samples: Ints) -> Iterator[Any]:
        sampler, start, size = ChronologicalSampler(self.model, self.method, self.seed), 0, 4
        while start < max(len(samples), 1):
            only = samples[start : start + size]
            found, _ = sampler.run(0, len(only), wanted._replace(only=only))
            count = len(found.segments if isinstance(found, Details) else found)
            start, size = start + size, max(min(8 * size, size * REPLAYED // (count + 1)), 1)
            yield found

    def weight_reaching(self, level: float) -> float:
        return float(self.sums_at(level).sums[WEIGHT, LOLH])

    def aimed_at(self, level: float, target: str) -> Estimate:
        return self.figure(target, level)

    def figure(self, name: str, level: float) -> Estimate:
        """One of `FIGURES`, for a replication."""
        kind, column = Frequency if name == "frequency" else Estimate, FIGURES.index(name)
        count = self.samples_at(level)
        if level > self.model.max_shed + HIT_TOLERANCE:
            return kind(0.0, 0.0, 0.0, 0.0, count, 0)
        found = self.sums_at(level)
        hits, total, squares, cubes = found.sums[[COUNT, TOTAL, SQUARES, CUBES], column].tolist()
        if not hits:
            most = typical_most(self.model)[column]
            return kind(**vars(estimators.unreached(count, most, weighted=self.is_rare)))
        low, high = interval(total, squares, cubes, count)
        estimate = kind(
            total / count,
            float(standard_error(total, squares, count)),
            float(low),
            float(high),
            count,
            int(hits),
            total * total / squares,
            float(found.largest[column]) / total,
        )
        if self.is_rare and level >= self.data.floor:
            terms = find_blackouts(next(self.segments_from(level)), level).by_sample()[1]
            estimate = replace(
                estimate, tail_index=estimators.hill_index(terms[:, column], int(hits))
            )
        estimate = replace(estimate, warning=estimators.weight_diagnostic(estimate))
        return self.missed_triggers(level, found.sums[WEIGHT, column]).allowed_for(estimate)

    def duration(self, level: float) -> Estimate:
        """The hours of a blackout: a ratio, with its error by the delta method."""
        often, hours = self.figure("frequency", level), self.figure("lolh", level)
        if not often.hits:
            why = diagnose("no-blackout-began")
            return Estimate(math.nan, math.nan, math.nan, math.nan, often.samples, 0, warning=why)
        sums, value = self.sums_at(level).sums, hours.value / often.value
        residue = sums[SQUARES, LOLH] - 2 * value * sums[WITH_FREQUENCY, LOLH]
        residue += value * value * sums[SQUARES, FREQUENCY]
        relative = math.sqrt(max(residue, 0.0)) / sums[TOTAL, LOLH]
        # Most may last just their restoration time, and hide the few that wait for a repair.
        low = value * math.exp(-Z * math.hypot(relative, 2 / often.ess))
        high = value * math.exp(math.hypot(Z * relative, 2 * FEW_HITS / often.ess))
        relative = math.hypot(relative, 1 / often.ess)
        return replace(
            hours, value=value, stderr=relative * value, low=low, high=high, hits=often.hits
        )


def interval(
    total: Numbers, squares: Numbers, cubes: Numbers, samples: int
) -> tuple[Floats, Floats]:
    """As `estimators.interval`, for terms that differ widely in size even with no weights."""
    total, squares, cubes = (np.asarray(x, np.float64) for x in (total, squares, cubes))
    low, high = estimators.interval(total, squares, cubes, samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = standard_error(total, squares, samples) * samples / total
        # A few replications can also be alike by chance.
        more = np.hypot(relative, 1 / samples) * squares / total**2
        return low * np.exp(-FEW_HITS / 2 * more), high * np.exp(FEW_HITS * more)


def typical_most(model: ChronologicalModel) -> Floats:
    """What a replication with a rare blackout can be expected to have at most, of each figure.

    The outages behind it last no longer than the longest repair. In that time, changes of condition
    can bring it back once a day.
    """
    repair, hours = model.failures.repair_rate, model.length
    can_be_out = model.failures.unavailability > 0
    if (repair[can_be_out] > 0).all():
        longest = 1 / repair[can_be_out].min(initial=math.inf) + model.restoration[1].max()
        hours = min(longest, hours)
    days = math.ceil(hours / DAY)
    return np.array([1 + days * (len(model.hours) > 1), hours, 1 + days, hours * model.max_shed])
