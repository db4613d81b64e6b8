"""`Model.replace`, on which one call with several keywords equals a call for each, the grid first.

A change to a grid must outlast the keywords given after it. So a model of a changed grid remembers
the grids before it, and its failure data as they were without the changes' own figures.
"""

from dataclasses import replace
from typing import Any

from fastcascade._base import warn, warn_of
from fastcascade._grid.lineage import Lineage
from fastcascade._grid.tables import GridTables
from fastcascade._model.grid_model import GridModel, History
from fastcascade._model.options import Options, checked_options
from fastcascade._model.remap_conditions import remap_conditions, switched_on, with_changes
from fastcascade._model.remap_limits import refuse_lost_limits, remap_limits, remap_rating_scale
from fastcascade._model.remap_probabilities import (
    remap_probabilities,
    with_new_rows,
    with_own_outages,
)

_WITH_OWN_FIGURES = ("failure", "generator_failure", "outage_data", "own_initial")


def replaced(model: GridModel, grid: GridTables | None, changes: dict[str, Any]) -> GridModel:
    tables = model.condition_tables
    if "conditions" in changes:
        given = {"conditions": changes["conditions"]}
        tables = checked_options(given, model.grid.n_branches).conditions
    if (started := switched_on(grid or model.grid, tables)) is not model.grid:
        grid = started
    if grid is None and model.history is None:
        return model.replace(changes)
    grids, plain = model.history or History((), {})
    options = replace(model.options, **plain)
    if grid is not None:
        grids = (*grids, model.grid)
        options = _remapped(model, options, Lineage(model.grid, grid, grids[0]), changes)
    new = grid or model.grid
    options = checked_options(options.changed(changes), new.n_branches)
    if "conditions" in changes and options.conditions is not None:
        options = replace(options, conditions=with_changes(options.conditions, grids, new))
    if "outage_data" in changes:
        options = with_new_rows(options, grids, new)
    GridModel(new, options)  # to refuse what is given for other rows
    history = History(grids, {name: getattr(options, name) for name in _WITH_OWN_FIGURES})
    options = with_own_outages(options, Lineage(grids[0], new))
    options = checked_options(options.as_dict(), new.n_branches)
    if grid is None:
        other = model.with_options(options, changes.keys())
    else:
        other = _on_grid(model, grid, options, changes)
    other.history = history
    return other


def _remapped(model: GridModel, old: Options, lineage: Lineage, changes: dict[str, Any]) -> Options:
    """All that is known by row. What `changes` give anew need not fit, and is left as it was."""
    carried = remap_probabilities(old, lineage, set(changes))
    carried["rating_scale"] = remap_rating_scale(old, lineage)
    if old.conditions is not None and "conditions" not in changes:
        carried["conditions"] = remap_conditions(old.conditions, lineage)
    count = old.counted_branches or int(model.grid.branches.in_service.sum())
    carried["counted_branches"] = None if count == lineage.new.branches.in_service.sum() else count
    options = replace(old, **carried, limits=None, least_limits=None, least_mva=None)
    if changes.get("limits") is not None or _sets_limits_afresh(old, changes):
        return options
    if old.flow == "ac" and old.limits is None:
        options = remap_limits(old, model.intact, options, lineage, "least_mva")
    return remap_limits(old, model.base, options, lineage)


def _sets_limits_afresh(old: Options, changes: dict[str, Any]) -> bool:
    if old.limits is not None:
        return "limits" in changes
    return old.has_other_margin(changes)


def _on_grid(
    model: GridModel, grid: GridTables, options: Options, changes: dict[str, Any]
) -> GridModel:
    if model.options.limits is None and model.options.has_other_margin(changes):
        refuse_lost_limits(model.grid, model.options, model.limits, grid, options)
    other = GridModel(grid, options)
    warn(*other.diagnostics())
    if other.lack_of_rates and not model.lack_of_rates and "outage_data" not in changes:
        warn_of("rates-lost", cause=other.lack_of_rates)
    return other
