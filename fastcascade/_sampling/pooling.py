"""Proposals on other rows than they were learned on, and one proposal made of several.

Each of several options has ways to fail that only its own search saw. Drawn from all the searches'
densities together, in the same order, they also share their luck.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastcascade._base import Floats, Ints
from fastcascade._grid.lineage import in_service, same_places
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._probabilities.chain import Chain
from fastcascade._sampling.densities import ProposalDensity, tilted_density
from fastcascade._sampling.methods import Mixture
from fastcascade._sampling.trigger_table import NO_EVENT, TriggerTable, sizes

# A proposal does not know its grid. One with so many more rows, or a tenth more, passes for it.
MAX_ADDED = 8


def on_added_rows(mixture: Mixture, chain: Chain) -> Mixture | None:
    """For a chain with more branches or units in its last rows. None if it cannot be that."""
    density, n_events = mixture.densities[0], len(chain.initial)
    had, more = len(density.background), n_events - len(density.initial)
    branches = chain.n_branches - had
    units = more - branches
    fits = min(branches, units) >= 0 and units <= chain.n_components - chain.n_branches
    if not fits or more > max(MAX_ADDED, n_events // 10):
        return None
    if density.level_probability.shape != chain.conditions.probability.shape:
        return None
    if not more:
        return mixture
    added = np.r_[had : chain.n_branches, chain.n_components - units : chain.n_components]
    return _moved(mixture, np.delete(np.arange(n_events), added), chain, 1.0)


def pooled(models: Sequence[CascadeModel], mixtures: Sequence[Mixture]) -> list[Mixture]:
    """For each model, the densities of all those with mostly the same events, in equal shares."""
    families: list[list[int]] = []
    for i, model in enumerate(models):
        family = next((x for x in families if _are_akin(models[x[0]], model)), None)
        if family is None:
            families.append(family := [])
        family.append(i)
    pools = {}
    for family in families:
        places = {(i, j): _places(models[i], models[j]) for i in family for j in family}
        apart = {
            i: _apart(mixtures[i], np.min([places[i, j] for j in family], axis=0) != NO_EVENT)
            for i in family
        }
        for j in family:
            parts = [_moved(apart[i], places[i, j], models[j].chain, np.nan) for i in family]
            pools[j] = replace(_joined(parts), search=mixtures[j].search, score=mixtures[j].score)
    return [pools[i] for i in range(len(models))]


def _are_akin(one: CascadeModel, other: CascadeModel) -> bool:
    counts = {len(model.chain.conditions.probability) for model in (one, other)}
    shared = int(np.count_nonzero(_places(one, other) != NO_EVENT))
    return len(counts) == 1 and 2 * shared > len(one.chain.initial)


def _places(source: CascadeModel, target: CascadeModel) -> Ints:
    """By event of `source`, the same one of `target`, or NO_EVENT."""
    source, target = source.snapshot, target.snapshot
    ours, theirs = source.chain, target.chain
    place = np.full(len(ours.initial), NO_EVENT)
    if not (has_grid(source) and has_grid(target)):
        alike = type(source) is type(target) and len(place) == len(theirs.initial)
        return np.arange(len(place)) if alike else place
    for kind, start, to in (("branch", 0, 0), ("generator", ours.n_branches, theirs.n_branches)):
        same = same_places(source.grid, target.grid, kind)
        on, still_on = (in_service(model.grid, kind)[: len(same)] for model in (source, target))
        rows = np.flatnonzero(same & (still_on | ~on))
        place[start + rows] = to + rows
    groups = np.arange(min(len(chain.initial) - chain.n_components for chain in (ours, theirs)))
    place[ours.n_components + groups] = theirs.n_components + groups
    return place


def _apart(mixture: Mixture, is_shared: np.ndarray) -> Mixture:
    """The same mixture, in which triggers that some models lack have densities of their own.

    Triggers are drawn by their cumulative shares, so one that is missing would shift the others.
    """
    triggers = mixture.triggers
    assert triggers is not None
    shared = np.append(is_shared, True)[triggers.members].all(axis=1)
    densities, columns = [], []
    for density, share in zip(mixture.densities, triggers.share.T, strict=True):
        for part in (share * shared, share * ~shared):
            if part.any():
                densities.append(replace(density, share=density.share * part.sum() / share.sum()))
                columns.append(part / part.sum())
    return Mixture(tuple(densities), replace(triggers, share=np.column_stack(columns)))


def _moved(mixture: Mixture, place: Ints, chain: Chain, p_stage_1: float) -> Mixture:
    """New events have the chain's probabilities and `p_stage_1`. Triggers lose those now gone."""
    own, kept = tilted_density(chain, 1.0), np.flatnonzero(place != NO_EVENT)

    def moved(values: Floats, usual: Floats) -> Floats:
        table, rows = usual.copy(), kept[kept < len(values)]
        table[place[rows]] = values[rows]
        return table

    def moved_density(density: ProposalDensity) -> ProposalDensity:
        tables = ("initial", "background", "multiplier")
        return replace(density, **{x: moved(getattr(density, x), getattr(own, x)) for x in tables})  # type: ignore[arg-type]

    densities, triggers = tuple(map(moved_density, mixture.densities)), mixture.triggers
    if triggers is None:
        return Mixture(densities)
    members = np.append(place, NO_EVENT)[triggers.members]
    members = np.take_along_axis(members, np.argsort(members == NO_EVENT, 1, "stable"), axis=1)
    forced = moved(triggers.p_stage_1, np.full(len(own.initial), p_stage_1))
    return Mixture(densities, _tidied(members, triggers.share, forced))


def _joined(parts: Sequence[Mixture]) -> Mixture:
    """The first density of each is the model's own, and they become one."""
    tables = [part.triggers for part in parts if part.triggers]
    densities = [
        replace(density, share=density.share / sum(x.share for x in part.densities) / len(parts))
        for part in parts
        for density in part.densities
    ]
    firsts = np.cumsum([0] + [len(part.densities) for part in parts])
    densities[0] = replace(
        densities[0], share=min(sum(densities[i].share for i in firsts[:-1]), 1.0)
    )
    width = max(x.members.shape[1] for x in tables)
    members = np.vstack(
        [
            np.pad(x.members, ((0, 0), (0, width - x.members.shape[1])), constant_values=NO_EVENT)
            for x in tables
        ]
    )
    share = np.vstack(
        [
            np.pad(x.share, ((0, 0), (start, len(densities) - stop)))
            for x, start, stop in zip(tables, firsts[:-1], firsts[1:], strict=True)
        ]
    )
    kept = np.delete(np.arange(len(densities)), firsts[1:-1])
    # One with no triggers has learned nothing of when to force them.
    searched = [x for x in tables if len(x.members) > 1] or tables
    p_stage_1 = np.ma.masked_invalid([x.p_stage_1 for x in searched]).mean(axis=0).filled(1.0)
    return Mixture(tuple(densities[i] for i in kept), _tidied(members, share[:, kept], p_stage_1))


def _tidied(members: Ints, share: Floats, p_stage_1: Floats) -> TriggerTable:
    """With one empty set, the first."""
    empty = sizes(members) == 0
    share = np.vstack([share[empty].sum(axis=0).clip(max=1.0), share[~empty]])
    return TriggerTable(np.vstack([members[:1], members[~empty]]), share, p_stage_1)
