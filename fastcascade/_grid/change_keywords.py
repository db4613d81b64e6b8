"""What a change to a grid may say, and which row it means."""

import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import InputError, check
from fastcascade._grid.listing import RATINGS
from fastcascade._grid.regions import region_id
from fastcascade._grid.storage import FIGURES, as_columns
from fastcascade._grid.tables import HOURS_A_YEAR, GridTables

Values = dict[str, Any]
_LARGEST = 1e12  # a file's check would put 0 for more than this in a row that is out of service
OUTAGES = ("outages_per_year", "repair_hours", "probability")  # for a branch or a generator
# A spreadsheet's words. Each remedy begins with the keyword to use.
MEANT = {
    word: remedy
    for words, remedy in {
        "for forced_outage_rate unavailability": "probability (from 0 to 1), with repair_hours",
        "mttr mttr_hours": "repair_hours",
        "length length_mi length_km miles": "outages_per_year for its whole length",
    }.items()
    for word in words.split()
}
# The figures that only an AC flow uses.
IN_AC = {
    "branch": ("resistance", "charging"),
    "generator": ("q_min", "q_max", "set_point"),
    "bus": ("reactive_load", "susceptance"),
}


class Kind(NamedTuple):
    place: tuple[str, ...]  # with `row`, these say which one is meant
    figures: tuple[str, ...]  # these can be changed
    only_when_new: tuple[str, ...]
    needed: tuple[str, ...]  # by a new one that is like no other


KINDS = {
    "branch": Kind(
        ("from_bus", "to_bus", "circuit", "name"),
        ("in_service", "reactance", *RATINGS, "tap", "shift", *IN_AC["branch"]),
        ("like",),
        ("from_bus", "to_bus", "reactance", "rating"),
    ),
    "generator": Kind(
        ("bus", "name"),
        ("in_service", "capacity", "output", "cost", *IN_AC["generator"]),
        ("like",),
        ("bus", "capacity"),
    ),
    "bus": Kind(("bus", "name"), ("load", *IN_AC["bus"]), ("kv", "area", "zone"), ("bus",)),
    "storage": Kind(
        ("bus", "name"), ("in_service", *FIGURES), ("like",), ("bus", "power", "energy")
    ),
}


def checked_values(given: Mapping[str, Any], allowed: tuple[str, ...], what: str) -> Values:
    """As plain values. None stands for a keyword that was left out."""
    if unknown := [name for name in given if name not in allowed]:
        remedy = f"give any of {', '.join(allowed)}"
        if (meant := MEANT.get(unknown[0].lower())) and meant.split()[0] in allowed:
            remedy = f"give {meant}"
        raise InputError(f"{what} takes no {unknown[0]!r}; {remedy}")
    return {name: _CHECKS[name](name, x) for name, x in given.items() if x is not None}


def find_row(grid: GridTables, kind: str, values: Values) -> int:
    """The one row that agrees with all that `values` say of its place."""
    keywords = ("row", *KINDS[kind].place)
    if not (said := {name: values[name] for name in keywords if name in values}):
        raise InputError(f"no {kind} is named; say which by any of {', '.join(keywords)}")
    tables: dict[str, Any] = {"branch": grid.branches, "generator": grid.units, "bus": grid.buses}
    columns = as_columns(grid.store_rows) if kind == "storage" else tables[kind]._asdict()
    if not len(names := columns["name"]) and kind == "storage":
        raise InputError(f"{grid.name} has no storage; add some with with_new")
    fits = np.ones(len(names), np.bool_)
    if "row" in said:
        fits &= np.arange(len(names)) == check.rows(kind, [said["row"]], len(names))[0]
    if "name" in said:
        # "line 12: Harbour" also answers to either half.
        fits &= [said["name"] in (name, *name.split(": ", 1)) for name in names.tolist()]
    if "circuit" in said:
        fits &= np.char.upper(grid.branches.circuit) == said["circuit"].upper()
    if "bus" in said:
        number = said["bus"]
        if kind == "bus":
            fits &= grid.buses.number == number
        else:
            fits &= grid.buses.named([number])[columns["bus"]]
    if ends := [said[end] for end in ("from_bus", "to_bus") if end in said]:
        if len(ends) == 1:
            raise InputError("one end does not name a branch; give both from_bus and to_bus")
        fits &= grid.between(*ends)
    rows = np.flatnonzero(fits).tolist()
    if len(rows) == 1:
        return int(rows[0])
    asked = ", ".join(f"{name} {value!r}" for name, value in said.items())
    if not rows:
        listed = {"generator": "generators", "storage": "storage"}.get(kind, f"{kind}es")
        raise InputError(f"no {kind} has {asked}; grid.{listed} lists them")
    choices = "; ".join(describe(grid, kind, row) for row in rows[:5])
    remedy = "its circuit or its row" if kind == "branch" else "its row"
    raise InputError(f"{asked} fits {len(rows):,} rows: {choices}; give {remedy}")


