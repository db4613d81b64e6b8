"""pandapower's JSON files, read as plain data.

pandapower's own decoder imports the modules that a file names, builds its objects, and opens
paths that it gives in place of a table. Here only tables and a few numbers are taken from it.
"""

import json
import warnings
from importlib import import_module
from typing import Any

from fastcascade._errors import InputError, require
from fastcascade._readers.pandapower_tables import elements

_SCALARS = ("name", "sn_mva", "sn_kva", "f_hz", "version", "format_version")
_OBJECT_COLUMNS = ("object", "controller", "geo", "coords")


def parse_net(text: str, file: str) -> Any:
    """The net in a file's text, brought up to the installed pandapower's format."""
    remedy = "save the net with pandapower.to_json, without encryption"
    try:
        content = _content(json.loads(text))
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{file} is not valid JSON ({reason}); {remedy}") from None
    if not isinstance(content, dict) or not _is_table(content.get("bus")):
        raise InputError(f"{file} is JSON but holds no pandapower net; {remedy}")
    if "version" not in content:
        raise InputError(f"{file} names no pandapower version, so its units are unknown; {remedy}")

    pandapower = require("pandapower", extra="pandapower", purpose="reading a pandapower file")
    net = pandapower.create_empty_network()
    standard = {key for key, value in net.items() if hasattr(value, "columns")}
    tables = {}
    for key, value in content.items():
        if key.startswith(("_", "res_")) or key.endswith("_geodata"):
            continue
        if (
            key in standard
            or key.endswith("_characteristic_table")
            or (key not in net and _is_table(value) and value.get("orient") == "split")
        ):
            tables[key] = _table(value, f"{file}: the {key[:40]!r} table is damaged; {remedy}")
    # Converting these would need the objects in them, which are not built.
    inert = {key: tables.pop(key) for key in ("controller", "characteristic") if key in tables}
    net.update(tables)
    net.update({key: _scalar(content[key]) for key in _SCALARS if key in content})
    try:
        with warnings.catch_warnings(action="ignore"):
            pandapower.convert_format(net)
    except Exception as error:  # it raises whatever a missing or mistyped column leads to
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"pandapower cannot convert {file} ({reason}); {remedy}") from error
    if "controller" in inert:
        net["controller"] = inert["controller"]
    for kind in ("trafo", "trafo3w"):
        if any(trafo.flag("tap_dependent_impedance") for trafo in elements(net, kind)):
            raise InputError(
                f"{file} keeps tap-dependent impedances as objects, which are not read from a "
                "file; if you trust it, pass load_grid the net from pandapower.from_json"
            )
    return net


def _content(document: Any) -> Any:
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        inner = document.get("_object")
        return json.loads(inner) if isinstance(inner, str) else inner  # a string in early files
    return document


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _scalar(value: Any) -> Any:
    """A number or string, without the wrapping that NumPy's scalars are saved in."""
    value = value.get("_object") if isinstance(value, dict) else value
    return value if isinstance(value, str | int | float) else None


def _table(saved: Any, complaint: str) -> Any:
    pandas = import_module("pandas")
    try:
        parts = json.loads(saved["_object"])
        table = pandas.DataFrame(parts["data"], index=parts["index"], columns=parts["columns"])
        if not table.columns.is_unique:
            raise ValueError("columns are repeated")
        # JSON has no NaN, so a float column with no values would come back as objects.
        floats = [c for c, dtype in saved.get("dtype", {}).items() if dtype == "float64"]
        table = table.astype({column: float for column in floats if column in table})
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(complaint) from None
    return table.assign(**{column: None for column in _OBJECT_COLUMNS if column in table})
