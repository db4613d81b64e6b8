"""Which reader a grid needs."""

import os
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from fastcascade._base import InputError
from fastcascade._grid.case import Case
from fastcascade._grid.check import build_grid
from fastcascade._grid.placeholders import without_placeholders
from fastcascade._grid.tables import GridTables
from fastcascade._readers.bundled import BUNDLED, read_bundled
from fastcascade._readers.matpower.fields import from_fields
from fastcascade._readers.other_formats import opening_of, refuse_other_grid
from fastcascade._readers.powsybl.network import SUFFIXES as POWSYBL_SUFFIXES
from fastcascade._readers.powsybl.network import is_network as is_powsybl
from fastcascade._readers.pypsa.network import is_network as is_pypsa

# Module and function by suffix, imported on first use since some are slow to import.
_READERS = {
    ".m": ("matpower.m_file", "read_m"),
    ".mat": ("matpower.mat_file", "read_mat"),
    ".json": ("json_file", "read_json"),
    ".raw": ("psse.raw", "read_raw"),
    ".rawx": ("psse.raw", "read_raw"),
}
SUFFIXES = (*_READERS, ".nc", *POWSYBL_SUFFIXES)
_NET, _JSON = f"{__package__}.pandapower.net", f"{__package__}.json_file"
_PYPSA, _POWSYBL = f"{__package__}.pypsa.case", f"{__package__}.powsybl.case"


def read_grid(source: object, storage: object = None, headings: object = None) -> GridTables:
    """`storage` is True for the source's own table, or a sheet of stores."""
    if headings is not None and (storage is None or isinstance(storage, bool | np.bool_)):
        raise InputError("headings describes a table of stores; give storage one, or leave it out")
    if isinstance(storage, bool | np.bool_):
        return _with_own_storage(source) if storage else read_grid(source)
    grid = source if isinstance(source, GridTables) else _without_stores(source)
    if storage is None:
        return grid
    return import_module(f"{__package__}.storage").with_sheet(grid, storage, headings)


def _with_own_storage(source: object) -> GridTables:
    if isinstance(source, GridTables):
        raise InputError(
            "a Grid keeps no storage table to read; give load_grid the net or its file"
        )
    if _is_net(source):
        return _built(import_module(_NET).from_net(source, storage=True), "")
    path = (
        Path(os.path.expanduser(os.fsdecode(source)))
        if isinstance(source, str | os.PathLike)
        else None
    )
    if is_pypsa(path or source):
        return _built(
            import_module(_PYPSA).read_case(path or source, storage=True), path.name if path else ""
        )
    if path and path.suffix.lower() == ".json" and not import_module(_JSON).is_rawx(path):
        return _built(import_module(_NET).read_json(path, storage=True), path.name)
    raise InputError(
        "only a pandapower net or a PyPSA network has storage of its own that can be read; for any "
        "other grid, give storage a sheet with the columns bus, power, energy and efficiency"
    )


def _without_stores(source: object) -> GridTables:
    if isinstance(source, str) and source.lower() in BUNDLED:
        case, file = read_bundled(source.lower()), ""
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(os.fsdecode(source)))
        case, file = _read_network(path) or _read_file(path), path.name
    else:
        case, file = _read_network(source) or _read_object(source), ""
    return _built(case, file)


def _built(case: Case, file: str) -> GridTables:
    return replace(build_grid(without_placeholders(case)), file=file)


def _is_net(source: object) -> bool:
    # A net is a dict too, and importing pandapower to ask would take seconds.
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def _read_network(source: object) -> Case | None:
    for is_network, module in ((is_pypsa, _PYPSA), (is_powsybl, _POWSYBL)):
        if is_network(source):
            return import_module(module).read_case(source)
    return None


def _read_object(source: object) -> Case:
    if _is_net(source):
        return import_module(_NET).from_net(source)
    if isinstance(source, Mapping):
        name = source.get("name")
        return from_fields(source, name if isinstance(name, str) and name else "case")
    raise InputError(
        f"cannot read a grid from an object of type {type(source).__name__}; "
        "give a bundled grid's name, a path, a PYPOWER dict, or a network of pandapower, PyPSA or "
        "pypowsybl"
    )


def _read_file(path: Path) -> Case:
    if reader := _READERS.get(path.suffix.lower()):
        module, function = reader
        return getattr(import_module(f"{__package__}.{module}"), function)(path)
    formats = (
        "a MATPOWER (.m, .mat), pandapower (.json), PSS/E (.raw, .rawx), PyPSA (.nc), "
        "CGMES (.zip), UCTE (.uct) or XIIDM file"
    )
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder with no buses.csv or CGMES files; name {formats}")
    if path.suffix.lower() == ".zip":
        raise InputError(f"{path} is no grid; open a result with load_result or fastcascade show")
    if path.suffix.lower() in (".sav", ".pwb") and os.path.exists(path):
        raise InputError(f"{path} is in its program's closed binary format; export it as RAW")
    if path.suffix.lower() in (".h5", ".hdf5") and os.path.exists(path):
        raise InputError(f"{path} is HDF5; if it is a PyPSA network, export it to netCDF or CSV")
    if os.path.exists(path):
        refuse_other_grid(path, opening_of(path))
        raise InputError(f"the format of {path} is unknown from its suffix; give {formats}")
    for suffix in SUFFIXES:
        if os.path.isfile(f"{path}{suffix}"):
            raise InputError(f"there is no {path}; did you mean {path}{suffix}?")
    raise InputError(
        f"{path} is neither a file nor a bundled grid; give one of {', '.join(BUNDLED)}, "
        f"or the path of {formats}"
    )
