"""The table of responses to an outage set. Options, storage and the command line all go by it."""

from fastcascade._physics.dc_physics import DCPhysics
from fastcascade._physics.interface import Response
from fastcascade._physics.rebalance import Rebalancer
from fastcascade._physics.redispatch import RedispatchLP
from fastcascade._physics.relays import RelayPhysics

RESPONSES = {
    row.name: row
    for row in (
        Response("redispatch", DCPhysics, RedispatchLP, has_operator=True, acts_on_overloads=True),
        Response("rebalance", DCPhysics, Rebalancer, has_operator=False, acts_on_overloads=False),
        # Its solver serves only the base point.
        Response("relays", RelayPhysics, Rebalancer, has_operator=False, acts_on_overloads=True),
    )
}
