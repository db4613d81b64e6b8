"""What a study's file may hold. The model's keys are its flags, so a new flag is a key too."""

import inspect
from types import NoneType
from typing import Any, get_args

from fastcascade._cli.model_flags import model_options
from fastcascade._cli.model_spec import HEADINGS, RAMP, REWEIGHTED
from fastcascade._cli.study.shapes import Keys, Named, Shape
from fastcascade._grid.change_keywords import KINDS, MEANT, OUTAGES

VERBS = ("with_new", "with_changed")
TO_ACCURACY = {"rtol": float, "target": str, "max_seconds": float, "max_samples": int}
BY_COUNT = {"samples": int, "method": str, "eta": float}
IN_TIME = {"chronological": bool, "replications": int, "value_of_lost_load": float}
ONLY_IN_TIME = (
    "replications",
    "value_of_lost_load",
    "yearly_cost",
    "restoration_hours",
    "savings",
    "blackouts",
)
ONLY_SNAPSHOTS = {
    **dict.fromkeys(BY_COUNT, "give replications, or an rtol for rare blackouts"),
    **dict.fromkeys(("events", "flows"), "blackouts writes a row for each of its blackouts"),
    "what_ifs": "its runs cannot be re-weighted, so make each what-if an option",
}
_TEXTS = (str, [str])
_PLACE = {"row": int, "bus": int, "from_bus": int, "to_bus": int}
_PLACE_BY_TEXT = dict.fromkeys(("circuit", "name", "area", "zone"), (str, int))


def _of_flag(annotation: Any) -> Shape:
    kind = get_args(annotation)[0]
    kind = next((x for x in get_args(kind) if x is not NoneType), kind)
    return _TEXTS if kind == list[str] else kind


def _of_grid(*names: str) -> dict[str, Shape]:
    shapes = {**_PLACE, **_PLACE_BY_TEXT, "in_service": bool, "cost": (float, [float])}
    return {name: shapes.get(name, float) for name in ("row", *names)}


_BRANCH, _UNIT = (_of_grid(*KINDS[kind].place) for kind in ("branch", "generator"))
_BRANCHES = [(int, Keys(_BRANCH))]
MODEL = {
    name: _of_flag(flag.annotation)
    for name, flag in inspect.signature(model_options).parameters.items()
} | {
    # A flag packs each of these into one text.
    **dict.fromkeys(HEADINGS, Named(str)),
    "headings": (str, Named(str)),
    "curve": Keys({"loading": [float], "probability": [float]}, ("loading", "probability")),
    "relays": Keys(dict.fromkeys(("seconds", "ramp", "horizon"), float)),
    "repair_hours": (float, Keys(dict.fromkeys(("line", "transformer", "generator"), float))),
    "restoration_hours": (float, Keys({"mw": [float], "hours": [float]}, ("mw", "hours"))),
    "initial_outages": _BRANCHES,
    "common_mode": [
        Keys(
            {"probability": float, "branches": _BRANCHES, "generators": [(int, Keys(_UNIT))]}
            | {"buses": [int], "name": str, "rate": float},
            ("probability",),
        )
    ],
}
_CHANGE = Keys(
    dict.fromkeys(VERBS, str)
    | _of_grid(*(name for kind in KINDS.values() for names in kind for name in names), *OUTAGES)
    | {"like": (int, Keys(_BRANCH | _UNIT))},
    elsewhere={x: f"give {remedy}" for word, remedy in MEANT.items() for x in (word, word.upper())},
)
OF_A_RESULT = {"save": str, "events": str, "flows": bool, "blackouts": str}
_OUTPUT = {"report": str, "table": str, "savings": str, **OF_A_RESULT}
_TOP = {"title": str, "name": str, "grid": str, "levels": (float, [float]), "seed": int}
_TOP |= TO_ACCURACY | BY_COUNT | IN_TIME
_HOMES = {
    **dict.fromkeys(_TOP, "put it at the top of the file, above the first [heading]"),
    **dict.fromkeys(MODEL, "put it under [model]"),
    **dict.fromkeys(_OUTPUT, "put it under [output]"),
    **dict.fromkeys(
        ("threads", "scheduler", "checkpoint"), "give it as a flag, since it changes no figure"
    ),
    "failure": f"give initial, {', '.join(RAMP)} or curve, under [model] or in an option",
    **dict.fromkeys(("changes", "yearly_cost"), 'put it in an option, under [options."its name"]'),
    "scale": 'put it in a what-if, under [what_ifs."its name"]',
}
_OPTION = Keys(
    {"changes": [_CHANGE], "without": [str], "yearly_cost": float, **MODEL, **OF_A_RESULT},
    elsewhere=_HOMES,
)
_WHAT_IF = Keys(
    {"scale": [Keys(_BRANCH | {"factor": float}, ("factor",))]}
    | {name: MODEL[name] for name in ("initial", *RAMP, "curve", *REWEIGHTED)},
    elsewhere=_HOMES | dict.fromkeys(MODEL, "it needs new samples, so make this an option"),
)
_CONTINGENCIES = Keys(
    {"file": _TEXTS, "level": float, "samples": int, "condition": int, "strict": bool}
    | {"max_probability": float, "export": str},
    ("file",),
    _HOMES,
)
STUDY = Keys(
    _TOP
    | {
        "model": Keys(MODEL, elsewhere=_HOMES),
        "options": Named(_OPTION),
        "what_ifs": Named(_WHAT_IF),
        "contingencies": _CONTINGENCIES,
        "output": Keys(
            _OUTPUT, elsewhere=_HOMES | {"export": "the key for the options' table is 'table'"}
        ),
    },
    ("grid", "levels"),
    _HOMES,
)
