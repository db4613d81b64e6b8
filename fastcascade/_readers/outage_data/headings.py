"""The columns of outage data."""

import re

from fastcascade._base import InputError
from fastcascade._readers.tables.cells import heading_key
from fastcascade._readers.tables.fields import IDLE, UNKNOWN, Field, Schema, any_order, with_any
from fastcascade._readers.tables.table import Table
from fastcascade._readers.tables.units import UNITS, WHOLE, is_unit

KINDS = dict.fromkeys(("branch", "line", "transformer", "trafo"), "branch")
KINDS |= dict.fromkeys(("branches", "lines", "transformers"), "branch")
KINDS |= dict.fromkeys(("generator", "gen", "unit", "generators", "units"), "generator")
NAMING, FAILING = {"row", "bus", "name"}, {"probability", "rate", "uptime", "cycle"}
REPAIRING = {"repair", "repair rate"}
LAST = 4  # the rank of a figure that is used only where nothing else will do
_OF_CLASSES = {"component", "voltage", "low_kv", "high_kv"}
_SINGLE = (*sorted(NAMING | _OF_CLASSES), "to_bus", "circuit", "unit")

_EVENTS = "outages?|failures?|faults?|trips?|events?|occurrences|occ|interruptions|freq(uency)?"
_EVENTS += "|lambda|\u03bb|outrate"
_MEAN, _FORCED = "mean|average|avg|of|in", "forced|unplanned|permanent|perm|sustained"
_YEARLY = "(outages|failures|((outage|failure) ?)?rate) ?(per ?|1 (per )?)?(year|yr)"
_PROBABILITY = "prob(ability)?|unavailability|for|forced ?outage ?rate"
_KV = "(kv|voltage)"
_UPTIME = any_order("mttf|time to failure", f"{_MEAN}|uptime")
_RATIO, _RATE, _TIME = ("ratio",), ("rate",), ("time",)

# Of rivals, rank 0 is what the manual lists first, and the others are understood word by word.
_FIELDS = (
    Field("component", "component|kind"),
    Field(
        "component", "((component|element|equipment|asset|branch) )?type|element|equipment", rank=1
    ),
    Field("row", "row"),
    Field("bus", "(from ?)?bus( ?number)?|from|f ?bus"),
    Field("bus", "(from ?)?bus ?(id|no|num|nr)|from (number|no|num|node)|node", rank=1),
    Field("to_bus", "to ?bus( ?number)?|to|t ?bus"),
    Field("to_bus", "to ?bus ?(id|no|num|nr)|to (number|no|num|node)", rank=1),
    Field("circuit", "circuit( ?id)?|ckt"),
    Field("circuit", "(circuit|ckt) (id|no|number)", rank=1),
    Field("unit", "unit( ?id)?|machine"),
    Field("unit", "(gen|generator|machine) ?id|unit (no|number)", rank=1),
    Field("name", "name"),
    Field("name", "gen ?uid", rank=1),
    Field("name", "(gen|generator|unit|line|branch) name", rank=2),
    Field("bus name", "bus name"),
    Field("capacity", "(p ?max|capacity)( mw)?|size mw"),
    Field("voltage", any_order("kv|voltage", "nominal|base|class|level|range") + "|basekv"),
    Field("low_kv", f"(min|from|low) {_KV}( kv)?|{_KV} (min|from|low)( kv)?"),
    Field("high_kv", f"(max|to|high) {_KV}( kv)?|{_KV} (max|to|high)( kv)?"),
    Field("idle", r"(\w+ )+name|label|area|zone|region|substation|station|plant|pmin|mw|mva"),
    Field("idle", "(rating|capacity|limit|pmax)( (mva|mw|[abc]))?|rate ?([abc]|mva|mw)"),
    Field("unused", with_any("planned|scheduled|maintenance|transient|momentary|temporary")),
    Field("probability", f"({_PROBABILITY})( percent)?", _RATIO, is_exact=True),
    Field(
        "probability",
        any_order(_PROBABILITY, "outage|in"),
        _RATIO,
        rank=1,
    ),
    Field(
        "probability",
        "w?efor ?d?|ford|equivalent (demand )?forced outage rate( demand)?",
        _RATIO,
        3,
    ),
    Field("repair", "repair ?hours|(repair ?time|mttr)( (h|hours))?", _TIME, is_exact=True),
    Field("repair", "hours", _TIME, rank=1, is_exact=True),
    Field(
        "repair",
        any_order(
            "repair|mttr|restoration|restore|duration|outage time|down ?time|r",
            f"{_MEAN}|{_FORCED}|time|to|outage|per (outage|failure|event)",
        ),
        _TIME,
        rank=1,
        needs_unit=True,
    ),
    Field("repair rate", any_order("repair rates?|repairs|\u03bc|mu", _MEAN), _RATE, LAST),
    Field("uptime", _UPTIME, _TIME, LAST, is_exact=True),
    Field("uptime", _UPTIME, _TIME, rank=2),
    Field("cycle", any_order("mtbf|time between failures", _MEAN), _TIME, LAST),
    Field(
        "length",
        any_order("length|len|distance|dist", f"{WHOLE}|route|total|of")
        + f"|({WHOLE}|route|total)?",
        ("length",),
        needs_unit=True,
    ),
    Field("rate", f"failure ?rate|{_YEARLY}", _RATE, is_exact=True),
    Field("rate", "rate", _RATE, rank=1, is_exact=True),
    # A bare "outage rate" is not read: it often means the unavailability.
    Field(
        "rate",
        any_order(f"{_EVENTS}|rates?", f"{_MEAN}|{_FORCED}|{WHOLE}|number|no|and"),
        _RATE,
        1,
        needs_unit=True,
    ),
    # These cannot be read, but are known to be a rival rate or a length.
    Field("rate", with_any(_EVENTS), rank=1, needs_unit=True),
    Field("length", with_any("|".join(["length|distance", *UNITS["length"]])), needs_unit=True),
)
# RTS-GMLC's branch.csv and gen.csv, each known by a heading. The units are those of its manual.
# Its Gen ID repeats at a bus, and is not the id in its own RAW file.
_RTS_GMLC = {
    "perm_outrate": {
        "perm_outrate": "outages per line year",
        "duration": "repair time",
        "length": "length mi",
        "u?id|[rxb]|(cont|lte|ste)_rating|tr_ratio|tran_outrate": "ignore",
    },
    "gen_uid": {
        "gen_id|category|vom|base_mva|(unit(?!_id)|mw|mvar|v|pmin|qmax|qmin|min|ramp|start|non_fuel"
        "|scheduled|fuel|output|hr|emissions|damping|inertia|transformer|pump|storage)_.*": "ignore"
    },
}


