"""Storms: brief, and yet the only times at which many branches are out together."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats
from fastcascade._probabilities.chain import Chain
from fastcascade._rare.budget import normalised
from fastcascade._sampling.densities import ProposalDensity

LARGE_SET = 4  # branches
FAILURES = (4.0, 7.0)  # of branches, in the mean; a density for each
FLOOR, SHARE = 0.8, 0.25
# Storms are severe if they have so many branches out, and over this contrast.
SEVERE_OUTAGES, SEVERE_CONTRAST = 0.3, 0.5


class Storms(NamedTuple):
    probability: Floats  # by condition, roughly, given that a large set of branches is out
    contrast: float  # its total variation distance from the conditions' own probabilities
    outages: Floats  # by branch, its probability to be out in those conditions


def find_storms(chain: Chain) -> Storms | None:
    """None if the weather hardly changes."""
    conditions, p = chain.conditions, chain.initial[: chain.n_branches]
    p = p * (p < 1)
    if conditions.weather is None:
        return None
    count = conditions.expected_outages(p) * (conditions.probability > 0)
    if not count.any():
        return None
    q = normalised(conditions.probability * (count / count.max()) ** LARGE_SET)
    contrast = float((q - conditions.probability).clip(0).sum())
    outages = p * replace(conditions, probability=q).mean_scale(len(p))
    return Storms(q, contrast, outages) if contrast > 1e-3 else None


def storm_densities(mild: ProposalDensity, chain: Chain) -> list[ProposalDensity]:
    """Several branches out in bad weather, and a cascade, whatever the search has found."""
    if (storms := find_storms(chain)) is None:
        return []
    storm = replace(mild, level_probability=storms.probability, floor=(0.0, FLOOR))
    usual, m, densities = storms.outages.sum(), chain.n_branches, []
    for failures in FAILURES:
        factor = max(failures, usual + np.sqrt(usual) * failures / 3) / usual
        initial = chain.initial.copy()
        initial[:m] = np.maximum(np.minimum(storms.outages * factor, 0.5), initial[:m])
        densities.append(replace(storm, initial=initial, share=SHARE * storms.contrast))
    return densities


def has_severe_storms(chain: Chain) -> bool:
    """In time, these bring blackouts by so many large sets that a search can miss half of them."""
    storms = find_storms(chain)
    if storms is None or np.count_nonzero(storms.outages) < LARGE_SET:
        return False
    return bool(storms.outages.sum() > SEVERE_OUTAGES and storms.contrast > SEVERE_CONTRAST)
