"""pypowsybl's own DC flow, in the order of our branch rows."""

import numpy as np
import pypowsybl


def solved_flows(network):
    """MW. The network's set points become the outputs of that flow, so that they balance."""
    options = {"slackBusPMaxMismatch": "1e-9", "useActiveLimits": "false"}
    parameters = pypowsybl.loadflow.Parameters(
        component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
        hvdc_ac_emulation=False,
        provider_parameters=options,
    )
    pypowsybl.loadflow.run_dc(network, parameters)
    units = network.get_generators().dropna(subset="p")
    capacity = np.maximum(units.max_p, -units.p)
    network.update_generators(id=list(units.index), target_p=list(-units.p), max_p=list(capacity))
    halves = network.get_boundary_lines()
    parts = [
        network.get_lines().p1,
        network.get_2_windings_transformers().p1,
        network.get_3_windings_transformers()[["p1", "p2", "p3"]].to_numpy().ravel(),
        halves.p[network.get_tie_lines().boundary_line1_id],
        halves.p[~halves.paired],
    ]
    return np.nan_to_num(np.concatenate(parts))
