"""Contingencies that drop loads and DC links, and multi-section lines."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import dc_lines, make_case
from tests.readers.psse.samples import raw

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

RAW = {
    "bus": "1,'A',230,3\n2,'B',230\n3,'C',230\n8,'D',230\n9,'E',230",
    "load": "2,'1',1,1,1,60\n2,'2',1,1,1,20\n2,'X',0,1,1,99\n9,'1',1,1,1,5",
    "generator": "1,'1',85",
    "branch": "\n".join(f"{a},{b},'1',0,0.1" for a, b in ((1, 9), (8, 9), (8, 2), (1, 3), (3, 2))),
}


@pytest.fixture
def read(tmp_path):
    def read(statements, revision=33):
        line = "1,2,'&1',1,9,8" if revision > 30 else "1,2,'&1',9,8"
        (tmp_path / "a.raw").write_text(raw(revision, multi_section=line, **RAW))
        (tmp_path / "a.con").write_text(f"CONTINGENCY A\n{statements}\nEND\n")
        grid = pickle.loads(
            pickle.dumps(fc.load_grid(tmp_path / "a.raw").with_new("branch", like=3))
        )
        return grid, fc.load_contingencies(tmp_path / "a.con", grid)

    return read


@pytest.mark.parametrize("revision", [30, 33])
def test_a_multi_section_line(read, revision):
    grid, groups = read("OPEN LINE FROM BUS 2 TO BUS 1 CKT &1", revision)
    assert groups["A"] == {"branches": (0, 1, 2), "generators": ()}
    ranked = fc.rank_contingencies(fc.Model(grid, margin=9), groups, 1, samples=2)
    assert (ranked["shed"][0], ranked["consequential"][0]) == pytest.approx((5, 5))


@pytest.mark.parametrize(
    ("statements", "share"),
    [
        ("REMOVE LOAD 2 FROM BUS 2", 0.25),
        ("REMOVE LOAD 1 FROM BUS 2\nTRIP LOAD '1' AT BUS 2\nREMOVE LOAD X FROM BUS 2", 0.75),
        ("REMOVE LOAD 1 FROM BUS 2\nREMOVE LOAD 2 FROM BUS 2", 1),
        ("REMOVE LOAD FROM BUS 2", 1),
        ("SET BUS 2 LOAD TO 0 MW", 1),
        ("DECREASE BUS 2 LOAD BY 8 MW", 0.1),
        ("CHANGE BUS 2 LOAD BY -50 PERCENT", 0.5),
    ],
)
def test_loads_that_are_dropped(read, statements, share):
    grid, groups = read(statements)
    assert groups["A"]["loads"] == {2: share}
    ranked = fc.rank_contingencies(fc.Model(grid), groups, 1, samples=2)
    assert ranked["shed"][0] == ranked["consequential"][0] == pytest.approx(80 * share)


def test_a_load_that_the_bus_lacks(read):
    with pytest.raises(fc.InputError, match=r"no load 3 \(there are loads 1, 2, X\)"):
        read("REMOVE LOAD 3 FROM BUS 2")


def triangle(**more):
    """Each side carries up to 100 MW."""
    lines = [(1, 2, 0.1, 100), (2, 3, 0.1, 100), (3, 1, 0.1, 100)]
    return fc.load_grid(make_case({1: 0, 2: 100, 3: 50}, [(1, 150, 300)], lines) | more)


def test_consequential_loss_is_apart_from_what_is_shed():
    groups = {f"{x:.0%}": {"branches": [0], "loads": {2: x}} for x in (0.2, 0.7)} | {"line": [0]}
    model = fc.Model(triangle(), conditions=fc.Conditions(load=[[0, 100, 50], [0, 50, 40]]))
    for condition, right in ((0, [(70, 70), (50, 20), (50, 0)]), (1, [(35, 35), (10, 10), (0, 0)])):
        ranked = fc.rank_contingencies(model, groups, 1, samples=2, condition=condition)
        found = sorted(zip(ranked["consequential"], ranked["shed"], strict=True), reverse=True)
        assert np.allclose(np.fliplr(found), right)


@pytest.mark.parametrize("response", ["redispatch", "rebalance", "relays"])
def test_a_lost_bus_takes_its_dc_link_with_it(tmp_path, response):
    grid = triangle(dcline=dc_lines([(1, 3, 50, 0, 0)]))
    (tmp_path / "a.con").write_text("CONTINGENCY A\nDISCONNECT BUS 3\nEND\nSINGLE BUS IN BUS 3")
    groups = fc.load_contingencies(tmp_path / "a.con", grid) | {"lines": [1, 2]}
    model = fc.Model(grid, response=response, rating_scale=2)
    ranked = fc.rank_contingencies(model, groups, 1, samples=2)
    assert np.allclose(ranked["consequential"], [50, 50, 0])
    assert np.allclose(
        ranked["shed"], [150, 150, 0] if response == "relays" else [50, 50, 0]
    )  # whose one unit trips
    assert "DC links at 3" in ranked["lost"][0]


def test_a_model_says_what_its_common_modes_leave_connected(tmp_path):
    grid = triangle(dcline=dc_lines([(1, 3, 50, 0, 0)]))
    for more, kept in (({"buses": [3]}, "DC links"), ({"loads": {2: 0.5}}, "its load")):
        mode = fc.CommonMode(0.1, branches=[0], **more)
        with pytest.warns(fc.FastcascadeWarning["common-mode-in-part"], match=kept):
            fc.simulate(fc.Model(grid, common_mode=mode), 5).save(tmp_path / "run.zip")
        assert vars(fc.load_result(tmp_path / "run.zip").model.common_mode[0]) == vars(mode)


@pytest.mark.parametrize("loads", [{2: 40}, {2: 0}, {7: 1}, [2]])
def test_bad_loads(loads):
    with pytest.raises(fc.InputError, match=r"loads|no bus 7"):
        fc.rank_contingencies(fc.Model(triangle()), {"A": {"loads": loads}}, 1)


@pytest.mark.parametrize("rated", [True, False])
def test_one_contingencys_loads_change_no_others_cascades(rated):
    """With units' outages, a common mode, hidden failures and weather, whose rows must not move."""
    grid = fc.load_grid("rts24")
    load = np.array([bus["load"] for bus in grid.buses])
    weather = fc.Conditions(
        load=np.outer([1, 0.9], load), failure_scale=np.outer([1, 3], np.arange(38) % 2 + 1)
    )
    options = {"generator_failure": 0.03, "common_mode": fc.CommonMode(0.1, generators=[22, 23])}
    options |= {"rating_scale": 0.6} if rated else {"limits": np.full(38, 220.0)}
    failure = fc.Ramp(0.01, 0.002, start=0.8)
    model = fc.Model(grid, failure, conditions=weather, hidden_failure=0.02, **options)
    groups = {"plain": [24], "other": {"loads": {18: 1}}}
    count = 20_000
    with ThreadPoolExecutor(1) as pool:
        tapped = fc.rank_contingencies(model, groups, 100, samples=count, seed=1, executor=pool)
    alone = fc.rank_contingencies(model, {"plain": [24]}, 100, samples=count, seed=2)
    row = list(tapped["name"]).index("plain")
    for column in ("probability", "mean_shed"):
        one, other = tapped[column][row], alone[column][0]
        assert other.value > 0
        assert abs(one.value - other.value) < 3.5 * np.hypot(one.stderr, other.stderr)
    assert tapped["probability"][1 - row].value == 1
