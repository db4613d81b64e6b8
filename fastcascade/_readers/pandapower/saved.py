"""pandapower's JSON files, read as plain data.

pandapower's own decoder imports the modules that a file names, builds its objects, and opens
paths that it gives in place of a table. Here only tables and a few numbers are taken from it.

Up to 1.5 a table is {column: {index: value}}, and 1.4 and 1.5 keep the net's own values in one
named "parameters". From 1.6 on, a table is JSON text in a wrapper that names its class.
"""

import json
import re
import warnings
from importlib import import_module
from typing import Any

from fastcascade._base import InputError, require
from fastcascade._readers.other_formats import refuse_other_grid
from fastcascade._readers.pandapower.tables import elements
from fastcascade._readers.pandapower.version_1 import COST_TABLES, counts_in_kilowatts, upgrade
from fastcascade._readers.tables.cells import listed

_SCALARS = ("name", "sn_mva", "sn_kva", "f_hz", "version", "format_version")
_OBJECT_COLUMNS = ("object", "controller", "geo", "coords")
_REMEDY = "save the net with pandapower.to_json, without encryption"


def parse_net(text: str, file: str) -> tuple[Any, list[str]]:
    """The net in a file's text, in the installed pandapower's format, and what was assumed."""
    content = _content(text, file)
    pandapower = require("pandapower", extra="pandapower", purpose="reading a pandapower file")
    net = pandapower.create_empty_network()
    tables = _tables(content, net, file)
    scalars = {key: _scalar(content[key]) for key in _SCALARS if key in content}
    version = _version(scalars.get("version"))
    if not version and not counts_in_kilowatts(tables):
        raise InputError(f"{file} names no pandapower version, so its form is unknown; {_REMEDY}")
    if not isinstance(base := scalars.get("sn_kva", 0), int | float):
        raise InputError(f"{file}: the net's sn_kva is {base!r:.40}; set it to a positive number")
    notes = []
    if version < (2,):
        notes = upgrade(tables, version, file)
        scalars |= {"version": "2.0.0", "format_version": "2.0.0"}
    gens = tables.get("gen", net.gen)
    if version < (2, 2) and "controllable" in gens and gens["controllable"].eq(False).any():
        notes.append(
            "A gen's controllable=False holds, as in today's rundcopp, but before 2.2 pandapower "
            "ignored it and could write it unasked; set it to True if the gen can rise."
        )
    # Converting these would need the objects in them, which are not built.
    inert = {key: tables.pop(key) for key in ("controller", "characteristic") if key in tables}
    net.update(tables | scalars)
    try:
        with warnings.catch_warnings(action="ignore"):
            _convert(net, pandapower)
    except Exception as error:  # it raises whatever a missing or mistyped column leads to
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        newer = _version(scalars.get("format_version")) > _version(pandapower.__format_version__)
        remedy = "upgrade pandapower" if newer else _REMEDY
        raise InputError(f"pandapower cannot convert {file} ({reason}); {remedy}") from error
    if "controller" in inert:
        net["controller"] = inert["controller"]
    if isinstance(options := content.get("user_pf_options"), dict):
        net["user_pf_options"] = dict.fromkeys(options)  # only to say that they are unused
    for kind in ("trafo", "trafo3w"):
        if any(trafo.flag("tap_dependent_impedance") for trafo in elements(net, kind)):
            raise InputError(
                f"{file} keeps tap-dependent impedances as objects, which are not read from a "
                "file; if you trust it, pass load_grid the net from pandapower.from_json"
            )
    return net, notes


