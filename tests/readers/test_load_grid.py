import subprocess
import sys

import numpy as np
import pytest

from fastcascade import load_grid
from fastcascade._base.diagnostics import FastcascadeWarning
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._readers.bundled import BUNDLED
from tests.readers.small_case import BUS, TABLES, as_dict, as_text, assert_same

PUBLISHED = {  # buses, branches, generators, MW
    "ieee14": (14, 20, 5, 259),
    "ieee30": (30, 41, 6, 283.4),
    "ieee118": (118, 186, 54, 4242),
    "ieee300": (300, 411, 69, 23525.85),
    "rts24": (24, 38, 33, 2850),
    "rts96": (73, 120, 99, 8550),
    "pegase1354": (1354, 1991, 260, 73059.67),
}


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_grid_has_its_published_size(name):
    grid = load_grid(name)
    size = (grid.n_buses, grid.n_branches, grid.n_generators, grid.total_load)
    assert size == pytest.approx(PUBLISHED[name])
    assert (grid.name, grid.assumptions) == (name, ())
    assert inner_of(grid).units.cost.any()


def test_grid_passes_through():
    grid = load_grid("IEEE14")
    assert load_grid(grid) is grid


def test_path_may_be_text_and_its_suffix_upper_case(tmp_path):
    (tmp_path / "CASE.M").write_text(as_text())
    assert_same(load_grid(str(tmp_path / "CASE.M")), load_grid(as_dict()))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("ieee301", "neither a file nor a bundled grid.*ieee300"),
        ("absent.m", "does not exist"),
        ("nul\0.m", "cannot be read"),
        (".", "is a folder"),
        (__file__, "unknown from its suffix"),
        (None, "type NoneType"),
        ({}, "no baseMVA or bus or gen or branch"),
        (as_dict(baseMVA=[100, 100]), "baseMVA holds 2 numbers"),
        (as_dict(bus=[BUS[0], BUS[1][:-1]]), "bus row 1 has 12 values where row 0 has 13"),
        (as_dict(gen="none"), "gen holds something other than real numbers"),
        (as_dict(bus=np.array(BUS) * 1j), "other than real numbers"),
        (as_dict(bus=np.ma.masked_equal(BUS, 60)), "Pd is NaN"),
    ],
)
def test_unusable_source(source, message):
    with pytest.raises(InputError, match=message):
        load_grid(source)


@pytest.mark.parametrize("convert", [list, lambda rows: np.array(rows, complex)])
def test_dict_tables_of_other_types(convert):
    tables = {name: convert(rows) for name, rows in TABLES.items()}
    assert_same(load_grid(as_dict(**tables)), load_grid(as_dict()))


def test_tables_left_out_are_recorded():
    with pytest.warns(FastcascadeWarning["equipment-left-out"]):
        grid = load_grid(as_dict(storage=np.ones((1, 9)), reserves={"req": 5}, areas=[[1, 10]]))
    assert "storage" in grid.assumptions[0]
    assert grid.assumptions[1:] == ("These tables were not used: reserves.",)


def test_bundled_grid_needs_no_slow_imports():
    script = (
        "import sys; from fastcascade import load_grid; load_grid('ieee14');"
        "print({'scipy.io', 'pandapower', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "text", "seen"),
    [
        ("a.json", '{"per_unit": true, "bus": {"1": {"bus_i": 1}}}', "a PowerModels network"),
        ("a.json", '{"type": "FeatureCollection"}', "JSON with the keys 'type'"),
        ("a.aux", "DATA (Bus, [BusNum])\n{\n1\n}", "a PowerWorld auxiliary file"),
        ("a.epc", "title\n!\nbus data  [2]", "a PSLF case"),
    ],
)
def test_a_refusal_names_the_format_that_it_sees(tmp_path, name, text, seen):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=seen):
        load_grid(tmp_path / name)
