"""Proposals on other rows than they were learned on, and one proposal made of several.

Each of several options has ways to fail that only its own search saw. Drawn from all the searches'
laws together, in the same order, they also share their luck.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastcascade._base.arrays import Floats, Ints
from fastcascade._chances.chain import Chain
from fastcascade._grid.lineage import in_service, same_places
from fastcascade._model.interface import CascadeModel
from fastcascade._model.on_a_grid import GridModel
from fastcascade._sampling.catalogue import NO_EVENT, Catalogue, sizes
from fastcascade._sampling.laws import Law, amplified_law
from fastcascade._sampling.methods import Mixture

# A proposal does not know its grid. One with so many more rows, or a tenth more, passes for it.
MOST_ADDED = 8


def on_added_rows(mixture: Mixture, chain: Chain) -> Mixture | None:
    """For a chain with more branches or units in its last rows. None if it cannot be that."""
    law, n_events = mixture.laws[0], len(chain.initial)
    had, more = len(law.background), n_events - len(law.initial)
    branches = chain.n_branches - had
    units = more - branches
    fits = min(branches, units) >= 0 and units <= chain.n_components - chain.n_branches
    if not fits or more > max(MOST_ADDED, n_events // 10):
        return None
    if law.level_probability.shape != chain.conditions.probability.shape:
        return None
    if not more:
        return mixture
    added = np.r_[had : chain.n_branches, chain.n_components - units : chain.n_components]
    return _moved(mixture, np.delete(np.arange(n_events), added), chain, 1.0)


def pooled(models: Sequence[CascadeModel], mixtures: Sequence[Mixture]) -> list[Mixture]:
    """For each model, the laws of all those that have mostly the same events, in equal shares."""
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
            pools[j] = replace(_joined(parts), findings=mixtures[j].findings)
    return [pools[i] for i in range(len(models))]


def _are_akin(one: CascadeModel, other: CascadeModel) -> bool:
    counts = {len(model.chain.conditions.probability) for model in (one, other)}
    shared = int(np.count_nonzero(_places(one, other) != NO_EVENT))
    return len(counts) == 1 and 2 * shared > len(one.chain.initial)


def _places(source: CascadeModel, target: CascadeModel) -> Ints:
    """By event of `source`, the same one of `target`, or NO_EVENT."""
    ours, theirs = source.chain, target.chain
    place = np.full(len(ours.initial), NO_EVENT)
    if not (isinstance(source, GridModel) and isinstance(target, GridModel)):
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
    """The same mixture, in which triggers that some models lack have laws of their own.

    Triggers are drawn by their cumulative shares, so one that is missing would shift the others.
    """
    catalogue = mixture.catalogue
    assert catalogue is not None
    shared = np.append(is_shared, True)[catalogue.members].all(axis=1)
    laws, columns = [], []
    for law, share in zip(mixture.laws, catalogue.share.T, strict=True):
        for part in (share * shared, share * ~shared):
            if part.any():
                laws.append(replace(law, share=law.share * part.sum() / share.sum()))
                columns.append(part / part.sum())
    return Mixture(tuple(laws), replace(catalogue, share=np.column_stack(columns)))


def _moved(mixture: Mixture, place: Ints, chain: Chain, at_once: float) -> Mixture:
    """New events have the chain's probabilities and `at_once`. Triggers lose those now gone."""
    own, kept = amplified_law(chain, 1.0), np.flatnonzero(place != NO_EVENT)

    def moved(values: Floats, usual: Floats) -> Floats:
        table, rows = usual.copy(), kept[kept < len(values)]
        table[place[rows]] = values[rows]
        return table

    def law_moved(law: Law) -> Law:
        tables = ("initial", "background", "multiplier")
        return replace(law, **{x: moved(getattr(law, x), getattr(own, x)) for x in tables})  # type: ignore[arg-type]

    laws, catalogue = tuple(map(law_moved, mixture.laws)), mixture.catalogue
    if catalogue is None:
        return Mixture(laws)
    members = np.append(place, NO_EVENT)[catalogue.members]
    members = np.take_along_axis(members, np.argsort(members == NO_EVENT, 1, "stable"), axis=1)
    forced = moved(catalogue.at_once, np.full(len(own.initial), at_once))
    return Mixture(laws, _tidied(members, catalogue.share, forced))


def _joined(parts: Sequence[Mixture]) -> Mixture:
    """The first law of each is the model's own, and they become one."""
    catalogues = [part.catalogue for part in parts if part.catalogue]
    laws = [
        replace(law, share=law.share / sum(x.share for x in part.laws) / len(parts))
        for part in parts
        for law in part.laws
    ]
    firsts = np.cumsum([0] + [len(part.laws) for part in parts])
    laws[0] = replace(laws[0], share=min(sum(laws[i].share for i in firsts[:-1]), 1.0))
    width = max(x.members.shape[1] for x in catalogues)
    members = np.vstack(
        [
            np.pad(x.members, ((0, 0), (0, width - x.members.shape[1])), constant_values=NO_EVENT)
            for x in catalogues
        ]
    )
    share = np.vstack(
        [
            np.pad(x.share, ((0, 0), (start, len(laws) - stop)))
            for x, start, stop in zip(catalogues, firsts[:-1], firsts[1:], strict=True)
        ]
    )
    kept = np.delete(np.arange(len(laws)), firsts[1:-1])
    # One with no triggers has learned nothing of when to force them.
    searched = [x for x in catalogues if len(x.members) > 1] or catalogues
    at_once = np.ma.masked_invalid([x.at_once for x in searched]).mean(axis=0).filled(1.0)
    return Mixture(tuple(laws[i] for i in kept), _tidied(members, share[:, kept], at_once))


def _tidied(members: Ints, share: Floats, at_once: Floats) -> Catalogue:
    """With one empty set, the first."""
    empty = sizes(members) == 0
    share = np.vstack([share[empty].sum(axis=0).clip(max=1.0), share[~empty]])
    return Catalogue(np.vstack([members[:1], members[~empty]]), share, at_once)
