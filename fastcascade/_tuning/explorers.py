"""Laws that are broad on purpose. They find the paths that no pilot has shown yet, and keep the
weights of those paths within reason.
"""

from dataclasses import replace

import numpy as np

from fastcascade._arrays import sum_by
from fastcascade._chain import Chain
from fastcascade._grid import Floats
from fastcascade._laws import Law
from fastcascade._paths import Paths
from fastcascade._samples import Histories
from fastcascade._tuning.fitting import FIRST_PERSISTENCE, LEARNED_CAP, tilted_levels

SHALLOW_STAGES = 4  # a longer cascade says little about the failures that it began with


def shallow(chain: Chain, goal: float) -> Law:
    """Two or three failures at once and little after: cheap, and finds the short ways."""
    return _explorer(chain, goal, failures=2.2, multiplier=1.0, persistence=0.3)


def deep(chain: Chain, goal: float) -> Law:
    """Keeps a cascade going for about ten stages."""
    return _explorer(chain, goal, failures=1.5, multiplier=2.0, persistence=0.9)


def suspects(chain: Chain, survey: Histories, goal: float) -> Law:
    """Fails together the components that shed much on their own, as the shallow law found them.

    Several middling blackouts at once make a large one, by a way that is too rare to stumble on.
    """
    last_stage = np.append(0, survey.stage)[survey.first[1:]]
    severity = np.minimum(survey.samples.shed / max(goal, 1e-300), 1.0) ** 2 * (
        last_stage <= SHALLOW_STAGES
    )
    first, law = (
        survey.stage == 1,
        _explorer(chain, goal, failures=1.0, multiplier=1.5, persistence=0.6),
    )
    blame = sum_by(survey.event[first], severity[survey.owner[first]], len(chain.initial))
    blame = np.divide(
        blame, shallow(chain, goal).initial, out=np.zeros(len(blame)), where=chain.initial > 0
    )
    # The sum is what any component would get by being there when others did the damage.
    blame = np.maximum(blame - severity.sum(), 0.0) ** 0.7
    blame /= max(blame.sum(), 1e-300)
    return replace(
        law,
        initial=np.maximum(np.minimum(law.initial + 2.0 * blame, 0.3), law.initial),
        background=np.minimum(law.background + 0.1 * blame[: chain.n_branches], 1.0),
    )


def widened(law: Law, paths: Paths, weight: Floats) -> Law:
    """Lets any branch that the hits lose, in whatever way, also fail first or with no overload."""
    chain, outages = paths.physics.chain, paths.outages
    lost = sum_by(outages.component, weight[outages.cascade], len(chain.initial)) / weight.sum()
    importance = 0.3 * lost + np.maximum(law.initial - 3 * chain.initial, 0.0)
    importance /= max(importance.sum(), 1e-300)
    initial = np.minimum(0.7 * law.initial + 0.8 * importance, LEARNED_CAP)
    background = np.minimum(law.background + 0.03 * importance[: chain.n_branches], LEARNED_CAP)
    return replace(
        law,
        initial=np.maximum(initial, chain.initial),
        background=np.maximum(background, chain.background),
    )


def _explorer(
    chain: Chain, goal: float, *, failures: float, multiplier: float, persistence: float
) -> Law:
    def raised(p: Floats, expected: float, least: float) -> Floats:
        factor = max(expected / max(p[p < 1].sum(), 1e-300), least)
        return np.maximum(np.minimum(p * factor, 0.5), p)

    levels, p = chain.levels[: len(chain.level_probability)], chain.level_probability
    return Law(
        raised(chain.initial, failures, 1.5),
        raised(chain.background, 0.08, 1.0),
        np.full(chain.n_branches, multiplier),
        tilted_levels(chain, (levels @ p + levels.max()) / 2),
        goal=goal,
        persistence=(FIRST_PERSISTENCE, persistence),
    )
