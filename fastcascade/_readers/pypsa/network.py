"""A PyPSA network's tables, from an object, a netCDF file or a folder of CSV files."""

import csv
import io
import math
import re
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from fastcascade._base import Bools, Floats, InputError, require
from fastcascade._readers.text.decoding import read_bytes, read_text

KINDS = (
    *("buses", "lines", "transformers", "links", "generators", "loads", "storage_units", "stores"),
    *("shunt_impedances", "line_types", "transformer_types", "processes"),
)
_OVER_TIME = {
    "p",
    "p0",
    "p_set",
    "q_set",
    "p_max_pu",
    "s_max_pu",
    "efficiency",
    "marginal_cost",
    "phase_shift",
}
_MOST_VALUES = 200_000_000  # in one variable of a file, where repeated ones take no room
_ONE_SET = "select one investment period or scenario, and make a network of that alone"


@dataclass
class Components:
    """One kind. What a file leaves out has PyPSA's default, which the caller gives."""

    kind: str
    names: list[str] = field(default_factory=list)
    static: dict[str, Any] = field(default_factory=dict)
    series: dict[str, tuple[list[str], Floats]] = field(default_factory=dict)  # by snapshot

    def __len__(self) -> int:
        return len(self.names)

    def texts(self, name: str, default: str = "") -> list[str]:
        values = self.static.get(name, [default] * len(self))
        return [default if x is None or x != x or x == "" else str(x) for x in values]

    def numbers(self, name: str, default: float = 0.0) -> Floats:
        flags = {"true": 1.0, "false": 0.0, "": math.nan, "none": math.nan, "<na>": math.nan}
        try:
            texts = (str(x).lower() for x in self.static.get(name, [default] * len(self)))
            values = np.array([flags[x] if x in flags else float(x) for x in texts])
        except ValueError as error:
            raise InputError(
                f"{name} of the {self.kind} is no number ({error!s:.80}); correct it"
            ) from None
        return np.where(np.isnan(values), default, values)

    def flags(self, name: str, *, default: bool = False) -> Bools:
        return np.asarray(self.numbers(name, default) != 0)

    def varying(self, name: str, count: int, default: float | Floats = 0.0) -> Floats:
        """By snapshot and component. A series takes the place of a static value."""
        static = self.numbers(name, math.nan)
        static = np.where(np.isnan(static), default, static)
        names, table = self.series.get(name, ([], np.zeros((count, 0))))
        if not names:
            return np.broadcast_to(static, (count, len(self)))
        if len(table) != count:
            raise InputError(
                f"{name} of the {self.kind} does not have {count:,} snapshots; export it again"
            )
        values, rows = np.tile(static, (count, 1)), {x: n for n, x in enumerate(self.names)}
        for column, own in zip(table.T, names, strict=True):
            if own not in rows:
                problem = f"has a column {own!r:.40}, but there is none of that name"
                raise InputError(f"{name} of the {self.kind} {problem}; delete or rename it")
            # Elsewhere, PyPSA writes NaN for "no set point" and "no result".
            if ((self.kind, name) == ("loads", "p_set") or name.endswith("_pu")) and np.isnan(
                column
            ).any():
                raise InputError(f"{name} of {own!r:.40} is missing in some snapshots; fill it in")
            values[:, rows[own]] = np.where(np.isnan(column), static[rows[own]], column)
        return values


@dataclass
class Network:
    name: str
    snapshots: Components  # whose names are their times, and whose columns are their weightings
    parts: dict[str, Components]

    def __post_init__(self) -> None:
        if "period" in self.snapshots.static or "scenario" in self["buses"].static:
            raise InputError(f"{self.name} has several investment periods or scenarios; {_ONE_SET}")
        if not len(self["buses"]):
            raise InputError(f"{self.name} has no buses of a PyPSA network; check that it is one")
        for part in (self.snapshots, *self.parts.values()):
            widths = [len(names) == table.shape[1] for names, table in part.series.values()]
            if not all(widths) or any(len(x) != len(part) for x in part.static.values()):
                raise InputError(
                    f"the {part.kind} of {self.name} differ in length; export it again"
                )
        self.snapshots = self.snapshots if len(self.snapshots) else Components("snapshots", ["now"])

    def __getitem__(self, kind: str) -> Components:
        return self.parts.get(kind, Components(kind))

    def types(self, kind: str, name: str, wanted: list[str]) -> Floats:
        """A figure of each of these types of branch. Files leave out the standard ones."""
        text = (resources.files("fastcascade") / "_data" / f"pypsa_{kind}.csv").read_text("utf-8")
        known: dict[str, float] = {"": math.nan}
        for table in (_from_rows(kind, list(csv.reader(io.StringIO(text)))), self[kind]):
            known |= zip(table.names, table.numbers(name).tolist(), strict=True)
        if missing := set(wanted) - known.keys():
            raise InputError(f"{self.name} lacks {min(missing)!r:.60} among its {kind}; add it")
        return np.array([known[each] for each in wanted])


def is_network(source: object) -> bool:
    if isinstance(source, Path):
        return source.suffix.lower() == ".nc" or (source / "buses.csv").is_file()
    kinds = type(source).__mro__
    return any(x.__name__ == "Network" and x.__module__.partition(".")[0] == "pypsa" for x in kinds)


def read_network(source: Any) -> Network:
    if not isinstance(source, Path):
        return _from_object(source)
    return _from_folder(source) if source.is_dir() else _from_netcdf(source)


