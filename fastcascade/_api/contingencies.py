"""Lists of contingencies: reading them, and ranking them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastcascade._api.grid import Grid, checked_grid
from fastcascade._api.models import Model, snapshot_model
from fastcascade._api.studies import checked_seed
from fastcascade._base import InputError, Table, check, warn_of
from fastcascade._grid.contingency_list import ContingencyList
from fastcascade._grid.tables import GridTables
from fastcascade._model.grid_model import has_grid
from fastcascade._probabilities.chain import components
from fastcascade._probabilities.failure import CommonMode, checked_loads
from fastcascade._running.study import Callback, Execution

if TYPE_CHECKING:
    from fastcascade._rare.ranking import Contingency

MAX_PROBABILITY = 0.05
_PARTS = ("branches", "generators", "buses", "loads")


def load_contingencies(source: Any, grid: Grid, *, strict: bool = True) -> ContingencyList:
    """Read a PSS/E or MATPOWER contingency list.

    Parameters
    ----------
    source : str, path, or a list of these
        A PSS/E .con file or a MATPOWER change table. A list may also have .sub files, which define
        the subsystems that automatic commands name.
    grid : Grid
        The grid that the list is for.
    strict : bool, default True
        Whether a statement that cannot be modelled is an error. If False, its whole contingency is
        left out, with a warning, and listed in `skipped`.

    Returns
    -------
    ContingencyList
        A dict from each name to `{"branches": rows, "generators": rows}`, with any `buses` and
        `loads`. It also has `skipped`, `probabilities` and `assumptions`.
        `CommonMode(probability, **groups[name])` makes a common mode of one group.
    """
    from fastcascade._readers.contingencies.sources import read_contingencies

    if not isinstance(strict, bool):
        raise InputError(f"strict is {strict!r:.40}; give True or False")
    return read_contingencies(source, checked_grid(grid), strict=strict)


def rank_contingencies(
    model: Model,
    contingencies: Mapping[Any, Any] | Iterable[CommonMode],
    level: float,
    *,
    samples: int = 1000,
    condition: int | None = None,
    max_probability: float = MAX_PROBABILITY,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    executor: Any = None,
) -> Table:
    """Rank contingencies by the cascades that follow them.

    Each group is lost at stage 1, as `initial_outages` would be, and is followed by plain Monte
    Carlo. How likely the group itself is plays no part.

    Parameters
    ----------
    model : Model
        The model in which the groups are lost.
    contingencies : mapping, or iterable of CommonMode
        What `load_contingencies` gives; a mapping from names to branch rows, to dicts of
        `branches`, `generators`, `buses` and `loads`, or to `CommonMode` groups; or a list of
        such groups.
    level : float
        The shed in MW that counts as a blackout. It is above 0.
    samples : int, default 1000
        The number of cascades for each contingency, from 2 to ten million.
    condition : int, optional
        A row of the model's conditions. By default each cascade draws one.
    max_probability : float, default 0.05
        A contingency fails if its probability of reaching the level is above this, or if it sheds
        that much at once. It is above 0 and below 1.
    seed, threads, progress, executor
        As in `simulate`.

    Returns
    -------
    Table
        A row for each contingency, with its `name`, its rows `branches` and `generators`, and
        those in words as `lost`. `probability` is that of reaching the level once the group is
        lost, and the greatest comes first. `verdict` is "pass", "fail", or "unclear" if that
        probability's 95% interval includes `max_probability`.

        `shed` is the MW lost at once, which under relays includes their trips. Of those,
        `consequential` are dropped by the contingency or cut off from every source, and the
        response sheds the `non_consequential`. `generation_lost` is the earlier output, in MW, of
        the units that are taken out, cut off from every load, or tripped by relays.

        `mean_shed` is the mean MW at the cascade's end, and `warning` says where that is rough.
        `stages` and `max_stages` are the mean and the greatest number of stages, of which the
        contingency is the first.
    """
    from fastcascade._rare.ranking import Request, rank_groups

    inner, level = snapshot_model(model), check.number("level", level, above=0.0)
    if not has_grid(inner):
        raise InputError("a CustomModel has no branches or units; give a Model")
    samples = check.whole("samples", samples, least=2, most=10**7)
    row = None if condition is None else int(inner.condition_rows(condition, 1)[0])
    if row is not None and not inner.chain.conditions.probability[row]:
        raise InputError(f"condition {row} has weight 0, and is never drawn; give it some")
    allowed = check.number("max_probability", max_probability, above=0.0, below=1.0)
    request = Request(level, samples, checked_seed(seed), row, allowed)
    groups = _checked_groups(contingencies, inner.grid)
    return rank_groups(inner, groups, request, Execution(threads, executor, progress, None))


def _checked_groups(contingencies: object, grid: GridTables) -> dict[str, "Contingency"]:
    groups = {}
    for name, group in _named(contingencies):
        if name in groups:
            raise InputError(f"two contingencies are named {name[:60]!r}; rename one")
        try:
            groups[name] = _members(group, grid)
        except InputError as error:
            raise InputError(f"contingency {name[:60]!r}: {error}") from None
    if not groups:
        raise InputError("there are no contingencies; give at least one")
    if idle := [name for name, members in groups.items() if members.is_empty]:
        warn_of("empty-contingency", count=len(idle), name=idle[0][:60])
    return groups


def _named(contingencies: object) -> Iterator[tuple[str, object]]:
    if isinstance(contingencies, Mapping):
        yield from ((str(name), group) for name, group in contingencies.items())
        return
    modes = contingencies if isinstance(contingencies, Iterable) else [contingencies]
    for place, mode in enumerate(modes):
        if not isinstance(mode, CommonMode):
            raise InputError(
                f"contingencies is {contingencies!r:.60}; give the result of load_contingencies, "
                "a mapping from names to branch rows, or a list of CommonMode"
            )
        yield getattr(mode, "name", None) or f"common mode {place}", mode


def _members(group: Any, grid: GridTables) -> "Contingency":
    from fastcascade._rare.ranking import Contingency

    if isinstance(group, CommonMode):
        group = {part: getattr(group, part) for part in _PARTS}
    elif not isinstance(group, Mapping):
        group = {"branches": group if np.iterable(group) else [group]}
    if unknown := [key for key in group if key not in _PARTS]:
        raise InputError(f"{unknown[0]!r:.40} is no key of a contingency; use {', '.join(_PARTS)}")
    members = components(grid, group.get("branches", ()), group.get("generators", ()))
    buses, shares = (
        check.rows("bus", group.get("buses", ()), 2**62),
        dict(checked_loads(group.get("loads", ()))),
    )
    if not (len(buses) or shares):
        return Contingency(members, [], {})
    if len(absent := np.setdiff1d([*buses, *shares], grid.buses.number)):
        raise InputError(f"{grid.name} has no bus {absent[0]}; give bus numbers")
    chosen, branches = grid.buses.named(buses), grid.branches
    at_buses = (chosen[branches.from_bus] | chosen[branches.to_bus]) & branches.in_service
    loads = {int(grid.buses.named([bus]).argmax()): share for bus, share in shares.items()}
    link_ends = np.intersect1d(np.flatnonzero(chosen), grid.links[:2]).tolist()
    return Contingency(np.union1d(members, np.flatnonzero(at_buses)), link_ends, loads)
