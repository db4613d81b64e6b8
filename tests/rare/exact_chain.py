"""`estimate` against a chain whose every path is listed."""

import fastcascade as fc
from tests.cases import (
    errors_off,
    five_bus_chain,
    five_bus_model,
)
from tests.reference import chains

RARE_RAMP = fc.Ramp(1e-4, 1e-5, 0.05, 0.9, 1.4)


def check_rare_levels(response, target):
    paths = five_bus_chain(response).paths(1e-4, chains.ramp(1e-5, 0.05, 0.9, 1.4))
    model, levels = five_bus_model(failure=RARE_RAMP, response=response), [1, 300, 500]
    result = fc.estimate(model, levels, rtol=0.01, target=target, seed=1)
    assert result.stopped == "rtol"
    assert chains.probability(paths, 500) < 1e-11
    for level in levels:
        estimate = getattr(result, target)(level)
        assert estimate.stderr <= 0.01 * estimate.value
        assert errors_off(estimate, getattr(chains, target)(paths, level)) < 4
