"""Joining the parts of one run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastcascade._base import InputError, warn_of
from fastcascade._model.interface import CascadeModel
from fastcascade._results.chronicle import Chronicle
from fastcascade._results.identity import alike, alike_but_for_rates
from fastcascade._results.record import BaseRecord, Record, joined_ranges, joined_versions
from fastcascade._results.replay import replays_under
from fastcascade._results.summary import Summary
from fastcascade._results.tail import N_SUMS
from fastcascade._sampling.cascades import Samples


def merged(records: Sequence[BaseRecord]) -> BaseRecord:
    records = sorted(records, key=lambda record: record.ranges)
    snapshots = [record for record in records if isinstance(record, Record)]
    bare = next((record.model for record in snapshots if not record.has_rates), None)
    loses_rates = bare is not None and any(record.has_rates for record in snapshots)
    if bare is not None and loses_rates and len(snapshots) == len(records):
        records = snapshots = [_without_rates(record, bare) for record in snapshots]
    for record in records[1:]:
        if reason := mismatch(record, records[0]):
            raise InputError(
                f"one of the results is from another {reason}; merge the parts of one run"
            )
    ranges = joined_ranges([span for record in records for span in record.ranges])
    data = _joined_samples(snapshots) if snapshots else _joined_chronicles(records)
    states = tuple(np.sum([record.states for record in records], axis=0).tolist())
    seconds = sum(record.seconds for record in records)
    whole = replace(records[0], ranges=ranges, data=data, states=states, seconds=seconds)
    versions = joined_versions(*(record.versions for record in records))
    if loses_rates:
        warn_of("merged-without-rates")
    return replace(whole, stopped=None, versions=versions)


def _joined_samples(records: Sequence[Record]) -> Samples | Summary:
    if any(isinstance(record.data, Summary) for record in records):
        return Summary.join([record.summarised() for record in records])
    data = Samples.join([record.indexed() for record in records])
    assert data.index is not None
    data = data.take(np.argsort(data.index, kind="stable"))
    return data if records[0].split else replace(data, index=None)


def _joined_chronicles(records: Sequence[BaseRecord]) -> Chronicle:
    whole = Chronicle.join([record.data for record in records])
    order = np.argsort(whole.segments.sample, kind="stable")  # their ranges may interleave
    return replace(whole, segments=whole.segments.take(order))


def _without_rates(record: Record, bare: CascadeModel) -> Record:
    """As if `bare` had drawn it, where that draws the same cascades."""
    if not record.has_rates or not alike_but_for_rates(record.model, bare):
        return record
    kept = replace(record.kept, net_repair=None)
    if not isinstance(summary := record.data, Summary):
        return replace(record, model=bare, data=kept)
    tail = replace(summary.tail, sums=summary.tail.sums[:N_SUMS])
    summary = replace(summary, tail=tail, remainder=summary.remainder[:N_SUMS], notable=kept)
    return replace(record, model=bare, data=summary)


def mismatch(first: BaseRecord, second: BaseRecord) -> str | None:
    """What keeps two records from being parts of one run."""
    if type(first) is not type(second):
        return "kind of run (one is chronological, and one is not)"
    for name in ("model", "method"):
        if not alike(getattr(first, name), getattr(second, name)):
            return name
    if first.seed != second.seed:
        return f"seed ({first.seed}, not {second.seed})"
    # A function can differ in states that its probes miss, but that its blackouts pass through.
    model = second.model
    has_function = model.can_replay and not model.is_identified_exactly
    return (
        "model"
        if has_function and isinstance(first, Record) and not replays_under(model, first)
        else None
    )
