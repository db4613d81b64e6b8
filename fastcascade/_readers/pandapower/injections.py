"""What draws or feeds power in a pandapower net: loads, shunts, units, DC lines, and costs."""

from typing import Any

import numpy as np

from fastcascade._base import Floats
from fastcascade._grid.rows import Rows, Transfer, Unit
from fastcascade._readers.pandapower.buses import Buses
from fastcascade._readers.pandapower.reactive import set_control
from fastcascade._readers.pandapower.tables import Element, elements

_UNIT_TABLES = ("ext_grid", "gen", "sgen", "storage", "asymmetric_sgen")
_PIECEWISE, _POLYNOMIAL = 1, 2  # MATPOWER's cost models


def add_demand(net: Any, rows: Rows, buses: Buses) -> None:
    for load in _in_service(net, "load"):
        buses.at(load).load += load.scaled("p_mw")
    for load in _in_service(net, "asymmetric_load"):
        buses.at(load).load += _three_phases(load, rows)
    for motor in _in_service(net, "motor"):
        shaft = motor.scaled("pn_mech_mw") * motor.number("loading_percent", 100.0)
        buses.at(motor).load += shaft / motor.positive("efficiency_percent", 100.0)
    # The source behind an xward's impedance gives no active power, so it needs no branch.
    for ward in _in_service(net, "ward") + _in_service(net, "xward"):
        buses.at(ward).load += ward.number("ps_mw")
        buses.at(ward).shunt += ward.number("pz_mw")
        rows.assume("A ward or xward is a load of ps_mw and a shunt of pz_mw.")
    steps = {
        (step.number("id_characteristic"), step.number("step")): step.number("p_mw")
        for step in elements(net, "shunt_characteristic_table")
    }
    for shunt in _in_service(net, "shunt"):
        kv = buses.own(shunt).positive("vn_kv")
        buses.at(shunt).shunt += _shunt_mw(shunt, steps) * (kv / shunt.positive("vn_kv", kv)) ** 2


def add_dc_lines(net: Any, rows: Rows, buses: Buses) -> None:
    for line in _in_service(net, "dcline"):
        start, end = buses.at(line, "from_bus").number, buses.at(line, "to_bus").number
        sent = line.number("p_mw")
        loss = abs(sent) * line.number("loss_percent", 0.0) / 100 + line.number("loss_mw", 0.0)
        ends = (start, end) if sent > 0 else (end, start)
        rows.transfers.append(Transfer(*ends, abs(sent), loss))


def add_units(net: Any, rows: Rows, buses: Buses) -> list[Element]:
    """Add the units, and return the element behind each. Capacities and slacks are set later."""
    units = [unit for kind in _UNIT_TABLES for unit in elements(net, kind)]
    for unit in units:
        output = _output(unit, rows)
        bus, own_bus = buses.at(unit).number, buses.own(unit).key
        rows.units.append(Unit(bus, unit.name, unit.in_service, output, 0.0, own_bus=own_bus))
        set_control(rows.units[-1], unit)
    rows.gencost = _costs(net, units, rows)
    return units


def _in_service(net: Any, kind: str) -> list[Element]:
    return [element for element in elements(net, kind) if element.in_service]


def _three_phases(element: Element, rows: Rows) -> float:
    rows.assume("Asymmetric loads and sgens count as the sum of their phases (rundcpp omits them).")
    return sum(element.scaled(f"p_{phase}_mw") for phase in "abc")


def _shunt_mw(shunt: Element, steps: dict[tuple[float, float], float]) -> float:
    step = shunt.number("step", 1)
    if not shunt.flag("step_dependency_table"):
        return shunt.number("p_mw", 0.0) * step
    if (power := steps.get((shunt.number("id_characteristic_table"), step))) is None:
        raise shunt.error(f"step {step:g} is not in net.shunt_characteristic_table; add it")
    return power


def _output(unit: Element, rows: Rows) -> float:
    if unit.kind == "ext_grid":
        return 0.0
    if unit.kind == "asymmetric_sgen":
        return _three_phases(unit, rows)
    return -unit.scaled("p_mw") if unit.kind == "storage" else unit.scaled("p_mw")


def _costs(net: Any, units: list[Element], rows: Rows) -> Floats | None:
    given = {}
    for cost in elements(net, "poly_cost") + elements(net, "pwl_cost"):
        if cost.text("power_type") != "q":
            owner = cost.text("et"), cost.number("element")
            if owner in given:
                rows.assume("Of an element's several costs, only the last is used (pwl_cost last).")
            given[owner] = cost
    costs = [given.pop((unit.kind, unit.key), None) for unit in units]
    if given:
        rows.assume("The costs of loads, of DC lines and of elements not in the net were left out.")
    if not any(costs):
        return None
    if any(cost is None and unit.in_service for unit, cost in zip(units, costs, strict=True)):
        rows.assume("Units without a cost run for free.")
    curves = [_curve(cost) if cost else [_POLYNOMIAL, 0, 0, 2, 0, 0] for cost in costs]
    table = np.zeros((len(curves), max(map(len, curves))))
    for row, curve in zip(table, curves, strict=True):
        row[: len(curve)] = curve
    return table


def _curve(cost: Element) -> list[float]:
    """A row of MATPOWER's gencost."""
    sign = -1 if cost.text("et") == "storage" else 1  # its p_mw is what it draws
    if cost.kind == "poly_cost":
        terms = (cost.number(c, 0.0) for c in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"))
        return [_POLYNOMIAL, 0, 0, 3, next(terms), sign * next(terms), next(terms)]
    try:
        starts, ends, slopes = np.array(cost.values.get("points"), dtype=np.float64).T
        power = np.concatenate([starts[:1], ends])
        total = np.cumsum(np.concatenate([starts[:1] * slopes[:1], (ends - starts) * slopes]))
    except (TypeError, ValueError, IndexError):
        raise cost.error("points is malformed; give a list of [from, to, slope]") from None
    points = np.column_stack([sign * power, total])[::sign]
    return [_PIECEWISE, 0, 0, len(points), *points.ravel()]
