"""The grids that ship with the library. `_data/CREDITS.md` says whose they are."""

from importlib import resources

import numpy as np

from fastcascade._grid.case import Case
from fastcascade._readers.matpower.fields import from_fields

BUNDLED = ("ieee14", "ieee30", "ieee118", "ieee300", "rts24", "rts96", "pegase1354")


def read_bundled(name: str) -> Case:
    resource = resources.files("fastcascade") / "_data" / f"{name}.npz"
    with resource.open("rb") as file, np.load(file, allow_pickle=False) as tables:
        return from_fields(dict(tables), name)
