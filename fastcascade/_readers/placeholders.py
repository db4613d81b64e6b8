"""The huge numbers that other programs write where there is no limit."""

from dataclasses import replace

import numpy as np

from fastcascade._readers.case import Case

_RATINGS, _CAPACITY = slice(5, 8), slice(8, 9)
_HUGE_RATING = 1e9  # MVA; public cases compute ratings of millions for their shortest branches
_HUGE_CAPACITY = 1e12  # MW


def without_placeholders(case: Case) -> Case:
    """The case with MATPOWER's own marks for no limit. A malformed table is left to the check."""
    branch, gen, notes = case.branch.copy(), case.gen.copy(), list(case.assumptions)
    ratings, capacities = branch[..., _RATINGS], gen[..., _CAPACITY]
    if (huge := np.isfinite(ratings) & (ratings >= _HUGE_RATING)).any():
        ratings[huge] = 0
        notes.append(
            f"Ratings that are placeholders, such as 1e9 MVA or more ({huge.sum():,} in all), "
            "were read as no limit."
        )
    if (huge := np.isfinite(capacities) & (capacities > _HUGE_CAPACITY)).any():
        capacities[huge] = np.inf
        notes.append(
            f"Capacities that are placeholders, such as over 1e12 MW ({huge.sum():,} in all), "
            "were read as no limit."
        )
    return replace(case, branch=branch, gen=gen, assumptions=notes)
