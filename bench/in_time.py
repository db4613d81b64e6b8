"""Chronological studies, each with a level that is reached about once in 1,000 years.

The outage data of the grids that have none are illustrative, of the size that statistics give.
"""

import numpy as np
import pandas

import fastcascade as fc

YEAR = fc.load_profile("rts79")


def usual_data(grid, units=4.0):
    table = {
        "component": ["line", "transformer", "generator"],
        "outages_per_year": [0.5, 0.02, units],
        "repair_hours": [10, 200, 50],
    }
    return fc.load_outage_data(pandas.DataFrame(table), grid)


def rts79(**options):
    grid = fc.load_grid("rts24")
    data = fc.load_outage_data("rts79", grid)
    return fc.Model(grid, **{"outage_data": data, "load_profile": YEAR} | options)


def with_store():
    model = rts79()
    grid = model.grid.with_new("storage", bus=8, power=150, energy=600, efficiency=0.85)
    return model.replace(grid=grid)


def in_storms():
    """Days and nights, with six storms of half a day."""
    scale = np.ones(728)
    scale[[40, 140, 260, 470, 610, 700]] = 150
    peaks = YEAR.reshape(728, 12).max(axis=1)
    load = np.outer(0.8 * peaks, fc.load_grid("rts24").buses["load"])
    days = fc.Conditions(load, failure_scale=scale, hours=12)
    return rts79(load_profile=None, conditions=days, rating_scale=0.8)


def other(name, units=4.0, **options):
    grid = fc.load_grid(name)
    return fc.Model(grid, outage_data=usual_data(grid, units), **options)


# Each gives its model and its level in MW.
STUDIES = {
    "rts79": (rts79, 800),
    "rts79-store": (with_store, 800),
    "rts79-storms": (in_storms, 750),
    "rts79-rebalance": (lambda: rts79(response="rebalance", rating_scale=0.8), 900),
    "rts79-relays": (lambda: rts79(response="relays", hidden_failure=0.01, load_scale=0.9), 750),
    "rts96": (lambda: other("rts96", load_profile=YEAR, hidden_failure=0.02), 180),
    "ieee118": (lambda: other("ieee118", 0.0, margin=1.5, response="rebalance"), 2050),
    "ieee300": (lambda: other("ieee300", 0.0, margin=1.5), 1300),
}
# No constant of the method was chosen on these.
SET_ASIDE = {
    "ieee30-year": (lambda: other("ieee30", margin=1.5, load_profile=YEAR), 278),
    "ieee118-year": (lambda: other("ieee118", margin=1.5, load_profile=YEAR), 650),
    "ieee300-year": (
        lambda: other("ieee300", margin=2, load_profile=YEAR, response="rebalance"),
        4000,
    ),
    "rts96-secure": (lambda: other("rts96", 8.0, dispatch="secure", load_profile=YEAR), 165),
}
