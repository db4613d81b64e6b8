"""Solving the states that sets of failures leave, and keeping the sets that do something new."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastcascade._base import Bools, Floats, Ints, sum_by
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.interface import Physics, Sets
from fastcascade._probabilities.chain import Chain
from fastcascade._rare import sets, tuning
from fastcascade._rare.budget import SearchBudget
from fastcascade._rare.candidates import Candidates, Screened
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.densities import ProposalDensity, tilted_density
from fastcascade._sampling.methods import Probing
from fastcascade._sampling.trigger_table import NO_EVENT, product_over

BATCH_SIZE = 1 << 18  # sets held at a time
BLOCK = 2_000_000  # entries of an (events, branches) table held at a time
STATES_A_BLOCK = 64  # solved between looks at the clock


def pairs_to_solve(model: CascadeModel) -> int:
    n, m = len(model.chain.initial), model.chain.n_branches
    affordable = (
        tuning.PAIR_WORK / (m + 1) / model.state_cost if model.is_compiled else tuning.CUSTOM_PAIRS
    )
    return int(min(n * (n - 1) // 2, max(affordable, tuning.MIN_PAIRS_AN_EVENT * n)))


def bare_density(chain: Chain, initial: Floats | float) -> ProposalDensity:
    """The model's density, with only these unlikely failures. A given set's tiny odds cancel."""
    own = tilted_density(chain, 1.0)
    initial = np.maximum(initial, np.where(own.initial == 1, 1.0, 1e-30))
    return replace(own, initial=initial, background=0 * own.background)


def nothing_more(chain: Chain) -> Probing:
    """Hidden failures would add much the same hazard to every state, and tell none apart."""
    own = bare_density(chain, 0.0)
    return Probing(
        own, (replace(own, multiplier=0 * own.multiplier),), hidden=False, all_at_once=True
    )


def solve_sets(
    model: CascadeModel, budget: SearchBudget, members: Ints, condition: Ints
) -> Screened:
    """Under a density by which nothing more fails, the weight is the model's chance of that."""
    states = budget.probes(nothing_more(model.chain), members, np.zeros(len(members)), condition)
    # A set that the weather rules out has weight 0.
    hazard = np.where(np.isfinite(states.log_weight), -states.log_weight, 0.0)
    return Screened(members, states.shed, hazard, np.ones(len(members)), condition)


class Pairs(NamedTuple):
    members: Ints
    partners: sp.csr_array | None  # the same as a matrix, where they are not all the pairs


def choose_pairs(model: CascadeModel, budget: SearchBudget, rate: Floats) -> Pairs:
    events, count = np.flatnonzero(rate), pairs_to_solve(model)
    if count >= len(events) * (len(events) - 1) // 2:
        return Pairs(events[np.column_stack(np.triu_indices(len(events), 1))], None)
    limits = snapshot.limits if has_grid(snapshot := model.snapshot) else 1.0
    strength = interactions(model.physics, events, limits, budget.check_time)
    upper = sp.triu(strength, 1, format="coo")
    pairs = np.column_stack(upper.coords).astype(np.int64)
    possible = product_over(pairs, rate) > 0
    pairs = pairs[np.sort(sets.largest(upper.data * possible, count))]
    chosen = sp.csr_array((np.ones(len(pairs)), pairs.T), shape=strength.shape)
    return Pairs(pairs, chosen + chosen.T)


