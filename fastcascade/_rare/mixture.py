"""The mixture proposal: densities for the triggers found and their neighbours; defensive ones."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastcascade._base import Floats, Ints, inner_of, sum_by
from fastcascade._probabilities.chain import Chain
from fastcascade._rare import sets, tuning
from fastcascade._rare.budget import normalised
from fastcascade._rare.cross_entropy import within
from fastcascade._rare.pilots import Tilting
from fastcascade._rare.probing import crowding
from fastcascade._rare.search import Search
from fastcascade._rare.storms import raised, storm_densities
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


def nominal_density(chain: Chain) -> ProposalDensity:
    return replace(tilted_density(chain, 1.0), share=tuning.MODEL_SHARE)


def mild_density(chain: Chain, goal: float) -> ProposalDensity:
    """Favours high loads, and gives every cascade with a hot branch even odds to go on."""
    levels, p = chain.conditions.drawn, chain.conditions.probability
    return replace(
        tilted_density(chain, 1.0),
        level_probability=chain.conditions.tilted((levels @ p + levels.max()) / 2),
        goal=goal,
        weight_cutoff=tuning.FIRST_WEIGHT_CUTOFF,
        floor=(0.0, tuning.MILD_FLOOR),
    )


def defensive_density(density: ProposalDensity, chain: Chain, *, share: float) -> ProposalDensity:
    """A few failures at stage 1, of any events alike, and more than usual later."""
    # From given outages alone, further failures can come only later.
    later = tuning.DEFENSIVE_LATER[not chain.initial[chain.initial < 1].any()]
    initial = raised(chain.initial, tuning.DEFENSIVE_FAILURES, tuning.DEFENSIVE_FAILURES)
    background = raised(chain.curves.background, later, tuning.DEFENSIVE_FAILURES)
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
    more = tuning.STRIKES * (normalised(usual) + normalised(np.sign(usual))) / 2
    initial = np.maximum(np.minimum(p + more, 0.5), p)
    striking = replace(
        mild, initial=initial, floor=(0.0, tuning.STRIKING_FLOOR), share=tuning.STRIKING_SHARE
    )
    if not chain.hidden:
        return [striking]
    # A floor makes one exposed branch trip, where a blackout may need two at once.
    odds = np.clip(tuning.EXPOSED_TRIPS / chain.hidden.probability.clip(1e-9), 1.0, tuning.MAX_ODDS)
    return [striking, replace(striking, multiplier=np.where(chain.hidden.probability, odds, 1.0))]


def mixed(chain: Chain, densities: list[ProposalDensity]) -> Proposal:
    """These densities and the model's own, with no triggers."""
    return Proposal(
        Mixture((nominal_density(chain), *densities), no_triggers(chain, 1 + len(densities)))
    )


def proposal(chain: Chain, search: Search, tilting: Tilting, score: Score | None) -> Proposal:
    candidates, mild, top = search.candidates, tilting.mild, tilting.fitted[-1]
    uncertainty = normalised(search.prober.uncertainty())
    need = normalised(candidates.need() + tuning.UNCERTAIN_SHARE * uncertainty)
    # A chronological run keeps no shed below its levels.
    curve = candidates.least_variance(1.0) * (not chain.from_standing)
    bases, merit = candidates.bases()
    merit = (merit * can_start(bases, search.p_stage_1, chain)) ** tuning.EVEN_BASES
    known = candidates.sets.members
    members, (nothing, for_levels, for_curve, for_bases) = _table(
        (known, candidates.beyond_parts(need)),
        (known, candidates.beyond_parts(curve)),
        (bases, merit),
    )
    at_own_rates = partial(replace, initial=chain.initial, background=chain.curves.background)
    tilted = [at_own_rates(x, share=x.share * tuning.TRIGGER_SHARE) for x in tilting.fitted]
    unforced = [
        defensive_density(mild, chain, share=tuning.DEFENSIVE_SHARE),
        replace(top, share=tuning.FITTED_SHARE + tuning.CROWDED_SHARE * crowding(chain)),
        *striking_densities(mild, chain),
        *storm_densities(mild, chain),
    ]
    parts = [
        *((density, nothing) for density in unforced),
        (replace(mild, share=tuning.CURVE_SHARE), for_levels if chain.from_standing else for_curve),
        (_neighbour_density(top, chain, search), for_bases),
        *((density, for_levels) for density in tilted),
    ]
    scale = (1 - tuning.MODEL_SHARE) / sum(density.share for density, _ in parts)
    densities = (nominal_density(chain), *(replace(x, share=scale * x.share) for x, _ in parts))
    columns = np.column_stack([nothing, *(column for _, column in parts)])
    table = TriggerTable(sets.narrow(members), columns, search.p_stage_1)
    return Proposal(Mixture(densities, table, score=score))


def _table(*lists: tuple[Ints, Floats]) -> tuple[Ints, list[Floats]]:
    """The best sets of each list, each set once. The shares of the empty set, and of each list."""
    chosen = [(np.full((1, sets.MAX_MEMBERS), NO_EVENT), np.ones(1))]
    for members, need in lists:
        rows = sets.largest(need, tuning.MAX_TRIGGERS)
        chosen.append((members[rows], need[rows]) if len(rows) else chosen[0])
    members = np.vstack([own for own, _ in chosen])
    # The empty set's key is 0, so it stays first.
    _, first, row = np.unique(sets.keys(members).view(np.uint64), True, True)
    places = np.split(row, np.cumsum([len(need) for _, need in chosen[:-1]]))
    shares = [sum_by(own, need, len(first)) for own, (_, need) in zip(places, chosen, strict=True)]
    return members[first], list(map(normalised, shares))


def _neighbour_density(fitted: ProposalDensity, chain: Chain, search: Search) -> ProposalDensity:
    """One more failure beside a base, or as many more as the hits have."""
    excess = fitted.initial - chain.initial
    extra = tuning.NEAR_FAILURES * (normalised(search.rate) + normalised(search.harm))
    extra += max(tuning.NEAR_FAILURES, excess.sum() - tuning.USUAL_BASE) * normalised(excess)
    initial = np.minimum(chain.initial + extra, np.maximum(fitted.initial, 0.5))
    later = (extra * (1 - search.p_stage_1) / 2)[: chain.n_branches]
    return replace(
        fitted,
        initial=within(initial * (chain.initial > 0), chain.initial),
        background=within(
            np.minimum(chain.curves.background + later, 0.5), chain.curves.background
        ),
        share=tuning.NEAR_SHARE,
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
