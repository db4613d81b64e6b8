"""Other programs' AC flows, to check ours against and to time it beside."""

import numpy as np
import pandapower as pp
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower
from pandapower.converter.pypower import from_ppc


def as_solved(case, state):
    """The case with the outputs and the held voltages that we found, and its Gs as load.

    Another solver then has our controls, whatever its own slack and reactive limits would do.
    """
    bus, gen = case["bus"].copy(), case["gen"].copy()
    bus[:, 2], bus[:, 4] = bus[:, 2] + bus[:, 4], 0
    at = np.searchsorted(bus[:, 0], gen[:, 0], sorter=(order := np.argsort(bus[:, 0])))
    at, on = order[at], gen[:, 7] > 0
    drawn = np.bincount(at, -gen[:, 1].clip(max=0) * on, len(bus))
    bus[:, 2] = (bus[:, 2] + drawn).clip(0) - state.bus_output * ~np.isin(range(len(bus)), at[on])
    gen[:, 1] = state.bus_output[at] / np.bincount(at[on], minlength=len(bus)).clip(1)[at]
    gen[:, 5] = state.voltage[at]
    branch = case["branch"].copy()  # lightsim2grid drops the shift of a branch with no ratio
    branch[(branch[:, 8] == 0) & (branch[:, 9] != 0), 8] = 1
    return case | {"bus": bus, "gen": gen, "branch": branch}


def lightsim_voltages(case, start):
    return init_from_matpower(case).ac_pf(start.copy(), 30, 1e-8)


def lightsim_outages(case, rows, start):
    """For each of its Newton methods with KLU, a function that solves these outages in C++."""
    is_transformer = (case["branch"][:, 8] != 0) | (case["branch"][:, 9] != 0)
    own_rows = np.argsort(np.argsort(is_transformer, kind="stable"))  # its lines come first

    def runner(method):
        grid = init_from_matpower(case)
        base, analysis = grid.ac_pf(start.copy(), 30, 1e-8), ContingencyAnalysisCPP(grid)
        analysis.change_algorithm(method)
        analysis.add_multiple_n1(own_rows[rows].tolist())

        def run():
            analysis.compute(base.copy(), 20, 1e-8)
            assert np.mean(np.abs(analysis.get_voltages()).max(axis=1) > 0) > 0.9

        return run

    return [runner(method) for method in (AlgorithmType.NR_KLU, AlgorithmType.NRSing_KLU)]


def pandapower_cascades(case, model):
    """`respond` for a CustomModel, as a user might write it. It does less than we do.

    It has one slack, and no island but the slack's. Where Newton fails, all loads lose a tenth.
    """
    net = from_ppc(case | {"version": "2"}, f_hz=60)
    places = net._from_ppc_lookups["branch"][["element_type", "element"]].to_numpy()
    rows = {x: np.flatnonzero(places[:, 0] == x) for x in set(places[:, 0])}
    m, load = len(places), net.load.p_mw.sum()

    def respond(out):
        if not out:
            return 0.0, np.full(m, model.failure.initial)
        is_on = ~np.isin(np.arange(m), list(out))
        for kind, own in rows.items():
            net[kind].loc[places[own, 1].astype(int), "in_service"] = is_on[own]
        for share in np.arange(10, 0, -1) / 10:
            net.load["scaling"] = net.gen["scaling"] = share
            try:
                pp.runpp(net, enforce_q_lims=True, init="dc")
                break
            except pp.LoadflowNotConverged:
                continue
        else:
            return load, np.zeros(m)
        mva = np.zeros(m)
        for kind, own in rows.items():
            end, table = "hv" if kind == "trafo" else "from", net[f"res_{kind}"]
            flows = table.loc[places[own, 1].astype(int), [f"p_{end}_mw", f"q_{end}_mvar"]]
            mva[own] = np.hypot(*flows.fillna(0).to_numpy().T)
        ramp = model.failure
        p = np.interp(mva / model.limits, [ramp.start, ramp.end], [ramp.low, ramp.high])
        return max(load - net.res_load.p_mw.sum(), 0.0), p * is_on

    return respond
