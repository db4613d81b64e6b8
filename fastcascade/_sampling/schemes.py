"""What each method comes down to on a model: the kernels' densities, and where cascades split."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats, InputError, inner_of
from fastcascade._model.interface import CascadeModel
from fastcascade._probabilities.chain import Chain
from fastcascade._sampling.densities import ProposalDensity, compile_densities, tilted_density
from fastcascade._sampling.methods import (
    DEFAULT_THRESHOLDS,
    MCS,
    SIS,
    Method,
    Probing,
    Proposal,
    Splitting,
)
from fastcascade._sampling.pooling import on_added_rows
from fastcascade._sampling.score import compile_score
from fastcascade._sampling.trigger_table import no_triggers
from fastcascade_kernels.chain.densities import Densities
from fastcascade_kernels.chain.score import Score


class Scheme(NamedTuple):
    densities: Densities
    thresholds: Floats  # MW
    copies: int
    score: Score


def scheme_for(method: Method | Probing, model: CascadeModel) -> Scheme:
    if isinstance(method, Splitting):
        densities = _densities(method.method, model.chain)
        thresholds = split_thresholds(method, model)
        return Scheme(densities, thresholds, method.copies, compile_score(None, model.chain))
    score = compile_score(
        inner_of(method).score if isinstance(method, Proposal) else None, model.chain
    )
    return Scheme(_densities(method, model.chain), np.zeros(0), 1, score)


def split_thresholds(method: Splitting, model: CascadeModel) -> Floats:
    if method.levels is not None:
        return np.array(method.levels, np.float64)
    if not np.isfinite(model.max_shed):
        raise InputError("this model has no known total load; give Splitting its levels")
    return np.array(DEFAULT_THRESHOLDS) * model.max_shed


def _densities(method: MCS | SIS | Proposal | Probing, chain: Chain) -> Densities:
    match method:
        case MCS():
            return compile_densities(chain, [])
        case SIS(eta):
            return compile_densities(chain, [tilted_density(chain, eta)])
        case Probing(own, densities, hidden, weather, all_at_once):
            chain = chain if hidden else replace(chain, hidden=None)
            if not weather:
                chain = replace(chain, conditions=replace(chain.conditions, weather=None))
            triggers = no_triggers(chain, len(densities))
            return compile_densities(
                chain,
                densities,
                scales_odds=True,
                triggers=triggers,
                own=own,
                all_at_once=all_at_once,
            )
    mixture = on_added_rows(inner_of(method), chain)
    if mixture is None:
        raise InputError(
            "this proposal was learned on a model with other components, load levels or "
            "conditions; learn one for this model with estimate"
        )
    fitted = _fitted_to(chain, mixture.densities)
    return compile_densities(chain, fitted, scales_odds=True, triggers=mixture.triggers)


def _fitted_to(chain: Chain, learned: Sequence[ProposalDensity]) -> list[ProposalDensity]:
    """The model may not be the one that they were learned on.

    The first density is always this model's own, which bounds the weights. The others draw
    nothing that it rules out.
    """
    own = tilted_density(chain, 1.0)

    def allowed(q: Floats, p: Floats) -> Floats:
        return np.where(p == 0, 0.0, np.maximum(q, p))

    return [replace(own, share=learned[0].share)] + [
        replace(
            density,
            initial=allowed(density.initial, own.initial),
            background=allowed(density.background, own.background),
            level_probability=_possible(density.level_probability, own.level_probability),
        )
        for density in learned[1:]
    ]


def _possible(q: Floats, p: Floats) -> Floats:
    """A condition of weight 0 is not dispatched, and may have no dispatch."""
    q = q * (p > 0)
    return q if q.any() else p
