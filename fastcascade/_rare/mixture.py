"""The mixture proposal: densities for the triggers found and their neighbours; defensive ones."""

from dataclasses import replace

import numpy as np

from fastcascade._base import Floats, Ints, inner_of, sum_by
from fastcascade._probabilities.chain import Chain
from fastcascade._rare import constants as c
from fastcascade._rare import sets
from fastcascade._rare.budget import normalised
from fastcascade._rare.cross_entropy import within
from fastcascade._rare.pilots import Tilting
from fastcascade._rare.probing import crowding
from fastcascade._rare.search import Search
from fastcascade._rare.storms import storm_densities
from fastcascade._sampling.densities import ProposalDensity, tilted_density
from fastcascade._sampling.methods import Mixture, Proposal
from fastcascade._sampling.score import Score
from fastcascade._sampling.trigger_table import (
    NO_EVENT,
    TriggerTable,
    can_start,
    no_triggers,
    product_over,
)

MODEL_SHARE = 0.1  # of the samples. The model's own density bounds every weight by 1 / MODEL_SHARE
DEFENSIVE_FAILURES = 2.5
MILD_FLOOR, FIRST_WEIGHT_CUTOFF = 0.5, 1e-6
# Shares of the samples, beside the model's own.
TILTED_SHARE, MILD_SHARE, NEAR_SHARE, DEFENSIVE_SHARE, FITTED_SHARE = 0.3, 0.1, 0.3, 0.15, 0.05
CROWDED_SHARE = 0.6  # more for the fitted density, where blackouts are sums of many usual failures
UNCERTAIN_SHARE = 0.15  # beside the triggers' need: for those that have shown nothing yet
MAX_TRIGGERS, MAX_BASES = 4000, 2000  # more would slow the weighing of every path
EVEN_BASES = 0.75  # a power on their score
# Beside a base, so many each: of any events, of those that do harm alone, and of those in the hits.
NEAR_FAILURES = 0.35
STRIKES, STRIKING_FLOOR, STRIKING_SHARE = 1.2, 0.7, 0.3
EXPOSED_TRIPS, MAX_ODDS = 0.3, 30.0
USUAL_BASE = 3  # members


def nominal_density(chain: Chain) -> ProposalDensity:
    return replace(tilted_density(chain, 1.0), share=MODEL_SHARE)


def mild_density(chain: Chain, goal: float) -> ProposalDensity:
    """Favours high loads, and gives every cascade with a hot branch even odds to go on."""
    levels, p = chain.conditions.drawn, chain.conditions.probability
    return replace(
        tilted_density(chain, 1.0),
        level_probability=chain.conditions.tilted((levels @ p + levels.max()) / 2),
        goal=goal,
        weight_cutoff=FIRST_WEIGHT_CUTOFF,
        floor=(0.0, MILD_FLOOR),
    )


def defensive_density(
    density: ProposalDensity, chain: Chain, failures: float = DEFENSIVE_FAILURES, *, share: float
) -> ProposalDensity:
    """About so many failures at stage 1, of any events alike, and more than usual later."""

    def raised(p: Floats, expected: float) -> Floats:
        usual = p[p < 1].sum()
        # Where a sample usually has that many, it gets more by a part of their spread.
        factor = max(expected, usual + np.sqrt(usual) * failures / 3) / max(usual, 1e-300)
        return np.maximum(np.minimum(p * factor, 0.5), p)

    # From given outages alone, further failures can come only later.
    later = 0.1 if chain.initial[chain.initial < 1].any() else 0.6
    initial, background = (
        raised(chain.initial, failures),
        raised(chain.curves.background, later * failures),
    )
    return replace(density, initial=initial, background=background, share=share)


def striking_densities(mild: ProposalDensity, chain: Chain) -> list[ProposalDensity]:
    """From a standing state, those in which a branch or a common mode fails, and a cascade follows.

    Units fail far more often, so any other density would seldom show what those can do.
    """
    p, is_unit = chain.initial, np.zeros(len(chain.initial), np.bool_)
    is_unit[chain.n_branches : chain.n_components] = True
    usual = p * (p < 1) * ~is_unit
    if not (chain.from_standing and usual.any()):
        return []
    more = STRIKES * (normalised(usual) + normalised(np.sign(usual))) / 2
    initial = np.maximum(np.minimum(p + more, 0.5), p)
    striking = replace(mild, initial=initial, floor=(0.0, STRIKING_FLOOR), share=STRIKING_SHARE)
    if not chain.hidden:
        return [striking]
    # A floor makes one exposed branch trip, where a blackout may need two at once.
    odds = np.clip(EXPOSED_TRIPS / chain.hidden.probability.clip(1e-9), 1.0, MAX_ODDS)
    return [striking, replace(striking, multiplier=np.where(chain.hidden.probability, odds, 1.0))]


