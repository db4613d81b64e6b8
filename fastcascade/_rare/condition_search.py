"""Which operating conditions to search in, and how often to draw each."""

from dataclasses import replace

import numpy as np

from fastcascade._base import NOTHING, Floats, Ints, sum_by
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.interface import Sets
from fastcascade._rare import sets, tuning
from fastcascade._rare.budget import SearchBudget, normalised, resample_counts
from fastcascade._rare.candidates import Candidates, Screened
from fastcascade._rare.survey import group, still_open, survey
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples
from fastcascade._sampling.densities import ProposalDensity
from fastcascade._sampling.trigger_table import product_over


class PeakSearch:
    """For conditions that differ in load alone. The peak is searched; densities tilt the rest."""

    def __init__(self, model: CascadeModel, levels: Floats) -> None:
        p = model.chain.conditions.probability
        intact = model.physics.respond(Sets.of([NOTHING] * len(p), np.arange(len(p)))).shed
        self.singles = Screened.join([])
        self.hardest = np.flatnonzero(still_open(p, intact, levels[-1]))[-1:]

    def usual(self) -> list[int]:
        """Some conditions that stand for much of the time, and for its higher loads."""
        return [int(self.hardest[0])]

    def next_focus(self, candidates: Candidates) -> int:
        """The condition for a round's search."""
        return int(self.hardest[0])

    def further_probes(self, candidates: Candidates) -> Ints:
        """By candidate, to find out in which conditions it does harm."""
        return np.zeros(len(candidates), np.int64)

    def for_probes(self, candidates: Candidates, rows: Ints) -> tuple[Ints, Floats]:
        """Their conditions, or none if the densities draw them; and those draws' log weights."""
        return rows[:0], np.zeros(len(rows))

    def note_probes(
        self, rows: Ints, conditions: Ints, log_weight: Floats, probes: Samples
    ) -> None:
        """`log_weight` is the part of theirs that `for_probes` gave."""

    def note_hits(self, conditions: Ints, part: Floats) -> None:
        """`part` is the share of attention that each hit deserves."""

    def applied_to(
        self, densities: list[ProposalDensity], candidates: Candidates
    ) -> list[ProposalDensity]:
        return densities


