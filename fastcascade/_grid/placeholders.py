"""The numbers that other programs write where there is no limit."""

from dataclasses import replace

import numpy as np

from fastcascade._grid.case import Case

_RATINGS, _CAPACITY = slice(5, 8), slice(8, 9)
_HUGE_RATING = 1e9  # MVA; public cases compute ratings of millions for their shortest branches
_OVERFLOW = 1e30
_PANDAPOWERS_MARK = 99.999  # 99,999 kVA, which cases converted from its nets still have
_HUGE_CAPACITY = 1e12  # MW


def without_placeholders(case: Case) -> Case:
    """The case with MATPOWER's own marks for no limit. A malformed table is left to the check."""
    branch, gen, notes = case.branch.copy(), case.gen.copy(), list(case.assumptions)
    ratings, capacities = branch[..., _RATINGS], gen[..., _CAPACITY]
    # Huge ratings throughout ask for a copper plate, and not for synthetic limits.
    rated = ((ratings[..., :1] > 0) & (ratings[..., :1] < _HUGE_RATING)).any()
    if (huge := np.isfinite(ratings) & (ratings >= (_HUGE_RATING if rated else _OVERFLOW))).any():
        ratings[huge] = 0
        notes.append(
            f"Ratings that are placeholders, such as 1e9 MVA or more ({huge.sum():,} in all), "
            "were read as no limit."
        )
    if (marked := np.isclose(ratings, _PANDAPOWERS_MARK, rtol=1e-9)).any():
        ratings[marked] = 0
        notes.append(
            f"Ratings of 99.999 MVA ({marked.sum():,} in all), pandapower's placeholder, were read "
            "as no limit."
        )
    if (huge := np.isfinite(capacities) & (capacities > _HUGE_CAPACITY)).any():
        capacities[huge] = np.inf
        notes.append(
            f"Capacities that are placeholders, such as over 1e12 MW ({huge.sum():,} in all), "
            "were read as no limit."
        )
    return replace(case, branch=branch, gen=gen, assumptions=notes)
