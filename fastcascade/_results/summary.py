"""What a run keeps in place of its samples: sums by bin of shed, and its notable cascades.

Its size is bounded, and it is the same to the last bit however the samples were grouped.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._results.tail import Tail, sums_of_larger, terms
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples
from fastcascade._sampling.methods import Method, Splitting, is_weighted

N_WORST = 1000
# The heaviest weights are kept for each band of bins, for the diagnostics at any level.
N_HEAVIEST, BINS_A_BAND = 101, 100


@dataclass(frozen=True, eq=False)
class Summary:
    tail: Tail
    remainder: Floats  # what rounding took from each of the tail's sums
    notable: Samples
    weighted: bool  # if not, there are no heaviest weights to keep

    @staticmethod
    def of(samples: Samples, method: Method) -> "Summary":
        """From the cascades that shed any load."""
        columns = np.array(list(terms(samples, split=isinstance(method, Splitting))))
        return _binned(samples.shed, samples.shed, columns, samples, is_weighted(method))

    @staticmethod
    def join(parts: Sequence["Summary"]) -> "Summary":
        tails = [part.tail for part in parts]
        return _binned(
            np.concatenate([tail.lowest for tail in tails] * 2),
            np.concatenate([tail.highest for tail in tails] * 2),
            np.hstack([tail.sums for tail in tails] + [part.remainder for part in parts]),
            Samples.join([part.notable for part in parts]),
            parts[0].weighted,
        )


@cache
def _edges() -> Floats:
    """Every level of four significant digits, from 1e-6 to 1e15."""
    digits = np.arange(1000.0, 10000.0)
    # A negative power of ten is not exact, so those decades divide.
    return np.concatenate([digits * 10**p if p >= 0 else digits / 10**-p for p in range(-9, 12)])


def _bin(shed: Floats) -> Ints:
    return np.searchsorted(_edges(), shed + HIT_TOLERANCE, side="right")


def _binned(
    lowest: Floats, highest: Floats, columns: Floats, candidates: Samples, weighted: bool
) -> Summary:
    count, row = _rows_by_bin(lowest)
    sums = np.array([exact_sums(row, column, count) for column in columns])
    tail = Tail(-_largest(row, -lowest, count), _largest(row, highest, count), sums[:, 0])
    return Summary(tail, sums[:, 1], _notable(candidates, weighted), weighted)


def _rows_by_bin(shed: Floats) -> tuple[int, Ints]:
    """How many bins are occupied, and each value's. In order, they are far quicker to find."""
    order, row = np.argsort(shed), np.empty(len(shed), np.int64)
    row[order] = np.cumsum(np.diff(_bin(shed[order]), prepend=-1) > 0) - 1
    return int(row.max(initial=-1)) + 1, row


def _largest(row: Ints, values: Floats, count: int) -> Floats:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, row, values)
    return largest


def exact_sums(row: Ints, values: Floats, count: int) -> tuple[Floats, Floats]:
    """Sums by row, and their rounding errors (the extraction of Rump, Ogita and Oishi, 2008).

    Adding and taking away a large power of two leaves heads so coarse that they sum exactly.
    """
    coarse = np.ldexp(4.0, np.frexp(sum_by(row, np.abs(values), count))[1])[row]
    head = (values + coarse) - coarse
    heads, rest = sum_by(row, head, count), sum_by(row, values - head, count)
    total = heads + rest
    return total, rest - (total - heads)


def _notable(samples: Samples, weighted: bool) -> Samples:
    assert samples.index is not None
    keep = np.zeros(len(samples), np.bool_)
    bar = np.partition(samples.shed, -N_WORST)[-N_WORST] if len(samples) > N_WORST else 0.0
    large = np.flatnonzero(samples.shed >= bar)
    keep[large[np.lexsort((samples.index[large], -samples.shed[large]))[:N_WORST]]] = True
    if weighted:
        keep[_heaviest(samples)] = True
    if _is_split(samples):
        keep = np.isin(samples.index, samples.index[keep])  # diagnostics are of whole samples
    rows = np.flatnonzero(keep)
    return samples.take(rows[np.argsort(samples.index[rows], kind="stable")])


def _is_split(samples: Samples) -> bool:
    assert samples.index is not None
    return bool((np.diff(samples.index) == 0).any())


def _heaviest(samples: Samples) -> Ints:
    """For each band, a row of each sample that has most weight from that band on."""
    assert samples.index is not None
    band, weight = (_bin(samples.shed) - 1) // BINS_A_BAND, np.exp(samples.log_weight)
    rows = np.arange(len(band))
    if _is_split(samples):
        weight = weight + sums_of_larger(samples.index, samples.shed, weight, weight)[0]
        rows = np.lexsort((-weight, band, samples.index))
        rows = rows[np.append(True, np.diff(samples.index[rows]) | np.diff(band[rows]) != 0)]
    rows = rows[np.lexsort((samples.index[rows], -weight[rows], band[rows]))]
    rank = np.arange(len(rows)) - np.searchsorted(band[rows], band[rows])
    return rows[rank < N_HEAVIEST]
