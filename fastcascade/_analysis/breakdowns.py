"""A chronological run's figures by cause, by hour, by bus and by replication."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from fastcascade._analysis.column_estimates import Sums
from fastcascade._base import Estimate, Floats, InputError, Ints, Table, spans
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._results.blackouts import CAUSES, FIGURES, ROUNDING, find_blackouts
from fastcascade._results.chronicle import Chronicle
from fastcascade._results.chronological_record import ChronologicalRecord, interval
from fastcascade._results.estimators import Z
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.segments import Details, Segments

LOSS_AT_A_BUS = 0.001  # MW
QUANTILES = {"median": 0.5, "1_in_10": 0.9, "1_in_20": 0.95, "1_in_100": 0.99}
HOURS_AT_A_TIME = 2_000_000  # of blackouts, which `by_hour` spells out
# What a page or a terminal breaks down: these hits and hours, or these samples if they must be run.
MANAGEABLE_HITS, MANAGEABLE_HOURS, MANAGEABLE_REPLAYS = 200_000, 5_000_000, 500
# A part of a table: its samples and columns, and the figures there.
Entries = tuple[Ints, Ints, dict[str, Floats]]


def manageable(record: ChronologicalRecord, level: float) -> ChronologicalRecord:
    """As much of a run as can be broken down in seconds."""
    hits = MANAGEABLE_REPLAYS if level < record.data.floor else MANAGEABLE_HITS
    return first_part(record, level, hits, MANAGEABLE_HOURS)


def first_part(
    record: ChronologicalRecord, level: float, hits: int, hours: float
) -> ChronologicalRecord:
    """The first samples, with about so many hits and hours in blackouts. Only the level holds."""
    whole = record
    if level < record.data.floor:  # its segments are gone, and any sample may be a hit
        first = np.concatenate([np.arange(a, min(b, a + hits)) for a, b in record.ranges])
        record = _before(record, int(first[:hits][-1]) + 1)
    segments = Segments.join(list(record.segments_from(level)))
    segments = segments.take(segments.shed >= level - HIT_TOLERANCE)
    samples, begins = np.unique(segments.sample, return_index=True)
    count = min(hits, max(int(np.searchsorted(_hours_so_far(segments)[begins], hours)), 2))
    if count < len(samples):
        record, segments = _before(record, int(samples[count])), segments.take(slice(begins[count]))
    if record is whole:
        return whole
    return replace(record, data=replace(Chronicle.of(segments, record.lowest_level), floor=level))


def _before(record: ChronologicalRecord, stop: int) -> ChronologicalRecord:
    return replace(record, ranges=tuple((a, min(b, stop)) for a, b in record.ranges if a < stop))


def _hours_so_far(segments: Segments) -> Floats:
    """By segment. The shortest counts as an hour."""
    return np.cumsum(np.ceil(segments.end - segments.start))


def _in_pieces(parts: Iterable[Segments]) -> Iterator[Segments]:
    """Of whole samples, since a few long blackouts have very many hours."""
    for segments in parts:
        begins = np.flatnonzero(np.diff(segments.sample, prepend=-1))
        piece = _hours_so_far(segments)[begins] // HOURS_AT_A_TIME
        edges = [0, *begins[1:][np.diff(piece) > 0].tolist(), len(segments)]
        yield from (segments.take(slice(*span)) for span in pairwise(edges))


def by_cause(record: ChronologicalRecord, level: float) -> Table:
    def entries(segments: Segments) -> Entries:
        found = find_blackouts(segments, level)
        return found.sample, found.cause, dict(zip(FIGURES, found.figures.T, strict=True))

    figures = _means(
        map(entries, record.segments_from(level)), len(CAUSES), record.samples_at(level)
    )
    del figures["lole"]  # a day can have several causes
    return Table({"cause": list(CAUSES), **figures})


def by_hour(record: ChronologicalRecord, level: float) -> Table:
    def entries(segments: Segments) -> Entries:
        found = find_blackouts(segments, level)
        rows, owner = found.members
        start, end = segments.start[rows], segments.end[rows]
        first = np.minimum(np.floor(start + ROUNDING), len(hours) - 1).astype(np.int64)
        sizes = np.maximum(np.ceil(end - ROUNDING) - first, 1).astype(np.int64)
        hour, piece = spans(first, sizes), np.arange(len(rows)).repeat(sizes)
        weight, owner = found.weight[owner[piece]], owner[piece]
        time = weight * (np.minimum(end[piece], hour + 1) - np.maximum(start[piece], hour)).clip(0)
        begins = (np.diff(owner, prepend=-1) != 0) & found.began[owner]
        figures = {
            "frequency": weight * begins,
            "lolh": time,
            "eens": time * segments.shed[rows[piece]],
        }
        return found.sample[owner], hour, figures

    model = record.model
    hours = np.arange(math.ceil(model.length - ROUNDING))
    parts = map(entries, _in_pieces(record.segments_from(level)))
    figures = _means(parts, len(hours), record.samples_at(level))
    demand = model.demand[model.period_at(hours)]
    return Table({"hour": hours, **time_column(model, hours), "demand": demand, **figures})


def time_column(model: ChronologicalModel, hours: Floats | Ints) -> dict[str, object]:
    """The names of the conditions at these times, if they have any."""
    tables = model.condition_tables
    return (
        {}
        if tables is None or tables.time is None
        else {"time": tables.time[model.period_at(hours)]}
    )


def by_bus(
    record: ChronologicalRecord, level: float, replayed: list[Details] | None = None
) -> Table:
    def entries(details: Details) -> Entries:
        segments, found = details.segments, find_blackouts(details.segments, level)
        rows, owner = found.members
        shed = details.bus_shed[rows].tocsc()  # by bus, and then in order of time
        shed.sort_indices()
        place, mw = shed.indices, shed.data
        bus = np.arange(grid.n_buses).repeat(np.diff(shed.indptr))
        place, bus, mw = (x[mw >= LOSS_AT_A_BUS * 1e-3] for x in (place, bus, mw))
        row, owner, is_out = rows[place], owner[place], mw >= LOSS_AT_A_BUS
        goes_on = np.zeros(len(row), np.bool_)
        goes_on[1:] = (
            (np.diff(row) == 1) & (np.diff(bus) == 0) & (np.diff(owner) == 0) & is_out[:-1]
        )
        weight, time = found.weight[owner], segments.end[row] - segments.start[row]
        begins = is_out & ~goes_on & (segments.start[row] > 0)
        figures = {"frequency": begins, "lolh": time * is_out, "eens": time * mw}
        return found.sample[owner], bus, {name: weight * x for name, x in figures.items()}

    model = record.model.snapshot
    grid, parts = model.grid, map(entries, replayed or record.details_from(level))
    figures = _means(parts, grid.n_buses, record.samples_at(level))
    rows = np.flatnonzero((model.base.demand > 0) | model.totals.has_demand)
    figures = {name: [column[bus] for bus in rows] for name, column in figures.items()}
    return Table({"bus": grid.buses.number[rows], "name": grid.buses.name[rows], **figures})


def _means(parts: Iterable[Entries], n_columns: int, samples: int) -> dict[str, list[Estimate]]:
    """No two parts have the same sample."""
    powers: dict[str, Floats] = {}
    for sample, column, figures in parts:
        distinct, row = np.unique(sample, return_inverse=True)
        for name, terms in figures.items():
            table = sp.csr_array((terms, (row, column)), shape=(len(distinct), n_columns))
            part = np.array([*Sums.of(table), table.power(3).sum(axis=0)])
            powers[name] = powers.get(name, 0.0) + part
    means = {}
    for name, (total, squares, hits, cubes) in powers.items():
        plain = Sums(total, squares, hits.astype(np.int64)).means(max(samples, 1))
        low, high = (x.tolist() for x in interval(total, squares, cubes, max(samples, 1)))
        means[name] = [
            replace(x, low=a, high=b) if x.hits else replace(x, low=0.0)
            for x, a, b in zip(plain, low, high, strict=True)
        ]
    return means


def by_replication(record: ChronologicalRecord, level: float) -> Table:
    if record.is_rare:
        raise InputError(
            "this run drew only the times around its blackouts, and no whole replication; "
            "give chronological a number of replications"
        )
    every = np.concatenate([np.arange(*span) for span in [(0, 0), *record.ranges]])
    table = np.zeros((len(every), len(FIGURES)))
    for segments in record.segments_from(level):
        samples, figures = find_blackouts(segments, level).by_sample()
        table[np.searchsorted(every, samples)] = figures
    return Table({"replication": every, **dict(zip(FIGURES, table.T.copy(), strict=True))})


def spread(record: ChronologicalRecord, level: float) -> Table:
    each = by_replication(record, level)
    if not len(each):
        raise InputError("this run has no replications; run some first")
    ordered = [np.sort(each[name]) for name in FIGURES]
    return Table(
        {
            "figure": list(FIGURES),
            "mean": [record.figure(name, level) for name in FIGURES],
            "std": [float(x.std(ddof=len(x) > 1)) for x in ordered],
            "share_with_none": [float(np.mean(x == 0)) for x in ordered],
            **{name: [_quantile(x, q) for x in ordered] for name, q in QUANTILES.items()},
            "worst": [float(x[-1]) for x in ordered],
        }
    )


def _quantile(ordered: Floats, share: float) -> Estimate:
    """Its interval is between two order statistics, whatever the distribution."""
    count = len(ordered)
    reach = Z * math.sqrt(count * share * (1 - share)) + 1
    ends = np.concatenate([[0.0], ordered, [math.inf]])
    low, value, high = (
        float(ends[min(max(math.ceil(count * share + x - 1e-9), 0), count + 1)])
        for x in (-reach, 0, reach)
    )
    return Estimate(value, (high - low) / (2 * Z), low, high, count, count)
