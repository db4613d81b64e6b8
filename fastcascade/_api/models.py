"""The two kinds of model."""

import inspect
import re
import secrets
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from inspect import Parameter
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._analysis.insecure import insecure_outages
from fastcascade._api.conditions import Conditions
from fastcascade._api.grid import Grid, checked_grid
from fastcascade._base import Facade, InputError, Table, check, facade_of, inner_of, warn, warn_of
from fastcascade._base.arrays import Bools, Floats
from fastcascade._grid.tables import GridTables
from fastcascade._model.custom_model import FunctionModel, Respond
from fastcascade._model.generation import generation
from fastcascade._model.grid_model import GridModel, History, has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import OPTIONS, checked_options
from fastcascade._model.remap_conditions import switched_on
from fastcascade._model.remapping import replaced
from fastcascade._physics.contingencies import Screening
from fastcascade._physics.interface import Sets
from fastcascade._probabilities.chain import components
from fastcascade._probabilities.failure import Curve, Ramp
from fastcascade._sampling.from_standing import Cascades, draw_from_standing


@dataclass(frozen=True, eq=False)
class State:
    """The response to one outage set, from `Model.solve`.

    Attributes
    ----------
    shed : float
        The load lost in all, in MW.
    bus_shed : ndarray
        The load lost at each bus row, in MW.
    flows : ndarray
        The flow on each branch row in MW, positive from the branch's first bus to its second.
    loading : ndarray
        Each branch row's `abs(flow) / limit`, where 1 is at the limit. In AC flow it goes by `mva`.
    bus_output : ndarray
        What each bus row's units produce, with any negative demand there, in MW.
    failure_probability : ndarray
        Each branch row's probability of failing at the next stage, by its curve at that loading
        and in that weather. Hidden failures are not in it. It is 0 for a branch that is out.
    voltage, angle : ndarray or None
        Each bus row's voltage per unit, which is 0 where it is dark; and its angle in degrees, from
        some bus of its island. These and the next three are None under DC flow.
    mva : ndarray or None
        The apparent power at each branch row's more loaded end, in MVA.
    reactive_output : ndarray or None
        What each bus row's units give, in Mvar.
    shed_by_cause : dict of ndarray, or None
        `bus_shed`, split among "operator", "capacity", "dark", "collapse", "uniform" and "voltage".
    """

    shed: float
    bus_shed: Floats
    flows: Floats
    loading: Floats
    bus_output: Floats = field(default=None, repr=False)  # type: ignore[arg-type]
    failure_probability: Floats = field(default=None, repr=False)  # type: ignore[arg-type]
    voltage: Floats | None = field(default=None, repr=False)
    angle: Floats | None = field(default=None, repr=False)
    mva: Floats | None = field(default=None, repr=False)
    reactive_output: Floats | None = field(default=None, repr=False)
    shed_by_cause: dict[str, Floats] | None = field(default=None, repr=False)


