"""Reading a TOML file whose keys and types are known, so that nothing in it is passed over."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fastcascade._base import InputError, warn_of
from fastcascade._readers.text.decoding import read_text

# A shape is a plain type, `[shape]` for a list, a tuple of alternatives, a `Keys` or a `Named`.
Shape = Any
_PLAIN = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
# tomllib's memory grows with the square of a key's parts.
MAX_KEY_PARTS = 32
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?<![\w\\-])(?:{_PART}\.[ \t]*+){{{MAX_KEY_PARTS}}}")


@dataclass(frozen=True)
class Keys:
    """A table. `elsewhere` says where keys belong that are often put here by mistake."""

    shapes: Mapping[str, Shape]
    needed: tuple[str, ...] = ()
    elsewhere: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Named:
    """A table whose keys are the user's own names."""

    shape: Shape


def read_toml(path: str) -> dict[str, Any]:
    text, assumptions = read_text(path)
    for assumption in assumptions * (not text.isascii()):
        warn_of("encoding", text=assumption)
    if deep := _DEEP_KEY.search(text):
        number = text.count("\n", 0, deep.start()) + 1
        raise InputError(
            f"{path}, line {number}: a key is over the limit of {MAX_KEY_PARTS} parts; remove dots"
        )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply; check its brackets") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"{path} is not valid TOML: {error}{_remedy(line)}") from None


def _remedy(line: str) -> str:
    shown = f", in {line[:80]}" * bool(line)
    for pattern, remedy in (
        (r"[‘’“”„]", "use straight quotes"),  # noqa: RUF001
        (r"^```", "delete the lines of backticks"),
        (r"[^\S \t]", "retype its spaces, which are not plain ones"),
        (r'"[^"]*\\', "write a path with / or in 'single quotes'"),
        (r"= *(True|False)\b", "write true or false in lower case"),
        (r"= *-?\d+,\d", "write a decimal point, and a list in [brackets]"),
        (r"= *-?\.\d", "put a 0 before the decimal point"),
        (r"^\[[^\"']*\w +\w|= *[A-Za-z](?!rue|alse)", 'put text and names in "quotes"'),
        (r"\{[^}]*$", "keep each { ... } on one line"),
    ):
        if re.search(pattern, line):
            return f"{shown}; {remedy}"
    return shown


def check_shape(value: Any, shape: Shape, key: str = "") -> None:
    choices = shape if isinstance(shape, tuple) else (shape,)
    if (shape := next((x for x in choices if _fits(value, x)), None)) is None:
        wanted = " or ".join(_wanted(x, key) for x in choices)
        raise InputError(f"{key} is {_shown(value)}; give {wanted}")
    if isinstance(value, str) and not value.strip():
        raise InputError(f"{key} is empty; fill it in, or leave it out")
    if isinstance(shape, list):
        for place, item in enumerate(value):
            check_shape(item, shape[0], f"{key}[{place}]")
    elif isinstance(shape, Named):
        for name, item in value.items():
            check_shape(item, shape.shape, joined(key, name))
    elif isinstance(shape, Keys):
        for name, item in value.items():
            if name not in shape.shapes:
                raise InputError(f"{joined(key, name)} is not a key{_hint(name, shape)}")
            check_shape(item, shape.shapes[name], joined(key, name))
        for name in (name for name in shape.needed if name not in value):
            wanted = _wanted(shape.shapes[name], name)
            raise InputError(f"{joined(key, name)} is missing; give {wanted}")


def joined(key: str, name: str) -> str:
    """A key's whole path, as TOML spells it."""
    name = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
    return f"{key}.{name}" if key else name


def nearest(name: str, known: Iterable[str]) -> str | None:
    by_lower = {x.lower(): x for x in known}
    found = difflib.get_close_matches(name.lower(), by_lower, 1, 0.7)
    return by_lower[found[0]] if found else None


def _hint(name: str, keys: Keys) -> str:
    if name in keys.elsewhere:
        return f" here; {keys.elsewhere[name]}"
    if near := nearest(name, keys.shapes):
        return f"; did you mean {near}?"
    if near := nearest(name, keys.elsewhere):
        return f"; if you meant {near}, {keys.elsewhere[near]}"
    return f"; use any of {', '.join(keys.shapes)}"


def _fits(value: Any, shape: Shape) -> bool:
    if isinstance(shape, Keys | Named | list):
        return isinstance(value, list if isinstance(shape, list) else dict)
    if type(value) in (int, float) and shape in (int, float):
        # TOML's integers end there, and far larger ones overflow a float.
        large = type(value) is int and abs(value) >= 2**63
        return not large and (shape is float or float(value).is_integer())
    return type(value) is shape


def _wanted(shape: Shape, key: str) -> str:
    if isinstance(shape, tuple):
        return " or ".join(_wanted(x, key) for x in shape)
    if isinstance(shape, Named):
        return f'a table for each, headed [{key}."its name"]'
    if isinstance(shape, Keys):
        return "a table" + f" of {', '.join(shape.shapes)}" * (len(shape.shapes) < 8)
    return "a list in [brackets]" if isinstance(shape, list) else _PLAIN[shape]


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    plain = isinstance(value, str | bool)
    return (json.dumps(value, ensure_ascii=False) if plain else str(value))[:60]
