"""The risk of cascading blackouts in power grids."""

# ruff: noqa: E402


# Defined here, before all that raises it, so that a traceback calls it fastcascade.InputError.
class InputError(ValueError):
    """A file or an argument cannot be used. The message names the cause and the remedy."""

    def __str__(self) -> str:
        from fastcascade._base import printable

        return printable(super().__str__())


from fastcascade._analysis.maintenance import Plan
from fastcascade._analysis.replay import Cascade
from fastcascade._analysis.what_if import Change
from fastcascade._api import pickling as _pickling
from fastcascade._api.comparison import Comparison, compare
from fastcascade._api.conditions import Conditions, load_conditions, random_loads
from fastcascade._api.contingencies import load_contingencies, rank_contingencies
from fastcascade._api.grid import Grid, load_grid
from fastcascade._api.models import CustomModel, Model, State
from fastcascade._api.outages import load_outage_data, load_profile
from fastcascade._api.result import Result, load_result, merge
from fastcascade._api.studies import (
    Interrupted,
    dangerous_pairs,
    enumerate_cascades,
    estimate,
    simulate,
)
from fastcascade._base.diagnostics import FastcascadeWarning
from fastcascade._base.estimate import Estimate
from fastcascade._base.table import Table
from fastcascade._physics.options import Relays
from fastcascade._probabilities.failure import CommonMode, Curve, Ramp
from fastcascade._rare.bounds import Bounds
from fastcascade._sampling.methods import MCS, SIS, Proposal, Splitting
from fastcascade._version import __version__

__all__ = [
    "MCS",
    "SIS",
    "Bounds",
    "Cascade",
    "Change",
    "CommonMode",
    "Comparison",
    "Conditions",
    "Curve",
    "CustomModel",
    "Estimate",
    "FastcascadeWarning",
    "Grid",
    "InputError",
    "Interrupted",
    "Model",
    "Plan",
    "Proposal",
    "Ramp",
    "Relays",
    "Result",
    "Splitting",
    "State",
    "Table",
    "__version__",
    "compare",
    "dangerous_pairs",
    "enumerate_cascades",
    "estimate",
    "load_conditions",
    "load_contingencies",
    "load_grid",
    "load_outage_data",
    "load_profile",
    "load_result",
    "merge",
    "random_loads",
    "rank_contingencies",
    "simulate",
]

_pickling.install(globals()[name] for name in __all__ if name != "__version__")
