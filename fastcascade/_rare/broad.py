"""Laws that know nothing of the search. They keep the weights of what it missed within reason."""

from dataclasses import replace

import numpy as np

from fastcascade._base.arrays import Floats
from fastcascade._chances.chain import Chain
from fastcascade._sampling.catalogue import plain_catalogue
from fastcascade._sampling.laws import Law, amplified_law
from fastcascade._sampling.methods import Mixture, Proposal

MODEL_SHARE = 0.1  # of the samples. The model's own law bounds every weight by 1 / MODEL_SHARE
BROAD_FAILURES = 2.5
MILD_PERSISTENCE, FIRST_GIVE_UP = 0.5, 1e-6


def own_law(chain: Chain) -> Law:
    return replace(amplified_law(chain, 1.0), share=MODEL_SHARE)


def mild_law(chain: Chain, goal: float) -> Law:
    """Favours high loads, and gives every cascade with a hot branch an even chance to go on."""
    levels, p = chain.conditions.drawn, chain.conditions.probability
    return replace(
        amplified_law(chain, 1.0),
        level_probability=chain.conditions.tilted((levels @ p + levels.max()) / 2),
        goal=goal,
        give_up=FIRST_GIVE_UP,
        persistence=(0.0, MILD_PERSISTENCE),
    )


def broad_law(law: Law, chain: Chain, failures: float = BROAD_FAILURES, *, share: float) -> Law:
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
    return replace(law, initial=initial, background=background, share=share)


def mixed(chain: Chain, laws: list[Law]) -> Proposal:
    """These laws and the model's own, with no triggers."""
    return Proposal(Mixture((own_law(chain), *laws), plain_catalogue(chain, 1 + len(laws))))
