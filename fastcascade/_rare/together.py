"""Estimating several models at once, so that their differences have small errors too."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from fastcascade._base.face import inner_of
from fastcascade._base.memory import available_memory
from fastcascade._rare.to_accuracy import Aim, Run, tuned, within_reach
from fastcascade._results.record import Record
from fastcascade._running.collector import bytes_a_sample
from fastcascade._running.pools import Pool, pool_for
from fastcascade._running.progress import reporter
from fastcascade._running.study import Machines
from fastcascade._sampling.methods import Proposal
from fastcascade._sampling.pooling import pooled


def estimate_together(empty: Sequence[Record], aim: Aim, machines: Machines) -> list[Record]:
    """Each model is searched, and drawn from all the searches' laws. `aim.deadline` is in seconds,
    and is each model's own."""
    records = [replace(record, targets=tuple(aim.levels)) for record in empty]
    room = available_memory() // (sum(map(bytes_a_sample, records)) + bytes_a_sample(records[0]))
    aims = [within_reach(aim, record.model) for record in records]
    live = [i for i, own in enumerate(aims) if own.levels]

    @contextmanager
    def turn_of(i: int) -> Iterator[tuple[Pool, Aim]]:
        deadline = time.monotonic() + aim.deadline - records[i].seconds
        with pool_for(records[i].model, machines.threads, machines.executor) as pool:
            yield pool, aims[i]._replace(deadline=deadline)

    def draw(i: int, size: int) -> None:
        run = Run(replace(records[i], judged_at=size, stopped=None), None)
        with turn_of(i) as (pool, own), reporter(machines.progress) as report:
            run.sample(pool, own._replace(max_samples=min(aim.max_samples, room)), report)
        records[i] = run.record()

    for i in live:
        with turn_of(i) as (pool, own):
            records[i] = tuned(records[i], pool, own, time.monotonic())
    proposals = [x.method for x in records if isinstance(x.method, Proposal)]
    mixtures = pooled([records[i].model for i in live], list(map(inner_of, proposals)))
    # A search's allowance for what it missed counts on so many samples from its own laws.
    size = len(live) * max((records[i].judged_at or 0 for i in live), default=0)
    for i, mixture in zip(live, mixtures, strict=True):
        records[i] = replace(records[i], method=Proposal(mixture))
        draw(i, size)
    # Only samples that both runs have can cancel in a difference.
    done = [i for i in live if records[i].stopped == "rtol"]
    size = max((records[i].n_samples for i in done), default=0)
    for i in done:
        if records[i].n_samples < size:
            draw(i, size)
    return [x if i in live else replace(x, stopped="impossible") for i, x in enumerate(records)]
