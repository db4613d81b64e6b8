"""Hidden failures: which branches a stage's failures expose to a wrong trip.

The kernels' `chain.exposure` applies the same rule.
"""

from dataclasses import dataclass

import numpy as np

from fastcascade._base import Floats, Ints, lazy, spans
from fastcascade._grid.tables import GridTables
from fastcascade._probabilities.curves import by_branch_row


@dataclass(frozen=True, eq=False)
class HiddenFailures:
    probability: Floats  # by branch, once it is exposed
    ends: Ints  # (branches, 2): bus rows

    @staticmethod
    def of(grid: GridTables, given: Floats) -> "HiddenFailures":
        probability = by_branch_row(grid, "hidden_failure", given) * grid.branches.in_service
        return HiddenFailures(probability, np.column_stack(grid.branches[:2]))

    @lazy
    def by_bus(self) -> tuple[Ints, Ints]:
        """`first, branches`: bus b has branches[first[b]:first[b + 1]], of those that can trip."""
        prone = np.flatnonzero(self.probability)
        bus, branch = np.unique([self.ends[prone].ravel(), prone.repeat(2)], axis=1)
        return np.searchsorted(bus, np.arange(self.ends.max(initial=0) + 2)), np.array(branch)

    def neighbours(self, branches: Ints) -> tuple[Ints, Ints]:
        """The places in `branches`, and for each the branches that share a bus. Some come twice."""
        (first, at_bus), buses = self.by_bus, self.ends[branches].ravel()
        counts = np.diff(first)[buses]
        return np.arange(len(buses)).repeat(counts) // 2, at_bus[spans(first[buses], counts)]

    def exposed(self, cascade: Ints, branch: Ints, stage: Ints) -> tuple[Ints, Ints, Ints]:
        """From the branches lost, in order: the cascade, branch and stage of each exposure."""
        place, near = self.neighbours(branch)
        m = len(self.probability)
        # A branch is exposed by the first loss beside it, unless it is out by then.
        keys = np.append(cascade * m + branch, cascade[place] * m + near)
        stages = np.append(stage, stage[place])
        order = np.argsort(stages, kind="stable")
        first = order[np.unique(keys[order], return_index=True)[1]]
        first = first[first >= len(branch)]
        return keys[first] // m, keys[first] % m, stages[first]
