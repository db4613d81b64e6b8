import numpy as np
import pytest
from scipy.io import savemat

from fastcascade import load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._readers.matpower import mat_file
from tests.readers.small_case import GEN, as_dict, assert_same


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.mat"


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"mpc": as_dict(version="2")}, {}),
        ({"study": as_dict(), "options": {"verbose": 1}}, {"do_compression": True}),
        (as_dict(), {}),
        (as_dict(), {"format": "4"}),
        ({"mpc": as_dict(baseMVA=np.uint8(100), gen=np.array(GEN, np.int16))}, {}),
    ],
    ids=["mpc", "any name", "loose", "version 4", "integers"],
)
def test_forms_give_the_same_grid(path, variables, options):
    savemat(path, variables, **options)
    grid = load_grid(path)
    assert_same(grid, load_grid(as_dict()))
    assert grid.assumptions == ()


def test_one_generator_and_names(path):
    case = as_dict(gen=np.array(GEN[0]), gencost=np.zeros((0, 0)))
    case["bus_name"] = np.array([["North"], [""], ["Süd"]], object)
    case["gen_name"] = np.array([["G1", "Coal"]], object)
    savemat(path, {"mpc": case})
    grid = load_grid(path)
    assert list(inner_of(grid).buses.name) == ["North", "", "Süd"]
    assert (grid.n_generators, grid.generator_label(0)) == (1, 'unit at 10 "North" (G1)')


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": as_dict(), "b": as_dict()}, r"several cases \(struct a, struct b\)"),
        ({"mpc": {"baseMVA": 100, "bus": 1, "gen": 1}}, "has no branch;"),
    ],
)
def test_not_one_case(path, variables, message):
    savemat(path, variables)
    with pytest.raises(InputError, match=message):
        load_grid(path)


@pytest.mark.parametrize("data", [b"MATLAB 7.3 MAT-file".ljust(600), b"# Created by Octave", b""])
def test_other_formats_say_how_to_save_again(path, data):
    path.write_bytes(data)
    with pytest.raises(InputError, match="'-v7'"):
        load_grid(path)


def test_limit_on_unpacked_size(path, monkeypatch):
    monkeypatch.setattr(mat_file, "MAX_FILE_BYTES", 10_000)
    savemat(path, as_dict(padding=np.zeros(10_000)), do_compression=True)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        load_grid(path)


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_damaged_byte_gives_a_grid_or_an_input_error(path):
    savemat(path, {"mpc": as_dict(bus_name=np.array([["A"], ["B"], ["C"]], object))})
    data, random, outcomes = path.read_bytes(), np.random.default_rng(1), set()
    for place in range(116, len(data)):
        path.write_bytes(data[:place] + random.bytes(1) + data[place + 1 :])
        try:
            outcomes.add(load_grid(path).n_buses)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {3, "refused"}
