"""Failure probabilities that will not do on this grid what the user surely meant."""

import numpy as np

from fastcascade._chances.chain import Chain
from fastcascade._physics.base_point import BasePoint

PERCENT_LIKE = 10  # a loading above this was surely meant in percent


def doubts_of_chances(chain: Chain, base: BasePoint, highest_loading: float) -> list[str]:
    doubts, onset = [], chain.curves.onset.min(initial=np.inf)
    if PERCENT_LIKE < onset < np.inf:
        doubts.append(f"the failure curve starts at a loading of {onset:.3g}; write 90% as 0.9")
    elif highest_loading < onset < np.inf:
        doubts.append(
            "the failure curve rises only beyond a loading of 1, which redispatch never "
            "exceeds, so it has no effect; start it below 1, or use the response rebalance"
        )
    if hot := np.count_nonzero(np.abs(base.flows) / base.limits > chain.curves.onset):
        doubts.append(
            f"the intact grid already has {hot} of its branches loaded above the start of the "
            "failure curve, so almost any outage can set off a cascade; higher limits, as from "
            "margin=1.5 (--margin 1.5) in place of any limits=, give each branch room"
        )
    if len(empty := np.flatnonzero(np.diff(chain.first_member) == 0)):
        doubts.append(
            f"common mode {empty[0] - chain.n_components} has no member in service, so it has no "
            "effect; check its rows and bus numbers"
        )
    return doubts
