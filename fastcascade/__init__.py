"""The risk of cascading blackouts in power grids."""

from fastcascade._analysis.maintenance import Plan
from fastcascade._analysis.story import Cascade
from fastcascade._analysis.what_if import Change
from fastcascade._api import old_names as _old_names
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
from fastcascade._base.errors import FastcascadeWarning, InputError
from fastcascade._base.estimate import Estimate
from fastcascade._base.table import Table
from fastcascade._chances.failure import CommonMode, Curve, Ramp
from fastcascade._physics.settings import Relays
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

# Help, tracebacks and pickles then name them as users do, wherever they are defined.
for _name in set(__all__) - {"__version__"}:
    globals()[_name].__module__ = __name__
_old_names.install()
