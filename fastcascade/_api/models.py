"""The two kinds of model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._analysis.insecure import insecure_outages
from fastcascade._api.conditions import Conditions
from fastcascade._api.grid import Grid, checked_grid
from fastcascade._base import arguments as check
from fastcascade._base.arrays import Floats
from fastcascade._base.errors import InputError, warn
from fastcascade._base.face import Face, face_of, inner_of
from fastcascade._base.table import Table
from fastcascade._chances.chain import components
from fastcascade._chances.failure import CommonMode, Curve, Ramp
from fastcascade._grid.outage_data import OutageData
from fastcascade._model.from_a_function import FunctionModel, Respond
from fastcascade._model.interface import CascadeModel
from fastcascade._model.on_a_grid import GridModel, History
from fastcascade._model.options import Options, checked_options
from fastcascade._model.replacing import replaced
from fastcascade._physics.contingencies import Screening
from fastcascade._physics.settings import Relays
from fastcascade._physics.workspaces import Sets
from fastcascade._results.migration import upgraded_options

_OPTIONS = [option.name for option in fields(Options)]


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


class Model(Face[GridModel]):
    """A cascade model of a grid. It does not change once made, and any thread may use it."""

    def __init__(
        self,
        grid: Grid,
        failure: Ramp | Curve | None = None,
        *,
        margin: float | None = None,
        load_scale: float = 1.0,
        rating_scale: ArrayLike | Mapping[int, float] = 1.0,
        shed_penalty: float = 100.0,
        response: str | Relays = "redispatch",
        solver: str = "auto",
        generator_failure: ArrayLike | None = None,
        load_profile: ArrayLike | None = None,
        cache_mb: float = 512,
        rating: str = "A",
        dispatch: str = "case",
        common_mode: Iterable[CommonMode] = (),
        initial_outages: Iterable[int] = (),
        limits: ArrayLike | None = None,
        conditions: Conditions | None = None,
        emergency_rating: str | None = None,
        hidden_failure: ArrayLike | None = None,
        outage_data: OutageData | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in _OPTIONS}
        if not isinstance(grid, Grid):
            raise InputError(
                f"grid is of type {type(grid).__name__}; pass it through load_grid first"
            )
        super().__init__(GridModel(inner_of(grid), checked_options(given, grid.n_branches)))
        self._inner.warn_of_doubts()
        if any(origin.probability is not None for origin in inner_of(grid).origins):
            warn(
                "the failure data given to with_new or with_changed are not used here; make a "
                "model of the grid as it was, and call its replace(grid=...)"
            )

    @property
    def grid(self) -> Grid:
        return face_of(Grid, self._inner.grid)

    @property
    def failure(self) -> Ramp | Curve:
        return self._inner.options.failure

    @property
    def limits(self) -> Floats:
        """MW, by branch row; infinite where there is no limit."""
        return self._inner.limits

    @property
    def conditions(self) -> Conditions | None:
        tables = self._inner.condition_tables
        return None if tables is None else face_of(Conditions, tables)

    def replace(self, **changes: Any) -> "Model":
        """A model with some of the constructor's keywords changed.

        New `limits` take the place of this model's `margin`. A new `grid` is one that `with_new`
        and `with_changed` made from this model's. All that is given by row carries over to it, and
        the branches keep their limits and their default probabilities. One call with several
        keywords equals a call for each, with `grid` first.
        """
        grid = checked_grid(changes.pop("grid")) if "grid" in changes else None
        return face_of(Model, replaced(self._inner, grid, changes))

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
            options["history"] = [face_of(Grid, x) for x in history.grids], history.plain
        return self.grid, options

    def __setstate__(self, state: tuple[Grid, Any]) -> None:
        grid, options = state
        options = options if isinstance(options, dict) else vars(options)  # as version 0.1 had them
        history = options.pop("history", None)
        options = checked_options(upgraded_options(options), grid.n_branches)
        super().__init__(GridModel(inner_of(grid), options))
        self._inner.history = history and History(tuple(map(inner_of, history[0])), history[1])

    def __repr__(self) -> str:
        return repr(self._inner)


class CustomModel(Face[FunctionModel]):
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


def model_face(model: CascadeModel) -> AnyModel:
    return face_of(Model, model) if isinstance(model, GridModel) else face_of(CustomModel, model)
