"""What a MW of each remedy costs in the redispatch LP."""

from typing import NamedTuple

import numpy as np

from fastcascade._grid import Floats, Ints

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


def tie_break(numbers: Ints) -> Floats:
    """SplitMix64's first output for each number, in [0, 1). It makes the optimum unique."""
    z = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
