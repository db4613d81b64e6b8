"""What each method comes down to on a model: laws for the kernels, and where cascades split."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base.arrays import Floats
from fastcascade._base.errors import InputError
from fastcascade._base.face import inner_of
from fastcascade._chances.chain import Chain
from fastcascade._model.interface import CascadeModel
from fastcascade._sampling.catalogue import plain_catalogue
from fastcascade._sampling.laws import Law, amplified_law, compile_laws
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
from fastcascade_kernels.chain.laws import Laws


class Scheme(NamedTuple):
    laws: Laws
    thresholds: Floats  # MW
    copies: int


def scheme_for(method: Method | Probing, model: CascadeModel) -> Scheme:
    if isinstance(method, Splitting):
        laws = _laws(method.method, model.chain)
        return Scheme(laws, split_thresholds(method, model), method.copies)
    return Scheme(_laws(method, model.chain), np.zeros(0), 1)


def split_thresholds(method: Splitting, model: CascadeModel) -> Floats:
    if method.levels is not None:
        return np.array(method.levels, np.float64)
    if not np.isfinite(model.most_shed):
        raise InputError("this model has no known total load; give Splitting its levels")
    return np.array(DEFAULT_THRESHOLDS) * model.most_shed


def _laws(method: MCS | SIS | Proposal | Probing, chain: Chain) -> Laws:
    match method:
        case MCS():
            return compile_laws(chain, [])
        case SIS(eta):
            return compile_laws(chain, [amplified_law(chain, eta)])
        case Probing(own, laws, hidden, weather):
            chain = chain if hidden else replace(chain, hidden=None)
            if not weather:
                chain = replace(chain, conditions=replace(chain.conditions, weather=None))
            catalogue = plain_catalogue(chain, len(laws))
            return compile_laws(chain, laws, scales_odds=True, catalogue=catalogue, own=own)
    mixture = on_added_rows(inner_of(method), chain)
    if mixture is None:
        raise InputError(
            "this proposal was learned on a model with other components, load levels or "
            "conditions; learn one for this model with estimate"
        )
    fitted = _fitted_to(chain, mixture.laws)
    return compile_laws(chain, fitted, scales_odds=True, catalogue=mixture.catalogue)


def _fitted_to(chain: Chain, learned: Sequence[Law]) -> list[Law]:
    """The model may not be the one that they were learned on.

    The first law is always this model's own, which bounds the weights. The others draw nothing that
    it rules out.
    """
    own = amplified_law(chain, 1.0)

    def allowed(q: Floats, p: Floats) -> Floats:
        return np.where(p == 0, 0.0, np.maximum(q, p))

    return [replace(own, share=learned[0].share)] + [
        replace(
            law,
            initial=allowed(law.initial, own.initial),
            background=allowed(law.background, own.background),
            level_probability=_possible(law.level_probability, own.level_probability),
        )
        for law in learned[1:]
    ]


def _possible(q: Floats, p: Floats) -> Floats:
    """A condition of weight 0 is not dispatched, and may have no dispatch."""
    q = q * (p > 0)
    return q if q.any() else p
