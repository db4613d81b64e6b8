"""The distribution of shed, as sums from which every estimate and its error follow.

For a level, let A be one sample's sum of w over its cascades that reach the level, and B its sum of
w Y. A sample has one cascade unless it was split. Each cascade is given what it adds to the powers
of A and B on joining the larger cascades of its sample, so that all the sums simply add up over the
rows from the level on, and errors come out over independent samples.
Where the model has rates, C is the sum of w times the net repair rate, for blackouts a year.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fastcascade._base import Floats, InputError, Ints, sum_by
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples

COUNT, W, WY, WYY, AA, AB, BB, AAA, BBB = range(9)
N_SUMS = 9
C_POWERS = slice(N_SUMS, N_SUMS + 3)  # C, CC and CCC follow, where there are rates


@dataclass(frozen=True, eq=False)
class Tail:
    """Rows in order of shed; each holds the cascades from `lowest` to `highest` MW."""

    lowest: Floats
    highest: Floats
    sums: Floats  # (sums, rows)

    @staticmethod
    def of(samples: Samples, *, split: bool) -> "Tail":
        """A row for each distinct shed."""
        shed, row = np.unique(samples.shed, return_inverse=True)
        sums = [sum_by(row, column, len(shed)) for column in terms(samples, split=split)]
        return Tail(shed, shed, np.array(sums, np.float64))

    def reaching(self, level: float) -> Floats:
        row = int(np.searchsorted(self.highest, level - HIT_TOLERANCE))
        if row < len(self.lowest) and self.lowest[row] < level - HIT_TOLERANCE:
            raise InputError(
                f"a summary holds levels to four significant digits, and not {level} MW; "
                f"ask for {float(f'{level:.4g}'):g}"
            )
        return self.sums[:, row:].sum(axis=1)

    def onward(self, column: int) -> Floats:
        """For each row, and one past the last, the sum from that row on."""
        return np.append(np.cumsum(self.sums[column, ::-1])[::-1], 0.0)


def terms(samples: Samples, *, split: bool) -> Iterator[Floats]:
    """Each cascade's part in the sums, a column at a time."""
    w = np.exp(samples.log_weight)
    wy = w * samples.shed
    a: Floats | float = 0.0
    b: Floats | float = 0.0
    if split and samples.index is not None:
        a, b = sums_of_larger(samples.index, samples.shed, w, wy)
    yield np.ones(len(w))
    yield w
    yield wy
    yield wy * samples.shed
    yield w * (w + 2 * a)
    yield w * (wy + b) + a * wy
    yield wy * (wy + 2 * b)
    yield w * (w * w + 3 * a * (a + w))
    yield wy * (wy * wy + 3 * b * (b + wy))
    if samples.net_repair is not None:
        wr = w * samples.net_repair
        c: Floats | float = 0.0
        if split and samples.index is not None:
            c = sums_of_larger(samples.index, samples.shed, wr, wr)[0]
        yield wr
        yield wr * (wr + 2 * c)
        yield wr * (wr * wr + 3 * c * (c + wr))


def sums_of_larger(index: Ints, shed: Floats, w: Floats, wy: Floats) -> tuple[Floats, Floats]:
    order = np.lexsort((-shed, index))
    follows = np.append(np.diff(index[order]) == 0, False)[: len(order)]
    a, b = np.zeros(len(w)), np.zeros(len(w))
    # A step along every sample at once. One running sum would drown small weights in large ones.
    at = np.flatnonzero(follows & ~np.roll(follows, 1))
    while len(at):
        this, following = order[at], order[at + 1]
        a[following], b[following] = a[this] + w[this], b[this] + wy[this]
        at = at[follows[at + 1]] + 1
    return a, b


def by_sample(samples: Samples, values: Floats, *, split: bool) -> Floats:
    """Values, one a cascade, added up over each sample's cascades."""
    if not split or samples.index is None:
        return values
    return sum_by(np.unique(samples.index, return_inverse=True)[1], values)
