"""Stores on a grid: adding and changing them, and what they outlast."""

import pickle
import re

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._results.identity import alike
from fastcascade._results.serialisation import decode_grid, encode_grid
from tests.cases import assert_same, five_bus, listed_stores

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

RTS = fc.load_grid("rts24")
BATTERY = {"bus": 8, "power": 150, "energy": 600}
ONE = RTS.with_new("storage", **BATTERY, efficiency=0.85, name="=007")
TWO = ONE.with_new("storage", bus=3, power=10, energy=20)


def test_a_new_store():
    assert listed_stores(TWO) == [(8, 150, 600, 0.85, "=007", True), (3, 10, 20, 1, "", True)]
    assert inner_of(TWO).stores.bus.tolist() == [7, 2]
    assert TWO.assumptions[-1] == (
        "Added storage row 1 (store at 3): power 10 MW, energy 20 MWh, efficiency 1."
    )
    assert listed_stores(ONE.with_new("storage", like=0, bus=9))[1] == (9, 150, 600, 0.85, "", True)
    with pytest.raises(ValueError, match="read-only"):
        ONE.storage["power"][0] = 1


def test_stores_are_mentioned_only_where_there_are_some():
    assert (len(RTS.storage), RTS.storage.columns) == (0, ONE.storage.columns)
    assert "store" not in repr(RTS)
    assert "stores" not in encode_grid(inner_of(RTS))
    assert "33 generators, 2 stores, 2,850 MW" in repr(TWO)


@pytest.mark.parametrize("which", [{"row": 0}, {"bus": 8}, {"name": "=007"}])
def test_a_changed_store(which):
    longer = TWO.with_changed("storage", **which, energy=1200)
    assert listed_stores(longer) == [(8, 150, 1200, 0.85, "=007", True), listed_stores(TWO)[1]]
    assert longer.assumptions[-1].endswith("energy from 600 MWh to 1,200 MWh.")


def test_a_store_that_is_taken_out_keeps_its_row():
    fewer = TWO.with_changed("storage", row=0, in_service=False)
    assert fewer.storage["in_service"].tolist() == [False, True]
    assert inner_of(fewer).stores.power.tolist() == [10]
    again = pickle.loads(pickle.dumps(fewer)).with_changed("storage", row=0, in_service=True)
    assert listed_stores(again) == listed_stores(TWO)
    assert inner_of(again).stores.power.tolist() == [150, 10]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"energy": None}, "a new store needs energy"),
        ({"energy": 0}, "energy is 0; give a store's MWh, above 0"),
        ({"energy": np.inf}, "energy is inf"),
        ({"power": -150}, "power is -150; give a store's MW, above 0"),
        ({"power": "150"}, "power is '150'"),
        ({"efficiency": 0}, "efficiency is 0; give a fraction above 0 and at most 1"),
        ({"efficiency": 85}, "write 85% as 0.85"),
        ({"bus": 99}, "has no bus 99"),
        ({"probability": 0.1}, "a new store takes no 'probability'"),
        ({"like": 0}, "has no storage"),
    ],
)
def test_bad_stores(values, message):
    with pytest.raises(fc.InputError, match=re.escape(message)):
        RTS.with_new("storage", **BATTERY | values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"row": 2, "power": 1}, "storage row 2 is out of range"),
        ({"bus": 9, "power": 1}, "no storage has bus 9; grid.storage lists them"),
        ({"row": 0}, "nothing is changed"),
        ({"row": 0, "energy": 0}, "energy is 0"),
    ],
)
def test_bad_changes(values, message):
    with pytest.raises(fc.InputError, match=re.escape(message)):
        TWO.with_changed("storage", **values)


def test_a_store_needs_a_live_bus():
    case = five_bus()
    case["bus"][1, 1] = 4
    with pytest.raises(fc.InputError, match="bus 2 is out of service"):
        fc.load_grid(case).with_new("storage", **BATTERY | {"bus": 2})


def test_stores_outlast_other_changes_and_files(tmp_path):
    grid = TWO.with_changed("storage", row=0, in_service=False)
    grown = (
        grid.with_new("bus", bus=25, load=10)
        .with_new("branch", like=10, to_bus=25)
        .with_changed("generator", row=0, capacity=30)
    )
    model = fc.Model(RTS).replace(grid=grown)
    fc.simulate(model, 10, seed=1).save(tmp_path / "run.zip")
    for each in (fc.load_result(tmp_path / "run.zip").model, pickle.loads(pickle.dumps(model))):
        assert listed_stores(each.grid) == listed_stores(grid)


@pytest.mark.parametrize("options", [{}, {"margin": 1.2}, {"dispatch": "secure", "margin": 1.1}])
def test_a_store_changes_no_snapshot(options):
    model = fc.Model(RTS, **options)
    assert alike(inner_of(fc.Model(TWO, **options)), inner_of(model))
    other = model.replace(grid=TWO)
    np.testing.assert_array_equal(other.limits, model.limits)
    assert_same(fc.simulate(other, 2000, seed=1), fc.simulate(model, 2000, seed=1))


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("bus", [7, 24], "bus row 24 is out of range"),
        ("power", [150.0], "wrong type or length"),
        ("in_service", [1.0, 1.0], "wrong type or length"),
        ("energy", [600, np.nan], "energy is nan"),
        ("efficiency", [0.85, 2], "efficiency is 2"),
    ],
)
def test_stored_stores_are_checked(column, values, message):
    tree = encode_grid(inner_of(TWO))
    tree["stores"][column] = np.array(values)
    with pytest.raises(ValueError, match=message):
        decode_grid(tree)
