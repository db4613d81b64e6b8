"""Lines of outage data that stand for a whole class: a kind of component, at a range of kV."""

import math
import re
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats
from fastcascade._grid.tables import GridTables
from fastcascade._grid.transformers import end_voltages, is_transformer
from fastcascade._readers.outage_data.entry import Entry

_KV = r"(\d{1,4}(?:[.,]\d{1,2})?)"
_ROUNDING = 0.005
_BEYOND = 1e-6
_WORDS = {
    r"k ?v|\s": "",
    r"^(all|any)(voltages)?$": "",
    r"^(above|over)": ">",
    r"^(below|under)": "<",
    r"^upto(.*)|(.*)(?:and|or)(?:below|less|under)$": r"<=\1\2",
    r"(.*)(?:\+|(?:and|or)(?:above|more|over|up))$": r">=\1",
    "\u2265": ">=",
    "\u2264": "<=",
}


class _Class(NamedTuple):
    entry: Entry
    kinds: frozenset[str]
    low: float
    high: float
    secondary: float | None  # a transformer's lower kV, as in 230/138

    def within(self, other: "_Class") -> bool:
        inside = self.kinds <= other.kinds and other.low <= self.low and self.high <= other.high
        return inside and other.secondary in (None, self.secondary) and self[1:] != other[1:]


def kinds_of(grid: GridTables) -> dict[str, list[str]]:
    """Of each branch, and of each generator."""
    branches = np.where(is_transformer(grid), "transformer", "line").tolist()
    return {"branch": branches, "generator": ["generator"] * grid.n_generators}


def members(entries: list[Entry], grid: GridTables, kind: str) -> dict[int, Entry]:
    """The line of the narrowest class that each row is in. A transformer goes by its higher kV."""
    classes = [_read(entry) for entry in entries if _kind(entry) == kind]
    if not classes:
        return {}
    units = grid.buses.kv[grid.units.bus]
    high, low = end_voltages(grid).T if kind == "branch" else (units, units)
    kinds, found = kinds_of(grid)[kind], {}
    inside = np.array([_covers(each, np.array(kinds, str), high, low) for each in classes])
    for row in np.flatnonzero(inside.any(axis=0)).tolist():
        fitting = [classes[x] for x in np.flatnonzero(inside[:, row])]
        best = [x for x in fitting if not any(other.within(x) for other in fitting)]
        if len(best) > 1:
            raise best[1].entry.error(
                f"a {kinds[row]} of {high[row]:g} kV is in this class and in that of "
                f"{best[0].entry.where}; make the ranges meet without overlap, as in 100-199"
            )
        found[row] = best[0].entry
    return found


def _kind(entry: Entry) -> str:
    return entry.kind() if entry.text("component") else "branch"


def _covers(each: _Class, kinds: np.ndarray, high: Floats, low: Floats) -> Bools:
    inside = np.isin(kinds, list(each.kinds))
    if each.secondary is not None:
        inside &= np.isclose(low, each.secondary, rtol=_ROUNDING)
    if (each.low, each.high) == (0, math.inf):
        return inside
    return inside & (high >= each.low) & (high <= each.high)


def _read(entry: Entry) -> _Class:
    if not any(map(entry.text, ("component", "voltage", "low_kv", "high_kv"))):
        raise entry.error("no class is named; give its kv or its component, or label it Total")
    word, (low, high, secondary) = entry.word("component"), _voltages(entry)
    if _kind(entry) == "generator":
        kinds = {"generator"}
    elif word.startswith("branch"):
        kinds = {"line", "transformer"}
    else:
        kinds = {"transformer" if word.startswith("tra") or (secondary and not word) else "line"}
    return _Class(entry, frozenset(kinds), low, high, secondary)


def _voltages(entry: Entry) -> tuple[float, float, float | None]:
    text, role = entry.word("voltage"), "voltage"
    if not text and (entry.text("low_kv") or entry.text("high_kv")):
        text = f"{entry.word('low_kv') or 0}-{entry.word('high_kv') or 9999}"
        role = "low_kv" if entry.text("low_kv") else "high_kv"
    for old, new in _WORDS.items():
        text = re.sub(old, new, text)
    values = [float(number.replace(",", ".")) for number in re.findall(_KV, text)]
    form = re.sub(_KV, "#", text) if "#" not in text else "?"
    if form in ("#", "#/#"):
        kv = max(values)
        return kv * (1 - _ROUNDING), kv * (1 + _ROUNDING), min(values) if values[1:] else None
    if form in ("#-#", "#to#") and values[0] <= values[1]:
        return values[0], values[1], None
    if form in (">#", ">=#"):
        return values[0] + _BEYOND * (form == ">#"), math.inf, None
    if form in ("<#", "<=#"):
        return 0.0, values[0] - _BEYOND * (form == "<#"), None
    if form:
        raise entry.refusal(entry.filled(role)[0], "write it as 230, 200-299, >=345 or 230/138")
    return 0.0, math.inf, None
