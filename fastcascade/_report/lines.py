"""A line of one of the report's tables, and the names of the things that such lines are about."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import printable
from fastcascade._grid.transformers import is_transformer
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel

_NAME_LETTERS = 80
CAUSES = {
    "cut off": "Load cut off by an outage",
    "shortage": "Shortage of generation or transmission",
    "condition": "The load rose, or conditions changed",
    "empty store": "Storage ran empty",
    "cascade": "Cascade: healthy branches tripped",
}
ALWAYS_LISTED = ("cut off", "shortage", "cascade")


class Line(NamedTuple):
    name: str
    figures: Sequence[str]
    caution: str = ""


def megawatts(level: float) -> str:
    return f"{level:,.10g} MW"


def events_of(model: CascadeModel, trigger: dict[str, Any]) -> list[int]:
    chain = model.chain
    starts = {"branches": 0, "generators": chain.n_branches, "common_modes": chain.n_components}
    return [start + row for kind, start in starts.items() for row in trigger[kind]]


def named(model: CascadeModel, event: int) -> str:
    """It says what kind of thing this is, and tells the units at one bus apart."""
    if not has_grid(model) or event >= model.chain.n_components:
        return model.label(event)
    grid = model.grid
    if event < grid.n_branches:
        kind = "transformer" if is_transformer(grid)[event] else "line"
        return f"{kind} from bus {model.label(event)}"
    units, row = grid.units, event - grid.n_branches
    size = f"{units.capacity[row]:,.0f} MW " * bool(np.isfinite(units.capacity[row]))
    at_bus = np.flatnonzero(units.bus == units.bus[row]).tolist()
    which = f" {at_bus.index(row) + 1}" * (len(at_bus) > 1 and not units.name[row])
    own = f" ({units.name[row]})" * bool(units.name[row])
    return printable(f"{size}unit{which} at bus {grid.bus_label(units.bus[row])}{own}")


def briefly(model: CascadeModel, event: int) -> str:
    """For the first page. The tables further on have a long name in full."""
    name, half = named(model, event), _NAME_LETTERS // 2
    return name if len(name) <= _NAME_LETTERS else f"{name[:half]}…{name[-half:]}"


def in_a_sentence(model: CascadeModel, event: int) -> str:
    name = briefly(model, event)
    return f"the {name}" if has_grid(model) and event < model.chain.n_components else name


def with_row(model: CascadeModel, event: int) -> str:
    chain = model.chain
    if not has_grid(model) or event >= chain.n_components:
        return named(model, event)
    row = event if event < chain.n_branches else event - chain.n_branches
    return f"{named(model, event)} [row\u00a0{row}]"
