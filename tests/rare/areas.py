"""Systems of separate areas, in which it is plain which sets of failures shed how much."""

import warnings

import fastcascade as fc
from tests.cases import make_case

INITIAL, LOW, LEVEL = 1e-3, 1e-4, 400
FEEDERS, SPARE = 8, 300


def feeder(load):
    return [(1, 2, 0.1, 1e4)], load


def city(lines, rating=1e4):
    """Nothing shows until all its lines are out; or, with a low rating, until most are."""
    return [(1, 2, 0.1, rating)] * lines, LEVEL


def system(areas, **options):
    """Each area is a unit and a load, with its own lines between them."""
    loads, units, branches = {}, [], []
    for n, (lines, load) in enumerate(areas):
        loads |= {2 * n + 1: 0, 2 * n + 2: load}
        units.append((2 * n + 1, load, 2 * load))
        branches += [(2 * n + a, 2 * n + b, *rest) for a, b, *rest in lines]
    case = make_case(loads, units, branches)
    # The ratings are all alike, which looks like a placeholder.
    with warnings.catch_warnings(action="ignore", category=fc.FastcascadeWarning):
        return fc.Model(fc.load_grid(case), fc.Ramp(INITIAL, LOW), response="rebalance", **options)


SPARE_LINES = [(1, 2, 0.1, 1e4)] * SPARE, 1
