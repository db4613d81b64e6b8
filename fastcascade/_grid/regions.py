"""Areas and zones. Their ids are text, since pandapower's may be words."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from fastcascade._base import Floats, Texts

_WHOLE = re.compile(r"0{0,9}(\d{1,15})(?:\.0*)?")


def region_id(text: str) -> str:
    """01 and 1.0 are 1."""
    text = " ".join(text.split())[:100]
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def region_ids(given: Iterable[str] | None, numbers: Floats) -> Texts:
    """A reader's own ids, or else those of a MATPOWER column, where all zeros stand for none."""
    if given is None:
        known = np.isfinite(numbers) & np.nan_to_num(numbers).any()
        given = (f"{n:.15g}" if ok else "" for n, ok in zip(numbers.tolist(), known, strict=True))
    distinct, inverse = np.unique(np.array(list(given), np.str_), return_inverse=True)
    return np.array([region_id(text) for text in distinct.tolist()], np.str_)[inverse]


def region_names(ids: Texts, names: Mapping[str, str]) -> Texts:
    by_id = {region_id(key): " ".join(name.split())[:100] for key, name in names.items() if key}
    return np.array([by_id.get(key, "") for key in ids.tolist()], np.str_)
