"""Areas, zones and voltages, as they are stored. The other readers' tests have their formats."""

import pickle

import numpy as np

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._results.identity import alike
from tests.cases import DATA, five_bus


def labelled():
    case = five_bus()
    case["bus"][:, [6, 9, 10]] = [[1, 230, 0], [2, 0, 7], [np.nan, np.nan, 7], [1, 1, 7], [1, 1, 7]]
    return fc.load_grid(case)


def test_they_come_from_the_bus_table_and_are_stored():
    buses = inner_of(pickle.loads(pickle.dumps(labelled()))).buses
    assert (buses.area[:3].tolist(), buses.zone[:2].tolist()) == (["1", "2", ""], ["0", "7"])
    np.testing.assert_array_equal(buses.kv[:3], [230, np.nan, np.nan])


def test_they_are_no_part_of_a_models_identity():
    assert alike(*(inner_of(fc.Model(grid)) for grid in (labelled(), fc.load_grid(five_bus()))))


def test_they_are_unknown_in_older_files():
    for name in ("format-1.zip", "format-2.zip"):
        buses = inner_of(fc.load_result(DATA / name).model.grid).buses
        assert {*buses.area, *buses.zone_name} == {""}
        assert np.isnan(buses.kv).all()
