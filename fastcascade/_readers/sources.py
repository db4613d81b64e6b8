"""Which reader a grid needs."""

import os
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from fastcascade._base import InputError
from fastcascade._grid.case import Case
from fastcascade._grid.check import build_grid
from fastcascade._grid.placeholders import without_placeholders
from fastcascade._grid.tables import GridTables
from fastcascade._readers.bundled import BUNDLED, read_bundled
from fastcascade._readers.matpower.fields import from_fields

# Module and function by suffix, imported on first use since some are slow to import.
_READERS = {
    ".m": ("matpower.m_file", "read_m"),
    ".mat": ("matpower.mat_file", "read_mat"),
    ".json": ("json_file", "read_json"),
    ".raw": ("psse.raw", "read_raw"),
    ".rawx": ("psse.raw", "read_raw"),
}
SUFFIXES = tuple(_READERS)


def read_grid(source: object) -> GridTables:
    if isinstance(source, str) and source.lower() in BUNDLED:
        case, file = read_bundled(source.lower()), ""
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(os.fsdecode(source)))
        case, file = _read_file(path), path.name
    else:
        case, file = _read_object(source), ""
    return replace(build_grid(without_placeholders(case)), file=file)


def _read_object(source: object) -> Case:
    # A net is a dict too, and importing pandapower to ask would take seconds.
    if any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        return import_module(f"{__package__}.pandapower.net").from_net(source)
    if isinstance(source, Mapping):
        name = source.get("name")
        return from_fields(source, name if isinstance(name, str) and name else "case")
    raise InputError(
        f"cannot read a grid from an object of type {type(source).__name__}; "
        "give a bundled grid's name, a path, a PYPOWER dict or a pandapower net"
    )


def _read_file(path: Path) -> Case:
    if reader := _READERS.get(path.suffix.lower()):
        module, function = reader
        return getattr(import_module(f"{__package__}.{module}"), function)(path)
    formats = "a MATPOWER (.m, .mat), pandapower (.json) or PSS/E (.raw, .rawx) file"
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; name {formats}")
    if path.suffix.lower() == ".zip":
        raise InputError(f"{path} is no grid; open a result with load_result or fastcascade show")
    if path.suffix.lower() in (".sav", ".pwb") and os.path.exists(path):
        raise InputError(f"{path} is in its program's closed binary format; export it as RAW")
    if os.path.exists(path):
        raise InputError(f"the format of {path} is unknown from its suffix; give {formats}")
    for suffix in SUFFIXES:
        if os.path.isfile(f"{path}{suffix}"):
            raise InputError(f"there is no {path}; did you mean {path}{suffix}?")
    raise InputError(
        f"{path} is neither a file nor a bundled grid; give one of {', '.join(BUNDLED)}, "
        f"or the path of {formats}"
    )
