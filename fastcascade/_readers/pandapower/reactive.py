"""What only an AC flow needs of a pandapower net. A faulty figure is NaN, and stops no DC study."""

import math
from typing import Any

from fastcascade._grid.rows import Branch, Rows, Unit
from fastcascade._readers.pandapower.buses import Buses
from fastcascade._readers.pandapower.tables import Element, elements


def figure(element: Element, column: str, default: float = 0.0) -> float:
    value = element.values.get(column, default)
    is_number = isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63)
    return float(value) if is_number else math.nan


def set_line(branch: Branch, line: Element, ohms_a_unit: float, hertz: object) -> None:
    km, circuits = figure(line, "length_km"), figure(line, "parallel", 1.0) or math.nan
    omega = 2 * math.pi * (hertz if isinstance(hertz, int | float) else 50.0)
    branch.resistance = figure(line, "r_ohm_per_km") * km / circuits / ohms_a_unit
    branch.charging = omega * 1e-9 * figure(line, "c_nf_per_km") * km * circuits * ohms_a_unit
    half = 0.5e-6 * figure(line, "g_us_per_km") * km * circuits * ohms_a_unit
    branch.end_shunts = half, 0.0, half, 0.0


def set_impedance(branch: Branch, series: Element, rows: Rows) -> None:
    own = figure(series, "sn_mva") / rows.base_mva or math.nan
    branch.resistance = figure(series, "rft_pu") / own
    branch.end_shunts = [figure(series, f"{x}_pu") * own for x in ("gf", "bf", "gt", "bt")]


def add_reactive_demand(net: Any, rows: Rows, buses: Buses) -> None:
    def each(*kinds: str) -> list[Element]:
        return [x for kind in kinds for x in elements(net, kind) if x.in_service]

    for load in each("load", "asymmetric_load"):
        buses.at(load).reactive_load += _mvar(load)
        if any(figure(load, column) for column in load.values if column.startswith("const_")):
            rows.assume_in_ac("Constant-current and constant-impedance loads are taken at 1 pu.")
    for motor in each("motor"):
        mw = motor.scaled("pn_mech_mw") * motor.number("loading_percent", 100.0)
        mw, factor = mw / motor.positive("efficiency_percent", 100.0), figure(motor, "cos_phi")
        buses.at(motor).reactive_load += (
            mw * math.tan(math.acos(factor)) if 0 < factor <= 1 else math.nan
        )
    for ward in each("ward", "xward"):
        buses.at(ward).reactive_load += figure(ward, "qs_mvar")
        buses.at(ward).susceptance -= figure(ward, "qz_mvar")
    steps = {
        (figure(step, "id_characteristic"), figure(step, "step")): figure(step, "q_mvar")
        for step in elements(net, "shunt_characteristic_table")
    }
    for shunt in each("shunt"):
        step, kv = figure(shunt, "step", 1.0), buses.own(shunt).positive("vn_kv")
        mvar = figure(shunt, "q_mvar") * step
        if shunt.flag("step_dependency_table"):
            mvar = steps.get((figure(shunt, "id_characteristic_table"), step), math.nan)
        buses.at(shunt).susceptance -= mvar * (kv / shunt.positive("vn_kv", kv)) ** 2
    if each("xward"):
        rows.assume_in_ac("The voltage source behind an xward's impedance was left out.")


def set_control(unit: Unit, source: Element) -> None:
    if source.kind in ("ext_grid", "gen"):
        unit.q_min = figure(source, "min_q_mvar", -math.inf)
        unit.q_max = figure(source, "max_q_mvar", math.inf)
        unit.set_point = 0.0 if math.isnan(own := figure(source, "vm_pu", 1.0)) else own
    else:
        unit.q_min = unit.q_max = _mvar(source) * (-1 if source.kind == "storage" else 1)


def _mvar(element: Element) -> float:
    columns = [f"q_{x}_mvar" for x in "abc"] if "asymmetric" in element.kind else ["q_mvar"]
    return sum(figure(element, column) for column in columns) * figure(element, "scaling", 1.0)
