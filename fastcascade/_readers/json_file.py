"""Which of the two JSON formats a file holds."""

import re
from importlib import import_module
from pathlib import Path

from fastcascade._grid.case import Case
from fastcascade._readers.psse.raw import read_raw
from fastcascade._readers.text.decoding import read_text


def read_json(path: Path) -> Case:
    # By its keys, without parsing, so that a damaged file gets its own format's error.
    text, _ = read_text(path)
    is_rawx = all(re.search(rf'"(?i:{key})"\s*:', text) for key in ("network", "fields"))
    if is_rawx and '"pandapowerNet"' not in text:
        return read_raw(path)
    return import_module(f"{__package__}.pandapower.net").read_json(path)
