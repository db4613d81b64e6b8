"""The search for triggers: the sets of unlikely failures that begin large blackouts.

Single failures and pairs are screened first. Larger sets come from adding events to the promising
ones, from shrinking the pilots' blackouts to their causes, and from large random outages.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._model.interface import CascadeModel
from fastcascade._rare import screening, sets, tuning
from fastcascade._rare.budget import SearchBudget
from fastcascade._rare.candidates import Candidates, Screened
from fastcascade._rare.condition_search import ConditionSearch, PeakSearch
from fastcascade._rare.exposure import with_exposed_branch, with_exposing_branch
from fastcascade._rare.probing import Prober
from fastcascade._rare.random_chemistry import RandomChemistry
from fastcascade._rare.screening import BATCH_SIZE, Screen, choose_pairs
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.minimal_sets import needed
from fastcascade._sampling.paths import Paths
from fastcascade._sampling.trigger_table import NO_EVENT, can_start, product_over, sizes

MIN_PROBABILITY = 1e-100  # of a candidate, so that no weight overflows


class Search:
    """Making one screens the single failures and the pairs."""

    def __init__(
        self, model: CascadeModel, budget: SearchBudget, levels: Floats, *, target: str
    ) -> None:
        self._model, self._budget, self._levels, self._level = model, budget, levels, levels[-1]
        chain, uncertain = model.chain, model.chain.initial < 1
        later = screening.later_probability(
            model.physics, np.flatnonzero(uncertain), budget.check_time
        )
        weather = chain.conditions.cubic_mean_scale(len(later))
        # By event, about its probability to fail at some stage with no overload to cause it.
        at_any_stage = weather * (chain.initial + tuning.LATER_STAGES * later)
        self.rate = np.minimum(at_any_stage, 1.0) * uncertain
        p_stage_1 = weather * chain.initial / np.maximum(self.rate, 1e-300)
        p_stage_1 = np.clip(p_stage_1, tuning.MIN_STAGE_1, 1.0)
        if chain.hidden:
            prone = np.flatnonzero(chain.hidden.probability)
            p_stage_1[prone] = np.minimum(p_stage_1[prone], tuning.STAGE_1_IF_HIDDEN)
        self._prior_stage_1 = p_stage_1 * (chain.initial > 0)
        self._seen_by_stage = np.zeros((2, len(self.rate)))  # among causes: at stage 1, and later
        repair = chain.repair if target == "frequency" else None
        initial = np.minimum(weather * chain.initial, 1.0)
        self.candidates = Candidates(
            self.rate, initial, levels, risk=target == "risk", repair=repair
        )
        self.conditions = (
            PeakSearch(model, levels)
            if chain.conditions.by_load_alone
            else ConditionSearch(model, budget, self.rate, levels)
        )
        self.chemistry = RandomChemistry(self.rate, budget.rng)
        self._small_chemistry = RandomChemistry(self.rate, budget.rng)
        self._pairs = choose_pairs(model, budget, self.rate)
        self._screens: dict[int, Screen] = {}
        # By condition, the keys of the bases that have had their turn.
        self._extended: dict[int, Ints] = {}
        self._add(self.conditions.singles)
        for condition in self.conditions.hardest[::-1].tolist():
            self._focus_on(condition)
        self.prober = Prober(chain, budget, self.candidates, self.screen, self.conditions)

    @property
    def screen(self) -> Screen:
        return self._screens[self._focus]

    @property
    def harm(self) -> Floats:
        """By event: its rate, times its effect alone in the worst condition screened."""
        return np.array([screen.harm for screen in self._screens.values()]).max(axis=0)

    def move_on(self) -> None:
        """Search next in the condition that most deserves it."""
        self._focus_on(self.conditions.next_focus(self.candidates))

    def _focus_on(self, condition: int) -> None:
        self._focus = condition
        if condition not in self._extended:
            self._extended[condition], screen = np.zeros(0, np.int64), self._screen_of(condition)
            self._add(screen.singles)
            self._add(screen.novel_pairs(self._pairs.members, self.candidates))

    def _screen_of(self, condition: int) -> Screen:
        if condition not in self._screens:
            made = Screen(self._model, self._budget, self._levels, self.rate, condition)
            self._screens[condition] = made
        return self._screens[condition]

    @property
    def p_stage_1(self) -> Floats:
        """By event, the probability to force it at stage 1. Some do harm only if they come late."""
        usual, (first, later) = self._prior_stage_1, self._seen_by_stage
        learned = (first + tuning.PRIOR_WEIGHT * usual) / (first + later + tuning.PRIOR_WEIGHT)
        blend = tuning.LEARNED_STAGE_1 * learned + (1 - tuning.LEARNED_STAGE_1) * usual
        return np.where((usual > 0) & (usual < 1), blend, usual)

    def extend(self, size: int, most_added: int) -> None:
        """Screen about `size` sets: the best bases that are new, each with every further event."""
        bases, score = self.candidates.bases()
        order, smallest = sizes(bases), 2 if self._pairs.partners is None else 1
        # Sets far less likely than the main triggers matter only in bulk, which sampling sees.
        least = tuning.NEGLIGIBLE * self.candidates.reaching(self._level)[0].max(initial=0.0)
        score *= (smallest <= order) & (order < sets.MAX_MEMBERS)
        score *= product_over(bases, self.rate) * self.rate.max(initial=0.0) >= least
        score *= ~np.isin(sets.keys(bases), self._extended[self._focus])
        bases = sets.narrow(bases[sets.largest(score, size)])
        found = self.screen.novel(self._extensions(bases, size, least), self.candidates)
        found = found.take(self.candidates.unknown(found.members))
        # Shed shows the way better than overloads do, since many of those come to nothing.
        reach = (
            np.minimum(found.shed / self._level, 1) ** 2
            + np.minimum(found.hazard, tuning.MAX_HAZARD) * tuning.HAZARD_REACH
            + tuning.LEAST_REACH
        )
        priority = np.sqrt(product_over(found.members, self.rate)) * found.novelty * reach
        self._add(found.take(sets.largest(priority, most_added)))

    def _extensions(self, bases: Ints, size: int, least: float) -> Iterator[Ints]:
        step = max(min(size, BATCH_SIZE) // (len(self.rate) + 1), 1)
        for block in (bases[start : start + step] for start in range(0, len(bases), step)):
            inside = sets.incidence(block, len(self.rate))
            tried = np.outer(product_over(block, self.rate), self.rate) > least
            tried &= inside.toarray() == 0
            if self._pairs.partners is not None:
                tried &= (inside @ self._pairs.partners).toarray() > 0
            row, event = np.nonzero(tried)
            self._extended[self._focus] = np.append(self._extended[self._focus], sets.keys(block))
            size -= len(row)
            yield np.column_stack([event, block[row]])
            if size <= 0:
                return

    def combine(self, count: int) -> None:
        """Treat as novel the best unions of a base and an event that does harm alone.

        Their first state shows nothing new. But their sheds add up, however far apart they are, and
        the event's cascade can take out just the branch that the base lacks.
        """
        candidates, harm = self.candidates, self.harm
        bases, score = candidates.bases()
        rows = sets.largest(score * (sizes(bases) < sets.MAX_MEMBERS), count)
        bases, events = sets.narrow(bases[rows]), sets.largest(harm, count)
        score = np.outer(score[rows], harm[events])
        score[(bases[:, :, None] == events).any(axis=1)] = 0.0
        best = sets.largest(score.ravel(), tuning.UNIONS * count)
        row, event = np.divmod(best, max(len(events), 1))
        self._treat_as_novel(sets.with_one(bases[row], events[event]), count)

    def expose(self, count: int) -> None:
        """Treat as novel the best sets in which one member exposes another to a hidden failure."""
        hidden = self._model.chain.hidden
        if hidden is None:
            return
        for find in (with_exposed_branch, partial(with_exposing_branch, rate=self.rate)):
            unions, probability = find(self.candidates, hidden, count)
            self._treat_as_novel(unions, count)
            self.candidates.raise_probability(unions, probability)

    def _treat_as_novel(self, unions: Ints, count: int) -> None:
        """So many of the first that are not yet."""
        candidates = self.candidates
        known = candidates.index.find(sets.keys(unions))
        chosen = np.flatnonzero(np.append(candidates.sets.novelty, 0.0)[known] < 1)[:count]
        candidates.sets.novelty[known[chosen][known[chosen] >= 0]] = 1.0
        self._admit([unions[chosen]], self.screen)

    def reduce_random_outages(self, count: int, level: float) -> None:
        """Mostly in usual conditions: sets this unlikely matter only if they do harm in many."""
        if count <= 0:
            return
        conditions = dict.fromkeys([*self.conditions.usual(), self._focus])
        for screen in map(self._screen_of, conditions):
            each = -(-count // len(conditions))
            self._admit(self.chemistry.finds(screen, each, self.candidates, level), screen)

    def reduce_for_small_sheds(self, most: int, rtol: float) -> None:
        """The same for the sets that shed too little to stand out beside the level."""
        due = self._small_chemistry.outages_due(self._small_sheds_probability(), rtol)
        if due > 0:
            count, level = int(min(due, most)), 2 * HIT_TOLERANCE / tuning.KNOWN_SHED
            finds = self._small_chemistry.finds(self.screen, count, self.candidates, level)
            self._admit(finds, self.screen)

    def overlooked_below(self) -> float:
        return self._small_chemistry.overlooked(self._small_sheds_probability())

    def _small_sheds_probability(self) -> float:
        if self._model.chain.from_standing:
            return 1.0
        return float(self.candidates.reaching(tuning.KNOWN_SHED * self._level)[0].sum())

    def learn_from(self, hits: Histories, level: float, part: Floats) -> None:
        """Make candidates of the unlikely failures that these hits needed.

        `part` is the share of attention that each hit deserves.
        """
        self.conditions.note_hits(hits.condition, part)
        paths = Paths(hits, self._model.physics)
        (later, trial), driven = paths.later_failures, hits.tripped.copy()
        by_curve = trial._replace(exposed=False).probability(self._model.chain)
        driven[later] = (np.asarray(trial.loading) > 0) & (by_curve >= tuning.UNLIKELY)
        driven[later] |= trial.exposed & (paths.event_probability[later] >= tuning.LIKELY_HIDDEN)
        unlikely = ~driven & (self.rate[hits.event] > 0)
        kept = np.flatnonzero(unlikely & needed(paths, unlikely, level, keep_start=False))
        event = hits.event[kept]
        lift = sum_by(event, part[hits.owner[kept]], len(self.rate))[event] / self.rate[event]
        when = np.minimum(hits.stage[kept] - 1, 1)
        np.add.at(self._seen_by_stage, (when, event), part[hits.owner[kept]])
        kept = kept[np.lexsort((-lift, hits.owner[kept]))]
        owner = hits.owner[kept]
        rank = np.arange(len(kept)) - np.searchsorted(owner, owner)
        causes = np.full((len(hits), rank.max(initial=0) + 1), NO_EVENT)
        causes[owner, rank] = hits.event[kept]
        # Where many units are out in every sample, only the most telling members ever come again.
        shortened = (causes[:, :count] for count in (*tuning.CAUSE_SIZES, sets.MAX_MEMBERS))
        self._admit(shortened, self.screen)
        self.candidates.record_hits(causes[:, : sets.MAX_MEMBERS], part)
        if self._model.chain.hidden:
            p = np.maximum(paths.event_probability[kept], self.rate[hits.event[kept]])
            together = np.exp(sum_by(owner, np.log(p), len(hits)))
            members = causes[:, : sets.MAX_MEMBERS]
            self.candidates.raise_probability(members, together * self.candidates.begun(members))

    def _admit(self, tables: Iterable[Ints], screen: Screen) -> None:
        """Whatever their screening shows."""
        members = np.vstack([sets.tidy(table) for table in tables])
        members = members[sizes(members) > 0]
        self._add(screen.solve(sets.narrow(members[self.candidates.unknown(members)])))

    def _add(self, found: Screened) -> None:
        drawable = can_start(found.members, self._prior_stage_1, self._model.chain)
        likely = product_over(found.members, self.rate) > MIN_PROBABILITY
        self.candidates.add(found.take(drawable & likely))
