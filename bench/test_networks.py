"""Flows of the grids that PyPSA and pypowsybl ship, against each tool's own DC flow."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pypowsybl
import pytest

import fastcascade as fc
from tests.readers.powsybl.flows import solved_flows

ROOT = Path(__file__).parent.parent
POWSYBL_GRIDS = (
    *(f"ieee{count}" for count in (9, 14, 30, 57, 118, 300)),
    *("micro_grid_be_network", "micro_grid_nl_network", "metrix_tutorial_six_buses_network"),
    *("eurostag_tutorial_example1_network", "eurostag_tutorial_example1_with_tie_lines_and_areas"),
    "four_substations_node_breaker_network",
)


# The micro grids come from CGMES, but pypowsybl does not write their boundary set again.
FORMS = [
    (name, form)
    for name in POWSYBL_GRIDS
    for form in ("object", "XIIDM", *["CGMES"] * (not name.startswith("micro")))
]


@pytest.mark.parametrize(("name", "form"), FORMS)
def test_powsybl(name, form, tmp_path, figure):
    source = network = getattr(pypowsybl.network, f"create_{name}")()
    theirs = solved_flows(network)
    if form != "object":
        source = tmp_path / ("grid.xiidm" if form == "XIIDM" else "grid.zip")
        if form == "XIIDM":
            network.save(source, form)
        else:
            source.write_bytes(network.save_to_binary_buffer(form).getvalue())
        theirs = solved_flows(pypowsybl.network.load(source))
    grid = fc.load_grid(source)
    model = fc.Model(grid, response="rebalance", limits=np.full(grid.n_branches, np.inf))
    difference = np.abs(model.solve([]).flows - theirs).max()
    if form == "object":
        figure(f"pypowsybl's {name}: the largest difference in flow", difference, " MW")
    assert difference < 1e-6


@pytest.fixture(scope="module")
def pypsa_environment(tmp_path_factory):
    """Its Python, and the examples, which only PyPSA's source distribution has."""
    folder = tmp_path_factory.mktemp("pypsa")
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    pip = [folder / "env/bin/python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "install", "pypsa>=1.4", "--editable", ROOT], check=True)
    source = ["download", "--no-deps", "--no-binary", "pypsa", "--dest", folder, "pypsa"]
    subprocess.run([*pip, *source], check=True)
    with tarfile.open(next(folder.glob("pypsa-*.tar.gz"))) as archive:
        for member in archive:
            if member.name.endswith(".nc") and "/examples/" in member.name:
                (folder / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    return pip[0], folder


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ac-dc-meshed", "storage-hvdc", "scigrid-de"])
def test_pypsa(name, pypsa_environment, tmp_path, figure):
    python, examples = pypsa_environment
    command = [python, ROOT / "bench/pypsa_flows.py", examples / f"{name}.nc", tmp_path]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    differences = json.loads(printed.splitlines()[-1])
    figure(f"PyPSA's {name}: the largest difference in flow", max(differences.values()), " MW")
    assert max(differences.values()) < 1e-4
