"""The risk of cascading blackouts in power grids."""

from fastcascade._analysis.maintenance import Plan
from fastcascade._analysis.story import Cascade
from fastcascade._analysis.what_if import Change
from fastcascade._custom import CustomModel
from fastcascade._enumerate import Bounds, enumerate_cascades
from fastcascade._errors import FastcascadeWarning, InputError
from fastcascade._estimates import Estimate
from fastcascade._failure import CommonMode, Curve, Ramp
from fastcascade._grid import Grid
from fastcascade._methods import MCS, SIS, Proposal, Splitting
from fastcascade._model import Model, State
from fastcascade._readers import load_grid
from fastcascade._readers.outages import load_outage_data
from fastcascade._readers.profile import load_profile
from fastcascade._result import Result, load_result, merge
from fastcascade._simulate import Interrupted, simulate
from fastcascade._table import Table
from fastcascade._tuning.estimate import estimate
from fastcascade._version import __version__

__all__ = [
    "MCS",
    "SIS",
    "Bounds",
    "Cascade",
    "Change",
    "CommonMode",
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
    "Result",
    "Splitting",
    "State",
    "Table",
    "__version__",
    "enumerate_cascades",
    "estimate",
    "load_grid",
    "load_outage_data",
    "load_profile",
    "load_result",
    "merge",
    "simulate",
]
