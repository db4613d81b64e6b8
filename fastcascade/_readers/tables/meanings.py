"""The keyword `headings`, in which users say what their columns mean."""

from collections.abc import Mapping

from fastcascade._base import InputError
from fastcascade._readers.tables.cells import plain

IGNORE, OTHERS = "ignore", "*"
LONGEST = 200  # of a heading that a message quotes whole; a longer one goes by its place


class Meanings:
    def __init__(self, given: object, flag: str, *, takes_text: bool = False) -> None:
        """With `takes_text`, one text may stand for all the headings that do not say."""
        self._flag, self._used = flag, {OTHERS}
        given = {OTHERS: given} if isinstance(given, str) and takes_text else given
        given = {} if given is None else given
        if not isinstance(given, Mapping) or not all(
            x is None or (isinstance(x, str) and x.strip()) for x in given.values()
        ):
            raise InputError(
                f"headings is {given!r:.60}; give a mapping from a table's own headings to those "
                "that they stand for, or to 'ignore'"
            )
        self._given = {_key(key): (key, (x or IGNORE).strip()) for key, x in given.items()}
        others = self._given.get(OTHERS, ("", ""))[1]
        self.ignores_others = others.lower() == IGNORE
        self.others = None if self.ignores_others else others or None
        if self.others and not takes_text:
            raise InputError(f"headings gives '*' as {others!r:.40}; here it can only be 'ignore'")

    def of(self, heading: str, source: str, place: int | None = None, *, use: bool = False) -> str:
        """What a heading was said to mean, if anything. `use` marks it as found."""
        names = [heading, *([] if place is None else [f"column {place + 1}"])]
        file, _, sheet = source.partition(", sheet ")
        for key in (
            _key(x + name) for x in (f"{sheet[1:-1]}: ", f"{file}: ", "") for name in names
        ):
            if key != OTHERS and key in self._given:
                self._used |= {key} if use else set()
                return self._given[key][1]
        return ""

    def remedy(self, heading: str, example: str) -> str:
        """`example` is a heading that this one may stand for."""
        return (
            f"say what it means with headings={{{heading!r}: {example!r}}} ({self._flag}), or "
            "give it there as 'ignore'"
        )

    def check_found(self) -> None:
        for key in self._given.keys() - self._used:
            raise InputError(
                f"headings names {self._given[key][0]!r:.{LONGEST}}, which heads no column; spell "
                "it as the table does"
            )


def _key(heading: object) -> str:
    return " ".join(plain(str(heading)).casefold().split())