def is_of_outages(fields: set[str]) -> bool:
    return bool(fields & (NAMING | _OF_CLASSES) and fields & (FAILING | REPAIRING)) or bool(
        fields & NAMING and "length" in fields
    )


SCHEMA = Schema(_FIELDS, lambda x: is_of_outages(x) or {"bus", "bus name"} <= x, lists_things=True)


def settle(table: Table) -> None:
    """Give each column its meaning in the light of the others."""
    keys = {column: heading_key(column.written) for column in table.columns}
    for meanings in (_RTS_GMLC[sign] for sign in _RTS_GMLC.keys() & keys.values()):
        for column, key in keys.items():
            for pattern in filter(lambda x: re.fullmatch(x, key), meanings):
                table.reread(column, meanings[pattern])
    if "tran_outrate" in keys.values():
        table.notes.once(f"The Tran OutRate of {table.name} was not counted")
    of_classes, firsts = is_of_classes(table), {c.name for c in table.columns if not c.field.rank}
    for column in table.columns:
        name, gives_way = column.name, column.field.rank > 0
        if (
            name in _SINGLE
            and gives_way
            and (name in firsts or ("row" in firsts and name != "component"))
        ):
            column.field = IDLE if name == "name" else UNKNOWN
        elif name in _OF_CLASSES and not of_classes and (gives_way or name != "component"):
            if not {cell.casefold() for cell in table.cells(column)} <= KINDS.keys():
                column.field = IDLE  # a fuel, perhaps
        elif column.said in ("rate", "hours") and name in firsts:
            column.field = UNKNOWN  # a rating, or hours of something other than repair
        elif (
            column.field.measures
            and "min" in column.said
            and column.said.replace("min", "max") in {c.said for c in table.columns}
        ):
            column.field = UNKNOWN  # the least, and not minutes
        elif (
            column.said == "unit"
            and len(table.of("unit")) > 1
            and any(map(is_unit, table.cells(column)))
        ):
            table.reread(column, "uom")
    for name in _SINGLE:
        columns = sorted(table.of(name), key=lambda column: column.field.rank)
        if len(columns) > 1 and columns[1].field.rank == columns[0].field.rank < 2:
            both = " and ".join(column.label for column in columns[:2])
            raise table.error(f"{both} both mean {name}; rename or delete one")
    if of_classes and not table.of("component"):
        table.notes.once(f"The classes of one voltage in {table.name} are those of lines")


def is_of_classes(table: Table) -> bool:
    naming = [c for c in table.of(*NAMING) if c.field.rank < 2 or not table.of("voltage")]
    return not naming


def gives_failures(table: Table) -> bool:
    """Unlike a table of lengths, or of repair times."""
    return any(column.field.name in FAILING for column in table.columns)


def no_header(table: Table) -> InputError:
    return InputError(
        f"{table.name} has no header of outage data{table.not_understood('bus')}; name the columns "
        "row (or bus and to_bus, or kv) and probability (or outages_per_year and repair_hours)"
    )
