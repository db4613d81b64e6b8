"""What a heading says: of what it speaks, which quantity, and in which unit."""

import re
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.conditions.targets import KINDS, Target, Targets, words_of
from fastcascade._readers.tables.cells import Words, listed
from fastcascade._readers.tables.units import FRACTIONS, OF_A_LOAD, UNITS, Unit, not_power

_UNITS = {
    word: unit for x in (*OF_A_LOAD, "current") for word, unit in UNITS[x].items() if word != "a"
}
_MEANINGS = {
    ("unit", "mw"): "megawatts",
    ("unit", "percent"): "per cent",
    ("unit", "fractions"): "p u, per unit, capacity factor, cf",
    # As a unit, these give way to "%": "rating scale (%)".
    ("scale", "fractions"): "scale, factor, multiplier, level",
    ("quantity", "load"): "load, loads, demand, pd, totaldemand, consumption",
    ("quantity", "available"): "available, availability",
    ("quantity", "capacity"): "capacity, pmax, max, available capacity",
    ("quantity", "schedule"): "output, pg, schedule, scheduled output",
    ("quantity", "rating_scale"): "rating, ratings",
    ("quantity", "failure_scale"): "failure, failures",
    ("whole", "yes"): "system, total",
    ("filler", ""): "in, of, for, of peak, of case, of base, of pmax, of capacity, value, values, "
    "actual, metered, integrated",
}
_PHRASES = {(word,): ("unit", unit.name.lower()) for word, unit in _UNITS.items()} | {
    tuple(phrase.split()): meaning
    for meaning, phrases in _MEANINGS.items()
    for phrase in phrases.split(", ")
}
# One of the loads or the machines at a bus, as PowerWorld and PSS/E name them.
_ID = r"'?(?![kmg]w|pu|in)(?P<id>\w\w?)\b'?"
_LOADS = (
    rf"(?:bus|load) ?(?P<bus>\d+)[ _]?(?:#|load ){_ID}",
    rf"load {_ID} at (?:bus )?(?P<bus>\d+)",
)
_MACHINE = re.compile(rf"(?i)(?:gen|generator|unit|machine) ?(?P<bus>\d+) ?#{_ID}")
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
    unit: Unit
    load: str = ""  # the id of one of a bus's loads


class Unclear(Exception):
    """Why a heading cannot be used, and what the user may say that it means, if that would help."""

    def __init__(self, problem: str, example: str = "") -> None:
        super().__init__(problem)
        self.example = example


class Unknown(Unclear):
    """Nothing in the heading is understood."""


class Defaults(NamedTuple):
    """What is meant where a heading does not say."""

    prefix: Words = ()
    quantity: str = ""
    unit: str = ""

    @property
    def kind(self) -> str:
        return KINDS[self.prefix[0]] if self.prefix else ""

    @staticmethod
    def of(given: str | None) -> "Defaults":
        if given is None:
            return Defaults()
        rest, said = _stages(words_of(given))[-1]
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


def is_generic(cell: str) -> bool:
    """Whether it gives a quantity or a unit at most, and does not say of what."""
    return bool(cell) and not _stages(words_of(cell))[-1][0]


def kind_in(cell: str) -> str:
    """Of a heading such as "Zone name", over a column that says whose each row's figures are."""
    found = re.fullmatch(
        r"(?:load |weather )?(\w+?)(?: ?(?:name|id|number|no|code))?", " ".join(words_of(cell))
    )
    return KINDS.get(found[1], "") if found else ""


def is_known(cell: str, targets: Targets) -> bool:
    stages = _stages(words_of(cell))
    return bool(kind_in(cell) or bare_number(cell)) or any(
        targets.find(rest) for rest, _ in stages if cell
    )


def read_heading(cell: str, targets: Targets, defaults: Defaults) -> Heading:
    if re.search("(?i)rating", cell):
        cell = re.sub(r"[(\[]A[)\]]", "amperes", cell)
    try:
        return _read(cell, targets, defaults)
    except Unclear:
        for load in filter(None, (re.search(form, cell, re.IGNORECASE) for form in _LOADS)):
            whole = cell.replace(load[0], f"bus {load['bus']} ")
            return _read(whole, targets, defaults)._replace(load=load["id"])
        if _MACHINE.search(cell):
            return _read(_MACHINE.sub(r"unit \g<id> at bus \g<bus> ", cell), targets, defaults)
        raise


def _read(cell: str, targets: Targets, defaults: Defaults) -> Heading:
    stages = _stages(words_of(cell))
    # A name may itself hold a word such as "load", so words are taken off only as needed.
    for rest, said in stages:
        preferred = defaults.prefix and rest and targets.find((*defaults.prefix, *rest))
        if found := preferred or targets.find(rest):
            is_said = said.keys() - {"filler"} or (said and (defaults.quantity or defaults.unit))
            if not rest and not is_said:
                break
            if len(found) > 1:
                options = listed([targets.describe(each) for each in found], 4)
                raise Unclear(f"may mean {options}; say which")
            return _completed(found[0], said, defaults, " ".join(words_of(cell)))
    rest = stages[-1][0]
    if rest and (kind := KINDS.get(rest[0])):
        if len(rest) == 1:
            raise Unclear(f"does not say which {kind}", f"{kind} 1")
        kind = "unit" if "unit" in map(KINDS.get, rest) else kind
        raise Unclear(f"is no {kind} of {targets.grid.name}; {targets.choices(kind)}", "load")
    if kind := defaults.kind:
        raise Unknown(f"is no {kind} of {targets.grid.name}; {targets.choices(kind)}", "load")
    nameless = (
        "" if any(targets.grid.units.name) else f". If it is a unit, {targets.choices('unit')}"
    )
    raise Unknown(f"is not understood, as {EXAMPLES} would be{nameless}", "load")


def _completed(target: Target, said: dict[str, str], defaults: Defaults, text: str) -> Heading:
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
    unit = _UNITS.get(said.get("unit", said.get("scale", "")), Unit())
    only_ratio = part == "failure_scale" or (part, target.kind) == ("rating_scale", "all")
    if only_ratio and unit.measure not in ("", "ratio"):
        raise Unclear(f"is in {unit.name}; give a factor such as 0.9")
    unit = unit if unit.measure else FRACTIONS if only_ratio else _UNITS.get(defaults.unit, Unit())
    if part == "rating_scale" and unit.measure == "apparent power":  # as the case's own ratings are
        unit = unit._replace(measure="power")
    if why := not_power(unit):
        raise Unclear(why, " ".join([*(x for x in text.split() if x not in _UNITS), "(MW)"]))
    return Heading(target, part, unit)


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