def mixed(chain: Chain, densities: list[ProposalDensity]) -> Proposal:
    """These densities and the model's own, with no triggers."""
    return Proposal(
        Mixture((nominal_density(chain), *densities), no_triggers(chain, 1 + len(densities)))
    )


def proposal(chain: Chain, search: Search, tilting: Tilting, score: Score | None) -> Proposal:
    candidates, mild, top = search.candidates, tilting.mild, tilting.fitted[-1]
    need = normalised(candidates.need() + UNCERTAIN_SHARE * normalised(search.prober.uncertainty()))
    triggers = sets.largest(candidates.beyond_parts(need), MAX_TRIGGERS)
    curve = candidates.least_variance(1.0) * (not chain.from_standing)
    lower = sets.largest(candidates.beyond_parts(curve), MAX_TRIGGERS // 2)
    bases, merit = candidates.bases()
    near = sets.largest(merit * can_start(bases, search.p_stage_1, chain), MAX_BASES)
    empty = np.full((1, sets.MAX_MEMBERS), NO_EVENT)
    members = np.vstack([empty, candidates.sets.members[np.append(triggers, lower)], bases[near]])
    # The empty set's key is 0, so it stays first.
    keys = sets.keys(members).view(np.uint64)
    _, first, row = np.unique(keys, return_index=True, return_inverse=True)

    def column(rows: Ints, weight: Floats) -> Floats:
        return normalised(sum_by(rows, weight, len(first))) if len(rows) else nothing

    nothing = 1.0 * (np.arange(len(first)) == 0)
    forced = column(row[1 : 1 + len(triggers)], need[triggers])
    tilted = (
        replace(density, initial=chain.initial, background=chain.curves.background, share=share)
        for density in tilting.fitted
        for share in [density.share * TILTED_SHARE]
    )
    parts = [
        (nominal_density(chain), nothing),
        (defensive_density(mild, chain, share=DEFENSIVE_SHARE), nothing),
        (replace(top, share=FITTED_SHARE + CROWDED_SHARE * crowding(chain)), nothing),
        (
            _neighbour_density(top, chain, search),
            column(row[1 + len(triggers) + len(lower) :], merit[near] ** EVEN_BASES),
        ),
        *((density, nothing) for density in striking_densities(mild, chain)),
        *((density, nothing) for density in storm_densities(mild, chain)),
        (replace(mild, share=MILD_SHARE), forced),
        *[
            (
                replace(mild, share=c.CURVE_SHARE),
                column(row[1 + len(triggers) :][: len(lower)], curve[lower]),
            )
        ]
        * (len(lower) > 0),
        *((density, forced) for density in tilted),
    ]
    densities, columns = zip(*parts, strict=True)
    table = TriggerTable(sets.narrow(members[first]), np.column_stack(columns), search.p_stage_1)
    return Proposal(Mixture(densities, table, score=score))


def _neighbour_density(fitted: ProposalDensity, chain: Chain, search: Search) -> ProposalDensity:
    """One more failure beside a base, or as many more as the hits have."""
    excess = fitted.initial - chain.initial
    extra = NEAR_FAILURES * (normalised(search.rate) + normalised(search.harm))
    extra += max(NEAR_FAILURES, excess.sum() - USUAL_BASE) * normalised(excess)
    initial = np.minimum(chain.initial + extra, np.maximum(fitted.initial, 0.5))
    later = (extra * (1 - search.p_stage_1) / 2)[: chain.n_branches]
    return replace(
        fitted,
        initial=within(initial * (chain.initial > 0), chain.initial),
        background=within(
            np.minimum(chain.curves.background + later, 0.5), chain.curves.background
        ),
        share=NEAR_SHARE,
    )


def proposal_probability(proposal: Proposal, members: Ints, rate: Floats) -> Floats:
    """Roughly, that a sample has all of each set fail: forced whole, all but one, or not at all."""
    densities, triggers = inner_of(proposal).densities, inner_of(proposal).triggers
    assert triggers is not None
    index = sets.Index(sets.keys(triggers.members))
    smaller, row, left_out = sets.less_one(members)
    whole, part = index.find(sets.keys(members)), index.find(sets.keys(smaller))
    total = np.zeros(len(members))
    for density, share in zip(densities, np.pad(triggers.share, ((0, 1), (0, 0))).T, strict=True):
        q = np.maximum(density.initial, rate)
        but_one = sum_by(row, share[part] * q[left_out], len(members))
        total += density.share * (share[whole] + but_one + share[0] * product_over(members, q))
    return total
