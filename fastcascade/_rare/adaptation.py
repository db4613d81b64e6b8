"""Rounds of search and of pilot samples, until one finds no new trigger of the levels.

Every choice here depends on counts and never on the clock, so a seed gives one proposal whatever
the threads. Only a time budget that runs out can cut the rounds short.
"""

import logging
from dataclasses import replace

import numpy as np

from fastcascade._base import inner_of
from fastcascade._model.interface import CascadeModel
from fastcascade._rare import mixture, tuning
from fastcascade._rare.budget import BudgetSpent, SearchBudget
from fastcascade._rare.pilots import Pilots, Tilting
from fastcascade._rare.probing import crowding
from fastcascade._rare.screening import pairs_to_solve
from fastcascade._rare.search import Search
from fastcascade._rare.storms import has_severe_storms
from fastcascade._results.estimators import MIN_EFFECTIVE_HITS
from fastcascade._results.identity import identity
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.methods import Proposal, SearchOutcome
from fastcascade._sampling.score import Score

logger = logging.getLogger("fastcascade")

IN_STORMS = "storms take out branches in more combinations than it can try"


class Adaptation:
    def __init__(
        self,
        model: CascadeModel,
        budget: SearchBudget,
        levels: list[float],
        *,
        target: str,
        rtol: float,
    ) -> None:
        self._model, self._budget, self._target, self._rtol = model, budget, target, rtol
        # At level 0 the probability is 1, and the risk is that of any shed at all.
        least = 2 * HIT_TOLERANCE
        self._levels = np.unique(
            [max(x, least) for x in levels if target == "risk" or x > HIT_TOLERANCE]
        )
        self.pilots = Pilots(model, budget, self._levels, target=target)
        self._proposal = mixture.mixed(model.chain, [])
        self._undone: str | None = "it had not tried every single failure and pair"
        self._unfound = self._climbed_to = 0.0
        self._score: Score | None = None

    def learn(self) -> Proposal:
        ending = "after its last round"
        try:
            with self._budget.budgeted():
                if not len(self._levels) or self._is_common():
                    return self._proposal
                self._search()
        except BudgetSpent as spent:
            ending = f"when its part of {spent} was spent,"
        unfinished = self._undone and f"{ending} {self._undone}"
        if not unfinished and self._model.chain.from_standing:
            unfinished = IN_STORMS if has_severe_storms(self._model.chain) else None
        levels = tuple(self._levels.tolist())
        if not self._model.chain.from_standing:  # a chronological run keeps no lower shed
            levels = tuple(sorted({2 * HIT_TOLERANCE, *levels}))
        outcome = SearchOutcome(identity(self._model), levels, self._unfound, unfinished)
        return Proposal(replace(inner_of(self._proposal), search=outcome))

    def _is_common(self) -> bool:
        """Whether plain Monte Carlo would be done sooner than any search."""
        of_pairs = tuning.SAMPLES_A_PAIR * pairs_to_solve(self._model)
        affordable = max(tuning.CHEAPEST_SEARCH, of_pairs)
        size = min(int(tuning.PLAIN_PILOT * affordable), self._budget.left // 4)
        ess = self.pilots.draw(self._proposal, size)
        if ess < MIN_EFFECTIVE_HITS or self.pilots.may_miss_brief_outages():
            return False
        return self.pilots.samples_needed(self._rtol) <= affordable

    def _search(self) -> None:
        chain, pilots = self._model.chain, self.pilots
        tilting = Tilting.unlearned(mixture.mild_density(chain, self._levels[-1]))
        defensive = mixture.defensive_density(tilting.mild, chain, share=1 - tuning.MODEL_SHARE)
        self._proposal = mixture.mixed(chain, [defensive])
        search = Search(self._model, self._budget, self._levels, target=self._target)
        self._undone = "it had not gone through the sets of three or more failures"
        has_score = False
        for number in range(tuning.MAX_ROUNDS):
            ess = self._round(number, search, tilting)
            if number + 1 >= tuning.MIN_ROUNDS:
                self._undone = self._still_to_do()
                to_come = pilots.samples_needed(max(self._rtol, tuning.FINEST_TUNING))
                is_tuned = has_score or pilots.spent >= tuning.PILOT_SHARE * to_come
                if not has_score and not self._is_climbing() and pilots.needs_splitting():
                    self._score, has_score = pilots.learn_score(self._proposal), True
                elif is_tuned and ess >= tuning.SETTLED and not self._undone:
                    return
            search.candidates.hit_share *= tuning.HIT_MEMORY
            for found in pilots.elite_hits():
                search.learn_from(*found)
            tilting = pilots.tilting(tilting)

    def _round(self, number: int, search: Search, tilting: Tilting) -> float:
        """Widen the search, and try the proposal that it leads to. Return the effective hits."""
        pilots, (effort, size) = self.pilots, self._sizes(number)
        if number:
            self._widen(search, effort)
        densities = [replace(tilting.mild, share=tuning.MILD_PROBES), *tilting.fitted]
        promising = int(tuning.PROMISING_PROBES * min(size, effort))
        search.prober.probe(
            densities, promising=promising, uncertain=int(tuning.UNCERTAIN_PROBES * effort)
        )
        self._unfound = max(self._newly_found(search, level) for level in self._levels)
        mild, *fitted = search.conditions.applied_to(
            [tilting.mild, *tilting.fitted], search.candidates
        )
        self._proposal = mixture.proposal(
            self._model.chain, search, Tilting(fitted, mild), self._score
        )
        ess = pilots.draw(self._proposal, size)
        self._unfound += search.chemistry.overlooked(pilots.probability(self._levels[-1]))
        self._unfound = max(self._unfound, search.overlooked_below() / tuning.CURVE_ERROR)
        logger.info(
            "round %d: %d candidates, %.1f%% may be unfound; %d samples, %.0f effective hits",
            *(number + 1, len(search.candidates), 100 * self._unfound, size, ess),
        )
        return ess

    def _sizes(self, number: int) -> tuple[int, int]:
        """A round's effort of search, and its number of pilots."""
        chain, first = self._model.chain, tuning.FIRST_EFFORT
        if chain.hidden or (chain.from_standing and chain.conditions.weather is not None):
            first *= tuning.MANY_WAYS
        affordable = self._budget.left / tuning.BUDGET_ROUNDS + tuning.MIN_EFFORT
        effort = int(min(first * tuning.GROWTH**number, tuning.MAX_EFFORT, affordable))
        # Pilots need not grow once they have hits enough, nor the search once it has nothing to do.
        enough = 2 * tuning.SETTLED * self.pilots.relative_variance.max()
        size = int(np.clip(enough, tuning.LEAST_PILOT * effort, effort))
        return effort if self._undone else min(effort, first), size

    def _widen(self, search: Search, effort: int) -> None:
        search.move_on()
        search.extend(tuning.EXTENSIONS * effort, most_added=int(tuning.KEPT_EXTENSIONS * effort))
        search.combine(min(int(tuning.COMBINED_SETS * effort), tuning.MAX_COMBINED_SETS))
        search.expose(min(int(tuning.EXPOSED_SETS * effort), tuning.MAX_EXPOSED_SETS))
        level = self.pilots.working_level(self._levels[-1])
        # If the climb has stalled, only a set that gives no sign can lead on to the goal.
        aim = self._levels[-1] if level <= self._climbed_to else level
        self._climbed_to, allowed = level, tuning.OVERLOOKED * self._rtol
        due = search.chemistry.outages_due(self.pilots.probability(aim), allowed)
        search.reduce_random_outages(int(min(due, effort)), level)
        search.reduce_for_small_sheds(effort, self._rtol)

    def _newly_found(self, search: Search, goal: float) -> float:
        """The share of the probability that the search now knows of, and the proposal would miss.

        A way is missed if one hit by it would move the estimate by more than the error asked for.
        What one round of search adds of those stands for what further rounds would.
        """
        if crowding(self._model.chain):
            return 0.0  # a probe's hit is then due to other failures too, which the fit looks after
        candidates, level = search.candidates, self.pilots.working_level(goal)
        part, weight = candidates.reaching(level)
        rows, total = np.flatnonzero(part), self.pilots.probability(level)
        members = candidates.sets.members[rows]
        q = mixture.proposal_probability(self._proposal, members, search.rate)
        to_come = self.pilots.samples_needed(self._rtol)
        samples = np.clip(to_come, tuning.MIN_SAMPLES, tuning.LARGEST_RUN)
        # Both go by the rates. Exposure adds as much to the proposal's probability as to the set's.
        jump = weight[rows] * candidates.by_rates(members) / q / samples
        missed = part[rows][jump > self._rtol * total].sum()
        return float(missed / max(total, missed, 1e-300))

    def _is_climbing(self) -> bool:
        return bool(self.pilots.working_level(self._levels[-1]) < self._levels[-1])

    def _still_to_do(self) -> str | None:
        if self._is_climbing():
            return "it had found few cascades, or none, that reach the level"
        if self._unfound > tuning.UNFOUND * self._rtol:
            return "it had not ruled out further triggers"
        return None
