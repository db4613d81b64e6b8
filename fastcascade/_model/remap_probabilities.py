"""A model's failure data, remapped to the rows of a changed grid."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastcascade._base import Floats, InputError, warn_of
from fastcascade._grid.lineage import Lineage, in_service, places
from fastcascade._grid.outage_data import OutageData, with_rates
from fastcascade._grid.tables import GridTables
from fastcascade._model.options import OPTIONS, Options
from fastcascade._probabilities.failure import Curve, Ramp

_OWN_DATA = "outages_per_year= and repair_hours=, or probability="


def remap_probabilities(options: Options, lineage: Lineage, given: set[str]) -> dict[str, Any]:
    """The options that hold failure data by row, other than those that are `given` anew."""
    carry: dict[str, Callable[[Any], Any]] = {
        name: partial(_by_row, lineage=lineage, kind=declared.per, name=name)
        for name, declared in OPTIONS.items()
        if declared.per
    }
    carry |= {
        "failure": lambda failure: _failure(failure, lineage),
        "outage_data": lambda data: _outage_data(data, lineage),
        "generator_failure": lambda p: _at_stage_1(p, lineage, "generator", "generator_failure"),
        "own_initial": lambda p: np.append(p, np.nan)[lineage.sources("branch")],
    }
    if "common_mode" not in given:
        _warn_of_shared_routes(options, lineage)
    old = options.as_dict()
    return {x: carry[x](old[x]) for x in carry if x not in given and old.get(x) is not None}


def with_new_rows(options: Options, earlier: tuple[GridTables, ...], grid: GridTables) -> Options:
    """For outage data given after a change: a file made before it does not list the new rows."""
    if (data := options.outage_data) is None:
        return options
    shape = tuple(map(len, data))
    if shape != (grid.n_branches, grid.n_generators):
        for old in (x for x in earlier if shape == (x.n_branches, x.n_generators)):
            return replace(options, outage_data=_outage_data(data, Lineage(old, grid, earlier[0])))
        return options  # to be refused
    lineage = Lineage(earlier[0], grid)
    columns = [np.array(x) for x in (*data, data.branch_rates, data.generator_rates)]
    for kind, p, rates in zip(("branch", "generator"), columns[:2], columns[2:], strict=True):
        had, source, own = lineage.counts(kind)[0], lineage.sources(kind), lineage.outages(kind)
        for row in (x for x in range(had, len(p)) if not p[x] and x not in own and p.any()):
            name = lineage.describe(kind, row)
            if source[row] < 0:
                warn_of("new-row-never-fails", name=name)
            elif p[source[row]]:
                p[row], rates[row] = p[source[row]], rates[source[row]]
                warn_of("new-row-copied", name=name, like=source[row])
    return replace(options, outage_data=_like(data, columns))


def with_own_outages(options: Options, lineage: Lineage) -> Options:
    """With the failure data that the changes to the grid gave."""
    branches, units = lineage.outages("branch"), lineage.outages("generator")
    m, data = lineage.new.n_branches, options.outage_data
    for kind, own in (("branch", branches), ("generator", units)):
        if not own:
            continue
        rows, p = list(own), [origin.probability for origin in own.values()]
        other = options.failure.initial if kind == "branch" else options.generator_failure
        if data is not None and other is None:
            columns = [np.array(x) for x in (*data, data.branch_rates, data.generator_rates)]
            columns[kind != "branch"][rows] = p
            rates = [np.nan if origin.rate is None else origin.rate for origin in own.values()]
            columns[2 + (kind != "branch")][rows] = rates
            data = _like(data, columns)
        elif kind == "branch" and other is None:
            # The others keep the default as such, since it gives way to given outages.
            initial = np.full(m, np.nan if options.own_initial is None else options.own_initial)
            initial[rows] = p
            options = replace(options, own_initial=initial)
        elif kind == "branch":
            initial = np.full(m, other)
            initial[rows] = p
            options = replace(options, failure=replace(options.failure, initial=initial))
        else:
            initial = np.full(lineage.new.n_generators, 0.0 if other is None else other)
            initial[rows] = p
            options = replace(options, generator_failure=initial)
    return replace(options, outage_data=data)


def _failure(failure: Ramp | Curve, lineage: Lineage) -> Ramp | Curve:
    kind, by_row = type(failure).__name__, 1 if isinstance(failure, Ramp) else 2
    parts: dict[str, Any] = {
        name: _by_row(value, lineage, "branch", f"the {kind}'s {name}")
        for name, value in vars(failure).items()
        if name != "initial" and np.ndim(value) == by_row
    }
    initial = _at_stage_1(failure.initial, lineage, "branch", f"the {kind}'s initial")
    return replace(failure, initial=initial, **parts)


def _outage_data(data: OutageData, lineage: Lineage) -> OutageData:
    branches, units = (
        _at_stage_1(np.column_stack([p, np.array(rate)]), lineage, kind, "outage_data", alike=False)
        for kind, p, rate in (
            ("branch", data.branches, data.branch_rates),
            ("generator", data.generators, data.generator_rates),
        )
    )
    return _like(data, [branches[:, 0], units[:, 0], branches[:, 1], units[:, 1]])


def _like(data: OutageData, columns: list[Floats]) -> OutageData:
    probabilities, rates = (columns[0], columns[1]), (columns[2], columns[3])
    return with_rates(probabilities, rates, data.assumptions, data.source)


def _at_stage_1(values: Any, lineage: Lineage, kind: str, name: str, *, alike: bool = True) -> Any:
    """With `alike`, a value that all the rows share is a new row's too. Without, only 0 is."""
    if not np.ndim(values):
        return values
    own, source = list(lineage.outages(kind)), lineage.sources(kind)
    p, was_on = values.reshape(len(values), -1)[:, 0], in_service(lineage.old, kind)
    fresh = np.ones(len(source), np.bool_)
    fresh[: len(was_on)] = in_service(lineage.new, kind)[: len(was_on)] & ~was_on
    fresh[own] = False
    carried = _extended(values, source, was_on)
    if p[was_on].any():
        if len(rows := np.flatnonzero(fresh & (source < 0))) and not (
            alike and _is_shared(values, was_on)
        ):
            raise InputError(
                f"the model's {name} has nothing for the new {lineage.describe(kind, rows[0])}; "
                f"give with_new like=, the row of one that fails as often, or {_OWN_DATA}"
            )
        for row in np.flatnonzero(fresh & (source >= 0) & (p[source] == 0)).tolist():
            new = lineage.describe(kind, row)
            warn_of("zero-probability-copied", name=new, like=source[row], option=name)
    return carried


def _by_row(values: Floats, lineage: Lineage, kind: str, name: str) -> Floats:
    if not np.ndim(values):
        return values
    source, was_on = lineage.sources(kind), in_service(lineage.old, kind)
    if (source < 0).any() and not _is_shared(values, was_on):
        raise InputError(
            f"{name} differs from row to row, and has nothing for the new "
            f"{lineage.describe(kind, int(source.argmin()))}; give with_new like=, the row of a "
            "similar one, or give replace a value for every row"
        )
    return _extended(values, source, was_on)


def _is_shared(values: Floats, on: Any) -> bool:
    return bool((values[on] == values[on][:1]).all())


def _extended(values: Floats, source: Any, on: Any) -> Floats:
    return values[np.where(source < 0, on.argmax(), source)]


def _warn_of_shared_routes(options: Options, lineage: Lineage) -> None:
    (had, has), source = lineage.counts("branch"), lineage.sources("branch")
    ends = np.sort(places(lineage.new, "branch"), axis=1)
    for row in range(had, has):
        beside = source[row] >= 0 and (ends[row] == ends[source[row]]).all()
        if beside and any(source[row] in list(group.branches) for group in options.common_mode):
            warn_of("not-in-common-mode", name=lineage.describe("branch", row), like=source[row])
