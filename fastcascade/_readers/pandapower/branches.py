"""A pandapower net's lines, transformers, impedances and switches as branches."""

import math
import warnings
from importlib import import_module
from typing import Any

import numpy as np

from fastcascade._base import Floats, InputError
from fastcascade._grid.rows import Branch, Bus, Rows
from fastcascade._readers.pandapower import reactive
from fastcascade._readers.pandapower.buses import Buses
from fastcascade._readers.pandapower.ratings import Ratings
from fastcascade._readers.pandapower.tables import Element, elements

_SWITCH_X_SHARE = 1 / math.sqrt(5)  # of a switch's impedance, at rundcpp's default R/X of 2
_SIDES = ("hv", "mv", "lv")
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_X_TAP_SHIFT_R_B = [3, 8, 9, 2, 4]
_MORE_COLUMNS = ("branch_g", "branch_g_asym", "branch_b_asym")  # which a case has if any is not 0
_N_FIGURES = len(_X_TAP_SHIFT_R_B) + len(_MORE_COLUMNS)


def add_branches(net: Any, rows: Rows, buses: Buses) -> None:
    """Add lines, trafos, three rows for each trafo3w, impedances, and switches with impedance."""
    opened, ratings = _open_ends(net, buses), Ratings(rows)
    trafos, three_winding = elements(net, "trafo"), elements(net, "trafo3w")
    models = _transformer_models(net, buses, trafos, three_winding)
    arms = models[len(trafos) :].reshape(3, -1, _N_FIGURES)  # by side, transformer, quantity

    for line in elements(net, "line"):
        kv = buses.own(line, "from_bus").positive("vn_kv")
        ohms = line.number("x_ohm_per_km") * line.number("length_km") / line.positive("parallel", 1)
        branch = _add(rows, line, buses.own(line, "from_bus").key, buses.own(line, "to_bus").key)
        _open(branch, opened.get(("line", line.key), set()))
        branch.reactance = ohms * rows.base_mva / kv**2
        reactive.set_line(branch, line, kv**2 / rows.base_mva, net.get("f_hz"))
        ratings.rate(branch, line, "max_i_ka", kv)

    for trafo, model in zip(trafos, models, strict=False):
        branch = _add(rows, trafo, buses.own(trafo, "hv_bus").key, buses.own(trafo, "lv_bus").key)
        _open(branch, opened.get(("trafo", trafo.key), set()))
        _set_transformer(branch, model)
        ratings.rate(branch, trafo, "sn_mva")

    first_star = max(rows.buses) + 1
    for i, trafo in enumerate(three_winding):
        star = Bus(first_star + i, f"star of trafo3w {trafo.key}", trafo.in_service)
        rows.buses[star.number] = star
        open_at = opened.get(("trafo3w", trafo.key), set())
        for side, model in zip(_SIDES, arms[:, i], strict=True):
            bus = buses.own(trafo, f"{side}_bus").key
            branch = _add(
                rows, trafo, *((bus, star.number) if side == "hv" else (star.number, bus))
            )
            branch.name = branch.name.replace(f" {trafo.key}", f" {trafo.key} {side}", 1)
            _open(branch, open_at & {bus})
            _set_transformer(branch, model)
            ratings.rate(branch, trafo, f"sn_{side}_mva")
        rows.assume("Each trafo3w is three branches to an added star bus; they fail one by one.")

    for series in elements(net, "impedance"):
        branch = _add(
            rows, series, buses.own(series, "from_bus").key, buses.own(series, "to_bus").key
        )
        branch.reactance = series.number("xft_pu") * rows.base_mva / series.positive("sn_mva")
        reactive.set_impedance(branch, series, rows)
        ratings.rate(branch, series, "sn_mva")
        rated = ", and sn_mva as its rating" if branch.ratings[0] else ""
        rows.assume(f"An impedance has xft_pu in both directions{rated}.")

    for switch in elements(net, "switch"):
        if switch.text("et") == "b" and (ohms := switch.number("z_ohm", 0.0)) > 0:
            kv = buses.own(switch).positive("vn_kv")
            branch = _add(rows, switch, buses.own(switch).key, buses.own(switch, "element").key)
            branch.in_service &= switch.flag("closed", default=True)
            branch.reactance = _SWITCH_X_SHARE * ohms * rows.base_mva / kv**2
            branch.resistance = 2 * branch.reactance
            ratings.rate(branch, switch, "in_ka", kv)
            rows.assume("Switches with an impedance are branches, and can fail like any other.")
    ratings.report()