def outage_of(values: Values) -> tuple[float | None, float | None]:
    """The probability of being out, and the failures a year, as far as they are given."""
    rate, hours, probability = map(values.get, OUTAGES)
    if rate is not None and probability is not None:
        raise InputError("give outages_per_year or probability, and not both")
    if hours is None:
        if rate is not None:
            raise InputError("outages_per_year needs repair_hours, the mean time to repair")
        return probability, None
    if rate is None:
        if probability is None or probability == 1:
            raise InputError(
                "repair_hours needs outages_per_year, or a probability below 1, such as a unit's "
                "forced outage rate"
            )
        return probability, HOURS_A_YEAR * probability / (1 - probability) / hours
    return rate * hours / (HOURS_A_YEAR + rate * hours), rate


def describe(grid: GridTables, kind: str, row: int) -> str:
    label = getattr(grid, f"{kind}_label")(row)
    return f"bus {label}" if kind == "bus" else f"{kind} row {row} ({label})"


def _figure(name: str, value: Any) -> float:
    if abs(number := check.number(name, value)) > _LARGEST:
        raise InputError(f"{name} is {number:g}; give a number of at most 1e12 in size")
    return number


def _limit(name: str, value: Any) -> float:
    unlimited = isinstance(value, numbers.Real) and value == math.inf
    return math.inf if unlimited else check.number(name, value, least=0.0)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} is {value!r:.60}; give True or False")
    return bool(value)


def _text(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise InputError(f"{name} is {value!r:.60}; give text")
    return " ".join(str(value).split())


def _region(name: str, value: Any) -> str:
    return region_id(_text(name, value))


def _cost(name: str, value: Any) -> tuple[float, ...]:
    """A polynomial's coefficients, the highest power first."""
    terms = check.values(name, value, least=-_LARGEST, most=_LARGEST)
    if terms.ndim > 1 or (terms.ndim and len(terms) < 2):
        raise InputError(
            f"{name} is {value!r:.60}; give a price for each MWh, or two or more coefficients of a "
            "polynomial, the highest power first"
        )
    return tuple(terms.tolist()) if terms.ndim else (float(terms), 0.0)


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("row", "bus", "from_bus", "to_bus"), partial(check.whole, most=2**53 - 1)),
    **dict.fromkeys(("reactance", "shift", "output", "load"), _figure),
    **dict.fromkeys(RATINGS, lambda name, value: _limit(name, value) or math.inf),
    **dict.fromkeys(("name", "circuit"), _text),
    **dict.fromkeys(("area", "zone"), _region),
    "tap": lambda name, value: _figure(name, check.number(name, value, least=0.0)) or 1.0,
    **dict.fromkeys((name for names in IN_AC.values() for name in names), _figure),
    "kv": partial(check.number, above=0.0),
    "capacity": _limit,
    **FIGURES,
    "outages_per_year": partial(check.number, least=0.0, below=1e9),
    "repair_hours": partial(check.number, above=0.0, below=1e9),
    "probability": lambda name, value: float(check.probabilities(name, check.number(name, value))),
    "in_service": _flag,
    "cost": _cost,
    "like": lambda name, value: (
        value if isinstance(value, Mapping) else {"row": check.whole(name, value)}
    ),
}