def _from_object(network: Any) -> Network:
    name = str(network.name or "network")
    if network.snapshots.nlevels > 1 or network.buses.index.nlevels > 1:
        raise InputError(f"{name} has several investment periods or scenarios; {_ONE_SET}")

    def components(kind: str, frame: Any, series: Any) -> Components:
        over_time = {x: series[x] for x in _OVER_TIME if x in series and not series[x].empty}
        return Components(
            kind,
            list(map(str, frame.index)),
            {str(column): values.tolist() for column, values in frame.items()},
            {x: (list(map(str, y.columns)), y.to_numpy(float)) for x, y in over_time.items()},
        )

    kinds = (kind for kind in KINDS if hasattr(network, kind))
    parts = {x: components(x, getattr(network, x), getattr(network, f"{x}_t", {})) for x in kinds}
    return Network(name, components("snapshots", network.snapshot_weightings, {}), parts)


def _from_folder(folder: Path) -> Network:
    def rows(name: str) -> list[list[str]]:
        return _csv_rows(path) if (path := folder / f"{name}.csv").is_file() else []

    parts = {kind: _from_rows(kind, rows(kind)) for kind in KINDS}
    for kind, part in parts.items():
        for name in _OVER_TIME:
            if table := _from_rows(kind, rows(f"{kind}-{name}")):
                columns = [table.numbers(x, math.nan) for x in table.static]
                part.series[name] = list(table.static), np.array(columns).reshape(-1, len(table)).T
    snapshots, about = _from_rows("snapshots", rows("snapshots")), rows("network")
    snapshots.names = (
        snapshots.texts("snapshot") if "snapshot" in snapshots.static else snapshots.names
    )
    own_name = dict(zip(*about[:2], strict=True)).get("name", "") if about[1:] else ""
    return Network(own_name or folder.name, snapshots, parts)


def _csv_rows(path: Path) -> list[list[str]]:
    """As PyPSA writes them, or as they are after an edit in a spreadsheet."""
    # A line's geometry may be longer than the csv module's limit, and is of no use here.
    text = re.sub(r'"[^"]*"', lambda x: x[0] if len(x[0]) < 10_000 else "", read_text(path)[0])
    try:
        cells = ([cell.strip() for cell in row] for row in csv.reader(io.StringIO(text)))
        rows = list(filter(any, cells))
    except csv.Error as error:
        raise InputError(f"{path} cannot be read ({error}); export the network again") from None
    if not rows:
        raise InputError(f"{path} is empty; export the network again, or delete this file")
    if re.search(r"[;\t]|^sep=", rows[0][0]):
        raise InputError(f"{path} is not separated by commas, as PyPSA needs; save it with those")
    if any(len(row) != len(rows[0]) for row in rows):
        raise InputError(f"the rows of {path} differ in length; export the network again")
    if "-" not in path.stem:  # the headings of a series are names
        rows[0] = [heading.lower().replace(" ", "_") for heading in rows[0]]
    return rows


def _from_rows(kind: str, rows: list[list[str]]) -> Components:
    columns = list(zip(*rows, strict=True)) or [("",)]
    return Components(kind, list(columns[0][1:]), {x[0]: x[1:] for x in columns[1:]})


def _from_netcdf(path: Path) -> Network:
    data = read_bytes(path)
    netcdf = require("netCDF4", extra="pypsa", purpose=f"reading {path.name}")
    try:
        with netcdf.Dataset("network.nc", memory=data) as file:
            file.set_auto_mask(False)
            name = str(file.__dict__.get("network_name") or path.stem)
            if "scenario" in file.dimensions:
                raise InputError(f"{name} has several scenarios; {_ONE_SET}")
            own = {
                key: x for key, x in file.variables.items() if key.startswith((*KINDS, "snapshots"))
            }
            if any(x.size > _MOST_VALUES for x in own.values()):
                raise InputError(
                    f"{path} has a table of over {_MOST_VALUES:,} values; select fewer snapshots"
                )
            parts = {kind: _from_variables(kind, own) for kind in KINDS if f"{kind}_i" in own}
            return Network(name, _snapshots(own, netcdf), parts)
    except (OSError, RuntimeError, KeyError, TypeError, IndexError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path} cannot be read as a PyPSA network ({error!s:.100}); export it again"
        ) from error


def _from_variables(kind: str, variables: dict[str, Any]) -> Components:
    def names(key: str) -> list[str]:
        return list(map(str, variables[key][:]))

    part = Components(kind, names(f"{kind}_i"))
    for key, variable in variables.items():
        if variable.dimensions == (f"{kind}_i",):
            part.static[key.removeprefix(f"{kind}_")] = variable[:].tolist()
        elif (name := key.removeprefix(f"{kind}_t_")) in _OVER_TIME:
            part.series[name] = names(f"{key}_i"), np.asarray(variable[:], float)
    return part


def _snapshots(variables: dict[str, Any], netcdf: Any) -> Components:
    own = {
        x.removeprefix("snapshots_"): y
        for x, y in variables.items()
        if y.dimensions == ("snapshots",)
    }
    if (times := own.get("snapshot", own.get("snapshots"))) is None:
        return Components("snapshots")
    values = times[:]
    if " since " in (units := getattr(times, "units", "")):
        values = netcdf.num2date(values, units, getattr(times, "calendar", "standard"))
    return Components(
        "snapshots", list(map(str, values)), {x: y[:].tolist() for x, y in own.items()}
    )
