"""Bounds on a probability with no sampling, from the likeliest states.

A pass follows every transition whose probability, from the start, is above a threshold. It takes
the sets in order of size, so all the ways into a set are added up before it is expanded. What ends
at or above the level is the lower bound, and adding all that was not followed gives the upper one.
The threshold falls from pass to pass.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats, InputError
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.interface import Physics, Sets
from fastcascade._probabilities.chain import Chain
from fastcascade._sampling.cascades import HIT_TOLERANCE

TRANSITIONS_A_STATE = 50  # of the budget, so that a pass's time is bounded too


@dataclass(frozen=True)
class Bounds:
    """Bounds on a probability, from `enumerate_cascades`.

    Attributes
    ----------
    low, high : float
        The probability lies between these, apart from rounding.
    states : int
        How many states were solved for these bounds.
    """

    low: float
    high: float
    states: int


def find_bounds(model: CascadeModel, level: float, max_states: int, rtol: float) -> Bounds:
    if model.relays:
        raise InputError(
            "under relays a state depends on its history, so sets cannot be enumerated; use "
            "estimate, or dangerous_pairs"
        )
    bounds, threshold, step = Bounds(0.0, 1.0, 0), 1.0, 10.0
    if level > model.max_shed + HIT_TOLERANCE:
        return Bounds(0.0, 0.0, 0)
    ceiling = math.inf  # on the step, once a pass has overrun the budget
    while bounds.high - bounds.low > rtol * bounds.low and threshold > 0 and step > 1.5:
        tighter = _Pass(model.physics, threshold / step, max_states).run(level)
        if tighter is None:
            step = ceiling = math.sqrt(step)
            continue
        threshold /= step
        step = min(step**2 if tighter.states < 2 * bounds.states else step, ceiling, 1e30)
        bounds = tighter
    return bounds


class _State(NamedTuple):
    condition: int
    out: frozenset[int]
    exposed: tuple[int, ...]


class _Pass:
    def __init__(self, physics: Physics, threshold: float, max_states: int) -> None:
        self.physics, self.threshold = physics, threshold
        self.states_left, self.transitions_left = max_states, TRANSITIONS_A_STATE * max_states
        self.states = 0
        self.reach: dict[int, dict[_State, float]] = defaultdict(lambda: defaultdict(float))
        self.unfollowed: list[float] = []

    def run(self, level: float) -> Bounds | None:
        """None if the budget runs out."""
        chain, ended = self.physics.chain, []
        for condition in np.flatnonzero(chain.conditions.probability).tolist():
            self.reach[0][_State(condition, frozenset(), ())] = chain.conditions.probability[
                condition
            ]
        while self.reach:
            waiting = self.reach.pop(min(self.reach))
            self.states += len(waiting)
            sets = Sets.of(
                [np.array(sorted(out), np.int64) for _, out, _ in waiting],
                np.array([condition for condition, _, _ in waiting]),
            )
            answers = self.physics.respond(sets, hot=True)
            for i, ((condition, out, exposed), reach) in enumerate(waiting.items()):
                events = np.arange(chain.n_branches if out else len(chain.initial))
                hot, loading = slice(*answers.first_hot[i : i + 2]), np.zeros(chain.n_branches)
                loading[answers.hot[hot]] = answers.loading[hot]
                scale = chain.conditions.scale(condition, events)
                p = chain.probability(
                    events, loading if out else None, scale, np.isin(events, exposed)
                )
                p[[k for k in out if k < len(p)]] = 0.0
                ending = self._expand(condition, out, reach, p)
                if answers.shed[i] >= level - HIT_TOLERANCE:
                    ended.append(ending)
                if min(self.states_left, self.transitions_left) < 0:
                    return None
        low = math.fsum(ended)
        return Bounds(low, min(low + math.fsum(self.unfollowed), 1.0), self.states)

    def _expand(self, condition: int, out: frozenset[int], reach: float, p: Floats) -> float:
        """Pass the state's probability on, and return the part of it that ends here."""
        with np.errstate(divide="ignore"):
            log_quiet = float(np.log1p(-p).sum())
        onward, followed = -reach * math.expm1(log_quiet), 0
        for events, probability in _likely_draws(p, self.threshold / reach):
            followed += 1
            if events:
                after = out.union(_members(self.physics.chain, events))
                states = self.reach[len(after)]
                state = _State(condition, after, _exposed(self.physics.chain, out, after))
                self.states_left -= state not in states
                states[state] += reach * probability
                onward -= reach * probability
            self.transitions_left -= 1
            if min(self.states_left, self.transitions_left) < 0:
                break
        if followed < 2 ** int(np.count_nonzero((p > 0) & (p < 1))) or not followed:
            self.unfollowed.append(max(onward, 0.0))
        return reach * math.exp(log_quiet)


def _likely_draws(p: Floats, least: float) -> Iterator[tuple[frozenset[int], float]]:
    """Every set of events that fires with more than this probability, and that probability."""
    usual = np.maximum(p, 1 - p)
    top, cost = float(usual.prod()), np.minimum(p, 1 - p) / usual
    if top <= least:
        return
    # From the likeliest draw, every change of one event's outcome makes it less likely.
    events = np.flatnonzero(cost * top > least)
    events = events[np.argsort(-cost[events])]
    changes = list(zip(events.tolist(), cost[events].tolist(), strict=True))
    stack = [(frozenset(np.flatnonzero(p > 0.5).tolist()), top, 0)]
    while stack:
        fired, probability, first = stack.pop()
        yield fired, probability
        for i in range(first, len(changes)):
            event, factor = changes[i]
            if probability * factor <= least:
                break
            stack.append((fired ^ {event}, probability * factor, i + 1))


def _exposed(chain: Chain, before: frozenset[int], after: frozenset[int]) -> tuple[int, ...]:
    if chain.hidden is None:
        return ()
    lost = np.array([k for k in after if k < chain.n_branches], np.int64)
    _, branch, stage = chain.hidden.exposed(0 * lost, lost, 1 + ~np.isin(lost, list(before)))
    return tuple(branch[stage == 2].tolist())


def _members(chain: Chain, events: frozenset[int]) -> Iterator[int]:
    for event in events:
        if event < chain.n_components:
            yield event
        else:
            yield from chain.members[
                chain.first_member[event] : chain.first_member[event + 1]
            ].tolist()
