"""Our AC flow beside pypowsybl's and pandapower's, with the same outputs and no reactive limits."""

from dataclasses import replace

import numpy as np
import pandapower
import pypowsybl

import fastcascade as fc
from fastcascade._base.objects import facade_of, inner_of


def our_voltages(grid, mw_by_bus_row):
    """Complex, by bus row. Every unit that holds a voltage does so at any reactive output."""
    tables = inner_of(grid)
    units, holds = tables.units, ~np.isnan(tables.ac.set_point)
    count = np.bincount(units.bus, units.in_service, grid.n_buses).clip(1)
    output = (mw_by_bus_row / count)[units.bus]
    ac = tables.ac._replace(
        q_min=np.where(holds, -np.inf, tables.ac.q_min),
        q_max=np.where(holds, np.inf, tables.ac.q_max),
    )
    units = units._replace(output=output, capacity=2 * output.clip(1), dispatchable=holds & False)
    model = fc.Model(
        facade_of(fc.Grid, replace(tables, units=units, ac=ac)),
        limits=np.full(grid.n_branches, np.inf),
        response="rebalance",
        flow="ac",
    )
    state = model.solve()
    return state.voltage * np.exp(1j * np.radians(state.angle))


def largest_difference(ours, theirs):
    """Per unit, over the buses that they solved, once the angles have one reference."""
    ours, theirs = (x[np.isfinite(theirs)] for x in (ours, theirs))
    return np.abs(ours * np.exp(1j * np.angle(theirs[0] / ours[0])) - theirs).max()


def against_pandapower(net):
    pandapower.runpp(net, tolerance_mva=1e-10, max_iteration=30)
    grid = fc.load_grid(net)
    buses, output = inner_of(grid).buses, np.zeros(grid.n_buses)
    row = dict(zip(buses.number, buses.joined_to, strict=True))
    for kind, sign in {"ext_grid": 1, "gen": 1, "sgen": 1, "storage": -1}.items():
        np.add.at(output, [row[x] for x in net[kind].bus], sign * net[f"res_{kind}"].p_mw.fillna(0))
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    ours = our_voltages(grid, output)[[row[x] for x in net.bus.index]]
    return largest_difference(ours, theirs.to_numpy())


def against_powsybl(network, grid, row_of):
    """`row_of` gives our row for an id of its bus-breaker view."""
    options = {"newtonRaphsonConvEpsPerEq": "1e-11", "voltageRemoteControl": "false"}
    options |= {"svcVoltageMonitoring": "false", "lowImpedanceThreshold": "1e-12"}
    parameters = pypowsybl.loadflow.Parameters(
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        use_reactive_limits=False,
        distributed_slack=False,
        hvdc_ac_emulation=False,
        provider_parameters=options | {"generatorsWithZeroMwTargetAreNotStarted": "false"},
    )
    output = np.zeros(grid.n_buses)
    for _ in range(8):  # its slack is no unit, so the largest takes that over
        units = network.get_generators(all_attributes=True).query("connected")
        [solved, *_] = pypowsybl.loadflow.run_ac(network, parameters)
        assert solved.status.name == "CONVERGED"
        largest = units.target_p.idxmax()
        mw = units.target_p[largest] + solved.slack_bus_results[0].active_power_mismatch
        network.update_generators(id=largest, target_p=mw, max_p=max(mw, units.max_p[largest]))
    np.add.at(output, [row_of(x) for x in units.bus_breaker_bus_id], units.target_p)
    buses = network.get_bus_breaker_view_buses()
    nominal = network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    theirs = (buses.v_mag / nominal * np.exp(1j * np.radians(buses.v_angle))).to_numpy()
    return largest_difference(our_voltages(grid, output)[[row_of(x) for x in buses.index]], theirs)
