"""Models and methods as trees of plain values and arrays, and back, with every check made again.

An older tree is brought up to date, so that it gives the answers that it gave.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fastcascade._base import check, inner_of
from fastcascade._grid.ac_data import ROWS_OF, AcData
from fastcascade._grid.conditions import (
    PARTS,
    RANDOM_LOADS,
    ConditionTables,
    Series,
    checked_conditions,
)
from fastcascade._grid.outage_data import OutageData, coded, with_rates
from fastcascade._grid.storage import NewStore, as_columns, checked_store, with_stores
from fastcascade._grid.tables import (
    BUS_LABELS,
    NO_LINKS,
    Branches,
    Buses,
    GridTables,
    Links,
    Load,
    MultiSectionLine,
    Units,
)
from fastcascade._grid.timing import Timing
from fastcascade._model.custom_model import FunctionModel, not_stored
from fastcascade._model.grid_model import GridModel
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import checked_options
from fastcascade._physics.options import Relays
from fastcascade._probabilities.failure import CommonMode, Curve, Ramp
from fastcascade._sampling.densities import ProposalDensity
from fastcascade._sampling.methods import (
    MCS,
    SIS,
    Method,
    Mixture,
    Proposal,
    Splitting,
    checked_method,
)
from fastcascade._sampling.score import Score
from fastcascade._sampling.trigger_table import NO_EVENT, TriggerTable, sizes
from fastcascade_kernels.chain.score import N_FEATURES

# The file format's keys for the fields of a proposal, where they differ.
STORED_AS = {"weight_cutoff": "give_up", "floor": "persistence", "p_stage_1": "at_once"}
# The keys that stored conditions have only where they apply. No snapshot depends on them.
WHERE_KNOWN = ("hours", "no_sequence", "from_time", "bus_weather", "switches_on")
_TYPES = {kind.__name__: kind for kind in (Ramp, Curve, CommonMode, Relays, MCS, SIS, Splitting)}
_TABLES: dict[str, Any] = {"buses": Buses, "branches": Branches, "units": Units, "links": Links}
_KINDS = {
    "number": "i",
    "from_bus": "i",
    "to_bus": "i",
    "bus": "i",
    "joined_to": "i",
    "own_buses": "i",
    "own_bus": "i",
    "in_service": "b",
    "name": "U",
    "circuit": "U",
    **dict.fromkeys(("area", "zone", "area_name", "zone_name"), "U"),
}


def encode(value: Any) -> Any:
    """A method, a model or an option's value."""
    if isinstance(value, CascadeModel):
        return encode(value.stored_parts())
    if isinstance(value, dict):
        return {name: encode(part) for name, part in value.items()}
    if isinstance(value, GridTables):
        return encode_grid(value)
    if isinstance(value, ConditionTables):
        return _encode_conditions(value)
    if isinstance(value, OutageData):
        codes = [getattr(text, "code", None) for text in value.assumptions]
        return {"type": "OutageData", "codes": codes} | value._asdict() | vars(value)
    if isinstance(value, Proposal):
        densities, triggers = inner_of(value).densities, inner_of(value).triggers
        columns = {x: [getattr(q, x) for q in densities] for x in vars(densities[0])}
        return {
            "type": "Proposal",
            "laws": {STORED_AS.get(name, name): np.array(x, float) for name, x in columns.items()},
            "triggers": triggers and {STORED_AS.get(k, k): x for k, x in vars(triggers).items()},
        } | ({"score": dict(vars(score))} if (score := inner_of(value).score) else {})
    if isinstance(value, tuple(_TYPES.values())):
        own = {name: x for name, x in vars(value).items() if name != "loads" or x}
        return {"type": type(value).__name__} | {name: encode(x) for name, x in own.items()}
    return [encode(item) for item in value] if isinstance(value, tuple) else value


def _encode_conditions(tables: ConditionTables) -> dict[str, Any]:
    tree: dict[str, Any] = {"type": "Conditions", "source": tables.source, "weight": tables.weight}
    tree |= {"time": tables.time, "assumptions": list(tables.assumptions)}
    tree |= {name: series._asdict() for name, series in tables.parts.items()}
    for name in WHERE_KNOWN:
        if isinstance(value := getattr(tables, name), np.ndarray) or value:
            tree[name] = value._asdict() if isinstance(value, Series) else value
    return tree


