"""The blackouts of a chronological run, one by one: a row for each, and the course of any."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fastcascade._analysis.breakdowns import time_column
from fastcascade._base import InputError, Ints, Table, check
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._results.blackouts import CAUSES, Blackouts, find_blackouts
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._sampling.segments import Details

NAMED = 6  # outages, in a row of the table


@dataclass(frozen=True, eq=False, repr=False)
class Blackout:
    """The course of one blackout, from `ChronologicalResult.blackout`.

    Times are in hours from the start of its replication. It prints as a sentence and two tables.

    Attributes
    ----------
    replication : int
        The replication that it happened in. In a run to a rare level, this is its sample.
    level : float
        The shed in MW from which it counts.
    cause : str
        As in `ChronologicalResult.by_cause`.
    start, hours : float
        When it began, and how long it lasted.
    shed, energy : float
        Its greatest shed in MW, and the energy lost in MWh.
    steps : Table
        A row for each stretch between events: its `start`, `end`, `shed` and `demand` in MW, and
        the `buses` that shed most. With storage, `stored` has the MWh in all stores at its start.
    outages : Table
        A row for each outage in that time: its `kind`, `row` and `name`, and the `start` and `end`
        of its part in the blackout. Its `state` is "standing" if it was damaged before, "failed"
        if it was damaged then or later, or "tripped", with the `stage` of its cascade.
    """

    replication: int
    level: float
    cause: str
    start: float
    hours: float
    shed: float
    energy: float
    steps: Table
    outages: Table

    def __repr__(self) -> str:
        return (
            f"From hour {self.start:,.2f} of replication {self.replication}, for {self.hours:.3g} "
            f"hours: up to {self.shed:,.6g} MW, and {self.energy:,.6g} MWh. Cause: {self.cause}.\n"
            f"{self.steps}\n{self.outages}"
        )


def list_blackouts(record: ChronologicalRecord, level: float, samples: Ints | None = None) -> Table:
    model, n_branches = record.model, record.model.chain.n_branches
    parts, out = [], []
    for details in record.details_from(level, samples):
        found = find_blackouts(details.segments, level)
        rows, owner = found.members
        peak = np.zeros(len(found.first))
        np.maximum.at(peak, owner, details.segments.shed[rows])
        parts.append((*found, details.segments.start[found.first], peak))
        out += [_outages_at(model, details, row) for row in found.first.tolist()]
    *columns, start, peak = map(np.concatenate, zip(*parts, strict=True))
    found = Blackouts(*columns)
    return Table(
        {
            "replication": found.sample,
            "start": start,
            **time_column(model, start),
            "hours": found.hours,
            "shed": peak,
            "energy": found.energy,
            "cause": np.array(CAUSES)[found.cause],
            "began": found.began,
            **({"weight": found.weight / record.samples_at(level)} if record.is_rare else {}),
            "failed": [_in_words(model, components) for components in out],
            "branches": [tuple(x for x in each if x < n_branches) for each in out],
            "generators": [tuple(x - n_branches for x in each if x >= n_branches) for each in out],
        }
    )


def largest_blackouts(record: ChronologicalRecord, level: float, count: int) -> Table:
    """By energy. Only their replications are run again. `blackout` is the row in the whole list."""
    found = [find_blackouts(x, level) for x in record.segments_from(level)]
    sample, energy = (np.concatenate([getattr(x, y) for x in found]) for y in ("sample", "energy"))
    largest = np.argsort(-energy, kind="stable")[:count]
    table = list_blackouts(record, level, samples := np.unique(sample[largest]))
    rows = np.searchsorted(np.flatnonzero(np.isin(sample, samples)), largest).tolist()
    return Table(
        {"blackout": largest} | {x: [table[x][row] for row in rows] for x in table.columns}
    )


def _outages_at(model: ChronologicalModel, details: Details, row: int) -> list[int]:
    """What has just failed, then the trips in their order, and last what stood before."""
    entries = slice(*details.stage.indptr[row : row + 2])
    components, stage = details.stage.indices[entries], details.stage.data[entries]
    stages = dict(zip(components.tolist(), stage.tolist(), strict=True))
    struck = _members(model, details.segments.event[row])
    return sorted(stages, key=lambda x: (x not in struck, stages[x] == 1, stages[x], x))


def _members(model: ChronologicalModel, event: int) -> list[int]:
    first = model.chain.first_member
    return [] if event < 0 else list(model.chain.members[first[event] : first[event + 1]].tolist())


def _in_words(model: ChronologicalModel, components: list[int]) -> str:
    more = len(components) - NAMED
    return "; ".join(map(model.label, components[:NAMED])) + f"; and {more} more" * (more > 0)


def replay_blackout(record: ChronologicalRecord, i: int, level: float) -> Blackout:
    samples = np.concatenate([find_blackouts(x, level).sample for x in record.segments_from(level)])
    if not len(samples):
        raise InputError(f"no blackout reached {level:g} MW; lower the level")
    i = check.whole("i", i, most=len(samples) - 1)
    (details,) = record.details_from(level, samples[i : i + 1])
    place, segments = i - np.searchsorted(samples, samples[i]), details.segments
    found = Blackouts._make(column[place] for column in find_blackouts(segments, level))
    rows = np.arange(int(found.first), int(found.last) + 1)
    return Blackout(
        int(found.sample),
        level,
        CAUSES[int(found.cause)],
        float(segments.start[found.first]),
        float(found.hours),
        float(segments.shed[rows].max()),
        float(found.energy),
        _steps(record.model, details, rows),
        _outages(record.model, details, rows),
    )


def _steps(model: ChronologicalModel, details: Details, rows: Ints) -> Table:
    segments, grid, buses = details.segments.take(rows), model.snapshot.grid, []
    for row in rows.tolist():
        shed = details.bus_shed[[row]]
        most = shed.indices[np.argsort(-shed.data, kind="stable")].tolist()
        buses.append(", ".join(map(grid.bus_label, most[:NAMED])) + ", ..." * (len(most) > NAMED))
    return Table(
        {
            "start": segments.start,
            "end": segments.end,
            **time_column(model, segments.start),
            "shed": segments.shed,
            "demand": model.demand[model.period_at(segments.start)],
            **({"stored": details.stored[rows].sum(axis=1)} if details.stored.shape[1] else {}),
            "buses": buses,
        }
    )


def _outages(model: ChronologicalModel, details: Details, rows: Ints) -> Table:
    segments, stages = details.segments.take(rows), details.stage[rows]
    n_branches = model.chain.n_branches
    struck, found = _members(model, segments.event[0]), []
    for component in np.unique(stages.indices).tolist():
        stage = stages[:, [component]].toarray().ravel().astype(np.int64)
        edges = np.flatnonzero(np.diff(stage, prepend=0, append=0)).tolist()
        for first, stop in pairwise(edges):
            is_new = first > 0 or component in struck
            state = "tripped" if stage[first] > 1 else "failed" if is_new else "standing"
            if stage[first]:
                number = 0 if state == "standing" else int(stage[first])
                found.append(
                    (segments.start[first], number, component, segments.end[stop - 1], state)
                )
    found.sort()
    return Table(
        {
            "kind": ["branch" if x[2] < n_branches else "generator" for x in found],
            "row": [x[2] if x[2] < n_branches else x[2] - n_branches for x in found],
            "name": [model.label(x[2]) for x in found],
            "state": [x[4] for x in found],
            "stage": [x[1] for x in found],
            "start": [float(x[0]) for x in found],
            "end": [float(x[3]) for x in found],
        }
    )
