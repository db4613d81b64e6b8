"""How flags are declared, grouped, parsed and checked against one another."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from typer import Argument, Context, Option

from fastcascade._base import InputError
from fastcascade._base.files import destination
from fastcascade._base.table import export_format
from fastcascade._readers.bundled import BUNDLED

_READ = ("grid", "outage_data", "load_profile", "conditions", "limits", "lists", "storage")
_RESULTS_READ = ("file", "files")
_WRITTEN = ("export", "events", "report", "buses", "branches", "generators")
GridName = Annotated[str, Argument(help=f"A grid file, or one of {', '.join(BUNDLED)}.")]


def spelt(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def flag(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


def with_groups(**groups: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Replace each named parameter of a command by its group's flags."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def wrapped(**given: Any) -> Any:
            _refuse_overwrites(given)
            made = {
                name: groups[name](**{flag: given.pop(flag) for flag in flags[name]})
                for name in groups
            }
            return command(**given, **made)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        parameters = [
            p.replace(kind=p.KEYWORD_ONLY)
            for p in own + [p for g in flags.values() for p in g.values()]
        ]
        wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapped

    return decorate


def flags_of(*groups: Callable[..., Any]) -> list[str]:
    return [name for group in groups for name in inspect.signature(group).parameters]


def refuse_flags(context: Context, names: Iterable[str], why: str) -> None:
    """`why` follows "has no effect on"."""
    for name in names:
        source = context.get_parameter_source(name)
        if source is not None and source.name == "COMMANDLINE":
            raise InputError(f"{spelt(name)} has no effect on {why}")


def _refuse_overwrites(given: dict[str, Any]) -> None:
    def paths(*names: str) -> list[str]:
        values = [given[name] for name in names if given.get(name)]
        listed = [p for value in values for p in (value if isinstance(value, list) else [value])]
        return [os.path.realpath(os.path.expanduser(path)) for path in listed]

    inputs, results = paths(*_READ), paths(*_RESULTS_READ, "save", "checkpoint")
    # A result may be saved over one of its own parts, which it holds.
    taken = {"save": inputs, "checkpoint": inputs}
    taken |= {name: inputs + results + paths(*_WRITTEN[:i]) for i, name in enumerate(_WRITTEN)}
    for name, others in taken.items():
        if set(paths(name)) & set(others):
            raise InputError(
                f"--{name} would overwrite {given[name]}, which this command also uses; "
                "name another file"
            )


def check_tables(*paths: str | None) -> None:
    """What would fail after a long run fails now."""
    for path in filter(None, paths):
        destination(path)
        export_format(path)


def numbers(name: str, texts: str | list[str], separator: str = ",") -> list[float]:
    text = texts if isinstance(texts, str) else separator.join(texts)
    if re.search(r"\d,0\d\d\b", text):
        raise InputError(f"{name} is {text!r}; a comma parts two numbers, so write 1,000 as 1000")
    try:
        return [float(part) for part in text.replace(separator, " ").split()]
    except ValueError:
        raise InputError(
            f"{name} is {text!r}; give numbers with '{separator}' between them"
        ) from None
