"""Grouping operating conditions by what sets them apart, from their tables alone."""

from typing import NamedTuple

import numpy as np

from fastcascade._base.arrays import Floats, Ints
from fastcascade._grid.conditions import ConditionTables
from fastcascade._probabilities.conditions import OperatingConditions

ROUNDING = 1e-6  # of a column's size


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
