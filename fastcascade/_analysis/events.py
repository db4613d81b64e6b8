"""The cascades as data: one long table of failures, replayed a block at a time."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from fastcascade._analysis.failures import Failures, histories_at, states_at_a_time
from fastcascade._base import InputError, Ints, warn_of
from fastcascade._base.table import Block, LongTable
from fastcascade._model.grid_model import has_grid
from fastcascade._results.record import Record
from fastcascade._results.replay import replay
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples

OUTAGES_AT_A_TIME = 1 << 17
_SCANNED_AT_A_TIME = 1 << 20


def events(record: Record, level: float, *, flows: bool) -> LongTable:
    if not isinstance(record.data, Samples):
        raise InputError(
            "this result is a summary, which does not know which of its samples had failures; "
            "simulate again without summary, with the same model, method and seed"
        )
    if flows and not has_grid(record.model):
        raise InputError("a CustomModel has no flows; leave out flows=")
    # The table is made later, but a model that cannot replay should be refused now.
    replay(record, np.array(record.ranges[:1], np.int64).ravel()[:1])
    outages = unlisted = 0
    for _, part in _scanned(record):
        hit = part.shed >= level - HIT_TOLERANCE
        outages += int(part.n_outages[hit].sum())
        unlisted += int((hit & (part.n_outages == 0) & (part.shed > HIT_TOLERANCE)).sum())
    if unlisted:
        warn_of("shed-without-failure", count=unlisted)
    name = cache(record.model.label)

    def blocks() -> Iterator[Block]:
        for rows in _chosen(record, level):
            yield from _blocks(record, rows, name, flows)

    return LongTable(next(_blocks(record, np.zeros(0, np.int64), name, flows)), blocks, outages)


def _scanned(record: Record) -> Iterator[tuple[int, Samples]]:
    for start in range(0, len(record.samples), _SCANNED_AT_A_TIME):
        yield start, record.samples.take(slice(start, start + _SCANNED_AT_A_TIME))


def _chosen(record: Record, level: float) -> Iterator[Ints]:
    """The cascades that have a failure and reach the level, in blocks of a bounded size."""
    for start, part in _scanned(record):
        rows = np.flatnonzero((part.shed >= level - HIT_TOLERANCE) & (part.n_outages > 0))
        size = part.n_outages[rows].astype(np.int64)
        if record.model.relays:
            size += size * size // 16  # the clock looks at each pair of a cascade's trips
        block = np.cumsum(size) // OUTAGES_AT_A_TIME
        if len(rows):
            yield from np.split(start + rows, np.flatnonzero(np.diff(block)) + 1)


def _blocks(record: Record, rows: Ints, name: Callable[[int], str], flows: bool) -> Iterator[Block]:
    model, histories, stored = record.model, histories_at(record, rows), record.indexed(rows)
    failures, owner = Failures(histories, model, record.seed), histories.owner
    assert stored.index is not None
    columns: Block = {
        "cascade": rows[owner],
        "stage": histories.stage,
        "kind": failures.kind_and_row[0],
        "row": failures.kind_and_row[1],
        "name": _named(histories.event, name),
        "cause": failures.cause,
        "loading": failures.loading,
        "shed": failures.shed,
        "final_shed": stored.shed[owner],
        "weight": np.exp(stored.log_weight)[owner],
        "sample": stored.index[owner],
    }
    if record.model.relays:
        columns["seconds"] = failures.seconds
    if (tables := model.condition_tables) is not None:
        columns["condition"] = failures.condition
        columns["time"] = _named(failures.condition, tables.label)
    if tables is not None or len(model.chain.conditions.load) > 1:
        columns["load_level"] = model.chain.conditions.load[failures.condition]
    if not flows:
        yield columns
        return
    step = states_at_a_time(model)
    for part in (slice(start, start + step) for start in range(0, max(len(owner), 1), step)):
        yield {key: column[part] for key, column in columns.items()} | {
            "flows": failures.flows(part)
        }


def _named(numbers: Ints, name: Callable[[int], str]) -> np.ndarray:
    """The rows share one string for each name."""
    used = np.flatnonzero(np.bincount(numbers))
    names = np.empty(used.max(initial=0) + 1, object)
    names[used] = [name(number) for number in used.tolist()]
    return names[numbers]
