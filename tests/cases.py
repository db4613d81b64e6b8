"""Grids for the tests, as PYPOWER dicts, and the one way that estimates are judged."""

import functools
import math
from pathlib import Path

import numpy as np

import fastcascade as fc
from fastcascade._base.objects import inner_of
from tests.reference.chains import Exact, ramp
from tests.reference.oracle import Oracle

DATA = Path(__file__).parent / "data"
FIVE_BUS_RAMP = fc.Ramp(0.05, 0.01, 0.5, 0.9, 1.4)
FIVE_BUS_CURVE = ramp(0.01, 0.5, 0.9, 1.4)


def make_case(loads, units, branches):
    """Loads by bus number, units (bus, Pg, Pmax), branches (from, to, x, rating[, tap, shift])."""
    bus, gen, branch = (
        np.zeros((len(loads), 13)),
        np.zeros((len(units), 10)),
        np.zeros((len(branches), 13)),
    )
    bus[:, 0], bus[:, 1], bus[:, 2] = list(loads), 1, list(loads.values())
    gen[:, [0, 1, 8]], gen[:, 7] = np.reshape(units, (-1, 3)), 1
    for row, values in zip(branch, branches, strict=True):
        row[[0, 1, 3, 5, 8, 9][: len(values)]], row[10] = values, 1
    return {"baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch}


def dc_lines(links):
    """A dcline table from (from, to, MW sent, fixed loss, loss for each MW)."""
    table = np.zeros((len(links), 17))
    table[:, [0, 1, 3, 15, 16]], table[:, 2] = np.reshape(links, (-1, 5)), 1
    return table


def random_case(seed):
    """With twins, bridges, shifters, a negative load, and for some seeds two islands or a link."""
    rng = np.random.default_rng(seed)
    n, split = 10, 6 if seed % 3 == 0 else 0
    ends = [(i, rng.integers(split * (i > split), i)) for i in range(1, n) if i != split]
    ends += [rng.choice(np.arange(split, n), 2, replace=False) for _ in range(4)]
    ends += [rng.choice(split or n, 2, replace=False) for _ in range(3)]
    branches = [
        (a + 1, b + 1, rng.uniform(0.02, 0.3), rng.uniform(30, 130) * (rng.random() < 0.9), 0, s)
        for (a, b), s in zip(ends, rng.choice([0, 0, 0, 0.5], len(ends)), strict=True)
    ]
    loads = dict(enumerate(rng.uniform(0, 50, n), 1)) | {3: -15.0}
    units = [(bus, rng.uniform(0, 80), rng.uniform(80, 160)) for bus in (1, 2, 2, 5, 8, 10)]
    case = make_case(loads, units, branches)
    case["branch"][:, 6] = 1.2 * case["branch"][:, 5] * (rng.random(len(ends)) < 0.8)
    case["branch"][-1, 10] = seed % 2
    if seed % 4 == 0:
        case["dcline"] = dc_lines([(1, 9, 20, 1, 0.02)])
    return case, rng.uniform(10, 40, len(units))


def five_bus():
    """The figures of PGLib-OPF's case5_pjm: Li and Bo, (c) 2010 IEEE, CC BY 4.0."""
    return make_case(
        {1: 0, 2: 300, 3: 300, 4: 400, 5: 0},
        [(1, 20, 40), (1, 85, 170), (3, 260, 520), (4, 100, 200), (5, 300, 600)],
        [
            (1, 2, 0.0281, 400),
            (1, 4, 0.0304, 426),
            (1, 5, 0.0064, 426),
            (2, 3, 0.0108, 426),
            (3, 4, 0.0297, 426),
            (4, 5, 0.0297, 240),
        ],
    )


def five_bus_model(**options):
    return fc.Model(fc.load_grid(five_bus()), **{"failure": FIVE_BUS_RAMP} | options)


@functools.cache
def five_bus_chain(response="redispatch"):
    return Exact(Oracle(five_bus()), response)


@functools.cache
def five_bus_paths(response="redispatch"):
    return five_bus_chain(response).paths(0.05, FIVE_BUS_CURVE)


def study_model(**options):
    """The reference study."""
    return fc.Model(fc.load_grid("ieee300"), **{"margin": 1.5} | options)


def as_case(grid):
    """A grid's tables again, for the oracle."""
    buses, branches, units = inner_of(grid).buses, inner_of(grid).branches, inner_of(grid).units
    number = buses.number
    case = make_case(
        dict(zip(number, buses.load, strict=True)),
        np.column_stack([number[units.bus], units.output, units.capacity]),
        np.column_stack(
            [
                number[branches.from_bus],
                number[branches.to_bus],
                branches.reactance,
                branches.ratings[:, 0],
                branches.tap,
                branches.shift,
            ]
        ),
    )
    case["bus"][:, 1], case["bus"][:, 4] = np.where(buses.in_service, 1, 4), buses.shunt
    case["gen"][:, 7], case["branch"][:, 10] = units.in_service, branches.in_service
    return case | {"baseMVA": inner_of(grid).base_mva}


def errors_off(estimate, truth, its_error=0.0):
    """How many standard errors lie between an estimate and a known value."""
    return abs(estimate.value - truth) / math.hypot(estimate.stderr, its_error)


def assert_state(state, expected):
    assert abs(state.shed - expected.shed) < 1e-5
    assert abs(state.bus_shed.sum() - expected.shed) < 1e-5
    np.testing.assert_allclose(state.flows, expected.flows, rtol=0, atol=1e-5)


def assert_same(first, second):
    """The same cascades, to the last bit."""
    for column in ("shed", "log_weight", "n_outages", "sample"):
        np.testing.assert_array_equal(getattr(first, column), getattr(second, column))


def prepared(grid, margin):
    """No taps or shifts; every unit at one share of its Pmax; ratings of at least margin x flow."""
    case = as_case(grid)
    gen, branch = (
        case[name][case[name][:, status] > 0] for name, status in (("gen", 7), ("branch", 10))
    )
    gen[:, 1], branch[:, 8:10] = gen[:, 8] * case["bus"][:, 2].sum() / gen[:, 8].sum(), 0
    case |= {"gen": gen, "branch": branch}
    carried = abs(Oracle(case, rating_scale=1e6).base.flows)
    branch[:, 5] = np.maximum(branch[:, 5], margin * carried)
    return case


def listed_stores(grid):
    columns = ("bus", "power", "energy", "efficiency", "name", "in_service")
    return [tuple(row[name] for name in columns) for row in grid.storage]
