"""Every single outage and pair of outages whose response loses at least a level."""

from dataclasses import replace

import numpy as np

from fastcascade._base import Ints, Table, spans
from fastcascade._model.grid_model import GridModel
from fastcascade._rare.screening import nothing_more
from fastcascade._running.pools import outcomes, pool_for
from fastcascade._running.study import Execution, reporter
from fastcascade._running.tasks import Task
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.sampler import Given
from fastcascade._sampling.trigger_table import NO_EVENT

BATCH_SIZE = 1 << 21  # pairs held at a time


def find_dangerous(model: GridModel, level: float, condition: int, execution: Execution) -> Table:
    # No state comes twice, and they would fill the model's own cache.
    model = model.replace({"cache_mb": 0})
    rows = np.flatnonzero(model.grid.branches.in_service)
    rows = np.setdiff1d(rows, model.options.initial_outages)
    # A branch that the weather spares could not be made to fail.
    method = replace(nothing_more(model.chain), weather=False)
    total, done = len(rows) * (len(rows) + 1) // 2, 0
    found, step = [np.zeros((0, 4))], BATCH_SIZE // (len(rows) + 1) + 1
    with (
        pool_for(model, execution.threads, execution.executor) as pool,
        reporter(execution.progress) as report,
    ):
        for start in range(0, len(rows), step):
            sets = _sets(rows, np.arange(start, min(start + step, len(rows))))
            given = Given(sets, np.zeros(len(sets)), np.full(len(sets), condition))
            for outcome in outcomes(pool, Task(method, 0, 0, len(sets), given=given)):
                hits = outcome.data.take(outcome.data.shed >= level - HIT_TOLERANCE)
                found.append(np.column_stack([sets[hits.index], hits.shed, hits.n_outages]))
                report(done + outcome.stop, total)
            done += len(sets)
    table = np.vstack(found)
    table = table[np.argsort(-table[:, 2], kind="stable")]
    pairs, outages = table[:, :2].astype(np.int64), table[:, 3].astype(np.int64)
    single = pairs[:, 1] == NO_EVENT
    branches = [
        tuple(pair[: 2 - alone])
        for pair, alone in zip(pairs.tolist(), single.tolist(), strict=True)
    ]
    labels = {row: model.label(row) for row in rows.tolist()}
    return Table(
        {
            "branches": branches,
            "shed": table[:, 2],
            "outages": outages,
            "minimal": single | ~np.isin(pairs, pairs[single, 0]).any(axis=1),
            "name": [" and ".join(labels[row] for row in pair) for pair in branches],
        }
    )


def _sets(rows: Ints, first: Ints) -> Ints:
    """Each of these places alone, and with each that comes after it."""
    counts = len(rows) - first
    one, other = first.repeat(counts), spans(first, counts)
    return np.column_stack([rows[one], np.where(one == other, NO_EVENT, rows[other])])
