"""A pypowsybl network as a case."""

from pathlib import Path
from typing import Any

from fastcascade._base import InputError, diagnose
from fastcascade._grid.case import Case
from fastcascade._grid.rows import Rows, Transfer, Unit
from fastcascade._readers.islands import switch_off_dead_islands
from fastcascade._readers.powsybl.branches import Branches
from fastcascade._readers.powsybl.network import BASE_MVA, Buses, elements, opened


def read_case(source: object) -> Case:
    with opened(source) as network:
        rows = Rows(source.stem if isinstance(source, Path) else network.name, BASE_MVA)
        if len(network.get_dc_nodes()):
            raise InputError(
                f"{rows.name} models its DC grid in detail, which is not read; replace that with "
                "HVDC lines, or import it without the detailed model"
            )
        buses = Buses(network, rows)
        _add_injections(network, rows, buses)
        Branches(network, rows, buses).add()
        _add_links(network, rows, buses)
    switch_off_dead_islands(rows)
    return rows.to_case()


def _add_injections(network: Any, rows: Rows, buses: Buses) -> None:
    for load in elements(network, "loads").values():
        bus, is_on = buses.at(load)
        bus.load += load["p0"] if is_on else 0.0
        bus.reactive_load += load["q0"] if is_on else 0.0
    for shunt in elements(network, "shunt_compensators").values():
        bus, is_on = buses.at(shunt)
        bus.susceptance += shunt["b"] * bus.kv**2 if is_on else 0.0
    rows.assume_in_ac(
        "Taps and shunts stay as the network has them. Static var compensators, converters and "
        "boundary lines hold no voltage."
    )
    if network.get_shunt_compensators()["g"].abs().max() > 0:
        rows.assume("The conductance of shunts was left out, as in PowSyBl's own DC flow.")
    for kind in ("generators", "batteries"):
        for unit in elements(network, kind).values():
            (bus, is_on), least = buses.at(unit), unit["min_p"] if unit["min_p"] > -9999 else 0.0
            rows.units.append(
                Unit(bus.number, unit["name"], is_on, unit["target_p"], unit["max_p"], least)
            )
            _set_control(rows.units[-1], unit, buses)
            if kind == "batteries":
                rows.assume("Batteries are units that never run empty, since they state no energy.")


def _set_control(unit: Unit, own: dict[str, Any], buses: Buses) -> None:
    """One that regulates another bus holds its own at the same voltage per unit."""
    if not own.get("voltage_regulator_on"):
        unit.q_min = unit.q_max = own["target_q"]
        return
    unit.q_min, unit.q_max = own["min_q_at_target_p"], own["max_q_at_target_p"]
    regulated, _ = buses.at(own | {"bus_id": own["regulated_bus_id"] or own["bus_id"]})
    unit.set_point = own["target_v"] / regulated.kv


def _add_links(network: Any, rows: Rows, buses: Buses) -> None:
    stations = elements(network, "vsc_converter_stations") | elements(
        network, "lcc_converter_stations"
    )
    for line in elements(network, "hvdc_lines").values():
        ends = [stations[line[f"converter_station{n}_id"]] for n in "12"]
        rectifier, inverter = ends if "1_RECTIFIER" in line["converters_mode"] else ends[::-1]
        (one, is_on), (other, too) = buses.at(rectifier), buses.at(inverter)
        mw = (sent := line["target_p"]) * (1 - rectifier["loss_factor"] / 100)
        mw = (mw - line["r"] * (mw / line["nominal_v"]) ** 2) * (1 - inverter["loss_factor"] / 100)
        rows.transfers += [Transfer(one.number, other.number, sent, sent - mw)] * (is_on and too)
    if (
        rows.transfers
        and network.get_extensions("hvdcAngleDroopActivePowerControl")["enabled"].any()
    ):
        text = "HVDC lines that emulate AC lines hold their set points instead."
        rows.assumptions.append(diagnose("network-data", text=text))
