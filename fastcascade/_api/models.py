"""The two kinds of model."""

import inspect
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from inspect import Parameter
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._analysis.insecure import insecure_outages
from fastcascade._api.conditions import Conditions
from fastcascade._api.grid import Grid, checked_grid
from fastcascade._base import Facade, InputError, Table, check, facade_of, inner_of, warn, warn_of
from fastcascade._base.arrays import Floats
from fastcascade._model.custom_model import FunctionModel, Respond
from fastcascade._model.grid_model import GridModel, History, has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import OPTIONS, checked_options
from fastcascade._model.remapping import replaced
from fastcascade._physics.contingencies import Screening
from fastcascade._physics.interface import Sets
from fastcascade._probabilities.chain import components
from fastcascade._probabilities.failure import Curve, Ramp


@dataclass(frozen=True, eq=False)
class State:
    """The response to one outage set."""

    shed: float
    """MW in all."""
    bus_shed: Floats
    """MW, by bus row."""
    flows: Floats
    """MW, by branch row, positive from the branch's first bus to its second."""
    loading: Floats
    """|flow| / limit, by branch row."""


class Model(Facade[GridModel]):
    """A cascade model of a grid. It does not change once made, and any thread may use it.

    Every option can be read back as an attribute, such as `model.margin`.

    Parameters
    ----------
    grid : Grid
        From `load_grid`.
    **options
        `help(Model)` lists them.
    """

    if TYPE_CHECKING:

        def __getattr__(self, option: str) -> Any: ...

    def __init__(self, grid: Grid, failure: Ramp | Curve | None = None, **options: Any) -> None:
        inspect.signature(Model).bind(grid, failure, **options)  # a TypeError for any other keyword
        given = options | {"failure": failure}
        if not isinstance(grid, Grid):
            raise InputError(
                f"grid is of type {type(grid).__name__}; pass it through load_grid first"
            )
        super().__init__(GridModel(inner_of(grid), checked_options(given, grid.n_branches)))
        warn(*self._inner.diagnostics())
        if any(origin.probability is not None for origin in inner_of(grid).origins):
            warn_of("failure-data-unused")

    @property
    def grid(self) -> Grid:
        return facade_of(Grid, self._inner.grid)

    @property
    def limits(self) -> Floats:
        """MW, by branch row; infinite where there is no limit."""
        return self._inner.limits

    @property
    def conditions(self) -> Conditions | None:
        tables = self._inner.condition_tables
        return None if tables is None else facade_of(Conditions, tables)

    def replace(self, **changes: Any) -> "Model":
        """A model with some of the constructor's keywords changed.

        New `limits` take the place of this model's `margin`. A new `grid` is one that `with_new`
        and `with_changed` made from this model's. All that is given by row carries over to it, and
        the branches keep their limits and their default probabilities. One call with several
        keywords equals a call for each, with `grid` first.
        """
        grid = checked_grid(changes.pop("grid")) if "grid" in changes else None
        return facade_of(Model, replaced(self._inner, grid, changes))

    def solve(
        self,
        branches: Iterable[int] = (),
        generators: Iterable[int] = (),
        condition: int | None = None,
    ) -> State:
        """The response to the loss of these branch and generator rows.

        `condition` is a row of the model's conditions. Without it, the case is as it stands. Under
        relays, the state is that at the end of their cascade, with no failure by chance.
        """
        inner, (row,) = self._inner, self._inner.condition_rows(condition, 1)
        sets = Sets.of([components(inner.grid, branches, generators)], row)
        answer = inner.physics.respond(sets, by_bus=True, flows=True)
        flows, limits = answer.flows[0], inner.limits_in(row)
        return State(float(answer.shed[0]), answer.bus_shed[0], flows, np.abs(flows) / limits)

    def shed(
        self,
        branches: ArrayLike | None = None,
        generators: ArrayLike | None = None,
        condition: ArrayLike | None = None,
    ) -> Floats:
        """The shed in MW for each of many states, in compiled code.

        `branches` and `generators` are boolean (states, rows) arrays, True where a component is
        out. `condition` is a row of the model's conditions, or one for each state.
        """
        grid = self._inner.grid
        out = [
            check.masks("branches", branches, grid.branches.in_service),
            check.masks("generators", generators, grid.units.in_service),
        ]
        counts = {len(mask) for mask in out if mask is not None}
        if not counts and condition is not None:
            counts = {np.size(condition)}
        if len(counts) != 1:
            raise InputError("give branches, generators or both, with one row a state in each")
        (count,) = counts
        sizes = (grid.n_branches, grid.n_generators)
        table = np.hstack(
            [
                np.zeros((count, n), bool) if x is None else x
                for x, n in zip(out, sizes, strict=True)
            ]
        )
        state, component = np.nonzero(table)
        ends = np.searchsorted(state, np.arange(count + 1))
        rows = self._inner.condition_rows(condition, count)
        # A change of condition costs more than most states do.
        order, shed = np.argsort(rows, kind="stable"), np.empty(count)
        sets = Sets(component, ends[:-1][order], ends[1:][order], rows[order])
        shed[order] = self._inner.physics.respond(sets).shed
        return shed

    def outage_flows(self, outages: ArrayLike) -> Floats:
        """Flows (n, branches) for (n, k) branch rows out, with no operator; splits rebalance."""
        return self._inner.contingencies.flows(
            check.rows("branch", outages, self._inner.grid.n_branches, ndim=2)
        )

    def screen(self, outages: ArrayLike) -> Screening:
        """As `outage_flows`, but only each set's most loaded branch and its loading."""
        return self._inner.contingencies.screen(
            check.rows("branch", outages, self._inner.grid.n_branches, ndim=2)
        )

    def insecure(self, condition: int | None = None) -> Table:
        """The single branch outages that split no island and overload a branch, the worst first.

        `excess` is the MW above the limits, over all branches, before any response. `loading` is
        that of `worst_branch`. A secure dispatch is judged by the ratings that it aimed at.
        """
        return insecure_outages(self._inner, condition)

    def __getstate__(self) -> tuple[Grid, dict[str, Any]]:
        options = self._inner.options.as_dict() | {"conditions": self.conditions}
        if history := self._inner.history:
            options["history"] = [facade_of(Grid, x) for x in history.grids], history.plain
        return self.grid, options

    def __setstate__(self, state: tuple[Grid, Any]) -> None:
        grid, options = state
        options = options if isinstance(options, dict) else vars(options)  # as version 0.1 had them
        history = options.pop("history", None)
        options = checked_options(options, grid.n_branches)
        super().__init__(GridModel(inner_of(grid), options))
        self._inner.history = history and History(tuple(map(inner_of, history[0])), history[1])

    def __repr__(self) -> str:
        return repr(self._inner)


