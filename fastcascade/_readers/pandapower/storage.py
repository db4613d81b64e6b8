"""A pandapower net's storage table, as stores with a limit on their energy."""

from typing import Any

from fastcascade._base import Diagnostics, InputError
from fastcascade._grid.rows import Rows
from fastcascade._grid.storage import IDEAL, NewStore
from fastcascade._readers.pandapower.buses import Buses
from fastcascade._readers.pandapower.ratings import is_placeholder
from fastcascade._readers.pandapower.tables import Element, elements


def without_storage_units(net: Any) -> dict[str, Any]:
    """A copy in which they are out of service. Their rows stay, so data by row still fit."""
    if not any(store.in_service for store in elements(net, "storage")):
        raise InputError(
            "the net has no storage in service to read; leave storage out, or give it a sheet"
        )
    return {**net, "storage": net["storage"].assign(in_service=False)}


def add_stores(stores: list[Element], rows: Rows, buses: Buses) -> None:
    notes = Diagnostics()
    notes.once(
        "The net's storage was read as stores, which start full and give only to save load. Their "
        "p_mw, soc_percent and costs are unused, and their generator rows are out of service"
    )
    for store in stores:
        if store.in_service and buses.at(store).in_service:
            figures = _power(store, notes), _energy(store), _efficiency(store, notes)
            rows.stores.append(NewStore(buses.at(store).number, *figures, store.name))
        else:
            notes.once(
                f"Storage out of service, or at a dead bus, was left out: {store.name}", "out"
            )
    if not rows.stores:
        raise InputError("all the net's storage is at buses that are out of service; leave it out")
    rows.assumptions += notes


def _power(store: Element, notes: Diagnostics) -> float:
    """Its limits are on what it draws, so -min_p_mw is the most that it gives."""
    if store.number("min_p_mw", -1.0) >= 0:
        raise store.error(
            f"min_p_mw is {store.number('min_p_mw'):g}, so it never discharges; set it to minus "
            "the MW that it can give"
        )
    sizes = {x: abs(store.number(x, 0.0)) for x in ("min_p_mw", "sn_mva", "max_p_mw", "p_mw")}
    sizes = {column: mw for column, mw in sizes.items() if mw > 0 and not is_placeholder(mw)}
    if not sizes:
        raise store.error("it has no power; set min_p_mw to minus the MW that it can give")
    column, power = next(iter(sizes.items()))
    said = f"The power of {store.name} is {power:,.6g} MW, by its {column}"
    if column in ("max_p_mw", "p_mw"):
        notes.once(f"{said}, for want of min_p_mw and sn_mva", column, code="storage-data")
    elif (charging := store.number("max_p_mw", power)) != power and not is_placeholder(charging):
        text = f"{said}. It charges at that too, and not at its max_p_mw of {charging:,.6g}"
        notes.once(text, "charging", code="storage-data")
    else:
        notes.once(said, column)
    return power


def _energy(store: Element) -> float:
    most, least = store.positive("max_e_mwh"), store.number("min_e_mwh", 0.0)
    if not 0 <= least < most:
        raise store.error(
            f"min_e_mwh is {least:g} and max_e_mwh {most:g}; give it 0 or more, and less than "
            "that, so that the store has energy to give"
        )
    return most - least


def _efficiency(store: Element, notes: Diagnostics) -> float:
    """pandapower has no such column. Nets that add one may keep fractions in it."""
    if "efficiency_percent" not in store.values:
        text = f"For {store.name}, {IDEAL}; add a column efficiency_percent, of a round trip"
        notes.once(text, "ideal", code="storage-data")
        return 1.0
    if (given := store.positive("efficiency_percent")) > 100:
        raise store.error(f"efficiency_percent is {given:g}; give at most 100")
    notes.once("efficiency_percent is taken as that of a round trip, and as a fraction up to 1")
    return given if given <= 1 else given / 100
