"""What a MW of each remedy costs in the redispatch LP."""

from typing import NamedTuple

import numpy as np

from fastcascade._base.arrays import Floats, Ints, tie_break

USUAL_PENALTY = 100.0
# Above the cost of moving output at both ends, so that a link is not cut just to save moves.
CUT_COST = 2.5
# Of the penalty. Above the spread of shed costs, so that a tie goes to the exporter's own load.
RESTORE_COST = 0.002


class Costs(NamedTuple):
    move: Floats  # by bus
    shed: Floats
    cut: Floats  # by DC link
    restore: Floats  # of what its exporter withholds

    @staticmethod
    def of(bus_numbers: Ints, n_links: int, shed_penalty: float = USUAL_PENALTY) -> "Costs":
        u, by_link = tie_break(bus_numbers), 1 + 0.01 * tie_break(np.arange(n_links))
        shed, restore = shed_penalty * (1 + 0.001 * u), RESTORE_COST * shed_penalty * by_link
        return Costs(1 + 0.1 * u, shed, CUT_COST * by_link, restore)
