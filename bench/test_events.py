"""The table of failures: its time against the run's, and its memory when exported."""

import numpy as np
import pytest

import fastcascade as fc
from bench.workloads import LONG_CASCADES, in_turn, model_of, new_process
from tests.reference.pareto import pareto

SPREAD = np.random.default_rng(1).uniform(0.9, 1, 2000)
STUDIES = {
    # name: grid, options, samples, method
    "IEEE 300": ("ieee300", {}, 1_000_000, fc.MCS()),
    "IEEE 300, splitting": ("ieee300", {}, 200_000, fc.Splitting()),
    "IEEE 300, hidden failures": ("ieee300", {"hidden_failure": 0.01}, 300_000, fc.MCS()),
    "IEEE 300, 2,000 conditions": (
        "ieee300",
        {"conditions": fc.Conditions(rating_scale=SPREAD)},
        300_000,
        fc.MCS(),
    ),
    "IEEE 300, after two given outages": (
        "ieee300",
        {"initial_outages": (207, 267), "failure": fc.Ramp(low=0, high=0.2)},
        300_000,
        fc.MCS(),
    ),
    "IEEE 118, relays": ("ieee118", {"response": "relays", "margin": 1.2}, 50_000, fc.SIS(2)),
    "PEGASE 1354": ("PEGASE 1354", {}, 300_000, fc.MCS()),
    "Polish 2383, long cascades": ("Polish 2383", LONG_CASCADES, 300, fc.MCS()),
    "PEGASE 9241": ("PEGASE 9241", {}, 10_000, fc.MCS()),
}


@pytest.mark.parametrize("name", STUDIES)
def test_against_the_run(name, benchmark, figure):
    """The run is timed with every state that it can cache already there."""
    grid, options, samples, method = STUDIES[name]
    model = model_of(grid, **options)

    def run():
        return fc.simulate(model, samples, method=method, seed=1, threads=1)

    result = run()
    ours, its = in_turn(benchmark, lambda: len(result.events()), run, rounds=2)
    figure(f"{name}: events(0)", ours, " s")
    figure(f"{name}: events(0) against the run", ours / its, "x", at_most=10)


@pytest.mark.parametrize(("flows", "samples"), [(False, 1_000_000), (True, 100_000)])
def test_memory_of_an_export(flows, samples, tmp_path, figure):
    """Beyond that of the run itself, which grows with its samples."""
    run = (
        "import fastcascade as fc, pyarrow.parquet;"
        "model = fc.Model(fc.load_grid('ieee300'), margin=1.5);"
        "result = fc.simulate(model, {}, seed=1, threads=1);"
    )
    export = f"result.events(flows={flows}).export({str(tmp_path / 'events.parquet')!r})"
    more = []
    for count in (samples, 8 * samples):
        peak = new_process("-c", run.format(count) + export)[1]
        more.append(peak - new_process("-c", run.format(count))[1])
        what = f"IEEE 300, {count:,} samples to Parquet{' with flows' * flows}"
        figure(f"{what}: peak memory", peak, " MB")
        figure(f"{what}: beyond the run's", more[-1], " MB")
    assert more[1] < more[0] + 150


@pytest.mark.slow
@pytest.mark.parametrize("method", [fc.MCS(), fc.SIS(1.3), fc.Splitting([4, 16, 64])], ids=repr)
def test_the_tail_exponents_interval_covers_the_truth(method, figure):
    model, seeds = fc.CustomModel(pareto(1.8)), 600
    found = [fc.simulate(model, 3000, method=method, seed=s).tail_exponent(2) for s in range(seeds)]
    covered = np.mean([x.low < 1.8 < x.high for x in found])
    refused = np.mean([np.isnan(x.stderr) for x in found])
    figure(f"Tail exponent, {method}: intervals that cover", 100 * covered, "%")
    figure(f"Tail exponent, {method}: taken for no power law", 100 * refused, "%", at_most=1)
    assert abs(covered - 0.95) < 3.5 * (0.95 * 0.05 / seeds) ** 0.5
