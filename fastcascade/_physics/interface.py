"""`Physics`, which turns an outage set into a loss and loadings, and its threads' workspaces."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastcascade._base import NOTHING, Bools, Floats, Ints
from fastcascade._base.memory import available_memory
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.response import batch
from fastcascade_kernels.response.cache import Cache, new_cache
from fastcascade_kernels.response.responder import Responder

NO_CACHE = new_cache(0)
_tally: ContextVar[Ints | None] = ContextVar("tally", default=None)
_counts: dict[int, list[int]] = {}


@contextmanager
def counting_into(tally: Ints) -> Iterator[None]:
    """Add the states that `respond` answers for this thread: from the cache, kernels and Python."""
    token = _tally.set(tally)
    try:
        yield
    finally:
        _tally.reset(token)


@contextmanager
def solved_states() -> Iterator[list[int]]:
    """Counts whose sum is of the states that any thread solves meanwhile, on any model."""
    counts: list[int] = []
    _counts[id(counts)] = counts
    try:
        yield counts
    finally:
        del _counts[id(counts)]


class Solution(NamedTuple):
    """A state that Python has solved."""

    shed: float
    loading: Floats
    bus_shed: Floats
    flows: Floats
    bus_output: Floats
    due: Ints = NOTHING  # the branches that relays trip next
    trips_match: bool = True
    mva: Floats | None = None


class AcAnswer(NamedTuple):
    """What an AC flow says of one state, beyond what a DC flow does."""

    voltage: Floats
    angle: Floats  # degrees
    mva: Floats
    reactive_output: Floats
    shed_by_cause: dict[str, Floats]

    @property
    def lowest_voltage(self) -> float:
        """Of the live buses."""
        return float(self.voltage[self.voltage > 0].min()) if self.voltage.any() else math.nan


class Key(NamedTuple):
    """A state, as the responder has it. Only under relays do the last two matter."""

    condition: int
    components: Ints
    stage: Ints
    to_the_end: bool


class Answer(NamedTuple):
    output: Floats
    bus_shed: Floats
    flows: Floats
    cut: Floats  # by DC link

    def against(self, limits: Floats) -> Solution:
        shed, loading = float(self.bus_shed.sum()), np.abs(self.flows) / limits
        return Solution(shed, loading, self.bus_shed, self.flows, self.output)


class Solver(Protocol):
    """A response in Python, for the states that the kernels leave."""

    def solve(self, out: Ints, output: Floats, capacity: Floats, demand: Floats) -> Answer: ...


class Response(NamedTuple):
    """A row of `RESPONSES`."""

    name: str  # that of its row in the kernels too
    physics: Callable[..., Any]  # a `DCPhysics`, or a class that is made alike
    solver: Callable[..., Solver]  # from the circuit, its limits and the costs
    has_operator: bool  # who keeps every flow within its limit, at the model's shed_penalty
    acts_on_overloads: bool  # and so must see them, whatever the failure curve


class Workspace(NamedTuple):
    responder: Responder
    solve: Callable[[Key], Solution]
    onset: Floats
    dispatch: Callable[[Ints], None] | None = None  # finds operating conditions' base points

    def fallback_solve(self) -> Solution | None:
        """Solve the state that a kernel has stopped at, and leave the answer for it.

        None if all that it lacked was the base point.
        """
        responder, response = self.responder, self.responder.response
        key = responder.key[: responder.key_length]
        if responder.lacks_dispatch:
            assert self.dispatch is not None
            self.dispatch(key[:1])
            responder.lacks_dispatch = False
            return None
        stage = responder.stage[: len(key) - 1]
        solution = self.solve(Key(int(key[0]), key[1:], stage, bool(responder.to_the_end)))
        response.n_due, response.due[: len(solution.due)] = len(solution.due), solution.due
        response.trips_match = solution.trips_match
        hot = np.flatnonzero(solution.loading > self.onset)
        response.shed, response.n_hot = solution.shed, len(hot)
        response.hot[: len(hot)], response.loading[: len(hot)] = hot, solution.loading[hot]
        return solution


class Sets(NamedTuple):
    """Outage sets: set i is components[start[i]:stop[i]], each once, in `condition[i]`."""

    components: Ints
    start: Ints
    stop: Ints
    condition: Ints
    # By component, negative for a relay's trip. With None, all fail at once.
    stage: Ints | None = None
    to_the_end: bool = True  # of the relays' trips

    def take(self, rows: Ints | slice) -> "Sets":
        return self._replace(
            start=self.start[rows], stop=self.stop[rows], condition=self.condition[rows]
        )

    @staticmethod
    def of(sets: list[Ints], condition: int | Ints = 0) -> "Sets":
        ends = np.cumsum([0, *map(len, sets)])
        flat = np.concatenate([np.zeros(0, np.int64), *sets]).astype(np.int64)
        return Sets(flat, ends[:-1], ends[1:], np.full(len(sets), condition, np.int64))


class Responses(NamedTuple):
    shed: Floats
    first_hot: Ints  # set i has hot[first_hot[i]:first_hot[i + 1]]
    hot: Ints
    loading: Floats
    bus_shed: Floats
    flows: Floats
    bus_output: Floats  # with the flows
    trips_match: Bools  # the relays' trips were those that the set's stages gave, and no more
    mva: Floats  # with the flows, if they are AC; else it has no rows

    @property
    def carried(self) -> Floats:
        """What loadings go by."""
        return self.mva if len(self.mva) else np.abs(self.flows)


class Physics(ABC):
    n_buses = 0
    is_ac = False
    goes_on_tripping = False  # after a state, with no failure by chance

    def __init__(self, chain: Chain, cache_mb: float) -> None:
        self.chain = chain
        self.cache: Cache = new_cache(int(min(cache_mb * 1e6, available_memory() / 4)))
        # A deque needs no lock, and a lock held by another thread would be held for ever in a fork.
        self._idle: deque[Workspace] = deque()

    @abstractmethod
    def new_workspace(self) -> Workspace: ...

    def highest_loadings(self) -> Floats:
        """By branch, in the states solved so far. Only a model with no `max_loading` is asked."""
        raise NotImplementedError

    def trip_times(self, states: Sets) -> list[tuple[float, tuple[int, ...]]]:
        """For each state of one cascade: the relays' clock, and the units just tripped."""
        return [(math.nan, ())] * len(states.start)

    def units_tripped(self, out: Ints, condition: int) -> Ints:
        """The rows of those that relays switch off, by the end of the trips after these outages."""
        return NOTHING

    def ac_answers(self, sets: Sets) -> list[AcAnswer]:
        """One for each set, or none under any other flow."""
        return []

    @contextmanager
    def workspace(self) -> Iterator[Workspace]:
        """Lend a workspace. One that an exception has left half-way is not taken back."""
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = self.new_workspace()
        workspace.responder.cache, workspace.responder.waiting = self.cache, False
        workspace.responder.tally[:] = 0
        yield workspace
        for counts in tuple(_counts.values()):
            counts.append(int(workspace.responder.tally[1:].sum()))
        self._idle.append(workspace)

    def respond(
        self,
        sets: Sets,
        *,
        hot: bool = False,
        by_bus: bool = False,
        flows: bool = False,
        then: Callable[[Workspace], None] = lambda _: None,
    ) -> Responses:
        """Each set's shed, and whichever details are asked for. `then` sees the last state."""
        count, n_branches = len(sets.start), self.chain.n_branches
        room = (n_branches + 4 * count) * hot
        stage = np.ones(len(sets.components)) if sets.stage is None else sets.stage
        components, start, stop, condition, stage = (
            np.ascontiguousarray(a, np.int64) for a in (*sets[:4], stage)
        )
        job = batch.Sets(
            components=components,
            start=start,
            stop=stop,
            condition=condition,
            stage=stage,
            to_the_end=sets.to_the_end,
            shed=np.zeros(count),
            trips_match=np.zeros(count, np.bool_),
            bus_shed=np.zeros((count * by_bus, self.n_buses)),
            flows=np.zeros((count * flows, n_branches)),
            mva=np.zeros((count * flows * self.is_ac, n_branches)),
            bus_output=np.zeros((count * flows, self.n_buses)),
            first_hot=np.zeros((count + 1) * hot, np.int64),
            hot=np.zeros(room, np.int64),
            loading=np.zeros(room),
        )
        with self.workspace() as workspace:
            if by_bus or flows:
                workspace.responder.cache = NO_CACHE
            while (status := batch.respond_to_sets(workspace.responder, job)) != batch.DONE:
                if status == batch.FULL:
                    job.hot, job.loading = np.tile(job.hot, 2), np.tile(job.loading, 2)
                    continue
                solution = workspace.fallback_solve()
                if solution and by_bus:
                    job.bus_shed[job.next] = solution.bus_shed
                if solution and flows:
                    job.flows[job.next] = solution.flows
                    job.bus_output[job.next] = solution.bus_output
                    job.mva[job.next : job.next + 1] = solution.mva
            if (tally := _tally.get()) is not None:
                tally += workspace.responder.tally
            then(workspace)
        used = job.first_hot[-1] if hot else 0
        return Responses(
            job.shed,
            job.first_hot,
            job.hot[:used],
            job.loading[:used],
            job.bus_shed,
            job.flows,
            job.bus_output,
            job.trips_match,
            job.mva,
        )