class Model(Facade[GridModel]):
    """A cascade model of a grid, with DC or AC flows.

    A cascade begins with the outages of stage 1. The grid responds, and each branch's new loading
    sets its probability of failing at the next stage. It ends at a stage in which nothing fails.

    A model does not change once made, and any thread may use it. Every option can be read back as
    an attribute, such as `model.margin`.

    Parameters
    ----------
    grid : Grid
        The network, from `load_grid`.
    **options
        `help(Model)` lists them.

    Examples
    --------
    >>> grid = fc.load_grid("rts24")
    >>> model = fc.Model(grid, fc.Ramp(initial=0.001, high=0.3), dispatch="economic", rating="B")
    >>> model.dispatch, model.failure.high, round(model.limits[0])
    ('economic', 0.3, 193)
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
        checked = checked_options(given, grid.n_branches)
        super().__init__(GridModel(switched_on(inner_of(grid), checked.conditions), checked))
        warn(*self._inner.diagnostics())
        if any(origin.probability is not None for origin in inner_of(grid).origins):
            warn_of("failure-data-unused")

    @property
    def grid(self) -> Grid:
        """The `Grid` that is modelled."""
        return facade_of(Grid, self._inner.grid)

    @property
    def limits(self) -> Floats:
        """The flow that each branch row is allowed, in MW or in AC flow MVA; or infinite."""
        return self._inner.limits

    @property
    def conditions(self) -> Conditions | None:
        """The `Conditions` that samples draw from, or None."""
        tables = self._inner.condition_tables
        return None if tables is None else facade_of(Conditions, tables)

    def replace(self, **changes: Any) -> "Model":
        """Make a model with some keywords changed.

        One call with several keywords equals a call for each, with `grid` first.

        Parameters
        ----------
        **changes
            Any keywords of `Model`, each of which is replaced as a whole. New `limits` take the
            place of this model's `margin`.

            A new `grid` is one that `with_new` and `with_changed` made from this model's. All that
            is given by row carries over to it, and the branches keep their limits and their
            default probabilities.

        Returns
        -------
        Model
            A new model. This one stays as it is.

        Examples
        --------
        Bus 6 has two lines, rows 4 and 9. With a third, it survives the loss of both:

        >>> model = fc.Model(fc.load_grid("rts24"))
        >>> reinforced = model.replace(grid=model.grid.with_new("branch", like=9))
        >>> round(model.solve([4, 9]).shed), round(reinforced.solve([4, 9]).shed)
        (136, 0)

        A margin's limits follow the base flows. To raise the load alone, keep them fixed:

        >>> roomy = model.replace(margin=1.5)
        >>> grown = roomy.replace(load_scale=1.02, limits=roomy.limits)
        """
        grid = checked_grid(changes.pop("grid")) if "grid" in changes else None
        return facade_of(Model, replaced(self._inner, grid, changes))

    def solve(
        self,
        branches: Iterable[int] = (),
        generators: Iterable[int] = (),
        condition: int | None = None,
    ) -> State:
        """Find the response to one outage set.

        Nothing else fails by chance. Under relays, the state is that at the end of their cascade.

        Parameters
        ----------
        branches, generators : iterable of int, optional
            The rows that are lost. Those already out of service change nothing.
        condition : int, optional
            A row of the model's conditions or load profile. By default the case is as it stands.

        Returns
        -------
        State
            Its shed, outputs and flows in MW, and each branch's loading and probability of failing.

        Examples
        --------
        Without both its lines, bus 6 loses all its load:

        >>> grid = fc.load_grid("rts24")
        >>> state = fc.Model(grid).solve(grid.branch_rows(2, 6) + grid.branch_rows(6, 10))
        >>> round(state.shed), grid.bus_label(state.bus_shed.argmax())
        (136, '6')
        """
        inner, (row,) = self._inner, self._inner.condition_rows(condition, 1)
        snapshot_model(self)
        sets = Sets.of([components(inner.grid, branches, generators)], row)
        answer = inner.physics.respond(sets, by_bus=True, flows=True)
        flows, every = answer.flows[0], np.arange(inner.grid.n_branches)
        in_ac = inner.physics.ac_answers(sets)[0]._asdict() if inner.is_ac else {}
        loading = np.abs(in_ac.get("mva", flows)) / inner.limits_in(row)
        scale = 1.0 if condition is None else inner.chain.conditions.scale(row, every)
        p = inner.chain.probability(every, loading, scale)
        p[np.isin(every, sets.components) | ((flows == 0) & bool(inner.relays))] = 0.0
        shed = float(answer.shed[0]), answer.bus_shed[0]
        return State(*shed, flows, loading, answer.bus_output[0], p, **in_ac)

    def shed(
        self,
        branches: ArrayLike | None = None,
        generators: ArrayLike | None = None,
        condition: ArrayLike | None = None,
    ) -> Floats:
        """Find the shed of many outage sets at once.

        The states are solved as by `solve`, in compiled code. Give at least one argument.

        Parameters
        ----------
        branches : array_like of bool, of shape (states, branch rows), optional
            True where a branch is out.
        generators : array_like of bool, of shape (states, generator rows), optional
            True where a unit is out.
        condition : int or array_like of int, optional
            A row of the model's conditions, or one for each state. By default the case is as it
            stands.

        Returns
        -------
        ndarray of shape (states,)
            The shed in MW.
        """
        snapshot_model(self)
        (table,) = _outage_tables(
            self._inner.grid, condition, branches=branches, generators=generators
        )
        count = len(table)
        state, component = np.divmod(np.flatnonzero(table), max(table.shape[1], 1))
        ends = np.searchsorted(state, np.arange(count + 1))
        rows = self._inner.condition_rows(condition, count)
        # A change of condition costs more than most states do.
        order, shed = np.argsort(rows, kind="stable"), np.empty(count)
        sets = Sets(component, ends[:-1][order], ends[1:][order], rows[order])
        shed[order] = self._inner.physics.respond(sets).shed
        return shed

    def cascades(
        self,
        branches: ArrayLike | None = None,
        generators: ArrayLike | None = None,
        *,
        failed_branches: ArrayLike | None = None,
        failed_generators: ArrayLike | None = None,
        condition: ArrayLike | None = None,
        seed: int | None = None,
    ) -> Cascades:
        """Draw a cascade from each of many standing states, for a program with its own clock.

        This is the step that `chronological` takes at each failure. The operator has redispatched
        around what was out already, and only what fails now strikes the grid. It needs no rates.

        Parameters
        ----------
        branches : array_like of bool, of shape (cascades, branch rows), optional
            True where a branch was out already.
        generators : array_like of bool, of shape (cascades, generator rows), optional
            True where a unit was out already.
        failed_branches, failed_generators : array_like of bool, optional
            Of the same shapes, True where one fails now. A row with none has the standing shed.
        condition : int or array_like of int, optional
            As in `shed`.
        seed : int, optional
            Of the random numbers, from 0 to 2**62. By default a fresh one is taken.

        Returns
        -------
        Cascades
            The arrays `shed` in MW, and `stage`, at which each branch tripped.

        Examples
        --------
        Bus 6 has lost one of its two lines, and now loses the other:

        >>> model = fc.Model(fc.load_grid("rts24"))
        >>> one, other = np.eye(38, dtype=bool)[[4]], np.eye(38, dtype=bool)[[9]]
        >>> model.cascades(one, failed_branches=other, seed=1).shed.round()
        array([136.])
        """
        snapshot_model(self)
        standing, failed = _outage_tables(
            self._inner.grid,
            condition,
            branches=branches,
            generators=generators,
            failed_branches=failed_branches,
            failed_generators=failed_generators,
        )
        seed = secrets.randbits(48) if seed is None else check.whole("seed", seed, most=2**62)
        rows = self._inner.condition_rows(condition, len(standing))
        return draw_from_standing(self._inner, standing, failed, rows, seed)

    def generation(self, condition: int | None = None) -> Table:
        """Tabulate the base dispatch, with its cost.

        The model dispatches buses. A bus's output is shared among its units at the least cost if
        the dispatch goes by costs, and otherwise in line with their scheduled outputs.

        Parameters
        ----------
        condition : int, optional
            A row of the model's conditions. By default the case is as it stands.

        Returns
        -------
        Table
            Each generator's `row`, `bus` and `name`, its `output` in MW, and its `cost` an hour in
            the case's money. A unit in service has its fixed cost even with no output. The costs
            are NaN if the case has none.

        Examples
        --------
        >>> model = fc.Model(fc.load_grid("rts24"), dispatch="economic")
        >>> units = model.generation()
        >>> round(units["output"].sum()), round(units["cost"].sum())
        (2850, 55780)
        """
        return generation(self._inner, condition)

    def outage_flows(self, outages: ArrayLike) -> Floats:
        """Find the flows after branch outages, before any response.

        They start from the case's base point. Where a set splits the grid, each island is
        rebalanced.

        Parameters
        ----------
        outages : array_like of int, of shape (n, k)
            The k branch rows that are out in each of n sets.

        Returns
        -------
        ndarray of shape (n, branch rows)
            The flows in MW, positive from a branch's first bus to its second.
        """
        return self._inner.contingencies.flows(
            check.rows("branch", outages, self._inner.grid.n_branches, ndim=2)
        )

    def screen(self, outages: ArrayLike) -> Screening:
        """Find the most loaded branch after branch outages, before any response.

        The flows are those of `outage_flows`, but they are not kept, so this takes little memory.

        Parameters
        ----------
        outages : array_like of int, of shape (n, k)
            The k branch rows that are out in each of n sets.

        Returns
        -------
        Screening
            The arrays `branch` and `loading`, with the row and its `abs(flow) / limit` by set.
        """
        return self._inner.contingencies.screen(
            check.rows("branch", outages, self._inner.grid.n_branches, ndim=2)
        )

    def insecure(self, condition: int | None = None) -> Table:
        """List the single branch outages that overload another branch.

        Flows are taken before any response, and outages that split an island are left out. A
        secure dispatch is judged by the ratings that it aimed at, and any other by `limits`.

        Parameters
        ----------
        condition : int, optional
            A row of the model's conditions or load profile. By default the case is as it stands.

        Returns
        -------
        Table
            `branch` and `name` are the outage. `excess` is the MW above the limits, over all
            branches, and the greatest comes first. `worst_branch`, `worst_name` and `loading` are
            those of the most loaded branch.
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