class Screen:
    """Of one operating condition. Making one solves every single failure there.

    A state is a column of shed and hazard.
    """

    def __init__(
        self,
        model: CascadeModel,
        budget: SearchBudget,
        levels: Floats,
        rate: Floats,
        condition: int,
    ) -> None:
        self._model, self._budget, self._levels, self._condition = model, budget, levels, condition
        events = np.flatnonzero(rate)
        self.singles = self.solve(events[:, None])
        states = self.singles.states
        self._quiet = states.min(axis=1, keepdims=True) if len(events) else np.zeros((2, 1))
        self._alone = np.zeros((2, len(rate) + 1))
        self._alone[:, events] = states
        shed, hazard = (states - self._quiet) * self.has_effect(self.singles)
        self.harm = np.zeros(len(rate))  # by event: its rate, times its effect alone
        self.harm[events] = rate[events] * np.minimum(shed / levels[-1] + hazard, 1.0)
        self._known = np.zeros((2, 0))  # the candidates' states here

    def solve(self, members: Ints) -> Screened:
        condition = np.full(len(members), self._condition)
        return solve_sets(self._model, self._budget, members, condition)

    def novel_pairs(self, pairs: Ints, known: Candidates) -> Screened:
        """Only their members' states matter, so no other candidate is solved here."""
        blocks = (
            self.solve(pairs[start : start + BATCH_SIZE])
            for start in range(0, len(pairs), BATCH_SIZE)
        )
        states = self._alone[:, known.sets.members[:, 0]]
        return Screened.join([self._novel(block, known, states) for block in blocks])

    def novel(self, blocks: Iterable[Ints], known: Candidates) -> Screened:
        """The sets whose state is not that of a member alone, nor of the set without it."""
        new = known.sets.take(np.arange(self._known.shape[1], len(known)))
        states, elsewhere = new.states, new.condition != self._condition
        if elsewhere.any():
            states[:, elsewhere] = self.solve(sets.narrow(new.members[elsewhere])).states
        self._known = states = np.hstack([self._known, states])
        return Screened.join([self._novel(self.solve(block), known, states) for block in blocks])

    def has_effect(self, found: Screened) -> Bools:
        """Which sets shed or overload more than a harmless failure does."""
        return ~self._same(found.states, self._quiet)

    def _novel(self, found: Screened, known: Candidates, states: Floats) -> Screened:
        states = np.hstack([states, self._quiet])
        found = found.take(self.has_effect(found))
        for column in range(found.members.shape[1]):
            event, state = found.members[:, column], found.states
            rest = states[:, known.index.find(sets.keys(found.members) - sets.marks(event))]
            alone, member = self._alone[:, event], event != NO_EVENT
            shed, hazard = np.maximum(state + self._quiet - rest - alone, 0.0)
            beyond = shed / (tuning.NOVEL_SHED * self._levels[-1])
            beyond += hazard / np.clip(found.hazard, tuning.SAME_HAZARD, tuning.NOVEL_HAZARD)
            novelty = np.where(
                member, np.clip(beyond, tuning.MIN_NOVELTY, found.novelty), found.novelty
            )
            inherited = member & (self._same(state, rest) | self._same(state, alone))
            found = found._replace(novelty=novelty).take(~inherited)
        return found

    def _same(self, first: Floats, second: Floats) -> Bools:
        """Sheds must also pass the same levels. Past the highest, they are all alike."""
        (shed, hazard), (other_shed, other_hazard), levels = first, second, self._levels
        passed, others = (np.searchsorted(levels, x + HIT_TOLERANCE) for x in (shed, other_shed))
        scale = np.append(levels, np.inf)[passed]
        scale = np.where(
            passed == 0, np.minimum(scale, tuning.SMALL_SHED * np.maximum(shed, other_shed)), scale
        )
        close = np.abs(shed - other_shed) <= tuning.SAME_SHED * scale + HIT_TOLERANCE
        as_hot = np.abs(hazard - other_hazard) <= tuning.SAME_HAZARD * (
            1 + tuning.HOT_TOLERANCE * np.minimum(hazard, tuning.VERY_HOT)
        )
        return np.asarray(close & (passed == others) & as_hot)


def later_probability(physics: Physics, events: Ints, check_time: Callable[[], None]) -> Floats:
    """By event, its probability at a later stage when nothing much drives it.

    For a grid this is the foot of its failure curve. A `CustomModel` shows it only in its answers.
    """
    chain = physics.chain
    later = np.zeros(len(chain.initial))
    for block in _blocks(
        events if (chain.curves.onset < tuning.UNLIKELY).any() else events[:0], chain
    ):
        check_time()
        answers = physics.respond(_states(chain, block), hot=True)
        p = chain.curves.probability(answers.hot, answers.loading)
        later += sum_by(answers.hot, p * (p < tuning.UNLIKELY), len(later)) / len(events)
    later[: chain.n_branches] = np.maximum(later[: chain.n_branches], chain.curves.background)
    return later


def interactions(
    physics: Physics, events: Ints, limits: Floats | float, check_time: Callable[[], None]
) -> sp.csr_array:
    """A sparse, symmetric (events, events) matrix: how far two outages do more than each alone.

    They do if one moves flow onto the other, which includes every pair that splits the grid; or if
    both change the loading of a third branch. Other pairs' flows simply add up, far apart.
    """
    chain, n = physics.chain, len(physics.chain.initial)
    intact = Sets.of([np.zeros(0, np.int64)], chain.conditions.peak)
    before, moved, loaded = physics.respond(intact, flows=True), [], []
    for block in _blocks(events, chain):
        check_time()
        after = physics.respond(_states(chain, block), flows=True)
        # Reactive power shows only in the MVA.
        change = np.maximum(abs(after.flows - before.flows), abs(after.carried - before.carried))
        moved.append(_strongest(change / np.maximum(change.max(axis=1), 1e-9)[:, None], block, n))
        loaded.append(_strongest(np.minimum(change / limits, 1.0), block, n))
    direct, shared = sum(moved[1:], moved[0]), sum(loaded[1:], loaded[0])
    return direct + direct.T + shared @ shared.T


def _blocks(events: Ints, chain: Chain) -> list[Ints]:
    step = min(BLOCK // (chain.n_branches + 1) + 1, STATES_A_BLOCK)
    return [events[start : start + step] for start in range(0, len(events), step)]


def _states(chain: Chain, events: Ints) -> Sets:
    """Each event's outages, on top of the certain ones, at the peak load."""
    shape = (len(chain.initial), chain.n_components)
    takes_out = sp.csr_array(
        (np.ones(len(chain.members)), chain.members, chain.first_member), shape
    )
    certain = sp.csr_array((takes_out.T @ (chain.initial == 1))[None, :])
    out = takes_out[events] + certain[np.zeros(len(events), np.int64)]
    return Sets(
        out.indices, out.indptr[:-1], out.indptr[1:], np.full(len(events), chain.conditions.peak)
    )


def _strongest(table: Floats, events: Ints, n: int) -> sp.csr_array:
    count = min(tuning.MAX_AFFECTED, table.shape[1])
    bar = np.maximum(np.partition(table, -count, axis=1)[:, -count], tuning.SLIGHT)
    # A chain of branches in series all tie, and all are kept.
    row, branch = np.nonzero(table >= bar[:, None] * (1 - 1e-6))
    return sp.csr_array((table[row, branch], (events[row], branch)), shape=(n, n))