def _open(branch: Branch, at: set[int]) -> None:
    first, second = branch.own_ends or (branch.from_bus, branch.to_bus)
    branch.connect(first not in at, second not in at)
    branch.in_service &= not at


def _set_transformer(branch: Branch, model: Floats) -> None:
    branch.reactance, branch.tap, branch.shift, branch.resistance, branch.charging = model[:5]
    conductance, more_at_lv, more_charging_at_lv = model[5:] / 2
    at_hv = conductance / (branch.tap or 1.0) ** 2
    branch.end_shunts = at_hv, 0.0, conductance + more_at_lv, more_charging_at_lv


def _add(rows: Rows, element: Element, one: int, other: int) -> Branch:
    start, end = (rows.joined_to.get(bus, bus) for bus in (one, other))
    branch = Branch(start, end, element.name, element.in_service, math.nan, own_ends=(one, other))
    if branch.in_service and start == end:
        branch.in_service = False
        rows.assume("Branches that closed switches bypass were taken out of service.")
    if branch.in_service and element.number("parallel", 1) > 1:
        rows.assume("An element with parallel above 1 is one branch: its circuits fail together.")
    rows.branches.append(branch)
    return branch


def _open_ends(net: Any, buses: Buses) -> dict[tuple[str, float], set[int]]:
    """The buses at which each line or transformer has an open switch."""
    opened: dict[tuple[str, float], set[int]] = {}
    for switch in elements(net, "switch"):
        if (kind := switch.text("et")) == "b" or switch.flag("closed", default=True):
            continue
        if kind not in _SWITCHED:
            raise switch.error(f"et is {kind[:40]!r}; set it to b, l, t or t3")
        element = _SWITCHED[kind], switch.number("element")
        opened.setdefault(element, set()).add(buses.own(switch).key)
    return opened


def _transformer_models(
    net: Any, buses: Buses, trafos: list[Element], three_winding: list[Element]
) -> Floats:
    """The figures of the trafos, then of all hv, all mv and all lv arms.

    Tap changers come in many kinds, so pandapower works these out. It gets a net of nothing but
    the transformers, all in service, so that it drops and reorders none.
    """
    if not trafos and not three_winding:
        return np.empty((0, _N_FIGURES))
    pandapower = import_module("pandapower")
    bare = pandapower.create_empty_network(sn_mva=net["sn_mva"])
    voltages: list[float] = []
    for kind, group, sides in (("trafo", trafos, _SIDES[::2]), ("trafo3w", three_winding, _SIDES)):
        if not group:
            continue
        bare[kind] = net[kind].reset_index(drop=True).assign(in_service=True)
        for column in (f"{side}_bus" for side in sides):
            bare[kind][column] = len(voltages) + np.arange(len(group))
            voltages += [buses.own(trafo, column).positive("vn_kv") for trafo in group]
    for table in ("trafo_characteristic_table", "characteristic"):
        if table in net:
            bare[table] = net[table].copy()
    pandapower.create_buses(bare, len(voltages), vn_kv=voltages)
    pandapower.create_ext_grid(bare, 0)
    to_ppc = import_module("pandapower.converter.pypower.to_ppc").to_ppc
    try:
        with warnings.catch_warnings(action="ignore"):
            case = to_ppc(bare, init="flat", mode="pf", check_connectivity=False)
    except Exception as error:  # it raises many kinds, UserWarning among them
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(
            f"pandapower cannot model the net's transformers ({reason}); correct net.trafo and "
            "net.trafo3w until pandapower.rundcpp runs"
        ) from error
    more = (case.get(name, np.zeros(len(case["branch"]))) for name in _MORE_COLUMNS)
    return np.column_stack([case["branch"][:, _X_TAP_SHIFT_R_B], *more]).real