def _outage_tables(grid: GridTables, condition: Any, **given: ArrayLike | None) -> list[Bools]:
    """From masks of branches and of generators in turn: for each pair, a table by component."""
    kinds = [grid.branches.in_service, grid.units.in_service] * (len(given) // 2)
    masks = [check.masks(*named, live) for named, live in zip(given.items(), kinds, strict=True)]
    counts = {len(mask) for mask in masks if mask is not None}
    if not counts and condition is not None:
        counts = {np.size(condition)}
    if len(counts) != 1:
        raise InputError("give branches, generators or both, with one row a state in each")
    (count,) = counts
    whole = [
        np.zeros((count, len(live)), bool) if x is None else x
        for x, live in zip(masks, kinds, strict=True)
    ]
    return [np.hstack(whole[i : i + 2]) for i in range(0, len(whole), 2)]


def _declare_options() -> None:
    """Each option is a keyword of `Model`, a part of its help, and an attribute of a model."""
    own = list(inspect.signature(Model.__init__).parameters.values())[:-1]
    keywords, entries = [], ""
    for name, declared in sorted(OPTIONS.items(), key=lambda item: item[0] != "failure"):
        if name != "failure":
            keywords.append(Parameter(name, Parameter.KEYWORD_ONLY, default=declared.default))
        default = f"default {declared.default!r}" if declared.default else "optional"
        text = textwrap.fill(declared.help, 92, initial_indent=" " * 4, subsequent_indent=" " * 4)
        entries += f"{name} : {declared.takes}, {default}\n{text}\n"
        if not hasattr(Model, name):
            getter = attrgetter(f"_inner.options.{name}")
            setattr(Model, name, property(getter, doc=declared.help))
    Model.__init__.__signature__ = inspect.Signature(own + keywords)  # type: ignore[attr-defined]
    stub = re.compile(r"(?m)^( *)\*\*options\n.*\n")  # Python 3.13 dedents docstrings
    Model.__doc__ = stub.sub(lambda found: textwrap.indent(entries, found[1]), Model.__doc__ or "")


_declare_options()


class CustomModel(Facade[FunctionModel]):
    """A cascade model with your own physics, in place of a `Model`.

    It is any Markov cascade on sets of failed components, which are numbered from 0.

    Parameters
    ----------
    respond : callable
        `respond(out)` takes a frozenset of failed components. It returns the loss in that state,
        from 0 to 1e15 in the unit of your levels, and each component's probability of failing next.
        For the empty set those are the probabilities of stage 1. It must depend on the set alone,
        because its answers are cached. It is called at once on the empty set and up to 32 others.
    name : str, optional
        By default the function's name. Checkpoints and merges tell models apart by it and by those
        first answers, so change it when the function changes.
    cache_mb : float, default 512
        The size of the cache of answers in MB, or 0 for none.

    Examples
    --------
    Two lines feed 100 MW. Each fails with probability 0.1, or 0.5 once it is alone:

    >>> def two_lines(out):
    ...     return (100.0 if len(out) == 2 else 0.0), np.full(2, 0.5 if out else 0.1)
    >>> model = fc.CustomModel(two_lines)
    >>> round(fc.simulate(model, 100_000, seed=1).probability(100).value, 2)
    0.1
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


def snapshot_model(model: object) -> CascadeModel:
    """For a method that has no time in it."""
    inner = checked_model(model)
    if has_grid(inner) and len(inner.grid.stores.bus):
        warn_of("storage-unused")
    return inner


def model_facade(model: CascadeModel) -> AnyModel:
    return facade_of(Model, model) if has_grid(model) else facade_of(CustomModel, model)
