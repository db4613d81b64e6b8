"""The sets of failures that might be triggers, and what following them up has shown.

A *probe* is one cascade from a given set at stage 1. Few probes reach a rare level, so every shed
is scored, by the probability that a cascade which gets that far goes on to the level: P(level) /
P(shed). That gives each tenfold step in rarity the same attention. A power above 1 aims it at the
level.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastcascade._base import Bools, Floats, Ints, sum_by
from fastcascade._rare import sets, tuning
from fastcascade._rare.budget import normalised
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples
from fastcascade._sampling.trigger_table import product_over


class Screened(NamedTuple):
    """Sets, and the state that each leaves in the worst operating condition tried."""

    members: Ints
    shed: Floats
    hazard: Floats  # the total over the hot branches: -log P(none fails next)
    novelty: Floats  # from 0 to 1: how far the members do more together than apart
    condition: Ints

    @property
    def states(self) -> Floats:
        return np.array([self.shed, self.hazard])

    def take(self, rows: Ints | Bools) -> "Screened":
        return Screened._make(column[rows] for column in self)

    @staticmethod
    def join(parts: list["Screened"]) -> "Screened":
        members = [sets.tidy(part.members) for part in parts]
        members.append(np.zeros((0, sets.MAX_MEMBERS), np.int64))
        numbers = np.hstack([np.zeros((3, 0)), *(np.array(part[1:4]) for part in parts)])
        condition = np.concatenate([np.zeros(0, np.int64), *(part.condition for part in parts)])
        return Screened(np.vstack(members), numbers[0], numbers[1], numbers[2], condition)


class Candidates:
    def __init__(
        self, rate: Floats, initial: Floats, levels: Floats, *, risk: bool, repair: Floats | None
    ) -> None:
        """By event: `rate` is its probability to fail at any stage, and `initial` that at stage 1.

        `repair` has the events' repair rates, if the aim is blackouts a year.
        """
        self._rate, self._levels, self._risk, self._repair = rate, levels, risk, repair
        self._late = 1 - np.minimum(initial / np.maximum(rate, 1e-300), 1.0)
        self._quiet = float(np.prod(1 - initial))
        top = levels[-1]
        steps = [
            levels,
            np.linspace(0, top, tuning.EVEN_BINS),
            np.geomspace(levels[0] / 100, top * 1e3, tuning.GEOMETRIC_BINS),
        ]
        # Sheds are kept by bin. Bin 0 is no shed.
        self._edges = np.unique(np.concatenate([[2 * HIT_TOLERANCE], *steps]))
        self._level_bins = self._bin(levels)
        none = np.zeros(0)
        self.sets = Screened.join([])
        self.probability = self.tries = self._work = none
        # Probes miss a set that needs luck, or a member to fail late. Other hits can show it.
        self.hit_share = none
        self._keys = np.zeros(0, np.int64)
        self.index = sets.Index(self._keys)
        # By set and bin, the sums of the probes' weights, and of their squares.
        self._first, self._second = (sp.csr_array((0, len(self._edges))) for _ in range(2))
        self._probes_by_bin = np.zeros(len(self._edges))

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, new: Screened) -> None:
        """They must differ from one another. One that is here already keeps its worse state."""
        rows, old = self.index.find(sets.keys(new.members)), self.sets
        again, new, rows = new.take(rows >= 0), new.take(rows < 0), rows[rows >= 0]
        more = (again.shed - old.shed[rows]) / self._levels[-1] + (
            again.hazard - old.hazard[rows]
        ) / 10
        for name in ("shed", "hazard", "condition"):
            getattr(old, name)[rows[more > 0]] = getattr(again, name)[more > 0]
        old.novelty[rows] = np.maximum(old.novelty[rows], again.novelty)
        self.sets = Screened.join([self.sets, new])
        self.probability = np.append(self.probability, self.by_rates(new.members))
        counts = (np.pad(x, (0, len(new.shed))) for x in (self.tries, self._work, self.hit_share))
        self.tries, self._work, self.hit_share = counts
        self._keys = np.append(self._keys, sets.keys(new.members))
        self.index = sets.Index(self._keys)
        for table in (self._first, self._second):
            table.resize((len(self), len(self._edges)))

    def unknown(self, members: Ints) -> Ints:
        """The rows of the sets that are not here, each set once."""
        keys, first = np.unique(sets.keys(members), return_index=True)
        return np.sort(first[self.index.find(keys) < 0])

    def record(self, rows: Ints, probes: Samples, worth: int = 1) -> None:
        """`worth` is how many probes each counts as, in telling which sheds are within reach."""
        self.tries += np.bincount(rows, minlength=len(self))
        self._work += sum_by(rows, probes.n_outages**tuning.COST_POWER, len(self))
        shedding = probes.shed > HIT_TOLERANCE
        bins = self._bin(probes.shed[shedding])
        place, weight = (rows[shedding], bins), np.exp(probes.log_weight[shedding])
        self._first += sp.csr_array((weight, place), shape=self._first.shape)
        self._second += sp.csr_array((weight**2, place), shape=self._first.shape)
        self._probes_by_bin += worth * np.bincount(bins, minlength=len(self._edges))

    def record_hits(self, members: Ints, part: Floats) -> None:
        """Note the sets behind hits that were not probes, and their parts of the probability."""
        rows = self.index.find(sets.keys(members))
        self.hit_share += sum_by(rows[rows >= 0], part[rows >= 0], len(self))

    def raise_probability(self, members: Ints, probability: Floats) -> None:
        """For sets whose members fail together more often than their rates say."""
        rows = self.index.find(sets.keys(members))
        np.maximum.at(self.probability, rows[rows >= 0], probability[rows >= 0])

    def probability_of(self, members: Ints) -> Floats:
        known = np.append(self.probability, 0.0)[self.index.find(sets.keys(members))]
        return np.maximum(known, self.by_rates(members))

    def by_rates(self, members: Ints) -> Floats:
        return product_over(members, self._rate) * self.begun(members)

    def begun(self, members: Ints) -> Floats:
        """The chance that a member or another event fails at stage 1, as one must."""
        return 1 - self._quiet * product_over(members, self._late)

    def worth(self, rows: Ints, probes: Samples) -> Floats:
        """Of some recorded probes that shed load: each one's part in the levels' probabilities."""
        scores = self._scores(tuning.SHARP_AIM)[self._bin(probes.shed)]
        return self._each_try[rows] * np.exp(probes.log_weight) * scores

    @property
    def cost(self) -> Floats:
        """Of a cascade from each set. Counted, and not timed, so that a seed repeats."""
        return tuning.LEAST_COST + self._work / np.maximum(self.tries, 1)

    def need(self) -> Floats:
        """Each set's share of the samples, for the levels that were asked for."""
        return normalised(
            self.least_variance(tuning.AIM) + tuning.HIT_SHARE * normalised(self.hit_share)
        )

    def least_variance(self, power: float) -> Floats:
        """The shares that give the least variance of the scores for their cost."""
        second = self._second @ self._scores(power) ** 2
        need = self.probability * np.sqrt(second / np.maximum(self.tries, 1) / self.cost)
        return normalised(need * self._repair_rate)

    def bases(self) -> tuple[Ints, Floats]:
        """The sets that may be one failure short of a trigger, and a score for each.

        Some shed much already. The others are triggers less a member, for which another may do.
        """
        members, aimed = self.sets.members, self._value(tuning.SHARP_AIM)
        short = (self._value(1.0) + tuning.SHARP_SHARE * aimed) * (
            self.sets.shed < self._levels[-1]
        )
        short = self.beyond_parts(short)
        aimed = normalised(self.beyond_parts(aimed)) + tuning.HIT_SHARE * normalised(self.hit_share)
        climbing, known = (
            sets.largest(short, tuning.MAX_BASES),
            sets.largest(aimed, tuning.MAX_BASES),
        )
        smaller, row, _ = sets.less_one(members[known])
        score = np.append(normalised(short[climbing]), normalised(aimed[known][row]))
        return sets.merged(np.vstack([members[climbing], smaller]), score)

    def beyond_parts(self, values: Floats) -> Floats:
        """The values, or 0 where a set has little more than it gets from a part and mere chance."""
        rows = np.flatnonzero(values > 1e-6 * values.sum())
        members, inherited = sets.narrow(self.sets.members[rows]), np.zeros(len(rows))
        by_part, rate = np.append(values, 0.0), np.append(self._rate, 0.0)
        for event in members.T:
            inherited += (
                by_part[self.index.find(self._keys[rows] - sets.marks(event))] * rate[event]
            )
        kept, rows = np.zeros(len(values)), rows[values[rows] > tuning.MIN_LIFT * inherited]
        kept[rows] = values[rows]
        return kept

    def reaching(self, level: float) -> tuple[Floats, Floats]:
        """Each set's part in the probability of a shed, and the typical weight of its probes."""
        hit = np.arange(len(self._edges)) >= self._bin(np.array(level))
        first, second = self._first @ hit, self._second @ hit
        return self._each_try * first, second / np.maximum(first, 1e-300)

    @property
    def rarest(self) -> float:
        """The probability of the highest level, or of the highest shed aimed at so far."""
        return float(self._tail()[self._aims()[-1]])

    @property
    def _each_try(self) -> Floats:
        return self.probability / np.maximum(self.tries, 1)

    @property
    def _repair_rate(self) -> Floats | float:
        """Of two sets with one probability, that which is repaired sooner comes more often."""
        if self._repair is None or not self._repair.any():
            return 1.0
        slowest = self._repair[self._repair > 0].min()
        return np.maximum(np.append(self._repair, 0.0)[self.sets.members].sum(axis=1), slowest)

    def _value(self, power: float) -> Floats:
        """Each set's part in the levels' probabilities, by the scores."""
        return np.asarray(self._each_try * (self._first @ self._scores(power)) * self._repair_rate)

    def _bin(self, shed: Floats) -> Ints:
        return np.searchsorted(self._edges, shed + HIT_TOLERANCE, side="right") - 1

    def _tail(self) -> Floats:
        return np.maximum(np.cumsum((self._each_try @ self._first)[::-1])[::-1], 1e-100)

    def _aims(self) -> Ints:
        reached = np.cumsum(self._probes_by_bin[::-1])[::-1]
        return np.minimum(
            self._level_bins, max(int(np.sum(reached >= tuning.MIN_TO_AIM_AT)) - 1, 1)
        )

    def _scores(self, power: float) -> Floats:
        tail, bins = self._tail(), np.arange(len(self._edges))
        scores = np.zeros(len(bins))
        for level, own, aim in zip(self._levels, self._level_bins, self._aims(), strict=True):
            score = np.minimum(tail[aim] / tail[np.minimum(bins, own)], tuning.MAX_AHEAD) ** power
            if self._risk:
                score *= np.maximum(self._edges / level, 1.0)
            scores += score / max(-np.diff(tail, append=0.0)[aim:] @ score[aim:], 1e-100)
        return scores
