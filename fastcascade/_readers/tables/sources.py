"""From what a user gives as `source` and `sheet`, to sheets."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.tables import frames, workbook
from fastcascade._readers.tables.sheet import Sheet

_DATA = Path(__file__).parents[2] / "_data"


class Source(NamedTuple):
    given: object  # a path or a DataFrame
    name: str  # with no folder, since messages are stored with a result, which others will read
    file: str = ""  # the same, where it is a file, and with nothing added to tell two apart

    @property
    def suffix(self) -> str:
        return self.given.suffix.lower() if isinstance(self.given, Path) else ""

    @property
    def titles(self) -> list[str]:
        """Of a workbook, the sheets that have numbers."""
        if not (isinstance(self.given, Path) and self.suffix in workbook.SUFFIXES):
            return []
        return workbook.sheets_with_numbers(self.given, self.name)

    def sheets(self, titles: list[str]) -> Iterator[Sheet]:
        if titles and self.suffix in workbook.SUFFIXES:
            yield from (Sheet(self.given, self.name, title) for title in titles)
        else:
            yield Sheet(self.given, self.name)


def as_list(given: object, name: str) -> list:
    """One source or sheet, or several."""
    if isinstance(given, list | tuple) and not given:
        raise InputError(f"{name} is an empty list; give at least one")
    return list(given) if isinstance(given, list | tuple) else [given]


def sources_of(
    given: list,
    sheet: object,
    bundled: str = "",
    is_own: Callable[[object], bool] = lambda _: False,
) -> tuple[list[Source], list[str]]:
    """With the titles that `sheet` names.

    `bundled` is the file that "rts79" stands for. `is_own` tells an object that the caller reads.
    """
    sources = [
        Source(x, "the network") if not isinstance(x, Path) and is_own(x) else _source(x, bundled)
        for x in given
    ]
    uses = Counter(source.name for source in sources)
    for place, each in enumerate(sources):
        if uses[each.name] > 1:
            sources[place] = each._replace(name=f"{each.name} (source {place + 1})")
    titles = [] if sheet is None else as_list(sheet, "sheet")
    if not all(isinstance(title, str) for title in titles):
        raise InputError(f"sheet is {sheet!r:.40}; give the sheet's name as a string")
    if titles and not any(source.suffix in workbook.SUFFIXES for source in sources):
        raise InputError(f"sheet is {sheet!r:.40}, but no source is a workbook; leave it out")
    return sources, titles


def _source(given: object, bundled: str) -> Source:
    if frames.is_frame(given):
        return Source(given, "the DataFrame")
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"cannot read a table from an object of type {type(given).__name__}; give the path of "
            "a CSV, Excel or Parquet file, or a DataFrame" + ", or rts79" * bool(bundled)
        )
    if bundled and isinstance(given, str) and given.lower() == "rts79":
        return Source(_DATA / bundled, given, given)
    path = Path(os.path.expanduser(os.fsdecode(given)))
    return Source(path, path.name, path.name)
