"""A column of a case under a change table, for all the conditions at once.

Rows that every change treats alike form a class. In each condition, a row's value is
`times * own + plus`, with one `times` and one `plus` for its class.
"""

from collections.abc import Iterable

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._readers.conditions.reading import Piece

REPLACE, MULTIPLY, ADD = 1, 2, 3


def classes_of(groups: Iterable[Ints], count: int) -> Ints:
    """Each row's class, from 0, or -1 for rows in none of the groups."""
    marks, used = np.zeros(count, np.int64), 1
    for rows in groups:
        before, inverse = np.unique(marks[rows], return_inverse=True)
        marks[rows] = used + inverse
        used += len(before)
    return np.unique(np.append(marks, 0), return_inverse=True)[1][:-1] - 1


class Changed:
    def __init__(self, own: Floats, classes: Ints, conditions: int) -> None:
        self.own, self.classes = own, classes
        shape = (conditions, classes.max(initial=-1) + 1)
        self.times, self.plus = np.ones(shape), np.zeros(shape)

    def apply(self, conditions: Ints, rows: Ints, how: int, values: Floats) -> None:
        cells, values = np.ix_(conditions, np.unique(self.classes[rows])), values[:, None]
        if how == REPLACE:
            self.times[cells], self.plus[cells] = 0.0, values
        elif how == MULTIPLY:
            self.times[cells] *= values
            self.plus[cells] *= values
        else:
            self.plus[cells] += values

    def total(self, conditions: Ints, rows: Ints) -> Floats:
        classes, inverse, sizes = np.unique(
            self.classes[rows], return_inverse=True, return_counts=True
        )
        cells, own = np.ix_(conditions, classes), sum_by(inverse, self.own[rows])
        return (self.times[cells] * own + self.plus[cells] * sizes).sum(axis=1)

    def least(self, conditions: Ints, rows: Ints) -> Floats:
        least = np.full(len(conditions), np.inf)
        for each in np.unique(self.classes[rows]).tolist():
            own = self.own[self.classes == each]
            ends = self.times[conditions, each, None] * [own.min(), own.max()]
            least = np.minimum(least, ends.min(axis=1) + self.plus[conditions, each])
        return least

    def pieces(self, part: str, origin: str) -> list[Piece]:
        pieces = []
        for each, (times, plus) in enumerate(zip(self.times.T, self.plus.T, strict=True)):
            rows = np.flatnonzero(self.classes == each)
            own = self.own[rows]
            if not plus.any():
                if (times != 1).any():
                    pieces.append(Piece(part, rows, times, own, origin))
            elif not times.any():
                pieces.append(Piece(part, rows, plus, 1.0, origin))
            elif (times == 1).all():
                pieces.append(Piece(part, rows, plus, 1.0, origin, own))
            else:  # no one column can serve rows that differ
                pieces += [
                    Piece(part, rows[own == value], times * value + plus, 1.0, origin)
                    for value in np.unique(own)
                ]
        return pieces
