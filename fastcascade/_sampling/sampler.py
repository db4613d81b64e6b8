"""Running a stretch of samples through the cascade kernel, on the calling thread."""

import math
import time
from collections import deque
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fastcascade._base import NOTHING, Floats, Ints
from fastcascade._base.stopping import Stop
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.interface import Workspace
from fastcascade._sampling.cascades import Histories, Samples
from fastcascade._sampling.densities import for_one_thread
from fastcascade._sampling.methods import Method, Probing
from fastcascade._sampling.ordering import Order, in_order, reorder, with_quiet
from fastcascade._sampling.schemes import scheme_for
from fastcascade_kernels.chain.cascade import OutputBuffer, Run, new_output_buffer, run_cascades
from fastcascade_kernels.chain.path import new_path
from fastcascade_kernels.chain.splitting import new_splits
from fastcascade_kernels.response import batch

# Cascades between returns to Python: few enough to stay in the processor's cache.
BUFFER = 1 << 13
QUICK_SECONDS = 0.002
ANY_SHED = float(np.finfo(np.float64).tiny)


class Draw(NamedTuple):
    samples: Samples
    histories: Histories
    states: Ints  # how many came from the cache, the kernels and Python


class Given(NamedTuple):
    """For each sample of a search, the events to force, and how much they matter."""

    members: Ints
    log_weight: Floats
    condition: Ints  # empty if the densities are to draw it


_NEVER_SET = Stop()
NO_HISTORIES = Histories.join([])
NOT_GIVEN = Given(np.zeros((0, 0), np.int64), np.zeros(0), np.zeros(0, np.int64))


class _Prepared:
    """What the samplers of one model and method share, and keep for the next."""

    def __init__(self, model: CascadeModel, method: Method | Probing) -> None:
        self.method, self.scheme = method, scheme_for(method, model)
        self.idle: deque[Run] = deque()
        self.seconds_a_sample = math.inf  # in the last draw


_latest: WeakKeyDictionary[CascadeModel, _Prepared] = WeakKeyDictionary()


def _prepared(model: CascadeModel, method: Method | Probing) -> _Prepared:
    found = _latest.get(model)
    if found is None or found.method != method:
        found = _latest[model] = _Prepared(model, method)
    return found


def is_quick(model: CascadeModel, method: Method, samples: int) -> bool:
    """Whether other threads could not help with so many samples."""
    return samples == 1 or samples * _prepared(model, method).seconds_a_sample < QUICK_SECONDS


