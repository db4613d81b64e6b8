"""A case from its named fields, as a PYPOWER dict, a .m file and a .mat file all hold them."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastcascade._base import Floats, InputError, diagnose
from fastcascade._grid.case import Case

REQUIRED = ("baseMVA", "bus", "gen", "branch")
MAX_NAME_LENGTH = 100  # names are stored at the width of the longest
_MAX_PADDED_CELLS = 5_000_000

_READ = {*REQUIRED, "gencost", "dcline", "bus_name", "gen_name", "branch_name"}
# Labels, and what a solver leaves behind.
_IRRELEVANT = {
    *("version", "areas", "area_name", "gentype", "genfuel", "order", "internal"),
    *("om", "x", "mu", "var", "lin", "nle", "nli", "qdc", "raw"),
}
# Other programs' extensions that draw, supply or carry power, so results differ without them.
_CARRY_POWER = {
    *("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch", "bus_dc", "branch_dc"),
    *("load", "shunt", "storage", "switch", "bus3p", "gen3p", "line3p", "load3p", "xfmr3p"),
    *("tcsc", "vsc"),
}


def find_case(variables: Mapping[str, Any], file: str) -> Mapping[str, Any]:
    """The fields of the one case among a file's variables: a struct, or the variables as such."""
    found = {f"struct {name}": v for name, v in variables.items() if isinstance(v, Mapping)}
    found["loose variables"] = variables
    complete = [name for name, fields in found.items() if all(f in fields for f in REQUIRED)]
    if len(complete) > 1:
        raise InputError(
            f"{file} holds several cases ({', '.join(complete)}); save the one you want by itself"
        )
    # If none is complete, the nearest makes for the most useful error.
    return max(found.values(), key=lambda fields: sum(field in fields for field in REQUIRED))


def from_fields(fields: Mapping[str, Any], name: str) -> Case:
    """Pick out MATPOWER's tables, and note the others."""
    if missing := [field for field in REQUIRED if fields.get(field) is None]:
        raise InputError(
            f"the case has no {' or '.join(missing)}; a MATPOWER case needs baseMVA, bus, gen and "
            "branch, so check that it is one and that it is complete"
        )
    base_mva = _numbers(fields["baseMVA"], "baseMVA")
    if base_mva.size != 1:
        raise InputError(f"baseMVA holds {base_mva.size:,} numbers; give one, usually 100")
    bus, gen, branch = (_numbers(fields[field], field) for field in ("bus", "gen", "branch"))
    notes = _note_other_tables(fields)
    return Case(
        name=name,
        base_mva=base_mva.item(),
        bus=bus,
        gen=gen,
        branch=branch,
        gencost=_costs(fields.get("gencost"), notes),
        dcline=None if fields.get("dcline") is None else _numbers(fields["dcline"], "dcline"),
        bus_names=_names(fields, "bus_name", len(bus), notes),
        gen_names=_names(fields, "gen_name", len(gen), notes),
        branch_names=_names(fields, "branch_name", len(branch), notes),
        assumptions=notes,
    )


def _numbers(value: Any, field: str) -> Floats:
    if hasattr(value, "toarray"):
        raise InputError(f"{field} is a sparse matrix; store it as a full one")
    try:
        # As objects, since text in a list would make every cell as wide as the longest.
        table = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
        if np.ma.is_masked(value):
            table = np.where(value.mask, np.nan, table)
        if table.dtype.kind == "c" and not table.imag.any():  # as older pandapower exports them
            table = table.real
        if table.dtype.kind in "biufO":
            return np.atleast_2d(table.astype(np.float64))
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{field} {_why_no_table(value)}")


def _why_no_table(value: Any) -> str:
    if isinstance(value, list | tuple) and all(_is_row(row) for row in value):
        for index, row in enumerate(value):
            if len(row) != len(value[0]):
                return (
                    f"row {index} has {len(row)} values where row 0 has {len(value[0])}; "
                    "give every row the same columns"
                )
    return "holds something other than real numbers; give numbers only, in MATPOWER's columns"


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _costs(value: Any, notes: list[str]) -> Floats | None:
    if value is None:
        return None
    if isinstance(value, list | tuple) and value and all(_is_row(row) for row in value):
        # Costs of different kinds differ in length, and people leave out the padding.
        width = max(map(len, value))
        if width * len(value) <= _MAX_PADDED_CELLS:
            value = [[*row, *[np.nan] * (width - len(row))] for row in value]
    try:
        return _numbers(value, "gencost")
    except InputError:
        notes.append("The costs were left out: gencost is not a table of numbers.")
        return None


def _names(
    fields: Mapping[str, Any], field: str, n_rows: int, notes: list[str]
) -> Sequence[str] | None:
    """A list of names, or the first column of a table that has more."""
    value = fields.get(field)
    if isinstance(value, str):
        value = [value]
    if value is None or not hasattr(value, "__iter__") or getattr(value, "shape", None) == ():
        return None
    rows = list(value)
    if len(rows) == 1 and _is_row(rows[0]) and len(rows[0]) == n_rows:
        rows = list(rows[0])
    names = [row[0] if _is_row(row) and len(row) else row for row in rows]
    if all(isinstance(name, str | numbers.Real) for name in names):
        return [_name(name) for name in names] or None
    notes.append(f"The names in {field} were left out: they are not all text.")
    return None


def _name(name: object) -> str:
    return f"{name:.15g}" if isinstance(name, float) else str(name)[:MAX_NAME_LENGTH]


def _note_other_tables(fields: Mapping[str, Any]) -> list[str]:
    others = [
        str(field)
        for field, value in fields.items()
        if field not in _READ and field not in _IRRELEVANT and _is_table(value)
    ]
    notes: list[str] = []
    if powered := [field for field in others if field in _CARRY_POWER]:
        notes.append(diagnose("equipment-left-out", tables=", ".join(powered)))
    if rest := [field for field in others if field not in _CARRY_POWER]:
        notes.append(f"These tables were not used: {', '.join(rest)}.")
    return notes


def _is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size > 1  # MATLAB stores a single number as an array too
    return isinstance(value, list | tuple | Mapping) and len(value) > 0
