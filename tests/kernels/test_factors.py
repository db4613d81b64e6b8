"""The sweeps, the core and the reach, against a dense solve."""

from dataclasses import replace

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base import inner_of
from fastcascade._physics import factors
from fastcascade._physics.circuit import Circuit
from fastcascade_kernels.flow.network import solve_angles, sweep
from fastcascade_kernels.flow.reach import add_bus, add_from, begin_from, new_reach, solve_within


def solve_from(reach, injection, angles):
    """In two parts, of which the first is at bus 3 alone."""
    first = np.zeros(len(injection))
    first[3], injection[3], rest = injection[3], 0.0, np.flatnonzero(injection)
    begin_from(reach, first, angles)
    for bus in rest:
        add_bus(reach, bus)
    add_from(reach, injection, angles)
    sweep(reach.network.backward, angles)


@pytest.mark.parametrize("core", [0, 32, 96])
@pytest.mark.parametrize("pivoting", [False, True])
def test_every_way_of_solving(core, pivoting, monkeypatch):
    monkeypatch.setattr(factors, "DENSE_BYTES", 0)
    monkeypatch.setattr(factors, "FIXED_STEPS", 0)
    monkeypatch.setattr(factors, "LARGEST_CORE", core)
    monkeypatch.setattr(factors, "CORE_ENTRIES_A_STEP", 10**6)
    circuit = Circuit.of(inner_of(fc.load_grid("ieee300")))
    if pivoting:  # a series capacitor cancels the line beside it, which leaves a pivot of 0
        touching = abs(circuit.incidence).toarray().T
        one, other = np.flatnonzero(touching[np.flatnonzero(touching.sum(axis=1) == 2)[20]])
        susceptance = circuit.susceptance.copy()
        susceptance[one] = -susceptance[other]
        circuit = replace(circuit, susceptance=susceptance)
    network, free = factors.build_network(circuit), ~circuit.is_reference
    assert len(network.core.row_bus) == core
    assert (circuit.factors.perm_r != circuit.factors.perm_c).any() == pivoting

    buses, given = [3, 70, 150, 299, int(circuit.is_reference.argmax())], np.zeros(300)
    given[buses] = [100, -30, 250, -80, 40]
    incidence, expected = circuit.incidence.toarray()[:, free], np.zeros(300)
    expected[free] = np.linalg.solve(incidence.T * circuit.susceptance @ incidence, given[free])
    reach = new_reach(network)
    for solve, wanted in ((solve_angles, ...), (solve_from, ...), (solve_within, buses)):
        injection, angles = given.copy(), np.ones(300)
        for bus in buses if solve is not solve_angles else ():
            add_bus(reach, bus)
        solve(network if solve is solve_angles else reach, injection, angles)
        np.testing.assert_allclose(angles[wanted], expected[wanted], rtol=0, atol=1e-10)
        assert not injection.any()
