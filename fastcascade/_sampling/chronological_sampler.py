"""Running replications, or the episodes of a rare level, through the chronological kernel."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from fastcascade._base import NOTHING, Ints, lazy
from fastcascade._base.stopping import Stop
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.interface import NO_CACHE
from fastcascade._physics.schedules import compiled_series
from fastcascade._probabilities.conditions import OperatingConditions
from fastcascade._sampling.densities import compile_densities
from fastcascade._sampling.methods import MCS, Method, Probing
from fastcascade._sampling.ordering import reorder
from fastcascade._sampling.sampler import NOT_GIVEN, Sampler
from fastcascade._sampling.segments import Details, Segments
from fastcascade_kernels.chain.cascade import Run
from fastcascade_kernels.chain.densities import Densities
from fastcascade_kernels.chain.path import new_path
from fastcascade_kernels.chronology import segments as kernels
from fastcascade_kernels.chronology.agenda import new_agenda
from fastcascade_kernels.chronology.episodes import Episode, new_episode
from fastcascade_kernels.chronology.failures import Failures
from fastcascade_kernels.chronology.outage_list import new_outage_list
from fastcascade_kernels.chronology.replication import Replication, Timeline
from fastcascade_kernels.chronology.restoration import Restorations, new_restorations
from fastcascade_kernels.chronology.run import Chronology, run_chronology
from fastcascade_kernels.response import batch

FIRST_ROOM = 256
CEILINGS = 8
SHORTLY = 1e-3  # hours before an episode's event, from which its shed is known


class InTime(NamedTuple):
    """What a chronological task wants."""

    lowest_level: float = 0.0  # that episodes aim at
    floor: float = 0.0  # MW; segments with less are left out
    details: bool = False
    only: Ints | None = None  # the samples, if the task's own numbers are places in this


class ChronologicalSampler(Sampler):
    def __init__(
        self,
        model: CascadeModel,
        method: Method | Probing,
        seed: int,
        stream: int = 0,
        stop: Stop | None = None,
    ) -> None:
        assert isinstance(model, ChronologicalModel)
        super().__init__(model, method, seed, stream, stop)
        self._model, self._is_rare = model, method != MCS()
        self._tables = _tables.get(model) or _tables.setdefault(model, _Tables(model))

    def run(self, start: int, stop: int, wanted: InTime) -> tuple[Segments | Details, Ints]:
        """Return the states solved too. Raises `CancelledError` soon after the `Stop` is set."""
        with self._stop.in_force(), self._model.physics_with_stores.workspace() as workspace:
            responder, samples = workspace.responder, self._idle_run(workspace)
            self._aim(samples, start, stop, wanted.only, NOT_GIVEN, np.inf)
            if self._is_rare and self._model.failures.weather is not None:
                reorder(samples)
            responder.standing.by_bus = wanted.details
            responder.cache = NO_CACHE if wanted.details else responder.cache
            run = self._new_chronology(samples, wanted)
            while (status := run_chronology(run)) != batch.DONE:
                if status == batch.FULL:
                    _make_room(run)
                else:
                    workspace.fallback_solve()
            self._stop.check()
            responder.standing.by_bus, samples.samples = False, NOTHING
            self._prepared.idle.append(samples)
            return self._read(run.segments, wanted), responder.tally.copy()

    def _new_chronology(self, samples: Run, wanted: InTime) -> Chronology:
        model, tables, chain = self._model, self._tables, self._model.chain
        n_events, n_buses = len(chain.initial), model.physics.n_buses
        replication = Replication(
            timeline=tables.timeline,
            responder=samples.responder,
            densities=tables.densities,
            agenda=new_agenda(tables.failures_in_full if self._is_rare else tables.failures),
            outages=new_outage_list(chain.n_components),
            pending=new_restorations(4, n_buses * wanted.details),
        )
        return Chronology(
            samples=samples,
            replication=replication,
            path=new_path(chain.n_components, n_events, 1, n_buses + 1),
            segments=kernels.new_segments(FIRST_ROOM, 0, chain.n_components, wanted.floor),
            is_rare=self._is_rare,
            episode=tables.episode.copy(rate=np.zeros(n_events)),
            lowest_level=wanted.lowest_level,
        )

    def _read(self, found: kernels.Segments, wanted: InTime) -> Segments | Details:
        segments = Segments.of(found, found.count)
        order = np.argsort(segments.sample, kind="stable")
        if not wanted.details:
            return segments.take(order)
        n_buses, n_stores = self._model.physics.n_buses, len(self._model.snapshot.grid.stores.bus)
        stores = n_buses + self._model.chain.n_components
        row, column, value = (x[: found.n_entries] for x in (found.row, found.column, found.value))
        table = sp.csr_array((value, (row, column)), (len(order), stores + n_stores))[order]
        parts = table[:, :n_buses], table[:, n_buses:stores], table[:, stores:].toarray()
        return Details(segments.take(order), *parts)


def _make_room(run: Chronology) -> None:
    pending, segments = run.replication.pending, run.segments
    names: tuple[str, ...] = ("row", "column", "value")
    full: Restorations | kernels.Segments = segments
    if pending.count == len(pending.until):
        full, names = pending, ("until", "held", "added", "held_by_bus")
    elif segments.count == len(segments.shed):
        names = kernels.WHOLE + kernels.REAL
    for name in names:
        column = getattr(full, name)
        setattr(full, name, np.resize(column, (2 * len(column) + FIRST_ROOM, *column.shape[1:])))


class _Tables:
    """What the kernels read of one model, on every thread."""

    def __init__(self, model: ChronologicalModel) -> None:
        self._process, self._n_branches = model.failures, model.chain.n_branches
        calm = replace(model.chain, conditions=OperatingConditions.of(None))
        self.densities: Densities = compile_densities(calm, [])
        self.timeline, self.episode = _timeline(model), _episode(model)
        self.failures = _failures(model)

    @lazy
    def failures_in_full(self) -> Failures:
        branches = np.arange(self.failures.n_weathered)
        return self.failures.copy(spell_unavailability=self._process.at_spells(branches))


_tables: WeakKeyDictionary[ChronologicalModel, _Tables] = WeakKeyDictionary()


def _timeline(model: ChronologicalModel) -> Timeline:
    ceiling = NOTHING
    if model.is_monotone:
        levels = model.chain.conditions.drawn
        tops = np.linspace(levels[0], levels[-1], CEILINGS + 1)
        tops = np.searchsorted(levels, tops, side="right") - 1
        ceiling = tops[np.searchsorted(tops, np.arange(len(levels)))]
    return Timeline(
        end=model.failures.end,
        condition=model.solved_as,
        demand=model.demand,
        ceiling=ceiling,
        can_cascade=model.can_cascade,
        knot_mw=model.restoration[0],
        knot_hours=model.restoration[1],
    )


def _episode(model: ChronologicalModel) -> Episode:
    stores, restoration = model.snapshot.grid.stores, model.restoration[1].max() * model.can_cascade
    filling = (stores.energy / stores.power / stores.efficiency).max(initial=0.0)
    window = restoration + filling + SHORTLY
    return new_episode(model.drawn_as, restoration, window, len(model.chain.initial))


def _failures(model: ChronologicalModel) -> Failures:
    process, chain = model.failures, model.chain
    start, weather = process.spells
    scale = compiled_series(weather, np.ones(chain.n_branches))
    exposure = np.zeros_like(scale.table)
    exposure[1:] = np.cumsum(scale.table[:-1] * np.diff(start)[:, None], axis=0)
    # By kind and row: a branch, a unit or a common mode.
    firsts = np.array([0, chain.n_branches, chain.n_components])
    event = np.arange(len(chain.initial))
    kind = np.searchsorted(firsts, event, side="right") - 1
    return Failures(
        rate=process.rate,
        repair_rate=process.repair_rate,
        unavailability=process.unavailability,
        stream=3 * (event - firsts[kind]) + kind,
        n_weathered=0 if weather is None else chain.n_branches,
        spell_start=np.append(start, np.inf),
        scale=scale,
        exposure=exposure,
        spell_unavailability=np.zeros((0, 0)),
    )
