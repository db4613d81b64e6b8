"""Whether a snapshot's blackouts are load cut off, shortages or cascades."""

import numpy as np

from fastcascade._analysis.column_estimates import shares, tabulate
from fastcascade._analysis.hits import hits_at
from fastcascade._base import Bools, Ints, Table
from fastcascade._model.grid_model import GridModel
from fastcascade._model.islanding import Islanding
from fastcascade._physics.interface import Sets
from fastcascade._results.blackouts import CAUSES
from fastcascade._results.record import Record
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.paths import Paths

_BLOCK = 2_000_000  # entries of the (states, buses) table held at a time


def by_cause(record: Record, model: GridModel, level: float) -> Table:
    """Each cause's `share` of the level's probability, and its `risk_share`."""
    hits = hits_at(record, level)
    cause = _causes(hits.paths, model, level)
    columns = {
        name: shares(
            tabulate(hits, terms, np.arange(len(cause)), cause, len(CAUSES)),
            hits.to_samples @ terms,
            hits.n_samples,
        )
        for name, terms in (("share", hits.weight), ("risk_share", hits.risk))
    }
    return Table({"cause": list(CAUSES), **columns})


def _causes(paths: Paths, model: GridModel, level: float) -> Ints:
    cause = np.full(len(paths.histories), CAUSES.index("shortage"))
    rows = np.flatnonzero(paths.n_stages)
    first = paths.states.take(paths.first_state[rows])
    at_once = paths.physics.respond(first).shed >= level - HIT_TOLERANCE
    cause[rows[~at_once]] = CAUSES.index("cascade")
    is_cut_off = _is_cut_off(first.take(np.flatnonzero(at_once)), model)
    cause[rows[at_once][is_cut_off]] = CAUSES.index("cut off")
    return cause


def _is_cut_off(states: Sets, model: GridModel) -> Bools:
    """Whether at least half of each one's shed is at buses with no path to a source."""
    islanding, found = Islanding(model), np.zeros(len(states.start), np.bool_)
    outs = [states.components[a:b] for a, b in zip(states.start, states.stop, strict=True)]
    split = np.flatnonzero(list(map(islanding.splits, outs)))
    step = _BLOCK // model.grid.n_buses + 1
    for rows in (split[start : start + step] for start in range(0, len(split), step)):
        shed = model.physics.respond(states.take(rows), by_bus=True).bus_shed
        dead = np.array([islanding.dead_buses(outs[row]) for row in rows])
        found[rows] = 2 * (shed * dead).sum(axis=1) >= shed.sum(axis=1)
    return found
