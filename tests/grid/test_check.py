import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from fastcascade import load_grid
from fastcascade._base.diagnostics import FastcascadeWarning
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._physics.circuit import Transfers
from tests.cases import five_bus
from tests.readers.small_case import GENCOST, as_dict

pytestmark = pytest.mark.filterwarnings("error")


def test_columns_reach_their_places():
    grid = load_grid(as_dict())
    buses, branches, units = inner_of(grid).buses, inner_of(grid).branches, inner_of(grid).units
    assert_array_equal(
        [buses.number, buses.load, buses.shunt], [[10, 30, 20], [0, 90.5, 60], [0, 2, 0]]
    )
    assert_array_equal([branches.from_bus, branches.to_bus], [[0, 2, 1, 2], [2, 1, 0, 0]])
    assert_array_equal(branches.reactance, [0.1, -0.2, 0.3, 0.4])
    assert_array_equal([branches.tap, branches.shift], [[1, 0.98, 1, 1], [0, 5, 0, 0]])
    assert_array_equal(branches.ratings[:3], [[100, 110, 120], [inf] * 3, [150, inf, inf]])
    assert list(branches.circuit) == ["1", "1", "1", "2"]
    assert_array_equal([units.bus, units.output, units.capacity], [[0, 2], [100, 50], [200, 80]])
    assert_array_equal(units.cost, GENCOST)
    assert grid.assumptions == ()


def test_grid_is_frozen_and_shares_nothing_with_the_case():
    case = as_dict()
    grid = load_grid(case)
    for name in ("bus", "gen", "branch", "gencost"):
        assert_array_equal(case[name], as_dict()[name])
        assert case[name].flags.writeable
        for column in (*inner_of(grid).buses, *inner_of(grid).branches, *inner_of(grid).units):
            assert not column.flags.writeable
            assert not np.shares_memory(column, case[name])


@pytest.mark.parametrize(
    ("table", "cell", "value", "message"),
    [
        ("branch", (1, 3), nan, "branch row 1 (bus 20 to 30): x is NaN; "),
        ("branch", (1, 3), inf, "x is Inf"),
        ("branch", (2, 1), 99, "branch row 2 (bus 30 to 99): tbus is 99; the bus table has no"),
        ("branch", (2, 0), nan, "fbus is NaN"),
        ("branch", (0, 5), -1, "rateA is -1"),
        ("branch", (0, 7), nan, "rateC is NaN"),
        ("branch", (0, 8), -1, "ratio is -1"),
        ("branch", (0, 9), nan, "angle is NaN"),
        ("branch", (0, 10), nan, "status is NaN"),
        ("bus", (2, 0), 10, "bus row 2 (bus 10): a duplicate of row 0"),
        ("bus", (2, 0), 2.5, "bus_i is 2.5"),
        ("bus", (2, 0), -1, "bus_i is -1"),
        ("bus", (2, 1), 7, "type is 7"),
        ("bus", (1, 2), 1e300, "Pd is 1e+300"),
        ("bus", (slice(None), 4), nan, "Gs is NaN (the first of 3 such rows)"),
        ("bus", (slice(None), 2), 0, "dcsimsep"),
        ("gen", (1, 0), 5, "gen row 1 (bus 5): bus is 5"),
        ("gen", (1, 1), inf, "Pg is Inf"),
        ("gen", (1, 8), nan, "Pmax is NaN"),
    ],
)
def test_bad_cell_is_named(table, cell, value, message):
    case = as_dict()
    case[table][cell] = value
    with pytest.raises(InputError) as caught:
        load_grid(case)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"baseMVA": 0}, "baseMVA is 0"),
        ({"baseMVA": nan}, "baseMVA is NaN"),
        ({"bus": []}, "bus table is empty"),
        ({"branch": np.ones((4, 10))}, "branch table is 4 by 10.*at least 11 columns"),
        ({"gen": np.ones((2, 10, 2))}, "gen table is 2 by 10 by 2"),
    ],
)
def test_bad_table(changes, message):
    with pytest.raises(InputError, match=message):
        load_grid(as_dict(**changes))


def test_rows_out_of_service_keep_their_place_and_are_finite():
    case = as_dict()
    case["bus"][2, [1, 4]] = 4, nan
    case["branch"][0, 3:10] = nan
    case["gen"][1, [1, 8]] = nan
    case["gencost"][1] = nan
    grid = load_grid(case)
    branches, units = inner_of(grid).branches, inner_of(grid).units
    assert list(branches.in_service) == [False, False, True, False]
    assert list(units.in_service) == [True, False]
    assert grid.total_load == 90.5
    assert "60 MW" in grid.assumptions[0]
    for column in (
        1 / (branches.reactance * branches.tap),
        branches.shift,
        inner_of(grid).buses.shunt,
        *units[:5],
    ):
        assert np.isfinite(column).all()
    assert_array_equal(units.cost[0], GENCOST[0])


