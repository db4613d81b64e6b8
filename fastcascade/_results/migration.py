"""Bringing an older stored model up to date, so that it gives the answers that it gave."""

from typing import Any

import numpy as np

from fastcascade._grid.tables import BUS_LABELS, NO_LINKS


def upgraded_grid(tree: dict[str, Any]) -> dict[str, Any]:
    tree = tree if "links" in tree else _from_format_1(tree)
    count = len(tree["buses"]["number"])
    unknown = {name: np.full(count, value) for name, value in BUS_LABELS.items()}
    return tree | {"buses": unknown | tree["buses"]}


def _from_format_1(tree: dict[str, Any]) -> dict[str, Any]:
    buses, branches, units = (dict(tree[name]) for name in ("buses", "branches", "units"))
    # Its DC links were demand and sources at their ends, and which ends paired is not on record.
    buses["unscaled"] = buses.pop("dc_export")
    buses["joined_to"] = np.arange(len(buses["number"]))
    branches["own_buses"] = np.column_stack([branches["from_bus"], branches["to_bus"]])
    # An output above the capacity took its place.
    above = units["in_service"] & (units["output"] > np.maximum(units["capacity"], 0.0))
    units["capacity"] = np.where(above, units["output"], units["capacity"])
    units["minimum"], units["own_bus"] = np.zeros(len(above)), units["bus"]
    tables = {"buses": buses, "branches": branches, "units": units, "links": NO_LINKS._asdict()}
    return tree | tables


def upgraded_options(options: dict[str, Any]) -> dict[str, Any]:
    later = ("limits", "conditions", "emergency_rating", "hidden_failure", "outage_data")
    return dict.fromkeys(later) | options