def _convert(net: Any, pandapower: Any) -> None:
    """pandapower's conversion of older formats, guarded where it would change the grid."""
    # It casts flags to bool, which makes an empty cell True or False by the type of its column.
    for kind, column, default in (
        ("gen", "controllable", True),
        ("gen", "slack", False),
        ("sgen", "controllable", False),
    ):
        if column in net[kind]:
            net[kind][column] = net[kind][column].astype(object).fillna(default)
    # It drops this flag, and takes an ideal shifter with steps in percent for a ratio tap.
    shifters = {
        tap: net.trafo.index[net.trafo[flag].eq(True)]
        for tap, flag in (
            ("tap", "tp_phase_shifter"),
            ("tap", "tap_phase_shifter"),
            ("tap2", "tap2_phase_shifter"),
        )
        if flag in net.trafo
    }
    pandapower.convert_format(net)
    for tap, index in shifters.items():
        if len(index) and f"{tap}_phase_shifter" not in net.trafo:
            net.trafo.loc[index, f"{tap}_changer_type"] = "Ideal"
            by_angle = net.trafo.loc[index, f"{tap}_step_degree"].fillna(0) != 0
            net.trafo.loc[index[by_angle], f"{tap}_step_percent"] = float("nan")


def _content(text: str, file: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
        if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
            content = content.get("_object")
        if isinstance(content, str):  # as early files wrap it
            content = json.loads(content)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{file} is not valid JSON ({reason}); {_REMEDY}") from None
    buses = content.get("bus") if isinstance(content, dict) else None
    if not _is_wrapped(buses) and not _has_column(buses, "vn_kv"):
        refuse_other_grid(file, text)
        keys = listed([repr(key[:30]) for key in content] if isinstance(content, dict) else [])
        raise InputError(
            f"{file} is JSON{f' with the keys {keys}' * bool(keys)}, and holds no pandapower net "
            f"or RAWX case; if it is meant to be a net, {_REMEDY}"
        )
    if _has_column(content.get("parameters"), "parameter"):
        return content["parameters"]["parameter"] | content
    return content


def _is_wrapped(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _has_column(value: Any, column: str) -> bool:
    return isinstance(value, dict) and isinstance(value.get(column), dict)


def _scalar(value: Any) -> Any:
    """A number or string, without the wrapping that NumPy's scalars are saved in."""
    value = value.get("_object") if isinstance(value, dict) else value
    return value if isinstance(value, str | int | float) else None


def _version(value: Any) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d{1,9}", str(value))[:3])


def _tables(content: dict[str, Any], empty: Any, file: str) -> dict[str, Any]:
    standard = {key for key, value in empty.items() if hasattr(value, "columns")} | {*COST_TABLES}
    tables = {}
    for key, value in content.items():
        if key.startswith(("_", "res_")) or key.endswith("_geodata") or value == {}:
            continue
        is_table = _is_wrapped(value) and value.get("orient") == "split"
        if (
            key in standard
            or key.endswith("_characteristic_table")
            or (key not in empty and (is_table or _has_column(value, "in_service")))
        ):
            tables[key] = _table(value, f"{file}: the {key[:40]!r} table is damaged; {_REMEDY}")
    return tables


def _table(saved: Any, complaint: str) -> Any:
    try:
        wrapped = "_object" in saved
        parts = json.loads(saved["_object"]) if wrapped else saved
        if isinstance(parts.get("data"), list):
            frame = import_module("pandas").DataFrame
            table = frame(parts["data"], index=parts["index"], columns=parts["columns"])
        else:
            table = _by_columns(parts)
        if not table.columns.is_unique:
            raise ValueError("columns are repeated")
        # JSON has no NaN, so a float column with no values would come back as objects.
        if wrapped:
            floats = [c for c, dtype in saved.get("dtype", {}).items() if dtype == "float64"]
        else:
            floats = [column for column in table if table[column].isna().all()]
        table = table.astype({column: float for column in floats if column in table})
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(complaint) from None
    return table.assign(**{column: None for column in _OBJECT_COLUMNS if column in table})


def _by_columns(columns: dict[str, dict[str, Any]]) -> Any:
    """By rising index, as pandapower 1 read them: the keys of an object have no order."""
    keys = sorted({key for column in columns.values() for key in column}, key=int)
    cells = {name: [column.get(key) for key in keys] for name, column in columns.items()}
    return import_module("pandas").DataFrame(cells, index=[int(key) for key in keys])
