"""The risk of cascading blackouts in power grids.

The names in `fastcascade` and in its modules `plots`, `compiled` and `benchmarks` are public, and
keep working in later releases. Those modules are imported by name. Names that begin with an
underscore, and the package `fastcascade_kernels`, are private.

Power is in MW. The *shed* is the load that a cascade loses, and a *level* is the shed from which
that counts as a blackout. Branches and generators are known by their row in the case, counted
from 0.

Bad input raises `InputError`, a `ValueError`. A `FastcascadeWarning` says that a result rests on an
assumption, or that its error bar is unreliable.

Names from a grid file stay text. They are escaped in HTML and lose their control characters in a
terminal, and in CSV a name that begins with `=`, `+`, `-` or `@` gets an apostrophe before it.

Examples
--------
>>> import fastcascade as fc
>>> model = fc.Model(fc.load_grid("ieee300"), failure=fc.Ramp(high=0.5), margin=1.5)
>>> result = fc.simulate(model, 100_000, method=fc.SIS(eta=1.5), seed=1)
>>> p = result.probability(500)
>>> print(f"{p.value:.4f}, from {p.low:.4f} to {p.high:.4f}")
0.0035, from 0.0032 to 0.0038
"""

# ruff: noqa: E402


# Defined here, before all that raises it, so that a traceback calls it fastcascade.InputError.
class InputError(ValueError):
    """A file or an argument cannot be used.

    It is a `ValueError`, whose message names the cause and the remedy.
    """

    def __str__(self) -> str:
        from fastcascade._base import printable

        return printable(super().__str__())


from fastcascade._analysis.blackout_list import Blackout
from fastcascade._analysis.maintenance import Plan
from fastcascade._analysis.replay import Cascade
from fastcascade._analysis.what_if import Change
from fastcascade._api import pickling as _pickling
from fastcascade._api.chronological import chronological
from fastcascade._api.chronological_result import ChronologicalResult
from fastcascade._api.comparison import Comparison, compare
from fastcascade._api.conditions import Conditions, load_conditions, random_loads
from fastcascade._api.contingencies import load_contingencies, rank_contingencies
from fastcascade._api.grid import Grid, load_grid
from fastcascade._api.models import CustomModel, Model, State
from fastcascade._api.outages import load_outage_data, load_profile
from fastcascade._api.result import Result
from fastcascade._api.stored import load_result, merge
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
    "Blackout",
    "Bounds",
    "Cascade",
    "Change",
    "ChronologicalResult",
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
    "chronological",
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
