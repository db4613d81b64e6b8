"""How a keyword of `Model` is declared. Its signature, help, flag and file key all follow."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from typing import Any

from fastcascade._base import check

Check = Callable[[str, Any, int], Any]  # of the option's name and value, and the branch rows


class Effect(Enum):
    PHYSICS = auto()  # on the response to a state
    PROBABILITIES = auto()  # only on how likely the states are
    TIME = auto()  # only on a chronological run
    SPEED = auto()  # on no answer


@dataclass(frozen=True)
class Option:
    default: Any
    effect: Effect
    takes: str  # as a docstring gives a type
    help: str  # its first sentence also serves the flag
    check: Check  # returns the value to keep; not called for a None that is the default
    flag: type | None = None  # that of a flag which needs no syntax of its own
    choices: Collection[str] = ()
    per: str = ""  # "branch" or "generator", if it has a value for each, which a new row inherits


def option(default: Any, effect: Effect, takes: str, help: str, checked: Check, **more: Any) -> Any:
    declared = Option(default, effect, takes, " ".join(help.split()), checked, **more)
    return field(default=default, metadata={"option": declared})


def number(default: float | None, effect: Effect, help: str, **bounds: float) -> Any:
    def checked(name: str, value: Any, _: int) -> float:
        return check.number(name, value, **bounds)

    return option(default, effect, "float", help, checked, flag=float)


def choice(default: str | None, effect: Effect, choices: Collection[str], help: str) -> Any:
    def checked(name: str, value: Any, _: int) -> str:
        return check.choice(name, value, choices)

    return option(default, effect, one_of(choices), help, checked, flag=str, choices=choices)


def one_of(choices: Collection[str]) -> str:
    return "{" + ", ".join(f'"{x}"' for x in choices) + "}"


def probability_per(thing: str, help: str) -> Any:
    def checked(name: str, value: Any, _: int) -> Any:
        return check.probabilities(name, value)

    takes = "float or array_like"
    return option(None, Effect.PROBABILITIES, takes, help, checked, flag=float, per=thing)


def declared_in(kind: type) -> dict[str, Option]:
    return {x.name: x.metadata["option"] for x in fields(kind) if x.metadata}
