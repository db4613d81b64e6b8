"""The states that recorded cascades passed through, and the likelihood of their paths.

A cascade with S stages of failures made one draw at stage 1, then one from each of its S states.
In each later draw most branches have their background probability, so a sum over branches and
draws is a constant, plus S times another, plus a few corrections: `Terms`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats, Ints, Numbers, lazy, spans, sum_by
from fastcascade._physics.interface import Physics, Responses, Sets
from fastcascade._probabilities.chain import Chain
from fastcascade._sampling.cascades import Histories
from fastcascade_kernels.chain.densities import CERTAIN

BLOCK = 1_000_000  # entries of a (weathers, events) table worked out at a time


class Outages(NamedTuple):
    """Every component that the cascades lost, by cascade and then in order."""

    cascade: Ints
    component: Ints
    stage: Ints
    tripped: Bools
    stood: Bools  # before the cascade


class Draws(NamedTuple):
    """The later draws in which a branch failed by chance, or was hot or exposed."""

    state: Ints
    branch: Ints
    loading: Floats  # 0 if the branch was not hot
    failed: Bools
    exposed: Bools


class Terms(NamedTuple):
    """Entry (cascade, event) is constant + stages * per_stage + its corrections.

    The first two have a column for each event, and a row for each weather that the cascades had.
    """

    constant: Floats
    per_stage: Floats
    weather: Ints  # by cascade, its row
    cascade: Ints
    event: Ints
    correction: Floats

    def by_cascade(self, n_stages: Ints) -> Floats:
        constant, per_stage = (x.sum(axis=1)[self.weather] for x in self[:2])
        return (
            constant + n_stages * per_stage + sum_by(self.cascade, self.correction, len(n_stages))
        )


class Trial(NamedTuple):
    """One draw of each of some events."""

    event: Ints
    loading: Floats | None  # None at stage 1
    scale: Numbers  # the weather's
    failed: Bools | bool
    exposed: Bools | bool = False

    def probability(self, chain: Chain) -> Floats:
        return chain.probability(self.event, self.loading, self.scale, self.exposed)

    def log_probability(self, chain: Chain) -> Floats:
        """Of its outcome."""
        p = self.probability(chain)
        with np.errstate(divide="ignore"):
            return np.where(self.failed, np.log(p), np.maximum(np.log1p(-p), -CERTAIN))


# What a trial adds to a sum.
Score = Callable[[Trial], Floats]


@dataclass(frozen=True, eq=False)
class Paths:
    histories: Histories
    physics: Physics

    @lazy
    def outages(self) -> Outages:
        histories, chain = self.histories, self.physics.chain
        sizes = np.diff(chain.first_member)[histories.event]
        component = chain.members[spans(chain.first_member[histories.event], sizes)]
        owner, stage = histories.owner.repeat(sizes), histories.stage.repeat(sizes)
        # From a standing state, only the last event of stage 1 has just failed.
        stood = histories.began & np.append(histories.began[1:], False) & chain.from_standing
        stood &= np.diff(histories.owner, append=-1) == 0
        outages = Outages(
            owner, component, stage, histories.tripped.repeat(sizes), stood.repeat(sizes)
        )
        if len(chain.initial) == chain.n_components:
            return outages
        # Groups can overlap one another, and a component's own failure.
        first = np.unique(outages.cascade * chain.n_components + component, return_index=True)[1]
        return Outages._make(column[np.sort(first)] for column in outages)

    @property
    def n_stages(self) -> Ints:
        return self.histories.n_stages

    @lazy
    def first_state(self) -> Ints:
        return np.append(0, np.cumsum(self.n_stages))

    @lazy
    def state_owner(self) -> Ints:
        return np.repeat(np.arange(len(self.histories)), self.n_stages)

    @lazy
    def states(self) -> Sets:
        """The outage set after each stage of each cascade."""
        cascade, component, stage = self.outages[:3]
        stop = np.cumsum(
            np.bincount(self.first_state[cascade] + stage - 1, minlength=self.first_state[-1])
        )
        start = np.searchsorted(cascade, self.state_owner)
        return Sets(
            component,
            start,
            stop,
            self.histories.condition[self.state_owner],
            self._order,
            to_the_end=False,
        )

    @property
    def final_states(self) -> Sets:
        ends = np.searchsorted(self.outages.cascade, np.arange(len(self.histories) + 1))
        return Sets(
            self.outages.component, ends[:-1], ends[1:], self.histories.condition, self._order
        )

    @property
    def final_shed(self) -> Floats:
        """Solved again only where relays may go on tripping, or nothing failed."""
        again = (self.n_stages == 0) | self.physics.goes_on_tripping
        shed = np.append(0.0, self.responses.shed)[self.first_state[1:]]
        shed[again] = self.physics.respond(self.final_states.take(np.flatnonzero(again))).shed
        return shed

    @property
    def _order(self) -> Ints:
        return np.where(self.outages.tripped, -1, ~self.outages.stood) * self.outages.stage

    @lazy
    def responses(self) -> Responses:
        return self.physics.respond(self.states, hot=True)

    @lazy
    def draws(self) -> Draws:
        responses, chain, outages = self.responses, self.physics.chain, self.outages
        m = chain.n_branches
        state = np.repeat(np.arange(len(responses.shed)), np.diff(responses.first_hot))
        hot, exposed = state * m + responses.hot, np.zeros(0, np.int64)
        cascade, branch, stage = (x[(outages.stage > 1) & ~outages.tripped] for x in outages[:3])
        failed = self._key(cascade, branch, stage - 1)
        if chain.hidden:
            exposed = self._key(
                *chain.hidden.exposed(
                    *(x[(outages.component < m) & ~outages.stood] for x in outages[:3])
                )
            )
        others = np.union1d(failed, exposed)
        # A state lists its hot branches in order, and so does the other part.
        others = others[np.append(hot, -1)[np.searchsorted(hot, others)] != others]
        keys, marks = np.append(hot, others), np.zeros((2, len(hot) + len(others)), np.bool_)
        for mark, chosen in zip(marks, (failed, exposed), strict=True):
            mark[_places(chosen, hot, others)] = True
        return Draws(
            keys // m, keys % m, np.append(responses.loading, np.zeros(len(others))), *marks
        )

    def _key(self, cascade: Ints, branch: Ints, stage: Ints) -> Ints:
        """Of a branch's draw in the state after this stage."""
        return (self.first_state[cascade] + stage - 1) * self.physics.chain.n_branches + branch

    @lazy
    def later_failures(self) -> tuple[Ints, Trial]:
        """The events of the histories that failed by chance after stage 1, and their draws."""
        histories, draws = self.histories, self.draws
        rows = np.flatnonzero((histories.stage > 1) & ~histories.tripped)
        wanted = self._key(histories.owner[rows], histories.event[rows], histories.stage[rows] - 1)
        failed = np.flatnonzero(draws.failed)
        keys = draws.state[failed] * self.physics.chain.n_branches + draws.branch[failed]
        drawn = failed[np.argsort(keys)[np.searchsorted(np.sort(keys), wanted)]]
        return rows, self.trial(drawn)

    @lazy
    def event_probability(self) -> Floats:
        """By event of the histories: the model's probability of it, as it failed."""
        histories, chain, (rows, trial) = self.histories, self.physics.chain, self.later_failures
        p = chain.probability(histories.event, None, self._scale(histories.owner, histories.event))
        p[rows], p[histories.tripped] = trial.probability(chain), 1.0
        return p

    def trial(self, rows: Ints) -> Trial:
        """Of these rows of `draws`."""
        state, branch, loading, failed, exposed = Draws._make(x[rows] for x in self.draws)
        return Trial(branch, loading, self._scale(self.state_owner[state], branch), failed, exposed)

    def terms(self, score: Score, only: Bools | None = None) -> Terms:
        """The sum of the score over every draw, by cascade and event; 0 outside `only`."""
        histories, chain = self.histories, self.physics.chain
        only = np.ones(len(chain.initial), np.bool_) if only is None else only
        constant, per_stage, weather = self._quiet_terms(score, np.flatnonzero(only))

        fired = np.flatnonzero(histories.began & only[histories.event])
        began, initial = histories.owner[fired], histories.event[fired]
        lost = np.flatnonzero(only[self.outages.component])
        cascade, component, stage = (column[lost] for column in self.outages[:3])
        drawn = np.flatnonzero(only[self.draws.branch])
        owner, branch = self.state_owner[self.draws.state[drawn]], self.draws.branch[drawn]
        corrections = [
            score(Trial(initial, None, self._scale(began, initial), True))
            - constant[weather[began], initial],
            # A branch that is out takes no part in the draws that follow.
            -(self.n_stages[cascade] - stage + 1) * per_stage[weather[cascade], component],
            score(self.trial(drawn)) - per_stage[weather[owner], branch],
        ]
        return Terms(
            constant,
            per_stage,
            weather,
            np.concatenate([began, cascade, owner]),
            np.concatenate([initial, component, branch]),
            np.concatenate(corrections),
        )

    def log_probability(self) -> Floats:
        """Of each path under the model, its last stage and its operating condition included."""
        chain = self.physics.chain
        paths = self.terms(lambda trial: trial.log_probability(chain)).by_cascade(self.n_stages)
        return paths + np.log(chain.conditions.probability[self.histories.condition])

    def _scale(self, cascade: Ints, event: Ints) -> Numbers:
        return self.physics.chain.conditions.scale(self.histories.condition[cascade], event)

    def _quiet_terms(self, score: Score, events: Ints) -> tuple[Floats, Floats, Ints]:
        """Of surviving stage 1, and a later stage while cold; and each cascade's row in those."""
        chain = self.physics.chain
        examples, weather = chain.conditions.weathers(self.histories.condition)
        branches, step = events[events < chain.n_branches], BLOCK // (len(events) + 1) + 1
        constant, per_stage = np.zeros((2, len(examples), len(chain.initial)))
        for start in range(0, len(examples), step):
            rows, scale = slice(start, start + step), chain.conditions.scale
            block = examples[rows, None]
            constant[rows, events] = score(Trial(events, None, scale(block, events), False))
            cold = Trial(branches, np.zeros(len(branches)), scale(block, branches), False)
            per_stage[rows, branches] = score(cold)
        return constant, per_stage, weather


def _places(keys: Ints, first: Ints, second: Ints) -> Ints:
    """In two sorted lists, end to end."""
    place = np.searchsorted(first, keys)
    return np.where(
        np.append(first, -1)[place] == keys, place, len(first) + np.searchsorted(second, keys)
    )
