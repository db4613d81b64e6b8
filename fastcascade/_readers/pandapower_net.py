"""pandapower nets.

The net's own tables are read, since pandapower's conversion to a case loses ratings, capacities,
static generators and DC lines, and the indices that results are traced by.
"""

import os
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from fastcascade._errors import InputError, require
from fastcascade._readers.case import Case
from fastcascade._readers.matpower_rows import Rows
from fastcascade._readers.pandapower_branches import add_branches
from fastcascade._readers.pandapower_buses import Buses
from fastcascade._readers.pandapower_injections import add_dc_lines, add_demand, add_units
from fastcascade._readers.pandapower_json import parse_net
from fastcascade._readers.pandapower_slack import settle
from fastcascade._readers.pandapower_tables import elements
from fastcascade._readers.text import read_text

_READ = {"bus", "line", "trafo", "trafo3w", "impedance", "dcline", "shunt", "ward", "xward"}
_READ |= {"load", "asymmetric_load", "motor", "ext_grid", "gen", "sgen", "asymmetric_sgen"}
_READ |= {"storage"}
# These move active power, so a grid without them would be another grid.
_REPLACEMENTS = {"tcsc": "an impedance"}
_REPLACEMENTS |= dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"), "a dcline")


def from_net(net: Any) -> Case:
    """Convert a net, which is left as it is. Bus numbers are its bus indices."""
    require("pandapower", extra="pandapower", purpose="reading a pandapower net")
    base_mva = net.get("sn_mva")
    if not isinstance(base_mva, Real) or not 1e-6 <= base_mva <= 1e12:  # type: ignore[operator]
        raise InputError(f"the net's sn_mva is {base_mva!r:.40}; set it to a positive number")
    if not len(net.get("bus", ())):
        raise InputError("the net has no buses; check that it is the net you meant")
    rows = Rows(str(net.get("name") or "net"), float(base_mva))
    _account_for_other_tables(net, rows)
    with np.errstate(all="ignore"):  # values that are not finite get an error of their own
        buses = Buses(net, rows)
        add_branches(net, rows, buses)
        add_demand(net, rows, buses)
        add_dc_lines(net, rows, buses)
        settle(rows, add_units(net, rows, buses))
    return rows.to_case()


def read_json(path: str | os.PathLike[str]) -> Case:
    """Read a net that `pandapower.to_json` saved."""
    text, assumptions = read_text(path)
    net = parse_net(text, os.fspath(path))
    net["name"] = net["name"] or Path(path).stem
    case = from_net(net)
    case.assumptions[:0] = assumptions
    return case


def _account_for_other_tables(net: Any, rows: Rows) -> None:
    for kind, table in net.items():
        if kind in _READ or kind.startswith(("_", "res_")):
            continue
        if "in_service" not in getattr(table, "columns", ()):
            continue
        if active := [element for element in elements(net, kind) if element.in_service]:
            if kind in _REPLACEMENTS:
                raise active[0].error(
                    f"this kind of element is not supported; replace it with "
                    f"{_REPLACEMENTS[kind]}, or take it out of service"
                )
            rows.assume(f"The net's {kind} table ({len(active):,} in service) was left out.")
