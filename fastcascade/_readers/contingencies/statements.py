"""The lines of PSS/E's contingency and subsystem files, as words."""

import re
from pathlib import Path
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.contingencies.listing import Listing
from fastcascade._readers.other_formats import refuse_other_list
from fastcascade._readers.text.decoding import read_text
from fastcascade._readers.text.pasted import Pasted

_COMMENT = re.compile(r"(?i)\s*(?:[/!#]|@!|com\b|```)")
# A name may hold its own quote, as in 'O'HARE', so only one before a gap closes it.
_WORD = re.compile(r"""(['"])(.{0,200}?)\1(?=[\s,/]|$)|(/.*)|([^\s,/]+(?:/[^\s,/*]+)*)""")


class Statement(NamedTuple):
    where: str
    words: tuple[str, ...]  # as they are written, without quotes
    shape: str  # the words in capitals, with ? for each that was in quotes

    @property
    def first(self) -> str:
        return self.shape.partition(" ")[0]

    @property
    def shown(self) -> str:
        return repr(" ".join(self.words)[:100])

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")

    def match(self, pattern: str) -> list[str] | None:
        """The words at the pattern's groups, each of one word; "" for a group that is left out."""
        if not (found := re.fullmatch(pattern, self.shape)):
            return None
        starts = (start for start, _ in found.regs[1:])
        return [self.words[self.shape.count(" ", 0, at)] if at >= 0 else "" for at in starts]


def read_statements(path: Path, listing: Listing) -> list[Statement]:
    text, notes = read_text(path)
    refuse_other_list(path, text)
    pasted, statements = Pasted(r"(?<!\S)/.*"), []
    for number, line in enumerate(pasted.lines(text), 1):
        line = "" if _COMMENT.match(line) else pasted.plain(line, number)
        found = [] if _COMMENT.match(line) else [x for x in _WORD.finditer(line) if not x[3]]
        if found:
            words = tuple(x[4] or x[2].strip() for x in found)
            shape = " ".join(x[4].upper() if x[4] else "?" for x in found)
            statements.append(Statement(f"{path}, line {number}", words, shape))
    for sentence in notes + pasted.notes():
        listing.assume(sentence, doubtful=sentence in notes)  # a guessed encoding may garble names
    return statements
