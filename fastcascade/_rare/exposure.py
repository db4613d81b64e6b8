"""The larger sets that hidden failures make far likelier than their members' rates say.

Both searches return sets, the most promising first, and about their probabilities.
"""

from dataclasses import replace

import numpy as np

from fastcascade._base import Floats, Ints
from fastcascade._probabilities.hidden import HiddenFailures
from fastcascade._rare import sets, tuning
from fastcascade._rare.candidates import Candidates
from fastcascade._sampling.trigger_table import NO_EVENT, sizes


def with_exposed_branch(
    candidates: Candidates, hidden: HiddenFailures, count: int
) -> tuple[Ints, Floats]:
    """The best bases, each with a branch that a member exposes."""
    bases, score = candidates.bases()
    rows = sets.largest(score * (sizes(bases) < sets.MAX_MEMBERS), count)
    row, _, near = _beside(bases[rows], hidden)
    members, p = bases[rows[row]], hidden.probability[near]
    best = sets.largest(score[rows[row]] * p, tuning.UNIONS * count)
    members = members[best]
    return sets.with_one(members, near[best]), candidates.probability_of(members) * p[best]


def with_exposing_branch(
    candidates: Candidates, hidden: HiddenFailures, count: int, rate: Floats
) -> tuple[Ints, Floats]:
    """The best triggers, each with a branch whose failure would expose a member."""
    members, need = candidates.sets.members, candidates.need()
    rows = sets.largest(need * (sizes(members) < sets.MAX_MEMBERS), count)
    can_fail = replace(hidden, probability=rate[: len(hidden.probability)])
    row, member, near = _beside(members[rows], can_fail)
    rows, share = rows[row], hidden.probability[member] * rate[near] / rate[member]
    best = sets.largest(need[rows] * share, tuning.UNIONS * count)
    rows = rows[best]
    return sets.with_one(members[rows], near[best]), candidates.probability[rows] * share[best]


def _beside(members: Ints, hidden: HiddenFailures) -> tuple[Ints, Ints, Ints]:
    """Rows of the sets, their members, and the branches beside those that the set lacks."""
    row, column = np.nonzero((members != NO_EVENT) & (members < len(hidden.probability)))
    place, near = hidden.neighbours(members[row, column])
    new = (members[row[place]] != near[:, None]).all(axis=1)
    return row[place[new]], members[row, column][place[new]], near[new]
