"""Storms: brief, and yet the only times at which many branches are out together."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats
from fastcascade._probabilities.chain import Chain
from fastcascade._rare import tuning
from fastcascade._rare.budget import normalised
from fastcascade._sampling.densities import ProposalDensity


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
    q = normalised(conditions.probability * (count / count.max()) ** tuning.LARGE_SET)
    contrast = float((q - conditions.probability).clip(0).sum())
    outages = p * replace(conditions, probability=q).mean_scale(len(p))
    return Storms(q, contrast, outages) if contrast > 1e-3 else None


def storm_densities(mild: ProposalDensity, chain: Chain) -> list[ProposalDensity]:
    """Several branches out in bad weather, and a cascade, whatever the search has found."""
    if (storms := find_storms(chain)) is None:
        return []
    storm = replace(mild, level_probability=storms.probability, floor=(0.0, tuning.STORM_FLOOR))
    m, densities = chain.n_branches, []
    for failures in tuning.STORM_FAILURES:
        initial = chain.initial.copy()
        initial[:m] = np.maximum(
            raised(storms.outages, failures, failures).clip(0, 0.5), initial[:m]
        )
        densities.append(
            replace(storm, initial=initial, share=tuning.STORM_SHARE * storms.contrast)
        )
    return densities


def raised(p: Floats, expected: float, more: float) -> Floats:
    """So many failures in all. Where as many are usual, `more` thirds of their spread are added."""
    usual = p[p < 1].sum()
    factor = max(expected, usual + np.sqrt(usual) * more / 3) / max(usual, 1e-300)
    return np.maximum(np.minimum(p * factor, 0.5), p)


def has_severe_storms(chain: Chain) -> bool:
    """In time, these bring blackouts by so many large sets that a search can miss half of them."""
    storms = find_storms(chain)
    if storms is None or np.count_nonzero(storms.outages) < tuning.LARGE_SET:
        return False
    return bool(
        storms.outages.sum() > tuning.SEVERE_OUTAGES and storms.contrast > tuning.SEVERE_CONTRAST
    )
