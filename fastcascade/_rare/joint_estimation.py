"""Estimating several models at once, so that their differences have small errors too."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile

from fastcascade._base import inner_of
from fastcascade._base.memory import available_memory
from fastcascade._rare.estimation import (
    Run,
    StoppingRule,
    as_replications,
    dispatch_before_search,
    start_clock,
    tuned,
    within_reach,
)
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.record import BaseRecord
from fastcascade._running.checkpoint import Checkpoint, CheckpointFolder
from fastcascade._running.collector import bytes_a_sample
from fastcascade._running.pools import Pool, pool_for
from fastcascade._running.study import Execution, reporter
from fastcascade._sampling.methods import MCS, Method, Mixture, Proposal
from fastcascade._sampling.pooling import pooled


def estimate_jointly(
    empty: Mapping[str, BaseRecord],
    rule: StoppingRule,
    execution: Execution,
    folder: CheckpointFolder,
) -> dict[str, BaseRecord]:
    """Each model has its own search and budgets, and is drawn from all the searches' densities."""
    sizes = [bytes_a_sample(record) for record in empty.values()]
    room = available_memory() // (sum(sizes) + sizes[0])
    options = {name: _Option(name, x, rule, execution, folder) for name, x in empty.items()}
    live = [option for option in options.values() if option.rule.levels]
    methods: list[Method] = [MCS()] * len(live)
    sizes = list(takewhile(bool, (option.plain_size() for option in live)))
    if len(sizes) < len(live):  # to share their luck, all must be drawn in one way
        mixtures = pooled([x.record.model for x in live], [x.search() for x in live])
        methods = list(map(Proposal, mixtures))
        # A search's allowance for what it missed counts on so many samples from its own densities.
        sizes = [len(live) * (x.record.judged_at or 0) for x in live]
    for option, method in zip(live, methods, strict=True):
        option.begin(method, max(sizes), room)
    # Only samples that both runs have can cancel in a difference.
    while done := [x for x in live if x.record.stopped == "rtol"]:
        size = max(x.record.n_samples for x in done)
        if not (behind := [x for x in done if x.record.n_samples < size]):
            break
        for option in behind:
            option.draw(size)
    return {name: option.record for name, option in options.items()}


class _Option:
    def __init__(
        self,
        name: str,
        empty: BaseRecord,
        rule: StoppingRule,
        execution: Execution,
        folder: CheckpointFolder,
    ) -> None:
        self.rule, self._execution = within_reach(rule, empty.model), execution
        stopped = None if self.rule.levels else "impossible"
        self.record = replace(empty, targets=tuple(rule.levels), stopped=stopped)
        self._search_saver, self._saver = (
            Checkpoint(path) if path else None
            for path in (folder.file(name, "search"), folder.file(name))
        )
        self._seconds_before = 0.0  # of earlier calls, whose budgets were their own
        if self._search_saver:
            self._resume(self._search_saver)

    def plain_size(self) -> int:
        """The replications to begin with, if it is a chronological run that needs no search."""
        if self.record.judged_at is not None or not isinstance(self.record, ChronologicalRecord):
            return 0
        with self._turn() as (pool, _):
            plain = as_replications(self.record, pool, self.rule)
        return (plain and plain.judged_at) or 0

    def search(self) -> Mixture:
        if self.record.judged_at is None:
            with self._turn() as (pool, _):
                self.record = tuned(self.record, pool, self.rule)
            if self._search_saver:
                self._search_saver.save(self.record)
        assert isinstance(self.record.method, Proposal)
        return inner_of(self.record.method)

    def begin(self, method: Method, size: int, most_kept: int) -> None:
        self.rule = self.rule._replace(max_samples=min(self.rule.max_samples, most_kept))
        self.record = replace(self.record, method=method, judged_at=size)
        if self._saver:
            self._resume(self._saver)
        self.draw(self.record.judged_at or size)

    def draw(self, size: int) -> None:
        run = Run(replace(self.record, judged_at=size, stopped=None), self._saver)
        try:
            with self._turn() as (pool, deadline), reporter(self._execution.progress) as report:
                run.sample(pool, self.rule, deadline, report)
        finally:
            self.record = run.record()
            if self._saver:
                self._saver.save(self.record)

    def _resume(self, saver: Checkpoint) -> None:
        saved = saver.resume_estimate(self.record, any_seed=False)
        if saved is not self.record:
            self.record, self._seconds_before = saved, saved.seconds

    @contextmanager
    def _turn(self) -> Iterator[tuple[Pool, float]]:
        left = self.rule.max_seconds - (self.record.seconds - self._seconds_before)
        left -= dispatch_before_search(
            self.record.model, self._execution, self.rule._replace(max_seconds=left)
        )
        with pool_for(self.record.model, self._execution.threads, self._execution.executor) as pool:
            yield pool, start_clock(pool, left)