def encode_grid(grid: GridTables) -> dict[str, Any]:
    header: dict[str, Any] = {"name": grid.name, "assumptions": list(grid.assumptions)}
    header |= {"base_mva": grid.base_mva, "file": grid.file}
    tables = {name: getattr(grid, name)._asdict() for name in _TABLES}
    if stores := grid.store_rows:
        tables["stores"] = as_columns(stores)
    if grid.loads:
        tables["loads"] = dict(
            zip(Load._fields, map(np.array, zip(*grid.loads, strict=True)), strict=True)
        )
    if grid.ac:
        tables["ac"] = grid.ac.columns | {"notes": list(grid.ac.notes)}
    if lines := grid.multi_section_lines:
        header["multi_section_lines"] = [[line.circuit, *line.buses] for line in lines]
    return header | tables


def decode_method(tree: Any) -> Method:
    return checked_method(_decode(tree))


def decode_model(tree: dict[str, Any]) -> CascadeModel:
    if tree["type"] == "CustomModel":
        initial = check.probabilities("initial", tree["initial"])
        probes = check.values("probes", tree["probes"])
        return FunctionModel(not_stored, tree["name"], 0.0, initial, probes)
    grid = decode_grid(tree["grid"])
    options = {name: _decode(option) for name, option in tree["options"].items()}
    return GridModel(grid, checked_options(options, grid.n_branches))


