"""Networks that pypowsybl holds or reads. bench/test_networks.py has more grids."""

import sys

import numpy as np
import pypowsybl
import pytest

import fastcascade as fc
from tests.readers.powsybl.flows import solved_flows

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::fastcascade.FastcascadeWarning"
)

UCTE = """\
##C 2007.05.01
##N
##ZBE
BAAAAA11              0 2 400.00    0.00    0.00 -300.00    0.00    0.00 -500.00  999.00 -999.00
BBBBBB11              0 0         200.00    0.00    0.00    0.00
BCCCCC21              0 0          60.00    0.00    0.00    0.00
##ZXX
XBOUND11              0 0          40.00    0.00    0.00    0.00
##L
BAAAAA11 BBBBBB11 1 0 1.0000 10.000 0.000000   1000
BAAAAA11 BBBBBB11 2 0 1.0000 30.000 0.000000    500
BAAAAA11 BBBBBB11 3 8 1.0000 30.000 0.000000    500
BBBBBB11 XBOUND11 1 0 1.0000 10.000 0.000000   1000
##T
BCCCCC21 BBBBBB11 1 0 220.0 400.0 500.0 0.2000 10.000 0.000000 0.0000   1000
"""


def flows(grid):
    limits = np.full(grid.n_branches, np.inf)
    return fc.Model(grid, response="rebalance", limits=limits).solve([]).flows


@pytest.mark.parametrize(
    "name",
    [
        "micro_grid_be_network",  # a phase shifter, three windings and boundary lines
        "four_substations_node_breaker_network",  # HVDC lines
        "eurostag_tutorial_example1_with_tie_lines_and_areas",
    ],
)
def test_flows_are_pypowsybls(name):
    network = getattr(pypowsybl.network, f"create_{name}")()
    theirs = solved_flows(network)
    network.per_unit = True
    np.testing.assert_allclose(flows(fc.load_grid(network)), theirs, atol=1e-6)
    assert network.per_unit


def test_files(tmp_path):
    network = pypowsybl.network.create_ieee14()
    theirs = np.sort(np.abs(solved_flows(network)))
    network.save(tmp_path / "a.xiidm", "XIIDM")
    (tmp_path / "a.zip").write_bytes(network.save_to_binary_buffer("CGMES").getvalue())
    (tmp_path / "cgmes").mkdir()
    network.save(tmp_path / "cgmes" / "a", "CGMES")
    for name in ("a.xiidm", "a.zip", "cgmes"):
        np.testing.assert_allclose(
            np.sort(np.abs(flows(fc.load_grid(tmp_path / name)))), theirs, atol=1e-4
        )


@pytest.mark.parametrize("name", ["a.uct", "A.UCT"])
def test_ucte(tmp_path, name):
    (tmp_path / name).write_text(UCTE)
    grid = fc.load_grid(tmp_path / name)
    assert (grid.total_load, grid.generators["capacity"].max()) == (300, 500)
    np.testing.assert_allclose(np.abs(flows(grid)), [225, 75, 0, 60, 40], atol=1e-9)
    assert grid.branches["rating"][:2] == pytest.approx(np.sqrt(3) * 380 * np.array([1, 0.5]))


def test_damaged_files_and_the_missing_extra(tmp_path, monkeypatch):
    (tmp_path / "a.xiidm").write_text("<network>")
    with pytest.raises(fc.InputError, match="pypowsybl cannot read"):
        fc.load_grid(tmp_path / "a.xiidm")
    with pytest.raises(fc.InputError, match="in detail"):
        fc.load_grid(pypowsybl.network.create_ac_dc_monopolar_network())
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(fc.InputError, match=r"needs pypowsybl.*\[powsybl\]"):
        fc.load_grid(tmp_path / "a.xiidm")
