"""Solving every single failure in every operating condition, to choose where pairs are solved.

One hour of a year is about as unlikely as one more failure. So these states rank with the pairs.
"""

from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats, Ints
from fastcascade._grid.conditions import ConditionTables
from fastcascade._model.interface import CascadeModel
from fastcascade._probabilities.conditions import OperatingConditions
from fastcascade._rare import tuning
from fastcascade._rare.budget import SearchBudget, normalised
from fastcascade._rare.candidates import Screened
from fastcascade._rare.screening import BATCH_SIZE, pairs_to_solve, solve_sets
from fastcascade._sampling.cascades import HIT_TOLERANCE
from fastcascade._sampling.trigger_table import NO_EVENT

ROUNDING = 1e-6  # of a column's size


class Survey(NamedTuple):
    singles: Screened  # each in the condition where it is worst
    is_open: Bools  # by condition: it can be drawn, and needs a failure to reach the highest level
    danger: Floats  # by condition, its share of what was seen
    hardest: Ints  # the conditions to screen pairs in


def survey(
    model: CascadeModel, budget: SearchBudget, rate: Floats, levels: Floats, examples: Ints
) -> Survey:
    """`examples` are conditions that differ most. They go first if not all can be afforded."""
    conditions, events = model.chain.conditions, np.flatnonzero(rate)
    p, live = conditions.probability, np.flatnonzero(conditions.probability)
    intact = np.zeros(len(p))
    intact[live] = solve_sets(model, budget, np.full((len(live), 1), NO_EVENT), live).shed
    affordable = min(tuning.PAIR_WORK / (model.chain.n_branches + 1), tuning.MAX_SURVEYED_STATES)
    count = max(int(affordable / (len(events) + 1)), tuning.MIN_SURVEYED)
    is_open = still_open(p, intact, levels[-1])
    by_stress, examples = np.lexsort((-conditions.drawn, -intact)), examples[is_open[examples]]
    surveyed = _alternating(examples, by_stress[is_open[by_stress]])[:count]
    shed, hazard = _singles(model, budget, events, surveyed)

    harm = shed / levels[-1] + np.minimum(hazard, tuning.MAX_HAZARD) * tuning.HAZARD_HARM
    worst, each = harm.argmax(axis=0), np.arange(len(events))
    singles = Screened(
        events[:, None], shed[worst, each], hazard[worst, each], np.ones(len(each)), surveyed[worst]
    )

    mean = conditions.cubic_mean_scale(len(rate))[events]
    joint = p[surveyed, None] * rate[events] * conditions.scale(surveyed[:, None], events) / mean
    danger = np.zeros(len(p))
    for level in levels[[0, -1]]:
        near = p * np.minimum(intact / level, 1) ** tuning.NEARNESS
        near[surveyed] += (joint * np.minimum(shed / level, 1) ** tuning.NEARNESS).sum(axis=1)
        danger += normalised(near) / 2
    danger[surveyed] += tuning.HAZARD_SHARE * normalised(
        (joint * np.minimum(hazard, 1)).sum(axis=1)
    )

    count = int(
        np.clip(affordable / (pairs_to_solve(model) + 1), tuning.MIN_SCREENED, tuning.MAX_SCREENED)
    )
    hardest = _alternating(surveyed[_covering(harm, count)], np.append(examples, surveyed[0]))
    return Survey(singles, is_open, normalised(danger), hardest[:count])


def still_open(p: Floats, intact_shed: Floats, level: float) -> Bools:
    """Where the intact grid reaches the level, all sets look alike, and a search sees nothing."""
    is_open = (p > 0) & (intact_shed < level - HIT_TOLERANCE)
    return is_open if is_open.any() else p > 0


def _singles(
    model: CascadeModel, budget: SearchBudget, events: Ints, conditions: Ints
) -> tuple[Floats, Floats]:
    """Shed and hazard, by condition and event."""
    step, parts = BATCH_SIZE // (len(events) + 1) + 1, []
    for block in (conditions[start : start + step] for start in range(0, len(conditions), step)):
        members = np.tile(events, len(block))[:, None]
        parts.append(solve_sets(model, budget, members, block.repeat(len(events))).states)
    shed, hazard = np.hstack(parts).reshape(2, len(conditions), len(events))
    return shed, hazard


def _covering(harm: Floats, count: int) -> Ints:
    """Rows that between them come closest to the greatest harm of every column."""
    harm = harm[:, harm.any(axis=0)]
    share, best = (harm / harm.max(axis=0)) ** 2, np.zeros(harm.shape[1])
    rows: list[int] = []
    while (
        len(rows) < count
        and (gain := (share - best).clip(0).sum(axis=1)).max() > tuning.LEAST_COVER
    ):
        rows.append(int(gain.argmax()))
        best = np.maximum(best, share[rows[-1]])
    return np.array(rows, np.int64)


def _alternating(first: Ints, second: Ints) -> Ints:
    """From each list in turn, and none twice."""
    turn = np.append(np.arange(len(first)), np.arange(len(second)))
    both = np.append(first, second)[np.argsort(turn, kind="stable")]
    return both[np.sort(np.unique(both, return_index=True)[1])]


class Groups(NamedTuple):
    label: Ints  # by condition
    examples: Ints  # of each group its highest load, and its oddest; the most unlike groups first


def group(tables: ConditionTables, conditions: OperatingConditions, count: int) -> Groups:
    """Each group forms around the condition that is farthest from all those before it."""
    features, live = _features(tables, conditions.drawn), conditions.probability > 0
    size = np.einsum("ij,ij->i", features, features)
    centres, label = [conditions.peak], np.zeros(len(live), np.int64)
    distance = np.full(len(live), np.inf)
    while True:
        from_new = size + size[centres[-1]] - 2 * (features @ features[centres[-1]])
        label[from_new < distance] = len(centres) - 1
        distance = np.minimum(distance, from_new)
        farthest = int((distance * live).argmax())
        if len(centres) == count or distance[farthest] * live[farthest] <= ROUNDING * size.max():
            break
        centres.append(farthest)
    load = np.where(live, conditions.drawn, -np.inf)
    highest = [np.where(label == i, load, -np.inf).argmax() for i in range(len(centres))]
    return Groups(label, np.column_stack([highest, centres]).ravel())


def _features(tables: ConditionTables, load: Floats) -> Floats:
    """The total load, and what it leaves unexplained of each column, in standard deviations.

    On that scale a unit that is out for three hours of the year stands far from everything else.
    """
    total, columns = _standard((load - load.mean())[:, None], np.abs(load).max()), []
    for series in tables.parts.values():
        table = np.minimum(series.table, 1e9)
        size = np.abs(table).max(axis=0)
        table -= table.mean(axis=0)
        table -= total @ (total.T @ table) / len(load)
        columns.append(_standard(table, size))
    count = sum(part.shape[1] for part in columns)
    return np.hstack([total * np.sqrt(count + 1), *columns])


def _standard(centred: Floats, size: Floats) -> Floats:
    """Without the columns that do not vary."""
    spread = centred.std(axis=0)
    varies = spread > ROUNDING * size
    return np.asarray(centred[:, varies] / spread[varies])
