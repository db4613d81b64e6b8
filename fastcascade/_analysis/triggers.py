"""The sets of failures that begin the blackouts at a level."""

import math
from dataclasses import replace

import numpy as np

from fastcascade._analysis.column_estimates import Sums, at_most_one, shares, tabulate
from fastcascade._analysis.hits import hits_at
from fastcascade._base import Estimate, Table, sum_by
from fastcascade._results.estimators import times
from fastcascade._results.record import Record
from fastcascade._sampling.minimal_sets import needed


def triggers(record: Record, level: float) -> Table:
    hits, model, chain = hits_at(record, level), record.model, record.model.chain
    histories = hits.paths.histories
    first = histories.began
    kept = first & needed(hits.paths, first, level, keep_start=True)
    ends = np.searchsorted(histories.owner[kept], np.arange(1, len(histories)))
    columns: dict[tuple[int, ...], int] = {}
    column = [
        columns.setdefault(tuple(sorted(events.tolist())), len(columns))
        for events in np.split(histories.event[kept], ends)
    ]
    places = np.arange(len(column)), np.array(column), len(columns)
    table = tabulate(hits, hits.weight, *places)
    share = shares(table, hits.to_samples @ hits.weight, hits.n_samples)
    part = Sums.of(table).means(hits.n_samples, least=0.0)
    sets = sorted(columns, key=lambda events: (-share[columns[events]].value, events))
    probability = np.array([chain.joint_probability(np.array(events, np.int64)) for events in sets])
    yearly = {}
    # As for a minimal cut set: its probability, times the sum of its members' repair rates.
    repair = np.zeros(len(chain.initial)) if chain.repair is None else chain.repair
    terms = hits.weight * sum_by(histories.owner[kept], repair[histories.event[kept]], len(column))
    if hits.frequency and hits.frequency.high and terms.any():
        often = shares(tabulate(hits, terms, *places), hits.to_samples @ terms, hits.n_samples)
        yearly["frequency_share"] = [often[columns[events]] for events in sets]

    def rows(start: int, stop: int) -> list[tuple[int, ...]]:
        return [tuple(e - start for e in events if start <= e < stop) for events in sets]

    def chance(events: tuple[int, ...], p: float) -> Estimate:
        found = times(part[columns[events]], 1 / p)
        # A very unlikely set that was drawn once, by luck, would get a chance of thousands.
        if found.stderr > 1:
            return replace(found, value=math.nan, stderr=math.nan, low=0.0, high=1.0)
        return at_most_one(found)

    return Table(
        {
            "branches": rows(0, chain.n_branches),
            "generators": rows(chain.n_branches, chain.n_components),
            "common_modes": rows(chain.n_components, len(chain.initial)),
            "probability": probability,
            "chance": list(map(chance, sets, probability.tolist())),
            "share": [share[columns[events]] for events in sets],
            **yearly,
            "name": [" and ".join(map(model.label, s)) or "no failure" for s in sets],
        }
    )
