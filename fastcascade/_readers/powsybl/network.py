"""A pypowsybl network's tables, and its buses."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fastcascade._base import InputError, require
from fastcascade._grid.rows import Bus, Rows
from fastcascade._readers.text.decoding import check_unpacked, read_bytes

SUFFIXES: tuple[str, ...] = (".xiidm", ".iidm", ".jiidm", ".biidm", ".uct", ".xml")
BASE_MVA = 100.0


def is_network(source: object) -> bool:
    """CGMES is several XML files, in a folder or a zip."""
    if not isinstance(source, Path):
        return any(
            x.__name__ == "Network" and x.__module__.startswith("pypowsybl.")
            for x in type(source).__mro__
        )
    if source.is_dir():
        return any(name.lower().endswith(".xml") for name in os.listdir(source))
    if source.suffix.lower() == ".zip" and zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            return any(name.lower().endswith((*SUFFIXES, ".zip")) for name in archive.namelist())
    return source.suffix.lower() in SUFFIXES


@contextmanager
def opened(source: Any) -> Iterator[Any]:
    """The network in ohms, MW and kV. A user's own is left as it was."""
    network = _loaded(source) if isinstance(source, Path) else source
    per_unit, network.per_unit = network.per_unit, False
    try:
        yield network
    finally:
        network.per_unit = per_unit


def _loaded(path: Path) -> Any:
    if not path.is_dir():
        read_bytes(path)  # for its checks
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            check_unpacked(path.name, sum(member.file_size for member in archive.infolist()))
    powsybl = require("pypowsybl", extra="powsybl", purpose=f"reading {path.name}")
    try:
        if path.is_dir() or path.suffix.islower():
            return powsybl.network.load(path)
        with tempfile.TemporaryDirectory() as folder:  # it knows only suffixes in lower case
            copy = shutil.copyfile(path, Path(folder, path.stem + path.suffix.lower()))
            return powsybl.network.load(copy)
    except powsybl.PyPowsyblError as error:
        raise InputError(
            f"pypowsybl cannot read {path} ({error!s:.200}); give an XIIDM or UCTE file, or one "
            "zip with all the profiles of a CGMES model and its boundary set"
        ) from None


def elements(network: Any, kind: str) -> dict[Any, dict[str, Any]]:
    """By id, each with the name that it has here: "id: name" answers to either half."""
    table = getattr(network, f"get_{kind}")(all_attributes=True)
    rows = dict(zip(table.index, table.to_dict("records"), strict=True))
    for key, row in rows.items():
        row["own name"] = name = row.get("name") or key
        row["name"] = key if name == key else f"{key}: {name}"
    return rows


class Buses:
    """Those of the bus view, in which closed switches join nodes. They count from 1."""

    def __init__(self, network: Any, rows: Rows) -> None:
        self._rows, self._levels = rows, elements(network, "voltage_levels")
        self._countries = {key: x["country"] for key, x in elements(network, "substations").items()}
        self._by_id: dict[str, Bus] = {}
        for key, row in elements(network, "buses").items():
            bus = self._by_id[key] = self.new(row["own name"], level := row["voltage_level_id"])
            bus.load = row.get("fictitious_p0", 0.0)
            self._by_id.setdefault(f"in {level}", bus)

    def new(self, name: str, level: str, kv: float | None = None) -> Bus:
        own, number = self._levels[level], len(self._rows.buses) + 1
        country = self._countries.get(own["substation_id"], "")
        self._rows.buses[number] = Bus(number, name, True, area=country, kv=kv or own["nominal_v"])
        return self._rows.buses[number]

    def at(self, row: dict[str, Any], side: str = "") -> tuple[Bus, bool]:
        """And whether it is connected. If not, any bus of its voltage level stands in."""
        if key := row[f"bus{side}_id"]:
            return self._by_id[key], True
        level = row[f"voltage_level{side}_id"]
        if (key := f"in {level}") not in self._by_id:
            self._by_id[key] = self.new(self._levels[level]["own name"], level)
            self._by_id[key].in_service = False
        return self._by_id[key], False
