"""All that is public, and the parts of its docstrings. The site and the tests go by this."""

import inspect
import re
from typing import Any

import fastcascade as fc
from fastcascade import benchmarks, compiled, plots
from fastcascade._analysis.replay import Failure, Stage
from fastcascade._base.estimate import Frequency
from fastcascade._grid.contingency_list import ContingencyList
from fastcascade._grid.outage_data import OutageData
from fastcascade._physics.contingencies import Screening
from fastcascade._sampling.from_standing import Cascades

# Users get these back, though they are not exported.
RETURNED = (OutageData, ContingencyList, Screening, Cascades, Stage, Failure, Frequency)
PUBLIC: dict[str, Any] = {
    **{name: getattr(fc, name) for name in fc.__all__ if name != "__version__"},
    **{kind.__name__: kind for kind in RETURNED},
    **{f"plots.{name}": getattr(plots, name) for name in plots.__all__},
    **{f"compiled.{name}": getattr(compiled, name) for name in compiled.__all__},
    **{f"benchmarks.{name}": getattr(benchmarks, name) for name in benchmarks.__all__},
}


def members(thing: Any) -> dict[str, Any]:
    """The public methods and properties that a class itself defines."""
    own = vars(thing) if inspect.isclass(thing) else {}
    return {
        name: member
        for name, member in own.items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }


def section(thing: Any, title: str) -> str:
    """One section of a NumPy-style docstring, or nothing."""
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing) or "")
    return found[1] if found else ""


def names_in(thing: Any, title: str) -> list[str]:
    """Those that its Parameters or its Attributes describe."""
    heads = re.findall(r"(?m)^\S[^:\n]*", section(thing, title))
    return [name.strip("* ") for head in heads for name in head.split(",")]


def parameters(thing: Any) -> list[inspect.Parameter]:
    return [x for x in inspect.signature(thing).parameters.values() if x.name != "self"]


def is_called(thing: Any) -> bool:
    """Users call every function, but only the classes that describe their parameters."""
    return not inspect.isclass(thing) or thing is fc.MCS or bool(section(thing, "Parameters"))
