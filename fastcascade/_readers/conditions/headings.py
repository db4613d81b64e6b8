"""What a heading says: of what it speaks, which quantity, and in which unit."""

import re
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.conditions.reading import listed
from fastcascade._readers.conditions.targets import KINDS, Target, Targets, Words, words_of

# The size of each in MW, or as a fraction.
POWERS = {"MW": 1.0, "kW": 1e-3, "GW": 1e3}
RATIOS = {"fractions": 1.0, "percent": 0.01}

_MEANINGS = {
    ("unit", "MW"): "mw, mva, megawatts",
    ("unit", "kW"): "kw",
    ("unit", "GW"): "gw",
    ("unit", "percent"): "percent, pct, per cent",
    ("unit", "fractions"): "fraction, fractions, pu, p u, per unit, capacity factor, cf",
    # As a unit, these give way to "%": "rating scale (%)".
    ("scale", "fractions"): "scale, factor, multiplier, level",
    ("quantity", "load"): "load, loads, demand, pd",
    ("quantity", "available"): "available, availability",
    ("quantity", "capacity"): "capacity, pmax, available capacity",
    ("quantity", "schedule"): "output, pg, schedule, scheduled output",
    ("quantity", "rating_scale"): "rating, ratings",
    ("quantity", "failure_scale"): "failure, failures",
    ("whole", "yes"): "system, total",
    ("filler", ""): "in, of, for, of peak, of case, of base, of pmax, of capacity",
}
_PHRASES = {
    tuple(phrase.split()): meaning
    for meaning, phrases in _MEANINGS.items()
    for phrase in phrases.split(", ")
}
_QUANTITIES = {
    "all": ("load", "rating_scale", "failure_scale"),
    **dict.fromkeys(("area", "zone"), ("load", "failure_scale")),
    "bus": ("load",),
    "unit": ("available", "capacity", "schedule"),
    "branch": ("rating_scale", "failure_scale"),
}
EXAMPLES = "'area 1', 'zone 3 (MW)', 'bus 101 %', 'load', a unit's name or 'rating scale'"


class Heading(NamedTuple):
    target: Target
    part: str
    unit: str  # "" where it is not stated


class Unclear(Exception):
    """Why a heading cannot be used, and the remedy."""


class Unknown(Unclear):
    """Nothing in the heading is understood."""


class Defaults(NamedTuple):
    """The keyword `headings`: what is meant where a heading does not say."""

    prefix: Words = ()
    quantity: str = ""
    unit: str = ""

    @property
    def kind(self) -> str:
        return KINDS[self.prefix[0]] if self.prefix else ""

    @staticmethod
    def of(given: object) -> "Defaults":
        if given is None:
            return Defaults()
        rest, said = _stages(words_of(given))[-1] if isinstance(given, str) else (("?",), {})
        if rest:  # "areas" and "buses" too
            rest = (re.sub(r"(?<=bus|nch)es$|(?<!bu)s$", "", rest[0]), *rest[1:])
        is_kind = bool(rest) and rest[0] in KINDS and rest[1:] in ((), ("row",))
        if not (is_kind or (said and not rest)):
            raise InputError(
                f"headings is {given!r:.40}; give area, zone, bus, unit or branch, a unit (MW, "
                "fraction or %), or both, as in 'area MW'"
            )
        return Defaults(rest, said.get("quantity", ""), said.get("unit", said.get("scale", "")))


def bare_number(cell: str) -> Words:
    """The number, if a heading has no more than that and a unit."""
    rest = _stages(words_of(cell))[-1][0]
    return rest if len(rest) == 1 and rest[0].isdecimal() else ()


def is_unit(cell: str) -> bool:
    rest, said = _stages(words_of(cell))[-1]
    return not rest and said.keys() - {"filler"} == {"unit"}


def has_known_word(cell: str) -> bool:
    return any(word in KINDS or (word,) in _PHRASES for word in words_of(cell))


def read_heading(cell: str, targets: Targets, defaults: Defaults) -> Heading:
    stages = _stages(words_of(cell))
    # A name may itself hold a word such as "load", so words are taken off only as needed.
    for rest, said in stages:
        preferred = defaults.prefix and rest and targets.find((*defaults.prefix, *rest))
        if found := preferred or targets.find(rest):
            if not rest and not said.keys() & {"quantity", "whole", "unit", "scale"}:
                break
            if len(found) > 1:
                options = listed([targets.describe(each) for each in found], 4)
                raise Unclear(f"may mean {options}; say which")
            return _completed(found[0], said, defaults)
    rest = stages[-1][0]
    if rest and (kind := KINDS.get(rest[0])):
        if len(rest) == 1:
            raise Unclear(
                f"does not say which {kind}; give each {kind} a column of its own, headed such as "
                f"'{kind} 1', and each time one row"
            )
        kind = "unit" if "unit" in map(KINDS.get, rest) else kind
        raise Unclear(f"is no {kind} of {targets.grid.name}; {targets.choices(kind)}")
    if defaults.kind:
        raise Unknown(
            f"is no {defaults.kind} of {targets.grid.name}; {targets.choices(defaults.kind)}"
        )
    nameless = (
        "" if any(targets.grid.units.name) else f". If it is a unit, {targets.choices('unit')}"
    )
    raise Unknown(f"is not understood; delete the column, or head it like {EXAMPLES}{nameless}")


def _completed(target: Target, said: dict[str, str], defaults: Defaults) -> Heading:
    allowed = _QUANTITIES[target.kind]
    usual = "" if target.kind == "branch" else allowed[0]
    # With headings="failure" for the branches, "area 1" is still a load.
    applies = defaults.quantity in allowed and (
        target.kind not in ("area", "zone") or defaults.kind == target.kind
    )
    part = said.get("quantity", defaults.quantity if applies else usual)
    if part not in allowed:
        own = " or ".join(each.partition("_")[0] for each in allowed)
        thing = "the whole system" if target.kind == "all" else f"one {target.kind}"
        raise Unclear(f"speaks of {thing}, whose column can give only its {own}; say so")
    unit = said.get("unit", said.get("scale", ""))
    only_ratio = part == "failure_scale" or (part, target.kind) == ("rating_scale", "all")
    if only_ratio and unit in POWERS:
        raise Unclear(f"is in {unit}; give a factor such as 0.9")
    return Heading(target, part, unit or ("fractions" if only_ratio else defaults.unit))


def _stages(rest: Words) -> list[tuple[Words, dict[str, str]]]:
    """The words that are left, and what the others said, as phrases come off either end."""
    said: dict[str, str] = {}
    stages = [(rest, said)]
    while rest:
        cuts = [(rest[-n:], rest[:-n]) for n in (2, 1)] + [(rest[:n], rest[n:]) for n in (2, 1)]
        for phrase, left in cuts:
            role, value = _PHRASES.get(phrase, ("", ""))
            if role and said.get(role, value) == value:
                rest, said = left, said | {role: value}
                stages.append((rest, said))
                break
        else:
            break
    return stages
