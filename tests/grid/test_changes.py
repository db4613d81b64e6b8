"""A grid's tables, and changes to it, against the same edits made in the case."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._grid.check import build_grid
from fastcascade._grid.rows import Branch, Bus, Rows, Unit
from tests.cases import DATA, dc_lines, five_bus
from tests.readers.small_case import BRANCH, BUS, GEN, as_dict, as_text, assert_same

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")

LINE = {"from_bus": 30, "to_bus": 10, "reactance": 0.05, "rating": 80}


def edited(table, row, cells, case=None):
    """The small case with some cells set, by column. A list for `row` is appended first."""
    case = dict(case or as_dict(dcline=dc_lines([(10, 30, 20.1, 0.7, 0.013)])))
    case[table] = np.vstack([case[table], *[row] * isinstance(row, list)])
    case[table][-1 if isinstance(row, list) else row, list(cells)] = list(cells.values())
    return case


@pytest.fixture
def grid():
    return fc.load_grid(edited("bus", 0, {}))


def test_the_tables_show_the_case():
    grid = fc.load_grid(edited("bus", 1, {6: 2, 9: 115}) | {"bus_name": ["A 1", "=B", ""]})
    assert grid.buses[1] == {
        **{"row": 1, "bus": 30, "name": "=B", "kv": 115, "area": "2", "area_name": ""},
        **{"zone": "1", "zone_name": "", "load": 90.5, "shunt": 2, "in_service": True},
    }
    branches, units = grid.branches, grid.generators
    columns = {"from_bus": 0, "to_bus": 1, "reactance": 3, "shift": 9, "in_service": 10}
    for name, column in columns.items():
        assert branches[name].tolist() == [row[column] for row in BRANCH]
    assert branches["rating"].tolist() == [100, np.inf, 150, 70]
    assert branches["circuit"].tolist() == ["1", "1", "1", "2"]
    assert [branches[2][x] for x in ("from_name", "from_kv", "to_kv", "from_area")] == [
        "=B",
        115,
        230,
        "2",
    ]
    for name, column in {"bus": 0, "output": 1, "capacity": 8}.items():
        assert units[name].tolist() == [row[column] for row in GEN]
    for table in (grid.buses, branches, units):
        assert not any(table[name].flags.writeable for name in table.columns)
        assert table.to_pandas().shape == (len(table), len(table.columns))
    assert grid.branch_label(2) == '30 "=B" to 10 "A 1"'


@pytest.mark.parametrize(
    ("kind", "values", "edit", "words"),
    [
        (
            "branch",
            {"row": 0, "rating": 200},
            ("branch", 0, {5: 200, 6: 220, 7: 240}),
            "rating B from 110 MW to 220 MW",
        ),
        (
            "branch",
            {"row": 0, "rating": 0, "rating_c": 9},
            ("branch", 0, {5: 0, 6: 0, 7: 9}),
            "100 MW to unlimited",
        ),
        (
            "branch",
            {"row": 1, "rating": 60, "tap": 0},
            ("branch", 1, {5: 60, 8: 0}),
            "tap from 0.98 to 1",
        ),
        (
            "branch",
            {"from_bus": 10, "to_bus": 20, "circuit": 2, "reactance": 0.5},
            ("branch", 3, {3: 0.5}),
            "row 3",
        ),
        (
            "branch",
            {"from_bus": 10, "to_bus": 30, "in_service": False},
            ("branch", 2, {10: 0}),
            "taken out",
        ),
        ("bus", {"bus": 20, "load": 75}, ("bus", 2, {2: 75}), "bus 20: load from 60 MW to 75 MW"),
        (
            "generator",
            {"bus": 20, "capacity": 95, "output": 70},
            ("gen", 1, {8: 95, 1: 70}),
            "80 MW to 95 MW",
        ),
        ("generator", {"row": 0, "in_service": False}, ("gen", 0, {7: 0}), "taken out"),
        ("generator", {"row": 0, "cost": 7}, ("gencost", 0, {3: 2, 4: 7, 5: 0}), "cost 7 a MWh"),
    ],
)
def test_a_change_is_that_edit_of_the_case(grid, kind, values, edit, words):
    changed = grid.with_changed(kind, **values)
    assert_same(changed, fc.load_grid(edited(*edit)))
    assert changed.assumptions[:-1] == grid.assumptions
    assert words in changed.assumptions[-1]
    assert_same(grid, fc.load_grid(edited("bus", 0, {})))


def test_additions_are_rows_appended_to_the_case(grid):
    grown = (
        grid.with_new("branch", **LINE)
        .with_new("branch", like=1)
        .with_new("bus", bus=5, load=12, kv=230, area=1, zone="01")
        .with_new(
            "branch", like={"from_bus": 20, "to_bus": 10, "circuit": "1"}, to_bus=5, rating=50
        )
        .with_new("generator", like=1, bus=5, output=10)
        .with_new("generator", bus=30, capacity=40, cost=[1e-4, 0, 25, 3])
    )
    case = edited("branch", BRANCH[2], {3: 0.05, 5: 80, 6: 80, 7: 80})
    case["gencost"] = np.pad(case["gencost"], ((0, 0), (0, 1)))
    for edit in (
        ("branch", BRANCH[1], {}),
        ("bus", BUS[2], {0: 5, 2: 12}),
        ("branch", BRANCH[0], {1: 5, 5: 50, 6: 55, 7: 60}),
        ("gen", GEN[1], {0: 5, 1: 10}),
        ("gencost", [2, 0, 0, 2, 30, 0, 0, 0], {}),
        ("gen", GEN[1], {0: 30, 1: 0, 8: 40}),
        ("gencost", [2, 0, 0, 4, 1e-4, 0, 25, 3], {}),
    ):
        case = edited(*edit, case)
    assert_same(grown, fc.load_grid(case))
    assert grown.assumptions[-5].startswith("Added branch row 5 (20 to 30, circuit 2): like row 1")


def test_what_is_taken_out_can_be_put_back(grid):
    grid = grid.with_changed("generator", row=1, capacity=np.inf)
    for kind in ("branch", "generator"):
        out = pickle.loads(pickle.dumps(grid.with_changed(kind, row=1, in_service=False)))
        assert_same(out.with_changed(kind, row=1, in_service=True), grid)


def test_what_a_row_out_of_service_lacked_does_not_pass_in_silence():
    case = edited(
        "gencost", 1, {0: 9}, edited("gen", 1, {7: 0}, edited("branch", 0, {3: 0, 10: 0}))
    )
    grid = fc.load_grid(case)
    with pytest.warns(
        fc.FastcascadeWarning["tiny-reactance"], match="reactance below 1e-6.* row 0"
    ):
        grid.with_changed("branch", row=0, in_service=True)
    for make, which in ((grid.with_changed, {"row": 1}), (grid.with_new, {"like": 1})):
        with pytest.raises(fc.InputError, match="has no cost"):
            make("generator", in_service=True, **which)


def test_a_change_warns_of_its_own_faults_once(grid):
    for kind, values, words in (
        ("branch", {"row": 0, "reactance": 0}, "reactance below 1e-6"),
        ("generator", {"row": 0, "capacity": 60}, "Pg is above Pmax in gen row 0"),
    ):
        with pytest.warns(fc.FastcascadeWarning, match=words):
            changed = grid.with_changed(kind, **values)
        later = changed.with_changed("bus", bus=20, load=1)
        assert sum(words in sentence for sentence in later.assumptions) == 1
    weak = grid.with_changed("branch", row=1, in_service=False)
    with pytest.warns(
        fc.FastcascadeWarning["new-island"], match="bus 30 will be an island, with 90.5 MW of load"
    ):
        weak.with_changed("branch", row=2, in_service=False)


def test_a_first_rating_ends_synthetic_limits():
    case = five_bus()
    case["branch"][:, 5] = 0
    unrated = fc.load_grid(case)
    assert unrated.with_new("branch", like=0).n_branches == 7
    with pytest.warns(fc.FastcascadeWarning["first-rating"]):
        rated = unrated.with_changed("branch", row=0, rating=100)
    with pytest.warns(fc.FastcascadeWarning["last-rating"]):
        rated.with_changed("branch", row=0, rating=0)


def test_joined_buses_and_the_cases_own_circuits():
    rows = Rows("net", 100.0, joined_to={3: 2}, area_names={"N": "North"})
    rows.buses = {n: Bus(n, "", n < 3, 10.0 * (n == 2), area="N") for n in (1, 2, 3, 4)}
    rows.branches = [Branch(1, 2, "line 0: Quay", True, 0.1, circuit="2", own_ends=(1, 3))]
    rows.units = [Unit(1, "", True, 10, 20)]
    grid = fc.Grid(build_grid(rows.to_case()))
    assert grid.buses["joined_to"].tolist() == [1, 2, 2, 4]
    grown = grid.with_new("branch", like={"name": "Quay"}).with_new("generator", bus=3, capacity=5)
    assert (grown.branch_label(1), grown.generator_label(1)) == ("1 to 2, circuit 3", "unit at 2")
    assert inner_of(grown).branches.own_buses.tolist() == [[0, 2], [0, 2]]
    assert inner_of(grown).units.own_bus.tolist() == [0, 2]
    assert grown.with_new("bus", bus=9, area="N").buses[4]["area_name"] == "North"
    for make, kind, values, words in (
        (grid.with_changed, "bus", {"bus": 3, "load": 1}, "join bus 3 to bus 2"),
        (grid.with_changed, "bus", {"bus": 4, "load": 1}, "bus 4 is out of service"),
        (grid.with_new, "branch", {"like": 0, "from_bus": 2}, "would carry nothing"),
        (grid.with_new, "branch", {"like": 0, "to_bus": 4}, "bus 4 is out of service"),
        (grid.with_new, "generator", {"like": 0, "cost": 4}, "no usable generator costs"),
        (grid.with_changed, "bus", {"bus": 2, "load": 0}, "no load"),
    ):
        with pytest.raises(fc.InputError, match=words):
            make(kind, **values)


@pytest.mark.parametrize(
    ("verb", "kind", "values", "words"),
    [
        ("new", "line", LINE, "give one of 'branch'"),
        ("new", "branch", LINE | {"x": 1}, "takes no 'x'; give any of"),
        ("new", "branch", LINE | {"rating": None}, "needs rating"),
        ("new", "branch", LINE | {"to_bus": 1}, "no bus 1"),
        ("new", "branch", LINE | {"circuit": 1}, "already have a circuit 1"),
        ("new", "branch", LINE | {"reactance": np.nan}, "reactance is nan"),
        ("new", "branch", LINE | {"rating": "80"}, "rating is '80'"),
        ("new", "branch", {"like": 4}, "row 4 is out of range"),
        ("new", "generator", {"bus": 10, "capacity": 5}, "needs cost="),
        ("new", "generator", {"like": 0, "cost": [5]}, "two or more coefficients"),
        ("new", "bus", {"bus": 20}, "such as 31"),
        ("changed", "branch", {"rating": 5}, "no branch is named"),
        ("changed", "branch", {"row": 0}, "nothing is changed"),
        ("changed", "branch", {"row": -1, "rating": 5}, "row is -1"),
        ("changed", "branch", {"row": 0, "rating": -5}, "at least 0"),
        ("changed", "branch", {"row": 0, "in_service": "no"}, "True or False"),
        ("changed", "branch", {"from_bus": 10, "rating": 5}, "both from_bus and to_bus"),
        ("changed", "branch", {"from_bus": 10, "to_bus": 20, "rating": 5}, "fits 2 rows"),
        (
            "changed",
            "branch",
            {"row": 0, "from_bus": 10, "to_bus": 30, "rating": 5},
            "no branch has",
        ),
        ("changed", "bus", {"bus": 1, "load": 5}, "no bus has bus 1"),
    ],
)
def test_bad_changes(grid, verb, kind, values, words):
    with pytest.raises(fc.InputError, match=words):
        getattr(grid, f"with_{verb}")(kind, **values)


def test_changes_survive_saving_and_pickling(tmp_path):
    grid = fc.load_grid(five_bus()).with_new("branch", like=5, name="新線")
    result = fc.simulate(fc.Model(grid), 10, seed=1, threads=1)
    result.save(tmp_path / "result.zip")
    for again in (
        fc.load_result(tmp_path / "result.zip").model.grid,
        pickle.loads(pickle.dumps(grid)),
    ):
        assert_same(again, grid)
        assert again.assumptions == grid.assumptions != ()


def test_a_grid_of_format_1_keeps_its_dc_links():
    with warnings.catch_warnings(action="ignore"):
        old = fc.load_result(DATA / "format-1-links.zip").model.grid
    assert inner_of(old).buses.unscaled.any()
    assert_same(old.with_changed("bus", row=0, load=old.buses[0]["load"]), old)


def test_a_grid_knows_its_file(tmp_path):
    (tmp_path / "north.m").write_text(as_text())
    grid = fc.load_grid(tmp_path / "north.m")
    assert grid.source == grid.with_new("branch", like=0).source == "north.m"
    assert fc.load_grid("ieee14").source is fc.load_grid(as_dict()).source is None
    (tmp_path / "south.m").write_text(as_text())
    with warnings.catch_warnings(action="ignore"):
        parts = [
            fc.simulate(fc.Model(fc.load_grid(tmp_path / name)), 5, seed=1, start=start, threads=1)
            for start, name in ((0, "north.m"), (5, "south.m"))
        ]
        fc.merge(parts).save(tmp_path / "both.zip")
        stored = fc.load_result(tmp_path / "both.zip").model.grid
    assert stored.source == pickle.loads(pickle.dumps(grid)).source == "north.m"


@pytest.mark.parametrize("heading", ["bus 30 ROCK HILL 3", 'bus 30 "ROCK HILL 3"'])
def test_a_sheet_may_name_a_bus_by_its_label_with_or_without_quotes(heading):
    grid = fc.load_grid(as_dict(bus_name=["A", "ROCK HILL 3", "B"]))
    with warnings.catch_warnings(action="ignore"):
        hours = fc.load_conditions(pd.DataFrame({f"{heading} load MW": [70.0, 80.0]}), grid)
    assert hours.load[:, 1].tolist() == [70, 80]
