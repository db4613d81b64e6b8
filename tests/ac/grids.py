"""Small grids with AC data."""

import numpy as np

import fastcascade as fc
from tests.cases import FIVE_BUS_RAMP, five_bus, make_case


def with_ac(case, *, mvar=300.0, factor=0.3, r_by_x=0.1, charging=0.02):
    bus, gen, branch = (case[name] for name in ("bus", "gen", "branch"))
    bus[:, 3] = factor * bus[:, 2]
    bus[np.isin(bus[:, 0], gen[:, 0]), 1] = 2
    gen[:, 3], gen[:, 4], gen[:, 5] = mvar, -mvar, 1.0
    branch[:, 2], branch[:, 4] = r_by_x * branch[:, 3], charging
    return case


def weak_case():
    """Its lines are so long that some single outages end in a collapse."""
    case = five_bus()
    case["branch"][:, 3] *= 5
    return with_ac(case, mvar=150.0)


def weak_model(case=None, **options):
    options = {"failure": FIVE_BUS_RAMP, "response": "rebalance", "flow": "ac"} | options
    return fc.Model(fc.load_grid(case or weak_case()), **options)


def feeder(mw, reactance, **figures):
    """A unit that feeds one load over two lines with no losses."""
    case = make_case({1: 0, 2: mw}, [(1, mw, 2 * mw)], [(1, 2, reactance, 9999)] * 2)
    return with_ac(case, **{"mvar": 9999.0, "factor": 0.0, "r_by_x": 0, "charging": 0} | figures)


def bundled_case(name):
    with np.load(f"{fc.__path__[0]}/_data/{name}.npz") as file:
        return {key: file[key] for key in ("baseMVA", "bus", "gen", "branch")}
