"""Replaying single cascades in full, and listing the largest."""

import math
from itertools import pairwise

import numpy as np

from fastcascade._analysis.failures import Failures, histories_at
from fastcascade._analysis.story import Cascade, Failure, Stage
from fastcascade._base import arguments as check
from fastcascade._base.arrays import Ints
from fastcascade._base.table import Table
from fastcascade._model.interface import CascadeModel
from fastcascade._model.on_a_grid import GridModel
from fastcascade._physics.workspaces import Sets
from fastcascade._results.record import Record
from fastcascade._results.replay import replay
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories, Samples
from fastcascade._sampling.methods import Splitting
from fastcascade._sampling.schemes import split_thresholds


def cascade(record: Record, position: int) -> Cascade:
    histories, model, chain = _history(record, position), record.model, record.model.chain
    told = Failures(histories, model, record.seed)
    paths, drawn = told.paths, int(histories.condition[0])
    sets, stages = paths.states, []
    answers, times = model.physics.respond(sets, by_bus=True), _times(model, sets)
    failures = _failures(told) if len(histories.event) else []
    ends = np.searchsorted(histories.stage, np.arange(len(sets.stop) + 1), side="right")
    for n, (start, stop) in enumerate(pairwise([0, *sets.stop])):
        lost = sets.components[start:stop]
        stages.append(
            Stage(
                tuple(failures[ends[n] : ends[n + 1]]),
                tuple(lost[lost < chain.n_branches].tolist()),
                float(answers.shed[n]),
                *_places(model, sets.components[:stop], answers.bus_shed[n]),
                *times[n],
            )
        )

    samples, log_p = histories.samples, float(paths.log_probability()[0])
    assert samples.index is not None
    log_q = log_p - float(samples.log_weight[0]) - _log_copies(record, answers.shed)
    log_q = log_q if math.isfinite(log_q) else math.nan  # a cascade of weight 0 does not show it
    load, tables = float(chain.conditions.load[drawn]), model.condition_tables
    named = (None, None) if tables is None else (drawn, tables.label(drawn))
    return Cascade(
        int(samples.index[0]), load, tuple(stages), float(samples.shed[0]), log_p, log_q, *named
    )


def _failures(told: Failures) -> list[Failure]:
    kind, row = told.kind_and_row
    names = map(told.model.label, told.histories.event.tolist())
    columns = (told.loading, told.paths.event_chance, told.cause)
    return list(map(Failure, kind, row.tolist(), names, *(column.tolist() for column in columns)))


def _times(model: CascadeModel, states: Sets) -> list[tuple[float, tuple[int, ...]]]:
    """For each state: the relays' clock, and the units just tripped."""
    if not (isinstance(model, GridModel) and model.options.relays):
        return [(math.nan, ())] * len(states.start)
    assert states.stage is not None
    solver, m = model.physics.relay_solver(), model.grid.n_branches
    times: list[tuple[float, tuple[int, ...]]] = []
    for stop in states.stop:
        out = states.components[:stop]
        now = solver.solve(int(states.condition[0]), out, states.stage[:stop], to_the_end=False)
        told = [unit for _, units in times for unit in units]
        tripped = np.setdiff1d(now.units_off, [*told, *(out - m)])
        times.append((float(now.clock), tuple(tripped.tolist())))
    return times


def _history(record: Record, position: int) -> Histories:
    full = isinstance(record.data, Samples)
    most = (len(record.kept) if full else record.n_samples) - 1
    rows = np.array([check.whole("the cascade's number", position, most=most)])
    if full:
        return histories_at(record, rows)
    histories = replay(record, record.sample_at(rows))
    return histories.take(np.array([histories.samples.shed.argmax()]))


def _places(
    model: CascadeModel, out: Ints, bus_shed: np.ndarray
) -> tuple[dict[int, float], tuple[tuple[int, ...], ...]]:
    if not isinstance(model, GridModel):
        return {}, ()
    buses = model.grid.buses
    shedding = np.argsort(-bus_shed, kind="stable")[: np.count_nonzero(bus_shed > HIT_TOLERANCE)]
    label = model.circuit.without(out[out < model.grid.n_branches]).islands
    islands = (
        buses.number[(label == island) & buses.in_service]
        for island in np.unique(label[buses.in_service])
    )
    by_number = dict(zip(buses.number[shedding].tolist(), bus_shed[shedding].tolist(), strict=True))
    return by_number, tuple(tuple(island.tolist()) for island in islands)


def _log_copies(record: Record, sheds: np.ndarray) -> float:
    """The part of the log weight that comes from splitting, and not from the proposal."""
    if not isinstance(record.method, Splitting):
        return 0.0
    thresholds = split_thresholds(record.method, record.model) - HIT_TOLERANCE
    passed = np.maximum.accumulate(np.searchsorted(thresholds, sheds, side="right"))
    return np.count_nonzero(np.diff(passed, prepend=0)) * math.log(record.method.copies)


def largest(record: Record, count: int) -> Table:
    rows = np.flatnonzero(record.kept.shed > 0)
    rows = rows[np.argsort(-record.kept.shed[rows], kind="stable")]
    if not isinstance(record.data, Samples):
        # A summary numbers samples, and replays the largest cascade of each.
        assert record.kept.index is not None
        rows = rows[np.sort(np.unique(record.kept.index[rows], return_index=True)[1])]
    rows = rows[:count]
    samples = record.indexed(rows)
    assert samples.index is not None
    return Table(
        {
            "cascade": rows
            if isinstance(record.data, Samples)
            else record.position_of(samples.index),
            "shed": samples.shed,
            "outages": samples.n_outages,
            "weight": np.exp(samples.log_weight),
        }
    )
