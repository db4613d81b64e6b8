"""Keeping pickles loadable, wherever a class is defined and whatever its name was."""

import copyreg
import pkgutil
import sys
from collections import namedtuple
from collections.abc import Iterable
from types import ModuleType
from typing import Any

from fastcascade._results.serialisation import with_present_names
from fastcascade._sampling.densities import ProposalDensity
from fastcascade._sampling.trigger_table import TriggerTable
from fastcascade_kernels.runtime.structs import StructType

_HERE = "_api.pickling"
# The old module: the present one, and the names in both. `Old=New` is a renaming.
_MOVED = {
    # The first release.
    "_grid": {"": "Grid", _HERE: "Buses Branches Units"},
    "_failure": {"": "Ramp Curve CommonMode"},
    "_options": {_HERE: "Options=Fields"},
    "_model": {"": "Model State"},
    "_custom": {"": "CustomModel"},
    "_contingencies": {"_physics.contingencies": "Screening"},
    "_encoding": {"_model.custom_model": "_not_stored=not_stored"},
    "_methods": {"": "MCS SIS Splitting Proposal"},
    "_laws": {_HERE: "Law"},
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
    "_analysis.story": {"_analysis.replay": "Cascade Failure Stage"},
    # The second.
    "_model.from_a_function": {"_model.custom_model": "not_stored"},
    "_sampling.catalogue": {_HERE: "Catalogue"},
    "_sampling.findings": {"_sampling.methods": "Identity Findings=SearchOutcome"},
    "_sampling.laws": {_HERE: "Law"},
}


class Fields:
    """The attributes of an inner object, for its owner to build the present one from."""


def _with_old_fields(kind: type) -> type:
    def become(old: object, state: dict[str, Any]) -> None:
        vars(old).update(with_present_names(state))
        old.__class__ = kind

    return type(kind.__name__, (), {"__setstate__": become})


Law, Catalogue = map(_with_old_fields, (ProposalDensity, TriggerTable))
Buses = namedtuple("Buses", "number in_service load shunt dc_export name")
Branches = namedtuple(
    "Branches", "from_bus to_bus in_service reactance tap shift ratings circuit name"
)
Units = namedtuple("Units", "bus in_service output capacity cost name")


def _new(name: str) -> Any:
    return object.__new__(pkgutil.resolve_name(f"fastcascade:{name}"))


def install(public: Iterable[Any]) -> None:
    """Pickles then name the public objects as users do.

    A class keeps its own `__module__`, since that is how `inspect` and editors find its source.
    """
    for thing in (*public, _new):
        if not isinstance(thing, type):
            thing.__module__ = "fastcascade"
        elif not issubclass(thing, BaseException):
            copyreg.pickle(thing, lambda x: (_new, (type(x).__name__,), x.__getstate__()))
    _module("fastcascade").__dict__["_new"] = _new
    for old, places in _MOVED.items():
        for place, names in places.items():
            for name in names.split():
                was, _, now = name.partition("=")
                found = pkgutil.resolve_name(f"fastcascade.{place}".rstrip(".") + f":{now or was}")
                setattr(_module(f"fastcascade.{old}"), was, found)
    # Numba's index for a host's cached function is a pickle too, and names our struct type.
    _module("fastcascade_kernels.structs").__dict__["StructType"] = StructType


def _module(name: str) -> ModuleType:
    return sys.modules.setdefault(name, ModuleType(name))
