"""The site's pages that come from the source: the API, the warnings and the command's flags."""

import inspect
import re
from pathlib import Path
from string import Formatter

import typer

import fastcascade as fc
from docs.public_names import PUBLIC, is_called
from fastcascade._base.diagnostics import wordings
from fastcascade._cli.commands import app


def sections() -> dict[str, list[str]]:
    """The public names by purpose, from the table in api.md."""
    page = (Path(__file__).parent / "reference" / "api.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| (.*?) \| (`.*) \|$", page)
    return {title: re.findall("`(.*?)`", names) for title, names in rows}


def write(folder: Path) -> list[str]:
    """Return the pages' names, in order."""
    pages = {f"{x.lower().replace(' ', '-')}.rst": _api(x, y) for x, y in sections().items()}
    pages |= {"warnings.md": _warnings(), "flags.md": _flags()}
    folder.mkdir(exist_ok=True)
    for name, text in pages.items():
        (folder / name).write_text(text, "utf-8")
    return [Path(name).stem for name in pages]


def _api(title: str, names: list[str]) -> str:
    module = f"fastcascade.{names[0]}".rpartition(".")[0]
    heading = [title, "=" * len(title), "", f"These belong to the module `{module}`.", ""]
    return "\n".join([*heading, *map(_entry, names)])


def _entry(name: str) -> str:
    thing = PUBLIC[name]
    is_exported = "." in name or hasattr(fc, name)
    path = f"fastcascade.{name}" if is_exported else f"{thing.__module__}.{name}"
    if not inspect.isclass(thing):
        return f".. autofunction:: {path}\n"
    inherited = ":inherited-members: BaseException, Estimate, dict, tuple, Warning"
    return (
        f".. autoclass:: {path}{'' if is_called(thing) else '()'}\n   :members:\n   {inherited}\n"
    )


def _warnings() -> str:
    rows = ["# Warnings", "", "| Code | Meaning |", "|---|---|"]
    for code, wording in wordings().items():
        if not wording.get("expected"):
            parts = Formatter().parse(wording.get("means") or wording["reason"])
            text = "".join(words + "…" * (field is not None) for words, field, _, _ in parts)
            if not re.match(r"\w*[_=]", text):  # a keyword keeps its case
                text = text[0].upper() + text[1:]
            rows.append(f"| `{code}` | {re.sub('…( ?…)+', '…', text.rstrip('.'))}. |")
    return "\n".join(rows) + "\n"


def _flags() -> str:
    rows = ["# Flags of the command line"]
    for name, command in typer.main.get_command(app).commands.items():
        rows += ["", f"## {name}", "", command.help, "", "| Flag | Meaning |", "|---|---|"]
        for flag in (x for x in command.params if x.help and not x.hidden):
            rows.append(f"| `{flag.opts[0]}` | {re.sub(r'[|<*]', _escaped, flag.help)} |")
    return "\n".join(rows) + "\n"


def _escaped(mark: re.Match[str]) -> str:
    return "\\" + mark[0]
