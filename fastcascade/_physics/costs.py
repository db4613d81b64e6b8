"""What a MW of each remedy costs in the redispatch LP."""

from typing import NamedTuple

import numpy as np

from fastcascade._base.arrays import Floats, Ints, tie_break

USUAL_PENALTY = 100.0
# Above the cost of moving output at both ends, so that a link is not cut just to save moves.
LEAST_CUT_COST = 2.5


class Costs(NamedTuple):
    move: Floats  # by bus
    shed: Floats
    cut: Floats  # by DC link

    @staticmethod
    def of(bus_numbers: Ints, n_links: int, shed_penalty: float = USUAL_PENALTY) -> "Costs":
        u, cut = tie_break(bus_numbers), max(shed_penalty**0.5, LEAST_CUT_COST)
        by_link = cut * (1 + 0.01 * tie_break(np.arange(n_links)))
        return Costs(1 + 0.1 * u, shed_penalty * (1 + 0.001 * u), by_link)