class ConditionSearch(PeakSearch):
    """For conditions of any kind. Making one surveys them."""

    def __init__(
        self, model: CascadeModel, budget: SearchBudget, rate: Floats, levels: Floats
    ) -> None:
        assert model.condition_tables is not None
        self._conditions = conditions = model.chain.conditions
        self._rng, self._p, count = budget.rng, conditions.probability, len(conditions.probability)
        self._even = normalised(np.sign(self._p))
        like, examples = group(model.condition_tables, conditions, tuning.GROUPS)
        found = survey(model, budget, rate, levels, examples)
        self.singles, self._open, self._danger, self.hardest = found
        # Bands narrow towards the peak, where the risk rises fastest.
        rank = np.argsort(np.argsort(-conditions.drawn, kind="stable"))
        self._groupings = like, (tuning.GROUPS * np.sqrt(rank / count)).astype(np.int64)
        self._mean_scale = conditions.cubic_mean_scale(len(rate))
        self._probes: list[tuple[Ints, Ints, Floats, Samples]] = []
        self._hit_share, self._turns = np.zeros(count), np.zeros(count)
        self._level = levels[0] - HIT_TOLERANCE
        self._each_round = min(count + tuning.MIN_FURTHER, tuning.MAX_FURTHER)

    def usual(self) -> list[int]:
        order = np.argsort(-self._conditions.drawn, kind="stable")
        order = order[self._open[order]]
        exceeded = np.array(tuning.USUAL_EXCEEDED)
        exceeded *= self._rng.uniform(0.5, 1.5, len(exceeded))
        return list(
            order[np.searchsorted(np.cumsum(normalised(self._p[order])), exceeded)].tolist()
        )

    def next_focus(self, candidates: Candidates) -> int:
        like, deserved = self._groupings[0], self._distribution(candidates) * self._open
        focus = int((deserved / (1 + self._turns) ** 2).argmax())
        self._turns += (like == like[focus]) * 1.0 + (np.arange(len(like)) == focus)
        return focus

    def further_probes(self, candidates: Candidates) -> Ints:
        """A hit in one hour has little weight, but may be the first sign of many such hours."""
        at_best, tries = np.zeros(len(candidates)), candidates.tries
        for rows, _, log_weight, probes in self._probes:
            at_best += sum_by(rows, candidates.worth(rows, probes) / np.exp(log_weight), len(tries))
        wanted = normalised(candidates.need()) + normalised(np.sqrt(at_best / (tries + 1)))
        counts = resample_counts(wanted, self._each_round, self._rng)
        seen = sets.largest(
            candidates.probability * (candidates.sets.shed >= self._level), tuning.MAX_PROBED
        )
        counts[seen] = np.maximum(counts[seen], tuning.PROBES_IF_SEEN - tries[seen])
        return counts

    def for_probes(self, candidates: Candidates, rows: Ints) -> tuple[Ints, Floats]:
        q, worst = self._distribution(candidates), candidates.sets.condition[rows]
        q = normalised((tuning.LEARNED_CONDITIONS * q + self._even) * self._open)
        drawn = np.repeat(np.arange(len(q)), resample_counts(q, len(rows) + 1, self._rng))
        drawn = self._rng.permutation(drawn)[: len(rows)]
        drawn = np.where(self._rng.random(len(rows)) < tuning.WORST_SHARE, worst, drawn)
        drawn_with = tuning.WORST_SHARE * (drawn == worst) + (1 - tuning.WORST_SHARE) * q[drawn]
        # A candidate's own probability is that at its members' mean scales.
        members, weight = candidates.sets.members[rows], self._p[drawn] / drawn_with
        if self._conditions.weather is not None:
            weight *= np.prod(self._conditions.scale(drawn[:, None], members), axis=1)
            weight /= product_over(members, self._mean_scale)
        return drawn, np.log(np.maximum(weight, 1e-100))

    def note_probes(
        self, rows: Ints, conditions: Ints, log_weight: Floats, probes: Samples
    ) -> None:
        shed = probes.shed > 0
        self._probes.append((rows[shed], conditions[shed], log_weight[shed], probes.take(shed)))

    def note_hits(self, conditions: Ints, part: Floats) -> None:
        self._hit_share = tuning.CONDITION_MEMORY * self._hit_share + sum_by(
            conditions, part, len(self._p)
        )

    def applied_to(
        self, densities: list[ProposalDensity], candidates: Candidates
    ) -> list[ProposalDensity]:
        """The first density knows nothing of the hits, and stays closer to the weights."""
        mild, *fitted = densities
        q, plain = self._distribution(candidates), (self._p + self._even) / 2
        fitted = [replace(density, level_probability=q) for density in fitted]
        return [
            replace(mild, level_probability=normalised(tuning.LEARNED_CONDITIONS * q + plain)),
            *fitted,
        ]

    def _distribution(self, candidates: Candidates) -> Floats:
        p, probed = self._p, np.zeros(len(self._p))
        for rows, conditions, _, probes in self._probes:
            probed += sum_by(conditions, candidates.worth(rows, probes), len(p))
        found = normalised(normalised(probed) + normalised(self._hit_share))
        q = tuning.OWN_SHARE * p + tuning.EVEN_SHARE * self._even
        q += tuning.SURVEY_SHARE * self._danger + tuning.FOUND_SHARE * found
        if self._conditions.weather is not None:
            q += tuning.WEATHER_SHARE * self._weather(candidates)
        for label in self._groupings:
            lift = sum_by(label, found) / sum_by(label, p).clip(1e-300)
            q += tuning.LIKE_SHARE * p * lift[label]
        return normalised(q)

    def _weather(self, candidates: Candidates) -> Floats:
        """When the best candidates fail, whatever follows."""
        need, q = candidates.need(), np.zeros(len(self._p))
        for row in sets.largest(need, tuning.MAX_WEATHERED):
            scale = self._conditions.scale(np.arange(len(q))[:, None], candidates.sets.members[row])
            q += need[row] * normalised(self._p * np.prod(scale, axis=1))
        return normalised(q)
