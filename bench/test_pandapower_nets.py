"""Every net in `pandapower.networks`, against its MATPOWER twin or for shed when intact."""

import inspect

import numpy as np
import pandapower.networks
import pytest

import fastcascade as fc
from bench.public_cases import MATPOWER
from fastcascade._base.objects import inner_of

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
]


def builds_a_net(name, function):
    return (
        inspect.isfunction(function)
        and function.__module__.startswith("pandapower.networks")
        and not name.startswith("_")
        and all(
            p.default is not p.empty or p.kind is p.VAR_KEYWORD
            for p in inspect.signature(function).parameters.values()
        )
    )


def twin_of(name):
    return MATPOWER / "data" / f"{name.replace('illinois', 'ACTIVSg')}.m"


NETS = [name for name, value in vars(pandapower.networks).items() if builds_a_net(name, value)]
TWINNED = [name for name in NETS if twin_of(name).exists()]
# These are overloaded on purpose.
OVERLOADED = [name for name in NETS if name.startswith("kb_extrem")]
# Where the two packages hold other data: the MW of capacity that the net has over its twin, by bus
# row. MATPOWER added a 1,000 MW unit at the French cases' slack bus in 2019, and two of these nets
# give their ext_grid the capacity of both units at its bus.
OTHER_DATA = {
    "case1888rte": {1246: 45, 1296: -1000},
    "case2848rte": {2089: -1000},
    "case6470rte": {4712: -1000, 5988: 450},
    "case6495rte": {4705: -1000},
    "case6515rte": {4713: -1000},
}


def intact_shed(grid):
    return fc.Model(grid).solve().shed


def branch_table(grid):
    """Ends, rating, reactance and shift, in an order and direction that both packages share."""
    b = inner_of(grid).branches
    low, high = np.minimum(b.from_bus, b.to_bus), np.maximum(b.from_bus, b.to_bus)
    reactance, shift = (
        b.reactance * b.tap / inner_of(grid).base_mva,
        np.where(b.from_bus == low, 1, -1) * b.shift,
    )
    table = np.column_stack([low, high, b.ratings[:, 0].round(3), reactance, shift])[b.in_service]
    return table[np.lexsort(table.T[::-1])]


def spare_capacity(grid):
    """By bus and less the load, since pandapower makes an sgen of a negative load."""
    units, buses = inner_of(grid).units, inner_of(grid).buses
    capacity = np.bincount(units.bus, units.capacity.clip(0) * units.in_service, grid.n_buses)
    return capacity - buses.load - buses.shunt


@pytest.mark.parametrize("name", TWINNED)
def test_net_agrees_with_its_twin(name):
    net = getattr(pandapower.networks, name)()
    # A transformer's charging became a magnetising current, which moves its reactance up to 1.4%.
    net.trafo["i0_percent"] = 0.0
    grid, twin = fc.load_grid(net), fc.load_grid(twin_of(name))
    np.testing.assert_allclose(branch_table(grid), branch_table(twin), rtol=1e-5, atol=1e-9)
    difference = spare_capacity(grid) - spare_capacity(twin)
    for row, mw in OTHER_DATA.get(name, {}).items():
        difference[row] -= mw
    if name != "case_illinois200":  # its twin has other loads, and other capacities at six buses
        np.testing.assert_allclose(difference, 0, atol=0.01)
    assert intact_shed(grid) == pytest.approx(intact_shed(twin), abs=1e-5)


@pytest.mark.parametrize("name", [name for name in NETS if name not in TWINNED])
def test_intact_net_sheds_only_its_overload(name):
    net = getattr(pandapower.networks, name)()
    shed, excess = intact_shed(fc.load_grid(net)), 0.0
    if name in OVERLOADED:  # radial, with one bottleneck
        pandapower.rundcpp(net)
        for flow, table in (("p_from_mw", net.res_line), ("p_hv_mw", net.res_trafo)):
            excess = max(excess, (table[flow].abs() * (1 - 100 / table.loading_percent)).max())
    assert shed == pytest.approx(excess, abs=1e-5)
