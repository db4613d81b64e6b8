"""The likeliest paths to a level. A path is what failed at each stage, whatever the condition."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fastcascade._analysis.hits import hits_at
from fastcascade._base import Floats, Ints, Table, sum_by
from fastcascade._model.interface import CascadeModel
from fastcascade._results.record import Record
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories
from fastcascade._sampling.paths import Paths

REPLAYS = 50_000  # of a path in an operating condition, in one round
SPARE = 20  # paths beyond those asked for, that are summed in full
KEPT = 1 / 6  # of the paths, from one round to the next


def likeliest(record: Record, level: float, count: int) -> Table:
    paths = hits_at(record, level).paths
    histories, drawn = paths.histories, np.exp(paths.log_probability())
    path = _path_numbers(histories)
    # Each path is told by the cascade that drew it at its likeliest load.
    order = np.lexsort((-drawn, path))
    rows = order[np.unique(path[order], return_index=True)[1]]
    probability = drawn[rows]
    if len(paths.physics.chain.conditions.probability) > 1:
        once = np.unique(np.column_stack([path, histories.condition]), axis=0, return_index=True)[1]
        rows, probability = _over_loads(paths, rows, sum_by(path[once], drawn[once]), level, count)
    top = np.argsort(-probability, kind="stable")[:count]
    rows = rows[top]
    return Table(
        {
            "cascade": np.flatnonzero(record.samples.shed >= level - HIT_TOLERANCE)[rows],
            "shed": histories.samples.shed[rows],
            "probability": probability[top],
            "times_drawn": np.bincount(path)[path[rows]],
            "path": [_as_text(record.model, histories.take(np.array([row]))) for row in rows],
        }
    )


def _path_numbers(histories: Histories) -> Ints:
    """By cascade. The order in which one stage's failures were drawn does not count."""
    steps = np.column_stack([histories.stage, histories.tripped, histories.event])
    steps = steps[np.lexsort((*steps.T[::-1], histories.owner))]
    numbers: dict[bytes, int] = {}
    paths = (steps[start:stop].tobytes() for start, stop in pairwise(histories.first.tolist()))
    return np.array([numbers.setdefault(path, len(numbers)) for path in paths], np.int64)


def _over_loads(
    paths: Paths, rows: Ints, at_least: Floats, level: float, count: int
) -> tuple[Ints, Floats]:
    """The likeliest rows, each summed over every operating condition, drawn or not.

    Many paths in many conditions would take too long. So the paths are thinned out on coarse bands
    of load, which grow finer as fewer are left.
    """
    n_levels = len(paths.physics.chain.conditions.probability)
    while True:
        few = len(rows) <= count + SPARE
        band = 1 if few else math.ceil(len(rows) * n_levels / REPLAYS)
        probability = _summed(paths, rows, level, band)
        if band == 1:
            return rows, probability
        best = np.argsort(-np.maximum(probability, at_least), kind="stable")
        kept = best[: max(count + SPARE, int(KEPT * len(rows)))]
        rows, at_least = rows[kept], at_least[kept]


def _summed(paths: Paths, rows: Ints, level: float, band: int) -> Floats:
    """Each band of so many conditions is replayed at its highest load."""
    conditions = paths.physics.chain.conditions
    order = np.argsort(conditions.drawn, kind="stable")
    order = order[conditions.probability[order] > 0]
    p, ends = conditions.probability[order], np.arange(len(order) - 1, -1, -band)[::-1]
    highest, stands_for = order[ends], np.add.reduceat(p, np.append(0, ends[:-1] + 1)) / p[ends]
    total, step = np.zeros(len(rows)), max(REPLAYS // len(rows), 1)
    for start in range(0, len(highest), step):
        loads = highest[start : start + step]
        histories = paths.histories.take(np.tile(rows, len(loads)))
        again = Paths(replace(histories, condition=loads.repeat(len(rows))), paths.physics)
        end = paths.physics.respond(again.final_states)
        hit = end.trips_match & (end.shed >= level - HIT_TOLERANCE)
        chance = (np.exp(again.log_probability()) * hit).reshape(len(loads), -1)
        total += stands_for[start : start + step] @ chance
    return total


def _as_text(model: CascadeModel, history: Histories) -> str:
    stages = (sorted(history.event[history.stage == n].tolist()) for n in np.unique(history.stage))
    return "; then ".join(" and ".join(map(model.label, events)) for events in stages)
