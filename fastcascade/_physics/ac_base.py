"""The AC flow of the intact case."""

from dataclasses import dataclass

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError, sum_by
from fastcascade._grid.tables import GridTables
from fastcascade._physics.ac_network import admittances_of, checked_ac_data, reactive_of
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.diagnostics import NEGLIGIBLE_MW
from fastcascade._physics.redispatch import Costs
from fastcascade._physics.states import new_supply
from fastcascade_kernels.ac.equations import Admittances
from fastcascade_kernels.ac.respond import run
from fastcascade_kernels.ac.workspace import CASE, CONDITION, STATE, Reactive, new_workspace


@dataclass(frozen=True, eq=False)
class AcBase:
    """Every thread shares it."""

    admittances: Admittances
    reactive: Reactive
    mva: Floats
    diagnostics: Diagnostics


def find_ac_base(grid: GridTables, circuit: Circuit, base: BasePoint, load_scale: float) -> AcBase:
    data, found = checked_ac_data(grid), Diagnostics()
    admittances = admittances_of(grid, data)
    bus = admittances.bus
    reactive = reactive_of(grid, data, bus, base.demand, load_scale)
    costs = Costs.of(grid.buses.number, len(circuit.transfers.size))
    work = new_workspace(admittances, reactive, new_supply(circuit, costs, base.unit_bus).links)
    work.label[:], work.unit_capacity[:] = circuit.islands, base.unit_capacity
    work.output[:], work.demand[:] = base.output, base.demand
    work.capacity[:] = sum_by(base.unit_bus, base.unit_capacity, len(bus)) + base.embedded
    drop = base.flows + circuit.susceptance * circuit.shift
    angles = circuit.factors.solve(circuit.incidence.T @ drop * ~circuit.is_reference)
    work.u[:], work.job = np.exp(1j * angles)[bus], CASE
    run(work)
    if not work.has_base:
        raise InputError(
            f"the intact grid {grid.name} has no AC solution, even with no reactive limits; check "
            "its AC data, lower load_scale, or try dispatch='economic'"
        )
    if not reactive.case_u.any():
        raise InputError(
            f"no island of {grid.name} has load, capacity and a unit that holds its voltage, so "
            "it has no AC flow; check the units' reactive limits"
        )
    for work.job in (CONDITION, STATE):
        run(work)
    for note in data.notes:
        found.append(note.removesuffix("."))
    if len(circuit.transfers.size):
        found.append("the converters of DC links neither draw nor give reactive power")
    if len(rows := np.sort(bus[reactive.below + reactive.above > 0])):
        found.add("reactive-limits-widened", count=len(rows), first=grid.bus_label(rows[0]))
    if work.shed > NEGLIGIBLE_MW:
        found.add("intact-ac-shed", mw=work.shed)
    return AcBase(admittances, reactive, work.mva, found)