def test_bus_zero_a_loop_and_unlimited_capacity_are_legal():
    case = as_dict()
    case["bus"][:, 0] -= 10
    case["gen"][:, 0] -= 10
    case["branch"][:, :2] -= 10
    case["branch"][3, :2] = 0
    case["gen"][0, 8] = inf
    grid = load_grid(case)
    assert grid.branch_label(3) == "0 to 0"
    assert inner_of(grid).units.capacity[0] == inf


def test_one_bus_with_no_branches():
    case = as_dict()
    grid = load_grid(as_dict(bus=case["bus"][2], gen=case["gen"][1], branch=[], gencost=None))
    assert (grid.n_buses, grid.n_branches, grid.n_generators) == (1, 0, 1)
    assert inner_of(grid).branches.ratings.shape == (0, 3)


def test_tiny_reactance_is_raised_with_a_warning():
    case = as_dict()
    case["branch"][1:3, 3] = 0, -1e-9
    with pytest.warns(
        FastcascadeWarning["tiny-reactance"], match=r"branch row 1 \(bus 20 to 30\) and 1 more"
    ) as seen:
        grid = load_grid(case)
    assert_array_equal(inner_of(grid).branches.reactance, [0.1, 1e-6, 1e-6, 0.4])
    assert grid.assumptions == (str(seen[0].message),)
    assert seen[0].filename == __file__


def test_only_placeholder_ratings_get_a_warning():
    case = as_dict()
    case["branch"][:, 5] = 250
    assert load_grid(case).assumptions == ()
    case["branch"][:, 5] = 9900
    with pytest.warns(FastcascadeWarning["placeholder-rating"], match="9900"):
        assert "placeholder" in load_grid(case).assumptions[0]


def test_dc_lines_deliver_their_transfer_less_losses():
    dcline = np.zeros((3, 17))
    dcline[:, [0, 1, 2, 3, 15, 16]] = [
        [10, 30, 1, 40, 1, 0.05],
        [10, 20, 1, 10, 0, 0],
        [20, 30, 0, nan, 0, 0],
    ]
    grid = load_grid(as_dict(dcline=dcline))
    assert_allclose(Transfers.of(inner_of(grid)).export(), [50, -37, -10])
    assert "3 MW of losses" in grid.assumptions[0]


@pytest.mark.parametrize(
    ("gencost", "kept"),
    [
        (GENCOST * 2, GENCOST),
        ([GENCOST[0], GENCOST[1][:-1]], GENCOST),
        ([[1, 0, 0, 2, 0, 0, 9, 90]] * 2, [[1, 0, 0, 2, 0, 0, 9, 90]] * 2),
    ],
    ids=["reactive rows", "ragged", "piecewise"],
)
def test_usable_costs_are_kept(gencost, kept):
    assert_array_equal(inner_of(load_grid(as_dict(gencost=gencost))).units.cost, kept)


@pytest.mark.parametrize(
    "gencost",
    [
        GENCOST[:1],
        [[2, 0, 0, 2, nan, 0]] * 2,
        [[2, 0, 0, inf, 1, 0]] * 2,
        [[1, 0, 0, 2, 0, 0, 9]] * 2,
        [[7, 0, 0, 1, 0]] * 2,
        [[2, 0]] * 2,
        np.ones((2, 7, 2)),
        "free",
        {"a": 1},
    ],
)
def test_unusable_costs_are_left_out(gencost):
    grid = load_grid(as_dict(gencost=gencost))
    assert inner_of(grid).units.cost.shape == (2, 0)
    assert "costs were left out" in grid.assumptions[0]


def test_names_of_the_wrong_number_are_left_out():
    grid = load_grid(as_dict(bus_name=["North", "South"]))
    assert grid.bus_label(0) == "10"
    assert "2 for 3 rows" in grid.assumptions[0]


def test_pandapowers_placeholder_in_a_converted_case():
    case = five_bus()
    case["branch"][:2, 5] = 99.999, 99.99
    grid = load_grid(case)
    assert inner_of(grid).branches.ratings[:2, 0].tolist() == [np.inf, 99.99]
    assert "99.999 MVA (1 in all)" in grid.assumptions[0]


def test_huge_ratings_throughout_stay_a_copper_plate():
    case = five_bus()
    case["branch"][:, 5] = 1e9
    with pytest.warns(FastcascadeWarning["placeholder-rating"]):
        assert (inner_of(load_grid(case)).branches.ratings[:, 0] == 1e9).all()
