"""From the words that describe a model, as flags or in a study's file, to a `Model`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fastcascade._api.conditions import load_conditions
from fastcascade._api.grid import Grid, load_grid
from fastcascade._api.outages import load_outage_data, load_profile
from fastcascade._base import InputError, inner_of
from fastcascade._grid.change_keywords import KINDS, checked_values, find_row
from fastcascade._model.grid_model import has_grid
from fastcascade._model.options import OPTIONS
from fastcascade._physics.options import Relays
from fastcascade._probabilities.failure import CommonMode, Curve, Ramp
from fastcascade._results.zip_file import load_record

Words = dict[str, Any]
# Of the model's options, those that a what-if can change as they are.
REWEIGHTED = tuple(name for name, declared in OPTIONS.items() if declared.per)
RAMP = ("low", "high", "start", "end")
# Each file's word, with those that say how to read it.
FILES = {
    "outage_data": ("outage_sheet", "outage_headings", "repair_hours"),
    "load_profile": ("profile_column", "profile_sheet", "profile_headings"),
    "conditions": ("sheet", "headings", "switch_on"),
    "limits": (),
    "storage": ("storage_headings",),
}
HEADINGS = [word for words in FILES.values() for word in words if word.endswith("headings")]
OWN = "own"  # in place of a sheet of stores: the grid file's table
# The keyword of `Model` that a word goes into, where that is not the word itself.
_PART_OF = {
    **{word: file for file, words in FILES.items() for word in words},
    **dict.fromkeys(("initial", "curve", *RAMP), "failure"),
    "relays": "response",
}


@dataclass(frozen=True)
class ModelSpec:
    words: Words  # only those that were given
    spelt: Callable[[str], str] = str  # a word as the user wrote it

    def __post_init__(self) -> None:
        words, spelt = self.words, self.spelt
        for file, about in FILES.items():
            if file not in words and (idle := [word for word in about if word in words]):
                raise InputError(f"{spelt(idle[0])} describes {spelt(file)}; name that file too")
        if "curve" in words and words.keys() & set(RAMP):
            low, high, start, end = map(spelt, RAMP)
            raise InputError(
                f"{spelt('curve')} replaces {low}, {high}, {start} and {end}; give one or the other"
            )
        if "relays" in words and words.get("response") != "relays":
            raise InputError(
                f"{spelt('relays')} has no effect without {spelt('response')} relays; add that"
            )

    def changed(self, words: Words, without: Collection[str]) -> "ModelSpec":
        """A curve takes the place of the ramp, and a file that of the old one's settings."""
        anew = {*words, *without}
        gone = {*without, *(word for file in FILES.keys() & anew for word in FILES[file])}
        gone |= set(RAMP if "curve" in words else ())
        if "response" in anew and words.get("response") != "relays":
            gone.add("relays")
        kept = {word: value for word, value in self.words.items() if word not in gone}
        return replace(self, words=kept | words)

    def grid(self, source: str) -> Grid:
        storage = self.words.get("storage")
        storage = True if storage and storage.lower() == OWN else storage
        return load_grid(source, storage, headings=self.words.get("storage_headings"))

    def keywords(self, grid: Grid, touched_by: Collection[str] | None = None) -> dict[str, Any]:
        """Those of `Model`; or only the ones that some words bear on. This reads the files."""
        given = keywords_of(self.words)

        def made(name: str) -> Any:
            if name not in given:
                return OPTIONS[name].default
            return _MAKERS[name](self.words, grid) if name in _MAKERS else self.words[name]

        return {x: made(x) for x in (given if touched_by is None else keywords_of(touched_by))}

    @property
    def files(self) -> list[str]:
        given = [self.words[word] for word in FILES if self.words.get(word, OWN) != OWN]
        return [file for x in given for file in (x if isinstance(x, list) else [x])]


def keywords_of(words: Collection[str]) -> list[str]:
    """Storage is a part of the grid, and no keyword of `Model`."""
    parts = dict.fromkeys(_PART_OF.get(word, word) for word in words)
    return [part for part in parts if part != "storage"]


def row_of(grid: Grid, kind: str, named: Any) -> Any:
    """A row as it is, or that of the one which a mapping names as `with_changed` does."""
    if not isinstance(named, Mapping):
        return named
    values = checked_values(named, ("row", *KINDS[kind].place), f"a {kind}")
    return find_row(inner_of(grid), kind, values)


def _failure(words: Words, _: Grid) -> Ramp | Curve:
    if "curve" in words:
        return Curve(**words["curve"], initial=words.get("initial"))
    return Ramp(**{word: words[word] for word in ("initial", *RAMP) if word in words})


def _common_mode(group: Words, grid: Grid) -> CommonMode:
    rows: Words = {
        part: [row_of(grid, kind, member) for member in group.get(part, ())]
        for part, kind in (("branches", "branch"), ("generators", "generator"))
    }
    return CommonMode(**group | rows)


def _limits(file: str) -> Any:
    if not has_grid(model := load_record(file).model.snapshot):
        raise InputError(f"{file} is from a CustomModel, which has no limits; name another result")
    return model.limits


def _restoration_hours(given: float | Words) -> float | dict[float, float]:
    if not isinstance(given, dict):
        return given
    if not len(set(given["mw"])) == len(given["mw"]) == len(given["hours"]):
        raise InputError("restoration_hours needs one time for each MW, and each MW once")
    return dict(zip(given["mw"], given["hours"], strict=True))


_MAKERS: dict[str, Callable[[Words, Grid], Any]] = {
    "failure": _failure,
    "response": lambda w, _: Relays(**w["relays"]) if "relays" in w else w["response"],
    "common_mode": lambda w, grid: [_common_mode(group, grid) for group in w["common_mode"]],
    "initial_outages": lambda w, grid: [row_of(grid, "branch", x) for x in w["initial_outages"]],
    "restoration_hours": lambda w, _: _restoration_hours(w["restoration_hours"]),
    "limits": lambda w, _: _limits(w["limits"]),
    "outage_data": lambda w, grid: load_outage_data(
        w["outage_data"],
        grid,
        sheet=w.get("outage_sheet"),
        repair_hours=w.get("repair_hours"),
        headings=w.get("outage_headings"),
    ),
    "load_profile": lambda w, grid: load_profile(
        w["load_profile"],
        grid,
        column=w.get("profile_column"),
        sheet=w.get("profile_sheet"),
        headings=w.get("profile_headings"),
    ),
    "conditions": lambda w, grid: load_conditions(
        w["conditions"],
        grid,
        sheet=w.get("sheet"),
        headings=w.get("headings"),
        switch_on=w.get("switch_on", False),
    ),
}
