"""The files that a study was made from, by name. Their folders are no reader's business."""

import os
from collections.abc import Iterable
from pathlib import Path

from fastcascade._base.errors import InputError
from fastcascade._base.files import PathLike
from fastcascade._model.interface import CascadeModel
from fastcascade._model.on_a_grid import GridModel


def file_names(inputs: PathLike | Iterable[PathLike]) -> list[str]:
    one = isinstance(inputs, str | bytes) or not isinstance(inputs, Iterable)
    paths: list = [inputs] if one else list(inputs)  # type: ignore[arg-type]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"inputs has a {type(path).__name__}; give the names of files")
    return [name for path in paths if (name := Path(os.fsdecode(path)).name)]


def inputs_by_role(models: Iterable[CascadeModel], others: list[str]) -> dict[str, str]:
    named: dict[str, list[str]] = {}
    for model in models:
        for role, name in _of_model(model).items():
            named.setdefault(role, []).append(name)
    known = {file for names in named.values() for name in names for file in name.split(", ")}
    if others := [name for name in others if name not in known]:
        named["also" if named else "files"] = others
    return {role: ", ".join(dict.fromkeys(names)) for role, names in named.items()}


def _of_model(model: CascadeModel) -> dict[str, str]:
    if not isinstance(model, GridModel):
        return {}
    options, named = model.options, {"grid": model.grid.file or model.name}
    for role, given in (("outage data", options.outage_data), ("conditions", options.conditions)):
        if given is not None:
            named[role] = given.source or "not from a file"
    if options.load_profile is not None:
        named["load profile"] = f"{len(options.load_profile):,} levels"
    return named
