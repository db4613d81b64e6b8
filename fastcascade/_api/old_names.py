"""Where the classes of version 0.1 are now, so that its pickles load.

Numba's index for a host's cached function is a pickle too, and names our struct type.
"""

import pkgutil
import sys
from collections import namedtuple
from types import ModuleType

from fastcascade_kernels.runtime.structs import StructType

_HERE = "_api.old_names"
# The old module: the present one, and the names in both. `Old=New` is a renaming.
_MOVED = {
    "_grid": {"": "Grid", _HERE: "Buses Branches Units"},
    "_failure": {"": "Ramp Curve CommonMode"},
    "_options": {_HERE: "Options=Fields"},
    "_model": {"": "Model State"},
    "_custom": {"": "CustomModel"},
    "_contingencies": {"_physics.contingencies": "Screening"},
    "_encoding": {"_model.from_a_function": "_not_stored=not_stored"},
    "_methods": {"": "MCS SIS Splitting Proposal"},
    "_laws": {"_sampling.laws": "Law"},
    "_samples": {"_sampling.cascades": "Samples"},
    "_tail": {"_results.tail": "Tail"},
    "_summary": {"_results.summary": "Summary"},
    "_record": {_HERE: "Record=Fields"},
    "_result": {"": "Result"},
    "_estimates": {"": "Estimate"},
    "_table": {"": "Table"},
    "_enumerate": {"": "Bounds"},
    "_errors": {"": "InputError FastcascadeWarning"},
    "_readers.outages": {"_grid.outage_data": "OutageData"},
}


class Fields:
    """The attributes of an inner object, for its owner to build the present one from."""


Buses = namedtuple("Buses", "number in_service load shunt dc_export name")
Branches = namedtuple(
    "Branches", "from_bus to_bus in_service reactance tap shift ratings circuit name"
)
Units = namedtuple("Units", "bus in_service output capacity cost name")


def install() -> None:
    for old, places in _MOVED.items():
        for place, names in places.items():
            for name in names.split():
                was, _, now = name.partition("=")
                found = pkgutil.resolve_name(f"fastcascade.{place}".rstrip(".") + f":{now or was}")
                setattr(_module(f"fastcascade.{old}"), was, found)
    _module("fastcascade_kernels.structs").__dict__["StructType"] = StructType


def _module(name: str) -> ModuleType:
    return sys.modules.setdefault(name, ModuleType(name))
