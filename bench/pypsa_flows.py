"""Run in an environment that has PyPSA, and so no pandapower: `python pypsa_flows.py FILE FOLDER`.

Prints the largest difference in MW between PyPSA's linear power flow and ours, from the object and
from each of its exports.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pypsa

import fastcascade as fc


def largest_difference(source, network):
    grid = fc.load_grid(source)
    hours = fc.load_conditions(source, grid)
    limits = np.full(grid.n_branches, np.inf)
    model = fc.Model(grid, conditions=hours, response="rebalance", limits=limits)
    theirs = np.hstack([network.lines_t.p0, network.transformers_t.p0])
    ours = [model.solve([], condition=row).flows for row in range(len(hours))]
    return float(np.abs(ours - theirs).max())


def main(file, folder):
    warnings.simplefilter("ignore")
    network = pypsa.Network(file)
    if len(network.links):  # a condition cannot change what they carry
        network.set_snapshots(network.snapshots[:1])
    else:
        network.set_snapshots(network.snapshots[::4])
        network.lines["s_nom"] *= 3  # so that the example has a solution
    network.optimize(log_to_console=False)
    for kind in ("generators", "storage_units"):
        getattr(network, f"{kind}_t")["p_set"] = getattr(network, f"{kind}_t").p.copy()
    network.links_t["p_set"] = network.links_t.p0.copy()
    network.lpf()
    network.export_to_netcdf(folder / "network.nc")
    network.export_to_csv_folder(folder / "network")
    sources = {"object": network, "netCDF": folder / "network.nc", "CSV": folder / "network"}
    print(json.dumps({name: largest_difference(x, network) for name, x in sources.items()}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
