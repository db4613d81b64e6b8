"""What is told of each failure in some cascades, for one cascade's story and for the long table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats, Ints, lazy, spans, tie_break
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.dc_physics import SMALL_SET
from fastcascade._physics.interface import Responses, Sets
from fastcascade._results.record import Record
from fastcascade._results.replay import check_replay, replay
from fastcascade._sampling.cascades import Histories
from fastcascade._sampling.paths import BLOCK, Paths, Trial

_KINDS = np.array(["branch", "generator", "common mode", "component"], object)
_CAUSES = np.array(["chance", "overload", "hidden failure"], object)
_MIN_STATES = 64  # at a time, since a long cascade starts again in each block


def histories_at(record: Record, rows: Ints) -> Histories:
    """Of these cascades of a full result, whose numbers rise."""
    stored, index = record.indexed(rows), record.kept.index
    assert stored.index is not None
    again = replay(record, stored.index[np.diff(stored.index, prepend=-1) > 0])
    if index is not None:
        assert again.samples.index is not None
        copy = rows - np.searchsorted(index, stored.index)
        place = np.searchsorted(again.samples.index, stored.index) + copy
        again = again.take(place[place < len(again)])
    check_replay(again.samples.shed, stored.shed)
    return again


class _Seen(NamedTuple):
    shed: Floats
    flow: Floats  # its size, in MW or MVA


@dataclass(frozen=True, eq=False)
class Failures:
    """Each column has an entry for each event of the histories."""

    histories: Histories
    model: CascadeModel
    seed: int

    @lazy
    def paths(self) -> Paths:
        return Paths(self.histories, self.model.physics)

    @lazy
    def condition(self) -> Ints:
        return self.histories.condition[self.histories.owner]

    @lazy
    def kind_and_row(self) -> tuple[np.ndarray, Ints]:
        event, chain = self.histories.event, self.model.chain
        if not has_grid(self.model):
            return _KINDS[np.full(len(event), -1)], event
        firsts = np.array([0, chain.n_branches, chain.n_components])
        kind = np.searchsorted(firsts, event, side="right") - 1
        return _KINDS[kind], event - firsts[kind]

    @lazy
    def loading(self) -> Floats:
        """Just before the failure; NaN for what is not a branch."""
        loading = np.full(len(self.histories.event), np.nan)
        if has_grid(self.model):
            rows = np.flatnonzero(self.histories.event < self.model.chain.n_branches)
            loading[rows] = self._before.flow[rows] / self._limits(rows)
        return loading

    @lazy
    def shed(self) -> Floats:
        """After the response to its stage."""
        paths, later = self.paths, self.histories.stage > 1
        by_state = self.histories.samples.shed[paths.state_owner]  # right for each last stage
        states = self._state[later] - 1
        if has_grid(self.model):
            by_state[states] = self._before.shed[later]
        else:
            by_state[states] = self.model.physics.respond(paths.states.take(states)).shed
        return by_state[self._state]

    @lazy
    def cause(self) -> np.ndarray:
        """One draw decides whether an exposed branch fails by either cause.

        Which it was is drawn here, with the right odds, and always alike for a seed.
        """
        histories, chain = self.histories, self.model.chain
        rows = np.flatnonzero((histories.stage > 1) & ~histories.tripped)
        hot = self.loading[rows] > chain.curves.onset[histories.event[rows]]
        cause = 1 * histories.tripped
        cause[rows] = hot
        if chain.hidden:
            assert histories.samples.index is not None
            m, exposed = chain.n_branches, self._were_exposed(rows)
            rows, hot = rows[exposed], hot[exposed]
            branch, sample = histories.event[rows], histories.samples.index[histories.owner[rows]]
            scale = chain.conditions.scale(self.condition[rows], branch)
            trial = Trial(branch, np.where(hot, self.loading[rows], 0.0), scale, failed=True)
            luck = tie_break(sample * m + branch + self.seed % 2**32 * 2**30)
            by_curve = luck * trial._replace(exposed=True).probability(chain) < trial.probability(
                chain
            )
            cause[rows[~by_curve]] = 2
        return _CAUSES[cause]

    @lazy
    def seconds(self) -> Floats:
        """Under relays, the clock. The kernels do not report it, but the flows decide it.

        For each stage of trips, one branch's heat is followed through the trips before it.
        """
        assert self.model.relays is not None
        histories = self.histories
        trips = np.flatnonzero(histories.tripped & (np.diff(self._state, prepend=-1) > 0))
        owner, limit = histories.owner[trips], self._limits(trips)
        first = np.searchsorted(owner, owner)
        count = np.arange(len(trips)) - first + 1
        seen = self._seen(trips[spans(first, count)], histories.event[trips].repeat(count))
        excess, start = seen.flow - limit.repeat(count), np.cumsum(count) - count
        full = 0.5 * self.model.relays.seconds * limit
        heat, wait, clock = np.zeros((3, len(trips)))
        left = np.arange(len(trips))
        for step in range(count.max(initial=0)):
            due, left = left[count[left] == step + 1], left[count[left] > step + 1]
            wait[due] = (full[due] - heat[due]).clip(0) / excess[start[due] + step]
            gained = excess[start[left] + step] * wait[first[left] + step]
            heat[left] = (heat[left] + gained).clip(0)
            clock[due] = wait[due] + (clock[due - 1] if step else 0.0)
        latest = np.searchsorted(trips, np.arange(len(histories.event)), side="right") - 1
        return np.where(
            np.append(owner, -1)[latest] == histories.owner, np.append(clock, 0)[latest], 0
        )

    def flows(self, rows: slice) -> Floats:
        """Of every branch, after the response to the stage of each of these failures."""
        states, place = np.unique(self._state[rows], return_inverse=True)
        return self.model.physics.respond(self.paths.states.take(states), flows=True).flows[place]

    @lazy
    def _state(self) -> Ints:
        """Of `paths`, the one that it leads to."""
        return self.paths.first_state[self.histories.owner] + self.histories.stage - 1

    @lazy
    def _alike(self) -> Ints:
        """By state, the first with the same history, among the small ones that failures follow.

        The run had most of those from its cache, which holds no flows.
        """
        paths, states = self.paths, self.paths.states
        assert states.stage is not None
        alike, size = np.arange(len(states.stop)), states.stop - states.start
        left = np.flatnonzero(
            (size <= SMALL_SET) & (alike + 1 < paths.first_state[paths.state_owner + 1])
        )
        history = states.condition[left]
        for step in range(SMALL_SET):
            if not len(left):
                break
            at, ends = states.start[left] + step, size[left] == step + 1
            key = (history * self.model.chain.n_components + states.components[at]) * 2 + ends
            key = key * (2 * SMALL_SET + 1) + states.stage[at]
            _, first, history = np.unique(key, return_index=True, return_inverse=True)
            alike[left[ends]] = left[first[history[ends]]]
            left, history = left[~ends], history[~ends]
        return alike

    @lazy
    def _before(self) -> _Seen:
        event = self.histories.event
        rows = np.flatnonzero(event < self.model.chain.n_branches)  # the rest fail at stage 1
        seen = np.zeros((2, len(event)))
        seen[:, rows] = self._seen(rows, event[rows])
        return _Seen(*seen)

    def _were_exposed(self, rows: Ints) -> Bools:
        """Of these failures after stage 1."""
        paths, chain = self.paths, self.model.chain
        assert chain.hidden is not None
        m, lost = chain.n_branches, paths.outages
        followed = (lost.component < m) & (lost.stage < paths.n_stages[lost.cascade])
        cascade, near, stage = chain.hidden.exposed(*(x[followed] for x in lost[:3]))
        exposed = np.sort((paths.first_state[cascade] + stage) * m + near)
        asked = self._state[rows] * m + self.histories.event[rows]
        return np.append(exposed, -1)[np.searchsorted(exposed, asked)] == asked

    def _seen(self, rows: Ints, branch: Ints) -> _Seen:
        """In the state that each of these failures came from: the shed, and one branch's flow."""
        states, count = self.paths.states, len(self.paths.state_owner) + 1
        # Number 0 is the intact grid. A change of condition is dear, so states are grouped by it.
        number = np.where(self.histories.stage[rows] > 1, self._alike[self._state[rows] - 1] + 1, 0)
        key = self.condition[rows] * count + number
        order = np.argsort(key, kind="stable")
        first = np.flatnonzero(np.diff(key[order], prepend=-1, append=-1))
        condition, number = np.divmod(key[order[first[:-1]]], count)
        start, stop = (np.append(0, ends)[number] for ends in (states.start, states.stop))
        sets = states._replace(start=start, stop=stop, condition=condition)
        shed, flow = np.zeros((2, len(rows)))
        for begin, answers in self._in_blocks(sets):
            ends = first[begin : begin + len(answers.shed) + 1]
            asked, state = order[ends[0] : ends[-1]], np.arange(len(ends) - 1).repeat(np.diff(ends))
            shed[asked], flow[asked] = answers.shed[state], answers.carried[state, branch[asked]]
        return _Seen(shed, flow)

    def _in_blocks(self, sets: Sets) -> Iterator[tuple[int, Responses]]:
        step = states_at_a_time(self.model)
        for begin in range(0, len(sets.start), step):
            yield (
                begin,
                self.model.physics.respond(sets.take(slice(begin, begin + step)), flows=True),
            )

    def _limits(self, rows: Ints) -> Floats:
        """Of these failures of branches, each in its condition."""
        assert has_grid(self.model)
        branch, condition = self.histories.event[rows], self.condition[rows]
        limits = self.model.limits[branch]
        if self.model.base_points.ratings_vary and len(rows):
            order = np.argsort(condition, kind="stable")
            for same in np.split(order, np.flatnonzero(np.diff(condition[order])) + 1):
                limits[same] = self.model.limits_in(int(condition[same[0]]))[branch[same]]
        return limits


def states_at_a_time(model: CascadeModel) -> int:
    """Where all their flows are held."""
    return max(BLOCK // (model.chain.n_branches + 1), _MIN_STATES)
