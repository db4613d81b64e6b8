"""Defensive densities, which know nothing of the search, and bound the weights of its misses."""

from dataclasses import replace

import numpy as np

from fastcascade._base.arrays import Floats
from fastcascade._probabilities.chain import Chain
from fastcascade._sampling.densities import ProposalDensity, tilted_density
from fastcascade._sampling.methods import Mixture, Proposal
from fastcascade._sampling.trigger_table import no_triggers

MODEL_SHARE = 0.1  # of the samples. The model's own density bounds every weight by 1 / MODEL_SHARE
DEFENSIVE_FAILURES = 2.5
MILD_FLOOR, FIRST_WEIGHT_CUTOFF = 0.5, 1e-6


def nominal_density(chain: Chain) -> ProposalDensity:
    return replace(tilted_density(chain, 1.0), share=MODEL_SHARE)


def mild_density(chain: Chain, goal: float) -> ProposalDensity:
    """Favours high loads, and gives every cascade with a hot branch an even chance to go on."""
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


def mixed(chain: Chain, densities: list[ProposalDensity]) -> Proposal:
    """These densities and the model's own, with no triggers."""
    return Proposal(
        Mixture((nominal_density(chain), *densities), no_triggers(chain, 1 + len(densities)))
    )
