"""The text of a cell, whether it was typed or pasted from a page or a PDF."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from fastcascade._readers.text.pasted import PUNCTUATION

Words = tuple[str, ...]

NUMBER = re.compile(r"[-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][-+]?\d++)?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*+(?:(?!\1)[.,]\d++)?")

_TYPED = str.maketrans(PUNCTUATION)
# Folding these into plain digits would turn a footnote mark or a power into part of the number.
_NOT_DIGITS = ("<super>", "<sub>", "<fraction>", "<circle>")
_POWER = re.compile(
    r"(?<=\d) ?[x*\u00d7\u00b7\u22c5] ?10"
    r"(?:\^([-+]?\d+)|(-\d+)|([\u207a\u207b]?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+))"
)
# Other punctuation in a heading means nothing, and is dropped.
_SIGNS = str.maketrans(
    {"%": " percent ", "\u2030": " permille ", "\u2031": " permyriad "}
    | dict.fromkeys("$\u20ac\u00a3\u00a5", " money ")
)


def plain(cell: str) -> str:
    """A cell without invisible marks, ligatures, wide forms, or typeset dashes and quotes."""
    if cell.isascii():
        return cell
    # Some PDFs give their minus signs as soft hyphens.
    text = re.sub(r"\u00ad(?=[\d.,])", "-", cell)
    text = "".join(
        c if unicodedata.decomposition(c).startswith(_NOT_DIGITS) else _folded(c)
        for c in unicodedata.normalize("NFC", text)
        if unicodedata.category(c) != "Cf"
    )
    text = " ".join(text.translate(_TYPED).split())
    return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] in "'\"" else text


def trimmed(cell: str) -> str:
    """Anything visible stays as it is, since a name must match the case's own spelling."""
    text = " ".join(cell.replace("\u200b", "").split())
    return text if plain(text) else ""


def heading_key(cell: str) -> str:
    """A heading without its case and punctuation: "To bus" and "TO_BUS" give "to_bus"."""
    return "_".join(re.findall(r"[^\W_]+", _folded(plain(cell)).casefold().translate(_SIGNS)))


@lru_cache(maxsize=4096)  # each line asks what its headings say
def words(cell: str) -> Words:
    """The words of a heading or a unit: "FailureRate/100km" has failure, rate, per, 100, km."""
    text = re.sub(r"(?<=\d)[, ](?=000)", "", _folded(plain(cell))).replace("/", " per ")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return tuple(re.findall(r"\d+|[^\W\d_]+", heading_key(text)))


def is_number(cell: str) -> bool:
    text = bare(cell)
    return bool(NUMBER.fullmatch(text) or GROUPED.fullmatch(text))


def is_percent(cell: str) -> bool:
    return plain(cell).endswith("%")


def bare(cell: str) -> str:
    """A number without its percent sign, and with any power of ten as an exponent."""
    text = plain(cell).removesuffix("%").rstrip()
    return _POWER.sub(lambda power: "e" + plain(_folded("".join(power.groups("")))), text)


def quoted(cell: str) -> str:
    return repr(cell[:40])


def listed(things: Sequence[object], most: int = 8) -> str:
    rest = len(things) - most
    return ", ".join(map(str, things[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text)
