"""Reading grids: each format's reader makes a `Case`, and `build_grid` checks it."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from fastcascade._errors import InputError
from fastcascade._grid import Grid
from fastcascade._readers.bundled import BUNDLED, read_bundled
from fastcascade._readers.case import Case
from fastcascade._readers.check import build_grid
from fastcascade._readers.fields import from_fields
from fastcascade._readers.placeholders import without_placeholders

__all__ = ["BUNDLED", "SUFFIXES", "load_grid"]

# Module and function by suffix, imported on first use since some are slow to import.
_READERS = {
    ".m": ("m_file", "read_m"),
    ".mat": ("mat_file", "read_mat"),
    ".json": ("json_file", "read_json"),
    ".raw": ("psse", "read_raw"),
    ".rawx": ("psse", "read_raw"),
}
SUFFIXES = tuple(_READERS)


def load_grid(source: str | os.PathLike[str] | Mapping[str, Any] | Grid) -> Grid:
    """Read and check a grid.

    `source` is the name of a bundled grid (ieee14, ieee30, ieee118, ieee300, rts24, rts96,
    pegase1354), the path of a MATPOWER (.m, .mat), pandapower (.json) or PSS/E (.raw, .rawx)
    file, a PYPOWER dict or a pandapower net. A `Grid` is returned as it is.

    Raises `InputError` if the source cannot be used. What had to be assumed or left out is
    listed in the grid's `assumptions`.
    """
    return source if isinstance(source, Grid) else build_grid(without_placeholders(_read(source)))


def _read(source: object) -> Case:
    if isinstance(source, str) and source.lower() in BUNDLED:
        return read_bundled(source.lower())
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(os.path.expanduser(os.fsdecode(source))))
    # A net is a dict too, and importing pandapower to ask would take seconds.
    if any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        return import_module(f"{__name__}.pandapower_net").from_net(source)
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
        return getattr(import_module(f"{__name__}.{module}"), function)(path)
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