class Sampler:
    """Threads may share one. `stream` picks one of the seed's independent sequences of samples."""

    def __init__(
        self,
        model: CascadeModel,
        method: Method | Probing,
        seed: int,
        stream: int = 0,
        stop: Stop | None = None,
    ) -> None:
        self._physics, self._prepared = model.physics, _prepared(model, method)
        self._keys = np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(2, np.uint64)
        self._stop = stop or _NEVER_SET

    def draw(
        self,
        start: int,
        stop: int,
        *,
        record_from: float = np.inf,
        only: Ints | None = None,
        given: Given = NOT_GIVEN,
        shedding_only: bool = False,
    ) -> Draw:
        """Run samples `start` to `stop`, or those positions of `only`, which rises.

        Cascades that shed at least `record_from` MW leave their histories, which at -inf have
        each stage's weight too. With `shedding_only`, those that shed nothing are dropped, and the
        rest come in any order. Raises `CancelledError` soon after the sampler's `Stop` is set.
        """
        with self._stop.in_force(), self._physics.workspace() as workspace:
            began, run = time.perf_counter(), self._idle_run(workspace)
            self._aim(run, start, stop, only, given, record_from)
            order = reorder(run)
            ended, recorded = self._finish(run, workspace, shedding_only)
            if order is Order.BY_CONDITION:
                ended, recorded = (
                    ended.take(in_order(ended)),
                    recorded.take(in_order(recorded.samples)),
                )
            elif order is Order.WITHOUT_QUIET and (not shedding_only or run.intact_shed):
                ended = with_quiet(ended, start, stop)
            if shedding_only and not ended.shed.all():
                ended = ended.take(ended.shed > 0)
            run.samples = NOTHING  # which can be large
            self._prepared.idle.append(run)
            if stop > start:
                self._prepared.seconds_a_sample = (time.perf_counter() - began) / (stop - start)
            return Draw(ended, recorded, workspace.responder.tally.copy())

    def draw_to_keep(self, start: int, stop: int, *, shedding_only: bool = False) -> Draw:
        """With all the columns that a result of this model has."""
        chain = self._physics.chain
        if chain.repair is None:
            return self.draw(start, stop, shedding_only=shedding_only)
        draw = self.draw(start, stop, record_from=ANY_SHED, shedding_only=shedding_only)
        net_repair = np.zeros(len(draw.samples))
        if len(draw.histories):
            net_repair[draw.samples.shed >= ANY_SHED] = draw.histories.net_repair(chain)
        return Draw(draw.samples.with_net_repair(net_repair), *draw[1:])

    def _idle_run(self, workspace: Workspace) -> Run:
        try:
            run = self._prepared.idle.pop()
        except IndexError:
            return self._new_run(workspace)
        run.responder = workspace.responder
        return run

    def _new_run(self, workspace: Workspace) -> Run:
        chain, (densities, thresholds, copies, score) = self._physics.chain, self._prepared.scheme
        n_events, n_densities = len(chain.initial), len(densities.goal)
        n_buses = len(densities.hidden.first_at_bus)
        return Run(
            seed=self._keys[0],
            salt=self._keys[1],
            samples=NOTHING,
            next=0,
            stop=0,
            given=NOT_GIVEN.members,
            given_log_weight=NOT_GIVEN.log_weight,
            given_condition=NOT_GIVEN.condition,
            interrupt=self._stop.flag,
            densities=for_one_thread(densities),
            responder=workspace.responder,
            path=new_path(chain.n_components, n_events, n_densities, n_buses),
            splits=new_splits(thresholds, copies, score, n_densities),
            output=new_output_buffer(0, np.inf, 0),
        )

    def _aim(
        self, run: Run, start: int, stop: int, only: Ints | None, given: Given, record_from: float
    ) -> None:
        run.seed, run.salt, run.next, run.stop = *self._keys, start, stop
        run.interrupt = self._stop.flag
        run.samples = NOTHING if only is None else np.array(only, np.int64)
        if len(given.members) or len(run.given):
            run.given = np.array(given.members, np.int64, order="C")
            run.given_log_weight = np.array(given.log_weight)
            run.given_condition = np.array(given.condition, np.int64)
        capacity = min(stop - start + 256, BUFFER)
        if (len(run.output.shed), run.output.record_from) != (capacity, record_from):
            run.output = new_output_buffer(capacity, record_from, len(run.path.fired))

    def _finish(
        self, run: Run, workspace: Workspace, shedding_only: bool
    ) -> tuple[Samples, Histories]:
        parts, recorded, status = [], [], batch.FULL
        while status != batch.DONE:
            status = run_cascades(run)
            self._stop.check()
            if status == batch.NEEDS_STATE:
                workspace.fallback_solve()
            else:
                samples, histories = _drain(run.output, shedding_only and not run.intact_shed)
                parts.append(samples)
                recorded += histories
        return Samples.join(parts), Histories.join(recorded) if recorded else NO_HISTORIES


def _drain(output: OutputBuffer, shedding_only: bool) -> tuple[Samples, list[Histories]]:
    count, n_events = output.count, output.n_recorded
    output.count = output.n_recorded = 0
    kept = np.flatnonzero(output.shed[:count] > 0) if shedding_only else slice(count)
    samples = Samples(
        output.shed[kept].copy(),
        output.log_weight[kept].copy(),
        output.n_outages[kept].astype(np.int32),
        output.sample[kept].copy(),
    )
    rows = (samples.shed >= output.record_from).nonzero()[0] if len(output.condition) else NOTHING
    if not len(rows):
        return samples, []
    first = np.append(0, np.cumsum(output.n_fired[kept][rows]))
    stage = output.fired_stage[:n_events]
    events = output.fired[:n_events].copy(), np.abs(stage), stage < 0
    so_far = output.fired_log_weight[:n_events].copy() if len(output.fired_log_weight) else None
    conditions = output.condition[kept][rows]
    return samples, [Histories(samples.take(rows), conditions, first, *events, so_far)]
