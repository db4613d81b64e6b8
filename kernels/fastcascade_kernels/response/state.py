"""One thread's working copy of the grid.

Components are numbered branches first, then units.
"""

import numpy as np

from fastcascade_kernels.ac.workspace import AcWorkspace
from fastcascade_kernels.flow.conditions import Point
from fastcascade_kernels.flow.dispatch import (
    Dispatch,
    Supply,
    new_dispatch,
)
from fastcascade_kernels.flow.flows import (
    Flows,
    new_flows,
)
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.outages import Outages, new_outages
from fastcascade_kernels.flow.stress import Stress
from fastcascade_kernels.response.balance import (
    BALANCED,
    Balance,
    new_balance,
)
from fastcascade_kernels.response.redispatch import (
    Redispatch,
    new_redispatch,
)
from fastcascade_kernels.response.relays import Relays
from fastcascade_kernels.runtime.structs import Floats, Ints, Struct


class State(Struct):
    point: Point
    levels: Floats  # by operating condition, a factor on all demand and outputs
    condition: int = -1
    is_linear: bool  # the base flows are, in the level, up to 1
    knows_levels: bool = False  # and that line has been found
    outages: Outages
    dispatch: Dispatch
    balance: Balance
    flows: Flows
    stress: Stress
    redispatch: Redispatch
    response: int  # its row in `responses.RESPONSES`
    is_timed: bool = False
    relays: Relays  # None unless it is
    shed: float = 0.0

    ac: AcWorkspace  # None under DC flow
    ac_address: int = 0  # of the entry point that solves it
    has_operator: bool = False  # whose outputs and shed it starts from
    # What loadings go by. Under DC flow these are `stress`, and twice `flows.mw`.
    judged: Stress
    mw: Floats
    carried: Floats


def new_state(
    network: Network,
    supply: Supply,
    intact_label: Ints,
    *,
    point: Point,
    levels: Floats,
    stress: Stress,
    response: int,
    max_opened: int,
    max_rows: int,
) -> State:
    outages, dispatch = new_outages(network, intact_label, max_opened), new_dispatch(supply)
    # In the order that a response leaves them in, so that no sum's rounding depends on history.
    detached = outages.islands.detached[: outages.islands.n_detached]
    detached[:] = detached[np.argsort(supply.move_cost[detached])]
    balance = new_balance(network, outages.islands, dispatch, stress.limit)
    flows = new_flows(outages, dispatch)
    fits = (supply.output <= supply.capacity + supply.embedded + BALANCED).all()
    return State(
        point=point,
        levels=levels,
        is_linear=bool(fits and not len(point.conditions.is_dispatched)),
        outages=outages,
        dispatch=dispatch,
        balance=balance,
        flows=flows,
        stress=stress,
        redispatch=new_redispatch(balance, flows, stress, max_rows),
        relays=None,  # type: ignore[arg-type]
        response=response,
        ac=None,  # type: ignore[arg-type]
        judged=stress,
        mw=flows.mw,
        carried=flows.mw,
    )
