"""Tables of sets of events: a row a set, filled up with `NO_EVENT`."""

import numpy as np
import scipy.sparse as sp

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._sampling.trigger_table import NO_EVENT, sizes

MAX_MEMBERS = 10


def tidy(sets: Ints) -> Ints:
    """In falling order, and at the full width."""
    table = np.full((len(sets), MAX_MEMBERS), NO_EVENT)
    width = min(sets.shape[1], MAX_MEMBERS)
    table[:, :width] = np.sort(sets, axis=1)[:, ::-1][:, :width]
    return table


def narrow(sets: Ints) -> Ints:
    return sets[:, : max(sizes(sets).max(initial=0), 1)]


def incidence(sets: Ints, n_events: int) -> sp.csr_array:
    """A sparse (sets, events) matrix of ones."""
    row, column = np.nonzero(sets != NO_EVENT)
    return sp.csr_array((np.ones(len(row)), (row, sets[row, column])), shape=(len(sets), n_events))


def marks(events: Ints) -> Ints:
    """A hash of each event, and 0 for `NO_EVENT`."""
    bits = (events + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ (bits >> np.uint64(29))).view(np.int64)


def keys(sets: Ints) -> Ints:
    """A number for each set: the sum of its members' marks, in any order."""
    return marks(np.arange(-1, sets.max(initial=0) + 1))[sets + 1].sum(axis=1)


def with_one(sets: Ints, events: Ints) -> Ints:
    """Each set with the event of its row."""
    return tidy(np.column_stack([events, sets]))


def less_one(sets: Ints) -> tuple[Ints, Ints, Ints]:
    """Each set without each of its members: the smaller sets, their rows, and those members."""
    row, column = np.nonzero(sets != NO_EVENT)
    smaller = sets[row]
    smaller[np.arange(len(row)), column] = NO_EVENT
    return tidy(smaller), row, sets[row, column]


def merged(sets: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Each set once, with the sum of its values."""
    _, first, group = np.unique(keys(sets), return_index=True, return_inverse=True)
    return sets[first], sum_by(group, values, len(first))


def largest(values: Floats, count: int) -> Ints:
    """The rows of the `count` largest values above 0, the largest first."""
    bar = np.partition(values, -count)[-count] if 0 < count < len(values) else 0.0
    rows = np.flatnonzero((values > 0) & (values >= bar))
    return rows[np.argsort(-values[rows], kind="stable")[:count]]


class Index:
    """Finds sets by their keys."""

    def __init__(self, known: Ints) -> None:
        self._order = np.append(np.argsort(known), -1)
        self._sorted = known[self._order[:-1]]

    def find(self, wanted: Ints) -> Ints:
        """Their rows, or -1."""
        place = np.searchsorted(self._sorted, wanted)
        return np.where(np.append(self._sorted, 0)[place] == wanted, self._order[place], -1)
