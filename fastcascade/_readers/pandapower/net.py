"""pandapower nets.

The net's own tables are read, since pandapower's conversion to a case loses ratings, capacities,
static generators and DC lines, and the indices that results are traced by.
"""

import os
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from fastcascade._base import InputError, require
from fastcascade._grid.case import Case
from fastcascade._grid.rows import Rows
from fastcascade._readers.pandapower.branches import add_branches
from fastcascade._readers.pandapower.buses import Buses
from fastcascade._readers.pandapower.capacities import set_capacities
from fastcascade._readers.pandapower.injections import add_dc_lines, add_demand, add_units
from fastcascade._readers.pandapower.reactive import add_reactive_demand
from fastcascade._readers.pandapower.saved import parse_net
from fastcascade._readers.pandapower.slack import settle
from fastcascade._readers.pandapower.storage import add_stores, without_storage_units
from fastcascade._readers.pandapower.tables import elements
from fastcascade._readers.pandapower.unused import (
    account_for_other_columns,
    account_for_other_tables,
)
from fastcascade._readers.pandapower.version_1 import counts_in_kilowatts
from fastcascade._readers.text.decoding import read_text


def from_net(net: Any, *, storage: bool = False) -> Case:
    """Convert a net, which is left as it is. Bus numbers are its bus indices.

    With `storage`, its storage table gives stores in place of units.
    """
    require("pandapower", extra="pandapower", purpose="reading a pandapower net")
    if counts_in_kilowatts(net):
        raise InputError(
            "the net has p_kw in place of p_mw, as in pandapower 1; set its version to the one "
            "that wrote it, and run pandapower.convert_format"
        )
    base_mva = net.get("sn_mva")
    if not isinstance(base_mva, Real) or not 1e-6 <= base_mva <= 1e12:  # type: ignore[operator]
        raise InputError(f"the net's sn_mva is {base_mva!r:.40}; set it to a positive number")
    if not len(net.get("bus", ())):
        raise InputError("the net has no buses; check that it is the net you meant")
    rows = Rows(str(net.get("name") or "net"), float(base_mva))
    stores = elements(net, "storage") if storage else []
    net = without_storage_units(net) if storage else net
    account_for_other_tables(net, rows)
    with np.errstate(all="ignore"):  # values that are not finite get an error of their own
        buses = Buses(net, rows)
        add_branches(net, rows, buses)
        add_demand(net, rows, buses)
        add_reactive_demand(net, rows, buses)
        add_dc_lines(net, rows, buses)
        sources = add_units(net, rows, buses)
        settle(rows, sources)
        set_capacities(rows, sources)
        if storage:
            add_stores(stores, rows, buses)
    account_for_other_columns(net, rows)
    return rows.to_case()


def read_json(path: str | os.PathLike[str], *, storage: bool = False) -> Case:
    """Read a net that `pandapower.to_json` saved."""
    text, assumptions = read_text(path)
    net, conversions = parse_net(text, os.fspath(path))
    net["name"] = net["name"] or Path(path).stem
    case = from_net(net, storage=storage)
    case.assumptions[:0] = assumptions + conversions
    return case
