"""Models with failure rates, and their exact blackouts a year."""

import functools

import numpy as np

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._grid.outage_data import with_rates
from tests.cases import five_bus, five_bus_chain, make_case
from tests.reference import chains
from tests.reference.frequency import RTS_UNITS, by_definition, capacity_outages, unavailability

NO_CASCADE = fc.Ramp(high=0)
FIVE_RATES = np.array([2.0, 5.0, 1.0, 8.0, 3.0, 0.5])
FIVE_HOURS = np.array([100.0, 20.0, 400.0, 10.0, 60.0, 700.0])


def outage_data(grid, branches=(0.0, 0.0), units=(0.0, 0.0), **notes):
    """Each is (failures a year, hours to repair), for all rows or by row."""
    kinds = [
        [np.full(count, x, float) for x in given]
        for given, count in ((branches, grid.n_branches), (units, grid.n_generators))
    ]
    return with_rates([unavailability(*kind) for kind in kinds], [k[0] for k in kinds], **notes)


def lines(rates, hours, **options):
    """Parallel lines, each of which can carry the 100 MW load."""
    grid = fc.load_grid(make_case({1: 0, 2: 100}, [(1, 100, 200)], [(1, 2, 0.1, 150)] * len(rates)))
    return fc.Model(grid, NO_CASCADE, outage_data=outage_data(grid, (rates, hours)), **options)


def two_lines_frequency(out, hours):
    """f1 U2 + f2 U1."""
    failures = out * 8760 / np.asarray(hours)
    return failures @ out[::-1]


def five_buses(slower=1.0, **options):
    grid = fc.load_grid(five_bus())
    data = outage_data(grid, (FIVE_RATES / slower, FIVE_HOURS))
    return fc.Model(grid, fc.Ramp(low=0.01 / slower), **{"outage_data": data} | options)


@functools.cache
def _hit_chance(response, slower, scale):
    """By set of stage 1 failures, the paths that follow it."""

    def curve(loading):
        return np.array(scale) * chains.ramp(0.01 / slower, 0.5, 0.9, 1.4)(loading)

    after = {}
    for path in five_bus_chain(response).paths(0.5, curve):
        ends = after.setdefault(path.stages[0] if path.stages else frozenset(), {})
        ends[path.shed] = ends.get(path.shed, 0.0) + path.probability * 2**6
    return after


def five_buses_frequency(level, response="redispatch", slower=1.0, scale=(1.0,) * 6):
    after = _hit_chance(response, slower, scale)
    hit = {out: sum(p for mw, p in after[out].items() if mw >= level - 1e-6) for out in after}
    out = unavailability(FIVE_RATES / slower, FIVE_HOURS) * scale
    return by_definition(
        lambda p: sum(chance * hit[first] for first, chance in chains.subsets(p)),
        out,
        out * 8760 / FIVE_HOURS,
    )


def rts_units(load_scale=1.0):
    """RTS-79 with a network that never fails or limits."""
    grid = fc.load_grid("rts24")
    hours = {mw: times for _, mw, *times in RTS_UNITS} | {0: (np.inf, 0.0)}
    to_failure, to_repair = np.array([hours[mw] for mw in inner_of(grid).units.capacity]).T
    data = outage_data(grid, units=(8760 / to_failure, to_repair))
    return fc.Model(grid, NO_CASCADE, outage_data=data, rating_scale=100, load_scale=load_scale)


@functools.cache
def rts_units_exact():
    """Probability and frequency by MW out. At the peak, 555 MW are spare."""
    return capacity_outages([unit for count, *unit in RTS_UNITS for _ in range(count)])
