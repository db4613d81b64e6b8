"""The tables of pandapower 1.x, brought to the form of 2.0.

Version 1 counts in kW and kVA, and takes generation as negative. pandapower's own conversion is not
used for this step: it fails on piecewise costs, and keeps the sign that 1.6 gives to all costs.
"""

from importlib import import_module
from typing import Any

import numpy as np

from fastcascade._base import InputError

COST_TABLES = ("polynomial_cost", "piecewise_linear_cost")
_UNITS = {"kw": "mw", "kvar": "mvar", "kva": "mva", "kwh": "mwh"}
_UNCHANGED = ("pfe_kw", "cost_per_kw", "cost_per_kvar")


def counts_in_kilowatts(tables: Any) -> bool:
    """By the columns, in which a modern net may well keep a p_kw beside its p_mw."""
    columns = [getattr(tables.get(kind), "columns", ()) for kind in ("load", "gen", "sgen")]
    return any("p_kw" in names and "p_mw" not in names for names in columns)


def upgrade(tables: dict[str, Any], version: tuple[int, ...], file: str) -> list[str]:
    """Convert the tables in place, and return what was assumed."""
    notes = [
        "The file is from pandapower 1: its kW and kVA were converted, and so was its negative "
        "sign for generation."
    ]
    tables.pop("measurement", None)  # has no bearing on the grid, and changed its form often
    _convert_costs(tables, version, notes)
    for kind, table in tables.items():
        in_kilowatts = {"p_kw", "min_p_kw", "max_p_kw"} & {*table.columns}
        _to_megawatts(table, f"{file}: the {kind[:40]!r} table")
        if in_kilowatts and kind in ("ext_grid", "gen", "sgen"):
            _turn_generation(table, kind, notes)
        if kind == "sgen" and "type" not in table:  # pandapower's conversion looks at it
            table["type"] = None
        if kind in ("trafo", "trafo3w"):
            _convert_taps(table, kind, version, f"{file}: the {kind!r} table")
    return notes


def _numbers(table: Any, column: str, where: str) -> Any:
    try:
        return table[column].astype(float) if column in table else np.full(len(table), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{where} has a {column:.40} that is no number; correct it") from None


def _to_megawatts(table: Any, where: str) -> None:
    for column in list(table.columns):
        stem, _, unit = str(column).rpartition("_")
        if stem and unit in _UNITS and column not in _UNCHANGED:
            table[f"{stem}_{_UNITS[unit]}"] = _numbers(table, column, where) / 1000
            del table[column]


def _turn_generation(table: Any, kind: str, notes: list[str]) -> None:
    for column in {"p_mw", "q_mvar"} & {*table.columns}:
        table[column] = 0.0 - table[column]
    most, least = (0.0 - _numbers(table, column, kind) for column in ("min_p_mw", "max_p_mw"))
    # The first releases meant the size of the output, and users often did later on.
    if (swapped := least > most).any():
        notes.append(f"Where min_p_kw is above max_p_kw in the {kind} table, they were swapped.")
    table["min_p_mw"], table["max_p_mw"] = np.where(swapped, [most, least], [least, most])


def _convert_taps(table: Any, kind: str, version: tuple[int, ...], where: str) -> None:
    table["tp_st_percent"] = _numbers(table, "tp_st_percent", where)
    table["tp_st_degree"] = degrees = _numbers(table, "tp_st_degree", where)
    if kind == "trafo" and version < (1, 5) and "tp_side" in table:
        # Each step then added its angle outright; later the angle is that of the step's voltage.
        steps = _numbers(table, "tp_pos", where) - _numbers(table, "tp_mid", where)
        direction = np.where(table["tp_side"] == "lv", -1, table["tp_side"] == "hv")
        shift = np.nan_to_num(_numbers(table, "shift_degree", where))
        table["shift_degree"] = shift + np.nan_to_num(direction * steps * degrees)
        table["tp_st_degree"] = np.nan


def _convert_costs(tables: dict[str, Any], version: tuple[int, ...], notes: list[str]) -> None:
    old = {kind: tables.pop(kind).to_dict("records") for kind in COST_TABLES if kind in tables}
    polynomials, curves = (old.get(kind, []) for kind in COST_TABLES)
    try:
        terms = [(cost, _flat(cost["c"])) for cost in polynomials if cost["type"] == "p"]
        # 1.6 turned the sign of costs. Files from shortly before it still say 1.5.
        signs = {sign for _, values in terms for sign in np.sign(values)} - {0}
        turned = version >= (1, 6) or (version == (1, 5) and signs == {-1})
        sign = -1 if turned else 1
        converted = {
            "poly_cost": [_owner(cost) | _polynomial(cost, sign * c) for cost, c in terms],
            "pwl_cost": [_owner(c) | _piecewise(c, -sign) for c in curves if c["type"] == "p"],
        }
    except (LookupError, TypeError, ValueError, OverflowError):
        notes.append("The costs were left out: one is damaged, or has a degree above 2.")
        return
    frame = import_module("pandas").DataFrame
    tables |= {kind: frame(costs) for kind, costs in converted.items() if costs}
    if turned and any(converted.values()):
        notes.append("The costs were read with the sign that pandapower 1.6 gives them.")


def _flat(cell: Any) -> Any:
    return np.array(cell, dtype=np.float64).ravel()


def _owner(cost: dict[str, Any]) -> dict[str, Any]:
    return {"et": cost["element_type"], "element": int(cost["element"])}


def _polynomial(cost: dict[str, Any], terms: Any) -> dict[str, float]:
    """From the coefficients for generation in kW, the highest first."""
    terms = np.trim_zeros(terms, "f")
    square, linear, constant = np.pad(terms, (3 - len(terms), 0))
    if cost["element_type"] == "storage":  # now priced by what it draws
        linear = -linear
    return {"cp0_eur": constant, "cp1_eur_per_mw": linear * 1e3, "cp2_eur_per_mw2": square * 1e6}


def _piecewise(cost: dict[str, Any], sign: int) -> dict[str, Any]:
    power, total = _flat(cost["p"]) / 1000, sign * _flat(cost["f"])
    if cost["element_type"] != "storage":
        power, total = -power[::-1], total[::-1]
    if len(power) < 2 or len(power) != len(total) or not (np.diff(power) > 0).all():
        raise ValueError("not a curve")
    slopes = np.diff(total) / np.diff(power)
    return {"power_type": "p", "points": np.column_stack([power[:-1], power[1:], slopes]).tolist()}
