"""Sets that hidden failures join: a failure makes those beside it far likelier than their rates.

Each function gives some larger sets, the most promising first, and about their probabilities.
"""

from dataclasses import replace

import numpy as np

from fastcascade._base.arrays import Floats, Ints
from fastcascade._probabilities.hidden import HiddenFailures
from fastcascade._rare import sets
from fastcascade._rare.candidates import Candidates
from fastcascade._sampling.trigger_table import NO_EVENT, sizes

UNIONS = 8  # for each set that is looked at


def exposed_by_bases(
    candidates: Candidates, hidden: HiddenFailures, count: int
) -> tuple[Ints, Floats]:
    """The best bases, each with a branch that a member exposes."""
    bases, promise = candidates.bases()
    rows = sets.largest(promise * (sizes(bases) < sets.MAX_MEMBERS), count)
    row, _, near = _beside(bases[rows], hidden)
    members, chance = bases[rows[row]], hidden.probability[near]
    best = sets.largest(promise[rows[row]] * chance, UNIONS * count)
    return _joined(members[best], near[best]), (candidates.probability_of(members) * chance)[best]


def exposing_triggers(
    candidates: Candidates, hidden: HiddenFailures, count: int, rate: Floats
) -> tuple[Ints, Floats]:
    """The best triggers, each with a branch whose failure would expose a member."""
    members, need = candidates.sets.members, candidates.need()
    rows = sets.largest(need * (sizes(members) < sets.MAX_MEMBERS), count)
    can_fail = replace(hidden, probability=rate[: len(hidden.probability)])
    row, member, near = _beside(members[rows], can_fail)
    rows, share = rows[row], hidden.probability[member] * rate[near] / rate[member]
    best = sets.largest(need[rows] * share, UNIONS * count)
    return _joined(members[rows[best]], near[best]), (candidates.probability[rows] * share)[best]


def _beside(members: Ints, hidden: HiddenFailures) -> tuple[Ints, Ints, Ints]:
    """Rows of the sets, their members, and the branches beside those that the set lacks."""
    row, column = np.nonzero((members != NO_EVENT) & (members < len(hidden.probability)))
    place, near = hidden.neighbours(members[row, column])
    new = (members[row[place]] != near[:, None]).all(axis=1)
    return row[place[new]], members[row, column][place[new]], near[new]


def _joined(members: Ints, event: Ints) -> Ints:
    return sets.tidy(np.column_stack([event, members]))
