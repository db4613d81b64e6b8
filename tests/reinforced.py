"""Options on a small grid, and the exact changes that they make."""

import functools
from collections import defaultdict

import numpy as np

import fastcascade as fc
from tests import rated
from tests.cases import as_case, make_case
from tests.reference import chains
from tests.reference.frequency import by_definition, unavailability
from tests.reference.oracle import Oracle

QUANTITIES = ("frequency", "probability", "risk")
HOURS, UNIT_HOURS = 20.0, 50.0
# By option, the outages a year of its branches and of its units.
RATES = {
    "as built": ([20, 30, 40], [5, 8]),
    "uprated": ([20, 30, 40], [5, 8]),
    "fourth line": ([20, 30, 40, 30], [5, 8]),
    "weak line": ([20, 30, 40, 10], [5, 8]),
    "spur": ([20, 30, 40, 25, 25], [5, 8]),
    "unit": ([20, 30, 40], [5, 8, 30]),
}


def options(slower=1.0, names=RATES):
    """Three lines to a load. The weak line limits what the others can carry once two are out, and
    the spur's load is lost with its own two lines: the base has neither way to fail."""
    units, lines = [(1, 50, 120), (1, 50, 120)], [(1, 2, 0.1, 105)] * 3
    grid = fc.load_grid(make_case({1: 0, 2: 100}, units, lines))
    branches, units = (np.array(rates) / slower for rates in RATES["as built"])
    data = rated.outage_data(grid, (branches, HOURS), (units, UNIT_HOURS))
    model = fc.Model(grid, fc.Ramp(high=0.5), outage_data=data)

    def outages(rate, hours=HOURS):
        return {"outages_per_year": rate / slower, "repair_hours": hours}

    grids = {
        "as built": grid,
        "uprated": grid.with_changed("branch", row=0, rating=130),
        "fourth line": grid.with_new("branch", like=1),
        "weak line": grid.with_new("branch", like=0, rating=40, **outages(10)),
        "spur": grid.with_new("bus", bus=3, load=15)
        .with_new("branch", from_bus=1, to_bus=3, reactance=0.1, rating=50, **outages(25))
        .with_new("branch", like=3),
        "unit": grid.with_new("generator", bus=2, capacity=95, **outages(30, UNIT_HOURS)),
    }
    return {name: model.replace(grid=grids[name]) for name in names}


@functools.cache
def _endings(name):
    """By the set of events at stage 1, the chance of each final shed."""
    m, n = map(len, RATES[name])
    exact, endings = chains.Exact(Oracle(as_case(options(1.0, [name])[name].grid))), {}
    for first, _ in chains.subsets(np.full(m + n, 0.5)):
        out = np.isin(range(m + n), list(first)) * 1.0
        endings[first] = defaultdict(float)
        for path in exact.paths(out[:m], chains.ramp(0.0, 0.5, 0.9, 1.4), out[m:]):
            endings[first][path.shed] += path.probability
    return endings


@functools.cache
def exact(name, level, slower=1.0):
    rates, counts = np.concatenate(RATES[name]) / slower, list(map(len, RATES[name]))
    out = unavailability(rates, np.repeat([HOURS, UNIT_HOURS], counts))

    def mean(p, power=0):
        return sum(
            chance * then * shed**power
            for first, chance in chains.subsets(p)
            for shed, then in _endings(name)[first].items()
            if shed >= level - 1e-6
        )

    frequency = by_definition(mean, out, rates * (1 - out))
    return dict(zip(QUANTITIES, (frequency, mean(out), mean(out, 1)), strict=True))


def exact_change(name, level, quantity, slower=1.0):
    return exact(name, level, slower)[quantity] - exact("as built", level, slower)[quantity]
