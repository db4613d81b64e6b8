"""Exact blackouts a year, from the definition and by the frequency and duration recursion."""

from collections import defaultdict

import numpy as np

# IEEE RTS-79: how many units, their MW, and their mean hours to failure and to repair.
RTS_UNITS = [
    (5, 12, 2940, 60),
    (4, 20, 450, 50),
    (6, 50, 1980, 20),
    (4, 76, 1960, 40),
    (3, 100, 1200, 50),
    (4, 155, 960, 40),
    (3, 197, 950, 50),
    (1, 350, 1150, 100),
    (2, 400, 1100, 150),
]


def unavailability(rate, hours):
    return np.multiply(rate, hours) / (8760 + np.multiply(rate, hours))


def by_definition(probability_of, out, failures):
    """The sum of f (P(hit | out) - P(hit | in)). `probability_of` takes the events' chances."""

    def given(event, state):
        return probability_of(np.where(np.arange(len(out)) == event, state, out))

    return sum(f * (given(i, 1.0) - given(i, 0.0)) for i, f in enumerate(failures) if f)


def capacity_outages(units):
    """By whole MW x: the probability, and the frequency a year, of x or more being out.

    `units` are (MW, hours to failure, hours to repair), and are added one at a time. The new unit
    is in, or out, or itself takes the total past x.
    """
    p, f = defaultdict(float), defaultdict(float)
    total = 0
    for mw, to_failure, to_repair in units:
        out, failures = to_repair / (to_failure + to_repair), 8760 / (to_failure + to_repair)
        total += mw
        for x in range(total, 0, -1):
            p_less, f_less = (p[x - mw], f[x - mw]) if x > mw else (1.0, 0.0)
            f[x] = (1 - out) * f[x] + out * f_less + failures * (p_less - p[x])
            p[x] = (1 - out) * p[x] + out * p_less
    return p, f
