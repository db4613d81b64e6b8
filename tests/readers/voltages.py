"""Our AC flow beside pypowsybl's and pandapower's, with the same outputs and no reactive limits."""

from dataclasses import replace

import numpy as np
import pandapower
import pypowsybl

import fastcascade as fc
from fastcascade._base.objects import facade_of, inner_of


def largest_difference(grid, output, rows, theirs):
    """Per unit, from their complex voltages at these bus rows; `output` is their MW by bus row.

    Every unit that holds a voltage does so at any reactive output. Gs, which is constant power
    here, draws what it does at their voltage.
    """
    tables, rows, theirs = (
        inner_of(grid),
        *(x[np.isfinite(theirs)] for x in (np.array(rows), theirs)),
    )
    units, holds, shunt = tables.units, ~np.isnan(tables.ac.set_point), tables.buses.shunt.copy()
    shunt[rows] *= abs(theirs) ** 2
    output = (output / np.bincount(units.bus, units.in_service, grid.n_buses).clip(1))[units.bus]
    tables = replace(
        tables,
        buses=tables.buses._replace(shunt=shunt),
        units=units._replace(output=output, capacity=output.clip(0)),
        ac=tables.ac._replace(
            q_min=np.where(holds, -np.inf, tables.ac.q_min),
            q_max=np.where(holds, np.inf, tables.ac.q_max),
        ),
    )
    limits = np.full(grid.n_branches, np.inf)
    model = fc.Model(facade_of(fc.Grid, tables), limits=limits, response="rebalance", flow="ac")
    state, islands = model.solve(), inner_of(model).circuit.islands[rows]
    ours = (state.voltage * np.exp(1j * np.radians(state.angle)))[rows]
    _, first, island = np.unique(islands, return_index=True, return_inverse=True)
    return np.abs(ours * np.exp(1j * np.angle(theirs / ours))[first][island] - theirs).max()


def against_pandapower(net):
    pandapower.runpp(net, tolerance_mva=1e-10, max_iteration=30, voltage_depend_loads=False)
    grid = fc.load_grid(net)
    buses, output = inner_of(grid).buses, np.zeros(grid.n_buses)
    row = dict(zip(buses.number, buses.joined_to, strict=True))
    for kind, sign in {"ext_grid": 1, "gen": 1, "sgen": 1, "storage": -1}.items():
        np.add.at(output, [row[x] for x in net[kind].bus], sign * net[f"res_{kind}"].p_mw.fillna(0))
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    return largest_difference(grid, output, [row[x] for x in net.bus.index], theirs.to_numpy())


def against_powsybl(source):
    """A network, or the path of a PSS/E file that each reads for itself."""
    grid, is_file = fc.load_grid(source), not isinstance(source, pypowsybl.network.Network)
    network = pypowsybl.network.load(source) if is_file else source
    row = {f"B{number}": row for row, number in enumerate(inner_of(grid).buses.number)}
    if not is_file:
        in_order, buses = network.get_buses().index, network.get_bus_breaker_view_buses()
        row = {key: in_order.get_loc(own) for key, own in buses.bus_id.items() if own}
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
    for _ in range(20):  # its slack is no unit, so the largest takes that over
        units = network.get_generators(all_attributes=True).query("connected")
        [solved, *_] = pypowsybl.loadflow.run_ac(network, parameters)
        assert solved.status.name == "CONVERGED"
        largest = units.target_p.idxmax()
        mw = units.target_p[largest] + solved.slack_bus_results[0].active_power_mismatch
        network.update_generators(id=largest, target_p=mw, max_p=max(mw, units.max_p[largest]))
    np.add.at(output, [row[x] for x in units.bus_breaker_bus_id], units.target_p)
    buses = network.get_bus_breaker_view_buses()
    nominal = network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    theirs = (buses.v_mag / nominal * np.exp(1j * np.radians(buses.v_angle))).to_numpy()
    return largest_difference(grid, output, [row.get(x, 0) for x in buses.index], theirs)
