"""Each kernel alone: the flow update, sampling, and the LP."""

import itertools

import numpy as np
import pytest
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

import fastcascade as fc
from bench.workloads import in_turn, model_of, path_of
from fastcascade._benchmarks import highs_loop
from fastcascade._readers.matpower.m_file import read_m


def peer(name, pairs):
    """lightsim2grid's analysis of these pairs. It numbers lines first, then transformers."""
    case = read_m(path_of(name))
    grid = init_from_matpower(
        {"baseMVA": case.base_mva, "bus": case.bus, "gen": case.gen, "branch": case.branch}
    )
    is_transformer = (case.branch[:, 8] != 0) | (case.branch[:, 9] != 0)
    assert len(grid.get_trafos()) == is_transformer.sum()
    analysis = ContingencyAnalysisCPP(grid)
    analysis.change_algorithm(AlgorithmType.DC_KLU)
    for pair in np.argsort(np.argsort(is_transformer, kind="stable"))[pairs].tolist():
        analysis.add_nk(pair)

    def run():
        analysis.compute(np.ones(len(case.bus), complex), 10, 1e-8)
        analysis.compute_power_flows()

    return run


@pytest.mark.parametrize(("name", "count"), [("IEEE 300", 20_000), ("PEGASE 1354", 8000)])
def test_n_minus_2(name, count, benchmark, figure):
    model = model_of(name)
    every = np.array(list(itertools.combinations(range(model.grid.n_branches), 2)))
    some = every[np.sort(np.random.default_rng(1).choice(len(every), count, replace=False))]
    model.screen(some[:1]), model.outage_flows(some[:1])
    flows, screen, theirs, writing = in_turn(
        benchmark,
        lambda: model.outage_flows(some),
        lambda: model.screen(every),
        peer(name, some),
        lambda: np.ones((count, model.grid.n_branches)),
        rounds=5,
    )
    figure(f"{name}, N-2: lightsim2grid", 1e6 * theirs / count, " µs")
    figure(f"{name}, N-2: outage_flows", 1e6 * flows / count, " µs")
    figure(f"{name}, N-2: outage_flows against lightsim2grid", theirs / flows, "x", at_least=10)
    figure(f"{name}, N-2: outage_flows over the time to write its output", flows / writing, "x")
    figure(f"{name}, all N-2: screen", 1e6 * screen / len(every), " µs")
    figure(
        f"{name}, all N-2: screen against lightsim2grid",
        theirs / count / (screen / len(every)),
        "x",
        at_least=40,
    )


@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(1.5)], ids=repr)
def test_sampling(method, benchmark, figure):
    model, rng = model_of("IEEE 300"), np.random.default_rng(1)

    def ours():
        fc.simulate(model, 200_000, method=method, seed=1, threads=1)

    ours()  # fills the cache, so that nothing is solved below
    seconds, plain = in_turn(
        benchmark,
        ours,
        lambda: [(rng.random((1000, 411)) < 0.001).nonzero() for _ in range(200)],
        rounds=5,
    )
    figure(
        f"Sampling with every state cached, {method!r}: a cascade", 1e9 * seconds / 200_000, " ns"
    )
    figure(
        f"Sampling with every state cached, {method!r}: against NumPy's stage 1 alone",
        plain / seconds,
        "x",
    )


@pytest.mark.parametrize("outages", [2, 20])
def test_load_shedding(outages, benchmark, figure):
    model, rng = model_of("IEEE 300", cache_mb=0), np.random.default_rng(1)
    states = np.argsort(rng.random((10_000, 411))) < outages
    sets, solver = (
        [frozenset(np.flatnonzero(row).tolist()) for row in states[:200]],
        highs_loop.WarmHighs(model),
    )
    model.shed(states[:1])
    ours, highs = in_turn(
        benchmark, lambda: model.shed(states), lambda: list(map(solver.solve, sets))
    )
    figure(f"IEEE 300, the response to {outages} outages", 1e6 * ours / 10_000, " µs")
    figure(
        f"IEEE 300, the response to {outages} outages: against warm HiGHS",
        highs / 200 / (ours / 10_000),
        "x",
    )
