"""The files that a study reads and writes. Their paths begin at the study's own folder."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastcascade._base import InputError
from fastcascade._base.files import destination
from fastcascade._cli.flags import check_tables
from fastcascade._cli.model_spec import OWN
from fastcascade._cli.study.shapes import joined, nearest
from fastcascade._readers.bundled import BUNDLED
from fastcascade._report.page import check_report

_BUNDLED = {"grid": tuple(BUNDLED), "outage_data": ("rts79",), "load_profile": ("rts79",)}
_BUNDLED |= {"storage": (OWN,)}
_CHECKS: dict[str, Callable[[str], object]] = {"report": check_report, "save": destination}


class Files:
    def __init__(self, study: str) -> None:
        self._folder = os.path.dirname(study)
        self.inputs = {study: "the study's own file"}  # with the key that names each
        self._outputs: list[tuple[str, str]] = []

    def read(self, section: str, word: str, names: Any) -> Any:
        """The path of a name, or of each in a list. A bundled name stays as it is."""
        key, bundled = joined(section, word), _BUNDLED.get(word, ())
        if isinstance(names, list):
            if not names:
                raise InputError(f"{key} is empty; name a file, or leave it out")
            return [self.read(section, word, name) for name in names]
        if names.lower() in bundled:
            return names.lower()
        if not os.path.exists(path := self._path(key, names)):
            beside = list(bundled)
            with suppress(OSError):
                beside += os.listdir(os.path.dirname(path) or ".")
            near = nearest(os.path.basename(path), beside)
            remedy = f"did you mean {near}?" if near else "paths begin at the study's own folder"
            raise InputError(f"{key}: {path} does not exist; {remedy}")
        self.inputs.setdefault(path, key)
        return path

    def written(self, section: str, word: str, name: str) -> str:
        path = self._path(key := joined(section, word), name)
        try:
            _CHECKS.get(word, check_tables)(path)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        self._outputs.append((path, key))
        return path

    def refuse_overwrites(self) -> None:
        taken = list(self.inputs.items())
        for path, key in self._outputs:
            for other, owner in taken:
                if _same(path, other):
                    raise InputError(
                        f"{key} would overwrite {path}, which is {owner}; name another file"
                    )
            taken.append((path, key))

    def _path(self, key: str, name: str) -> str:
        if any(character < " " for character in name):
            raise InputError(
                f"{key} has a control character, as a \\ in double quotes gives; write the path "
                "with / or in 'single quotes'"
            )
        return os.path.join(self._folder, os.path.expanduser(name))


def _same(path: str, other: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(path, other)  # also where a disk ignores case
    return os.path.realpath(path) == os.path.realpath(other)
