"""Users' names in a figure: never a formula, and in a font that has their characters."""

import contextlib
import functools
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

from fastcascade._base import warn_of

if TYPE_CHECKING:
    from matplotlib.text import Text


def as_text(labels: Iterable["Text"]) -> None:
    from matplotlib import rcParams

    lacking = set[str]()
    for label in labels:
        text, families = label.get_text(), list(label.get_fontfamily())
        missing = _missing(frozenset(text) - {"\n"}, families)
        while missing and (family := _family_with(min(missing))) and family not in families:
            families.append(family)
            missing = _missing(missing, [family])
        # A dollar sign would otherwise begin a formula.
        label.set(parse_math=False, usetex=False, fontfamily=families)
        # matplotlib would warn of each character at each drawing. SVG text is the viewer's to draw.
        if rcParams["svg.fonttype"] != "none":
            label.set_text("".join("?" if each in missing else each for each in text))
            lacking |= missing
    if lacking:
        warn_of("missing-glyphs", count=len(lacking), first=min(lacking))


def shortened(text: str, width: int) -> str:
    """On one line, or two, of about so many letters. A CJK character is as wide as two."""
    if _width(text) <= width:
        return text
    first = _fitting(text, width)
    if len(whole_words := first.rpartition(" ")[0]) > len(first) / 2:
        first = whole_words
    rest = text[len(first) :].lstrip()
    # The end is kept, since only it tells parallel circuits apart.
    if _width(rest) > width:
        rest = "…" + _fitting(rest[::-1], width - 1)[::-1]
    return f"{first}\n{rest}"


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)


def _fitting(text: str, width: int) -> str:
    text = text[:width]
    while _width(text) > width:
        text = text[:-1]
    return text


def _missing(characters: frozenset[str], families: list[str]) -> frozenset[str]:
    from matplotlib.font_manager import FontProperties, findfont, get_font

    for family in families:
        font = get_font(findfont(FontProperties(family=[family])))
        characters = frozenset(x for x in characters if not font.get_char_index(ord(x)))
    return characters


@functools.lru_cache(maxsize=4096)
def _family_with(character: str) -> str | None:
    from matplotlib.font_manager import get_font

    for family, file in _installed():
        with contextlib.suppress(OSError, RuntimeError):  # removed since it was listed
            if get_font(file).get_char_index(ord(character)):
                return family
    return None


@functools.cache
def _installed() -> list[tuple[str, str]]:
    """Each upright family and its plainest file, those without serifs first."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # matplotlib keeps the list that it made on its first run, whatever is installed later.
    for file in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with contextlib.suppress(Exception):  # it cannot use some kinds, such as colour bitmaps
            fontManager.addfont(file)
    files: dict[str, str] = {}
    for font in sorted(fontManager.ttflist, key=lambda font: font.weight not in (400, "normal")):
        # The "last resort" has a box for every character.
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", ""):
            files.setdefault(font.name, font.fname)
    return sorted(files.items(), key=lambda pair: ("Sans" not in pair[0], pair[0]))
