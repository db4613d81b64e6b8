"""Sampling densities, and their translation into the kernels' tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastcascade._base import Floats
from fastcascade._physics.schedules import compiled_series
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.hidden import HiddenFailures
from fastcascade._sampling.trigger_table import TriggerTable, compile_triggers, no_triggers
from fastcascade_kernels.chain.densities import Densities, Hidden
from fastcascade_kernels.chain.weather import fill_hazards, new_hazards


@dataclass(frozen=True, eq=False)
class ProposalDensity:
    """One component of a mixture proposal: probabilities to draw with, in place of the model's."""

    initial: Floats  # by event
    background: Floats  # by branch
    multiplier: Floats  # by branch, on its probability or its odds while it is hot
    level_probability: Floats  # by operating condition
    share: float = 1.0  # of a mixture's samples
    goal: float = np.inf  # MW; from this shed on, the model's own probabilities apply
    weight_cutoff: float = (
        0.0  # they also apply once the path's weight against this density is below this
    )
    # Until then, the least probability of a failure at stage 1, and of a hot one at a later stage.
    floor: tuple[float, float] = (0.0, 0.0)


def tilted_density(chain: Chain, eta: float) -> ProposalDensity:
    """Equation 26 of the paper; an eta of 1 gives the model's own density."""

    def amplify(p: Floats) -> Floats:
        return np.maximum(p, np.minimum(eta * p, chain.cap[: len(p)]))

    multiplier = np.full(chain.n_branches, eta)
    return ProposalDensity(
        amplify(chain.initial),
        amplify(chain.curves.background),
        multiplier,
        chain.conditions.probability,
    )


def compile_densities(
    chain: Chain,
    proposal: Sequence[ProposalDensity],
    *,
    scales_odds: bool = False,
    triggers: TriggerTable | None = None,
    own: ProposalDensity | None = None,
    all_at_once: bool = False,
) -> Densities:
    """With no proposal, cascades are drawn from the model's density and have weight 1.

    They are weighed against `own`, by default that density too.
    """
    densities = [own or tilted_density(chain, 1.0), *proposal]

    def table(name: str) -> Floats:
        return np.ascontiguousarray(
            np.array([getattr(density, name) for density in densities], np.float64).T
        )

    share, levels = table("share"), table("level_probability")
    share[0], scale = not proposal, np.ones(chain.n_branches)
    with np.errstate(divide="ignore"):
        compiled = Densities(
            first_member=chain.first_member,
            members=chain.members,
            initial=new_hazards(table("initial")),
            background=new_hazards(table("background")),
            knot_loading=chain.curves.knot_loading,
            knot_probability=chain.curves.knot_probability,
            multiplier=table("multiplier"),
            scales_odds=scales_odds,
            cap=chain.cap,
            hidden=_hidden(chain.hidden),
            weather=compiled_series(chain.conditions.weather, np.ones(chain.n_branches)),
            scale=scale,
            later_scale=scale.copy() if chain.from_standing else scale,
            condition=0,
            is_given=np.isin(np.arange(chain.n_branches), chain.given),
            condition_cumulative=_distribution(levels.T),
            condition_log_probability=np.log(levels / levels.sum(axis=0)),
            share_cumulative=_distribution(share),
            log_share=np.log(share / share.sum()),
            goal=table("goal"),
            log_weight_cutoff=np.log(table("weight_cutoff")),
            floor=table("floor").T.copy(),
            # Proposals of result format 1 have no triggers, and any failure meets their floor.
            floor_on_hot=triggers is not None,
            triggers=compile_triggers(chain, triggers or no_triggers(chain, len(proposal))),
            repair_rate=chain.repair if chain.from_standing else np.zeros(0),  # type: ignore[arg-type]
            all_at_once=all_at_once,
        )
    fill_hazards(compiled)
    return compiled


def _hidden(hidden: HiddenFailures | None) -> Hidden:
    hidden = hidden or HiddenFailures(np.zeros(0), np.zeros((0, 2), np.int64))
    first, at_bus = hidden.by_bus
    return Hidden(
        probability=hidden.probability, ends=hidden.ends, first_at_bus=first, at_bus=at_bus
    )


def _distribution(weights: Floats) -> Floats:
    cumulative = np.cumsum(weights, axis=-1)
    return np.ascontiguousarray(cumulative / cumulative[..., -1:])


def for_one_thread(densities: Densities) -> Densities:
    """Weather rewrites the hazards from sample to sample."""
    if not len(densities.weather.table):
        return densities
    scale, is_one = densities.scale.copy(), densities.later_scale is densities.scale
    return densities.copy(
        initial=new_hazards(densities.initial.probability),
        background=new_hazards(densities.background.probability),
        scale=scale,
        later_scale=scale if is_one else densities.later_scale,
        condition=-1,
    )
