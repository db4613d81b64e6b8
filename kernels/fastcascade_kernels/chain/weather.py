"""The densities' hazards, in the weather of an operating condition.

Weather multiplies each of a branch's probabilities by a scale s, up to 1. A density that tilts the
model's probabilities still does. A learned one keeps its own, unless the model's are now higher,
and follows only an s below 1.
"""

import math

import numpy as np

from fastcascade_kernels.chain.densities import CERTAIN, MODEL, Densities, Hazards
from fastcascade_kernels.flow.series import read_series, same_in_both
from fastcascade_kernels.runtime.jit import entry_point, inlined, kernel
from fastcascade_kernels.runtime.structs import FloatTable

GUIDE_CELLS = 2  # for each event


def new_hazards(probability: FloatTable) -> Hazards:
    n_events, n_densities = probability.shape
    return Hazards(
        probability=probability,
        hazard=np.zeros((n_events, n_densities)),
        log_odds=np.zeros((n_events, n_densities)),
        cumulative=np.zeros((n_densities, n_events + 1)),
        total=np.zeros(n_densities),
        any_fires=np.zeros(n_densities),
        guide=np.zeros((n_densities, GUIDE_CELLS * n_events + 2), np.int64),
        guide_scale=np.zeros(n_densities),
    )


@entry_point
def fill_hazards(densities: Densities) -> None:
    """Once, for densities that no weather changes."""
    _set_weather(densities, 0)


@inlined
def follow_weather(densities: Densities, condition: int) -> None:
    if len(densities.weather.table) and (
        densities.condition < 0
        or not same_in_both(densities.weather, densities.condition, condition)
    ):
        _set_weather(densities, condition)


@kernel
def _set_weather(densities: Densities, condition: int) -> None:
    read_series(densities.weather, condition, densities.scale)
    densities.condition = condition
    for density in range(len(densities.goal)):
        _fill(densities, densities.initial, density, True)
        _fill(densities, densities.background, density, False)


@kernel
def _fill(densities: Densities, hazards: Hazards, density: int, at_first: bool) -> None:
    probability, cumulative, weighed = (
        hazards.probability,
        hazards.cumulative[density],
        len(densities.goal) > 1,
    )
    last, hazard, log_odds = -1.0, 0.0, 0.0
    for event in range(len(probability)):
        q = probability[event, density]
        if event < len(densities.scale) and not (at_first and densities.is_given[event]):
            q = _scaled(densities, event, probability[event, MODEL], q)
        if q != last:  # many studies give every branch the same
            last, hazard = q, min(-math.log1p(-q), CERTAIN) if q < 1.0 else CERTAIN
            log_odds = math.log(q) + hazard if weighed and q > 0.0 else -math.inf
        hazards.hazard[event, density], hazards.log_odds[event, density] = hazard, log_odds
        cumulative[event + 1] = cumulative[event] + hazard
    total = hazards.total[density] = cumulative[len(probability)]
    hazards.any_fires[density] = -math.expm1(-total)
    _fill_guide(hazards, density)


@kernel
def _scaled(densities: Densities, branch: int, p: float, q: float) -> float:
    s = densities.scale[branch]
    if s <= 1.0:
        return s * q
    return max(min(s * p, 1.0), q if densities.scales_odds else min(s * q, densities.cap[branch]))


@kernel
def _fill_guide(hazards: Hazards, density: int) -> None:
    guide, ends, cell = hazards.guide[density], hazards.cumulative[density, 1:], 0
    scale = hazards.guide_scale[density] = (len(guide) - 2) / max(hazards.total[density], 1e-290)
    for event in range(len(ends)):
        # The same product as in `next_event`, so that rounding cannot put a guide past its event.
        while cell < len(guide) and cell <= ends[event] * scale:
            guide[cell] = event
            cell += 1