def _declare_options() -> None:
    """Each option is a keyword of `Model`, a part of its help, and an attribute of a model."""
    own = list(inspect.signature(Model.__init__).parameters.values())[:-1]
    keywords, entries = [], ""
    for name, declared in OPTIONS.items():
        if name != "failure":
            keywords.append(Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default))
        default = f"default {declared.default!r}" if declared.default else "optional"
        text = textwrap.fill(declared.help, 96, initial_indent=" " * 8, subsequent_indent=" " * 8)
        entries += f"    {name} : {declared.takes}, {default}\n{text}\n"
        if not hasattr(Model, name):
            getter = attrgetter(f"_inner.options.{name}")
            setattr(Model, name, property(getter, doc=declared.help))
    Model.__init__.__signature__ = inspect.Signature(own + keywords)  # type: ignore[attr-defined]
    Model.__doc__ = re.sub(r"(?m)^ *\*\*options\n.*\n", entries, Model.__doc__ or "")


_declare_options()


class CustomModel(Facade[FunctionModel]):
    """Any Markov cascade on sets of failed components, numbered from 0.

    `respond(out)` returns the loss in that state, and each component's probability of failing
    next. It must depend on the set alone, because its answers are cached. For the empty set it
    gives the probabilities of stage 1. It is called at once on up to 32 more states, whose answers
    tell models apart in checkpoints and merges, together with `name`.
    """

    def __init__(self, respond: Respond, *, name: str | None = None, cache_mb: float = 512) -> None:
        if not callable(respond):
            raise InputError(
                "respond is not a function; give one from a set to (loss, probabilities)"
            )
        name = str(name or getattr(respond, "__qualname__", type(respond).__name__))
        cache_mb = check.number("cache_mb", cache_mb, least=0.0, below=1e6)
        super().__init__(FunctionModel.of(respond, name, cache_mb))

    def __getstate__(self) -> dict[str, Any]:
        parts = ("respond", "name", "cache_mb", "initial", "probes")
        return {name: getattr(self._inner, name) for name in parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.1 began the names with an underscore.
        super().__init__(FunctionModel(**{name.lstrip("_"): part for name, part in state.items()}))

    def __repr__(self) -> str:
        return repr(self._inner)


AnyModel = Model | CustomModel


def checked_model(model: object) -> CascadeModel:
    if not isinstance(model, Model | CustomModel):
        raise InputError(f"model is of type {type(model).__name__}; make one with Model(grid)")
    return inner_of(model)


def model_facade(model: CascadeModel) -> AnyModel:
    return facade_of(Model, model) if has_grid(model) else facade_of(CustomModel, model)
