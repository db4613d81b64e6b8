"""Which of the two JSON formats a file holds."""

import re
from importlib import import_module
from pathlib import Path

from fastcascade._grid.case import Case
from fastcascade._readers.psse.raw import read_raw
from fastcascade._readers.text.decoding import read_text


def is_rawx(path: Path) -> bool:
    """By its keys, without parsing, so that a damaged file gets its own format's error."""
    text, _ = read_text(path)
    has_keys = all(re.search(rf'"(?i:{key})"\s*:', text) for key in ("network", "fields"))
    return has_keys and '"pandapowerNet"' not in text


def read_json(path: Path) -> Case:
    if is_rawx(path):
        return read_raw(path)
    return import_module(f"{__package__}.pandapower.net").read_json(path)
