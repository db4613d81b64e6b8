"""Following up the candidates: the more often the more they score, and none never."""

from dataclasses import replace

import numpy as np

from fastcascade._base import Bools, Floats, Ints
from fastcascade._probabilities.chain import Chain
from fastcascade._rare import sets, tuning
from fastcascade._rare.budget import SearchBudget, resample_counts
from fastcascade._rare.candidates import Candidates
from fastcascade._rare.condition_search import PeakSearch
from fastcascade._rare.screening import Screen, bare_density
from fastcascade._sampling.cascades import Samples
from fastcascade._sampling.densities import ProposalDensity
from fastcascade._sampling.methods import Probing
from fastcascade._sampling.trigger_table import sizes

NO_HAZARD = 1e-13  # but for rounding


def crowding(chain: Chain) -> float:
    """0 where a sample seldom has over one failure at stage 1, and towards 1 where it has many."""
    return 1 - 1 / max(chain.initial[chain.initial < 1].sum(), 1.0)


class Prober:
    def __init__(
        self,
        chain: Chain,
        budget: SearchBudget,
        candidates: Candidates,
        screen: Screen,
        conditions: PeakSearch,
    ) -> None:
        self._budget, self._candidates = budget, candidates
        self._screen, self._conditions = screen, conditions
        # Probes have no failures besides their own, unless a sample usually has several.
        usual = chain.initial * (chain.initial < 1) * crowding(chain)
        self._own = bare_density(chain, usual)
        self._varies = len(chain.conditions.probability) > 1 or usual.sum() > 0.5
        self._varies |= bool(chain.hidden) or chain.from_standing  # where their order matters
        # Among many usual failures a probe says little of its own set, so far fewer are due.
        self._least = chain.from_standing * tuning.STANDING_PROBES * (1 - crowding(chain)) ** 2

    def probe(self, densities: list[ProposalDensity], *, promising: int, uncertain: int) -> None:
        """So many probes by score, so many by uncertainty, and first each candidate's least."""
        candidates, own, rng = self._candidates, self._own, self._budget.rng
        unsure = self._record_the_certain()
        counts = np.maximum(self._due(), candidates.tries == 0) * unsure
        counts += resample_counts(candidates.need() * unsure, promising, rng)
        counts += resample_counts(self.uncertainty(), uncertain, rng)
        counts += self._conditions.further_probes(candidates)
        rows = np.repeat(np.arange(len(candidates)), counts)
        densities = [
            replace(density, initial=own.initial, background=own.background)
            for density in densities
        ]
        weight = candidates.probability * len(rows) / np.maximum(counts + candidates.tries, 1)
        conditions, log_weight = self._conditions.for_probes(candidates, rows)
        if len(conditions):  # a change of condition costs more than many a cascade
            order = np.argsort(conditions, kind="stable")
            rows, conditions, log_weight = rows[order], conditions[order], log_weight[order]
        members, method = sets.narrow(candidates.sets.members)[rows], Probing(own, tuple(densities))
        probes = self._budget.probes(method, members, np.log(weight[rows]) + log_weight, conditions)
        probes = replace(probes, log_weight=probes.log_weight + log_weight)
        candidates.record(rows, probes)
        self._conditions.note_probes(rows, conditions, log_weight, probes)

    def uncertainty(self) -> Floats:
        """In proportion to the samples that each candidate deserves for what it has not shown."""
        candidates, open_ = self._candidates, self._open()
        hidden = np.minimum(open_ / (candidates.tries + 1), candidates.rarest)
        return np.sqrt(open_ * hidden * candidates.sets.novelty / candidates.cost)

    def _due(self) -> Ints:
        """From a standing state, a set may do harm in one order and hour, so it needs several."""
        candidates = self._candidates
        if not self._least:
            return np.zeros(len(candidates), np.int64)
        matters = self._open() / (tuning.NEGLIGIBLE * candidates.rarest)
        wanted = np.minimum(matters, self._least) * candidates.sets.novelty
        due = np.maximum(wanted - candidates.tries, 0)
        return resample_counts(due, due.sum(), self._budget.rng)

    def _record_the_certain(self) -> Bools:
        """A candidate that can only end as it was screened needs no probe. Return the others."""
        candidates, found = self._candidates, self._candidates.sets
        unsure = (found.hazard > NO_HAZARD) | self._varies
        rows = np.flatnonzero(~unsure & (candidates.tries == 0))
        outages = sizes(found.members[rows]).astype(np.int32)
        candidates.record(
            rows, Samples(found.shed[rows], np.zeros(len(rows)), outages), tuning.MIN_TO_AIM_AT
        )
        return unsure

    def _open(self) -> Floats:
        """About the probability that a candidate fails, and ends other than as it was screened."""
        found = self._candidates.sets
        least = self._varies * (tuning.MIN_OPEN + self._screen.has_effect(found))
        return self._candidates.probability * np.clip(found.hazard, least, 1.0)
