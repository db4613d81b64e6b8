"""A PyPSA network as a case: that of its snapshot with the most load."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError
from fastcascade._grid.case import Case
from fastcascade._grid.rows import Rows, Transfer, Unit
from fastcascade._readers.islands import islands_of, switch_off_dead_islands
from fastcascade._readers.pypsa.branches import BASE_MVA, add_branches, electric_buses
from fastcascade._readers.pypsa.injections import Injections, Plant
from fastcascade._readers.pypsa.network import Network, read_network
from fastcascade._readers.pypsa.reactive import add_reactive

_CODE = "network-data"
_POLYNOMIAL = (2, 0, 0, 3)  # how a row of MATPOWER's costs begins
_NEGLIGIBLE_MW = 1e-3


class Converted(NamedTuple):
    rows: Rows
    snapshot: int  # that the rows are of
    loads: dict[int, Floats]  # by bus number, and then by snapshot
    plants: list[Plant]  # one for each unit


def read_case(source: object, *, storage: bool = False) -> Case:
    """With `storage`, what can be charged gives stores in place of units."""
    rows, _, _, plants = converted(read_network(source))
    for unit, plant in zip(rows.units, plants, strict=True):
        store = plant.store
        if store and unit.in_service and rows.buses[unit.bus].in_service and min(store[1:4]) > 0:
            unit.in_service = not storage
            rows.stores += [store] * storage
            rows.assume(
                "The network's storage was read as stores, which start full and give only to save "
                "load. Their dispatch, inflow and standing losses are unused, and their generator "
                "rows are out of service."
                if storage
                else "Storage is units that never run empty, unless it is read with storage=True."
            )
    if storage and not rows.stores:
        raise InputError(f"{rows.name} has no storage in service to read; leave storage out")
    return rows.to_case()


def converted(network: Network) -> Converted:
    buses, notes = electric_buses(network), Diagnostics()
    rows = Rows(network.name, BASE_MVA, {bus.number: bus for bus in buses.values()})
    if others := len(network["buses"]) - len(buses):
        notes.once(f"Buses of other carriers ({others:,}) were left out, with all that is at them")
    found, times = Injections(network, buses, notes), network.snapshots.names
    peak = int(sum(found.loads.values(), np.zeros(len(times))).argmax())
    if len(times) > 1:
        notes.once(f"The case is the snapshot with the most load, {times[peak]}")
    add_branches(network, rows, buses, peak)
    shunts = network["shunt_impedances"]
    siemens = (
        -shunts.numbers("sign", -1.0) * shunts.numbers("g") * shunts.flags("active", default=True)
    )
    for name, conductance in zip(shunts.texts("bus"), siemens.tolist(), strict=True):
        if bus := buses.get(name):
            bus.shunt += conductance * bus.kv**2
    for number, mw in found.loads.items():
        rows.buses[number].load = mw[peak]
    _add_links(rows, found, peak, notes)
    plants = found.plants if found.is_solved else _with_slack(rows, found, notes)
    for bus, name, in_service, output, capacity, *_ in plants:
        # A solver leaves an output a trace above what is available.
        trace = 0 < output[peak] - capacity[peak] < _NEGLIGIBLE_MW
        rows.units.append(
            Unit(
                bus.number, name, in_service, (capacity if trace else output)[peak], capacity[peak]
            )
        )
    add_reactive(network, rows, buses, peak)
    if any(any(plant.cost) for plant in plants):
        rows.gencost = np.array([(*_POLYNOMIAL, *plant.cost, 0.0) for plant in plants])
    switch_off_dead_islands(rows)
    rows.assumptions[:0] = notes
    return Converted(rows, peak, found.loads, plants)


def _add_links(rows: Rows, found: Injections, snapshot: int, notes: Diagnostics) -> None:
    for (one, other), name, sent, efficiency in found.links:
        mw = sent[snapshot]
        rows.transfers.append(
            Transfer(one.number, other.number, mw, mw * (1 - efficiency[snapshot]))
        )
        if np.ptp(sent) > _NEGLIGIBLE_MW:
            text = f"The link {name!r:.60} holds {mw:,.6g} MW in every condition"
            notes.once(f"{text}, though its flow varies", "varies", _CODE)
        elif not (found.is_solved or mw):
            text = f"The link {name!r:.60} has no set point, and carries nothing"
            notes.once(f"{text}; give it a p_set, or optimise the network first", "idle", _CODE)


def _with_slack(rows: Rows, found: Injections, notes: Diagnostics) -> list[Plant]:
    """As in PyPSA's power flow, one generator of each island makes up what the set points lack."""
    plants, island = list(found.plants), islands_of(rows)
    if not any(plant.output.any() or plant.is_slack for plant in plants):
        notes.once("The network has no dispatch, so consider dispatch='economic'")
        return plants
    lacking = defaultdict[int, Floats | float](float)
    for number, bus in rows.buses.items():
        lacking[island[number]] += found.loads.get(number, 0.0) + bus.shunt
    for one, other, sent, loss in rows.transfers:
        lacking[island[one]] += sent
        lacking[island[other]] -= sent - loss
    running = [row for row, plant in enumerate(plants) if plant.in_service]
    for row in running:
        lacking[island[plants[row].bus.number]] -= plants[row].output
    for row in sorted(running, key=lambda row: not plants[row].is_slack):
        if (mw := lacking.pop(island[plants[row].bus.number], None)) is not None:
            wanted = plants[row].output + mw
            # A surplus must not turn into demand.
            output = np.maximum(wanted, plants[row].output.clip(max=0))
            plants[row] = plants[row]._replace(output=output)
            if (output > wanted + _NEGLIGIBLE_MW).any():
                notes.once(
                    "The set points leave a surplus, so all units are scaled down", code=_CODE
                )
    notes.once("Each island's slack generator starts at its output in a linear power flow")
    return plants