def _decode(tree: Any) -> Any:
    if isinstance(tree, list):
        return [_decode(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree["type"] == "Conditions":
        return decode_conditions(tree)
    if tree["type"] == "OutageData":
        rates = tree["branch_rates"], tree["generator_rates"]
        probabilities = tree["branches"], tree["generators"]
        return with_rates(
            probabilities, rates, coded(tree["assumptions"], tree.get("codes")), tree["source"]
        )
    if tree["type"] == "Proposal":
        return _decode_proposal(tree["laws"], tree.get("triggers"), tree.get("score"))
    return _TYPES[tree["type"]](**{name: _decode(x) for name, x in tree.items() if name != "type"})


def decode_conditions(tree: dict[str, Any]) -> ConditionTables:
    parts = {name: Series(**tree[name]) for name in (*PARTS, "bus_weather") if name in tree}
    assumptions = tuple(map(str, tree["assumptions"]))
    timing = Timing(
        tree.get("hours"), str(tree.get("no_sequence", "")), bool(tree.get("from_time"))
    )
    # Earlier releases left no other mark on random loads.
    if timing.hours is None and any("independent of the others, with" in x for x in assumptions):
        timing = Timing(None, RANDOM_LOADS)
    given = tree | parts | {"hours": None}
    tables = checked_conditions(given, assumptions, str(tree.get("source", "")), timing)
    count = 0 if tables.capacity is None else tables.capacity.column.size
    started = check.rows("generator", tree.get("switches_on", ()), count)
    return replace(tables, switches_on=tuple(started.tolist()))


def _decode_proposal(
    table: dict[str, Any], triggers: dict[str, Any] | None, score: dict[str, Any] | None
) -> Proposal:
    for name in ("initial", "background", "level_probability", "share", "persistence"):
        check.probabilities(name, table[name])
    if (
        check.values("multiplier", table["multiplier"], least=0.0).shape
        != table["background"].shape
    ):
        raise ValueError("the proposal's tables differ in shape")
    rows = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
    densities = tuple(ProposalDensity(**with_present_names(row)) for row in rows)
    forced = _decode_triggers(triggers, table["initial"].shape) if triggers else None
    return Proposal(Mixture(densities, forced, score=_decode_score(score) if score else None))


def _decode_score(tree: dict[str, Any]) -> Score:
    score = replace(Score(**tree), level=float(tree["level"]), log_bar=float(tree["log_bar"]))
    lists = (score.out, score.hot, score.shed, score.worth)
    fits = score.quadratic.shape == (N_FEATURES, N_FEATURES) and all(x.ndim == 1 for x in lists)
    if not (fits and len(score.shed) == len(score.worth) > 0 and (score.worth > 0).all()):
        raise ValueError("the score's tables differ in shape")
    if not all(np.isfinite(x).all() for x in vars(score).values()):
        raise ValueError("the score is not finite")
    return score


def with_present_names(stored: dict[str, Any]) -> dict[str, Any]:
    names = {key: name for name, key in STORED_AS.items()}
    return {names.get(key, key): value for key, value in stored.items()}


def _decode_triggers(tree: dict[str, Any], shape: tuple[int, int]) -> TriggerTable:
    (n_densities, n_events), members = shape, tree["members"]
    share, p_stage_1 = (check.probabilities(name, tree[name]) for name in ("share", "at_once"))
    if (share.shape, p_stage_1.shape) != ((len(members), n_densities), (n_events,)):
        raise ValueError("the triggers' tables differ in shape")
    size, used = sizes(members), members != NO_EVENT
    check.rows("event", members[used], n_events)
    filled_from_left = used == (np.arange(members.shape[1]) < size[:, None])
    if size[0] or not (size[1:].all() and filled_from_left.all() and share.any(axis=0).all()):
        raise ValueError("the triggers are not in order")
    return TriggerTable(members, share, p_stage_1)


def decode_grid(tree: dict[str, Any]) -> GridTables:
    tree = upgraded_grid(tree)
    buses, branches, units, links = (kind(**tree[name]) for name, kind in _TABLES.items())
    for table in (buses, branches, units, links):
        for name, column in table._asdict().items():
            if column.dtype.kind != _KINDS.get(name, "f") or len(column) != len(table[0]):
                raise ValueError(f"the grid's column {name} has the wrong type or length")
            column.flags.writeable = False
    ends = (*branches[:2], branches.own_buses.ravel(), *links[:2])
    for rows in (*ends, units.bus, units.own_bus, buses.joined_to):
        check.rows("bus", rows, len(buses.number))
    flows = (branches.reactance, branches.tap, branches.shift, *links[2:])
    for column in (*buses[2:5], *flows, units.output, units.minimum):
        check.values("a number in the grid", column, least=-np.inf)
    base_mva = check.number("base_mva", tree["base_mva"], above=0.0)
    header = (tree["name"], tuple(tree["assumptions"]), base_mva)
    grid = GridTables(*header, buses, branches, units, links, str(tree.get("file", "")))
    grid = replace(grid, ac=_decode_ac(grid, tree["ac"])) if "ac" in tree else grid
    loads = (
        zip(*(tree["loads"][x].tolist() for x in Load._fields), strict=True)
        if "loads" in tree
        else ()
    )
    lines = tree.get("multi_section_lines", ())
    grid = replace(
        grid,
        loads=tuple(Load(int(bus), str(own_id), float(mw)) for bus, own_id, mw in loads),
        multi_section_lines=tuple(
            MultiSectionLine(str(x), tuple(map(int, ends))) for x, *ends in lines
        ),
    )
    return _with_stored_stores(grid, tree["stores"]) if "stores" in tree else grid


def _decode_ac(grid: GridTables, tree: dict[str, Any]) -> AcData:
    counts = {"bus": grid.n_buses, "branch": grid.n_branches, "generator": grid.n_generators}
    for name, kind in ROWS_OF.items():
        shape = (counts[kind], 4) if name == "end_shunts" else (counts[kind],)
        if tree[name].dtype.kind != "f" or tree[name].shape != shape:
            raise ValueError(f"the grid's column {name} has the wrong type or length")
        tree[name].flags.writeable = False
    return AcData._make([*(tree[name] for name in ROWS_OF), tuple(map(str, tree["notes"]))])


def _with_stored_stores(grid: GridTables, table: dict[str, Any]) -> GridTables:
    for name in NewStore._fields:
        if (
            table[name].dtype.kind != _KINDS.get(name, "f")
            or table[name].shape != table["bus"].shape
        ):
            raise ValueError(f"the stores' column {name} has the wrong type or length")
    table = table | {"bus": grid.buses.number[check.rows("bus", table["bus"], grid.n_buses)]}
    rows = zip(*(table[name].tolist() for name in NewStore._fields), strict=True)
    return with_stores(grid, [checked_store(grid, NewStore(*row)) for row in rows])


def upgraded_grid(tree: dict[str, Any]) -> dict[str, Any]:
    tree = tree if "links" in tree else _from_format_1(tree)
    count = len(tree["buses"]["number"])
    unknown = {name: np.full(count, value) for name, value in BUS_LABELS.items()}
    return tree | {"buses": unknown | tree["buses"]}


def _from_format_1(tree: dict[str, Any]) -> dict[str, Any]:
    buses, branches, units = (dict(tree[name]) for name in ("buses", "branches", "units"))
    # Its DC links were demand and sources at their ends, and which ends paired is not on record.
    buses["unscaled"] = buses.pop("dc_export")
    buses["joined_to"] = np.arange(len(buses["number"]))
    branches["own_buses"] = np.column_stack([branches["from_bus"], branches["to_bus"]])
    # An output above the capacity took its place.
    above = units["in_service"] & (units["output"] > np.maximum(units["capacity"], 0.0))
    units["capacity"] = np.where(above, units["output"], units["capacity"])
    units["minimum"], units["own_bus"] = np.zeros(len(above)), units["bus"]
    tables = {"buses": buses, "branches": branches, "units": units, "links": NO_LINKS._asdict()}
    return tree | tables
