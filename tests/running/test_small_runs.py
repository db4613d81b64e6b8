"""A host's own loop of small runs, which reuse their set-up and start no threads."""

import threading

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


def models():
    grid = fc.load_grid("rts24")
    weather = fc.Conditions(failure_scale=[1, 30], load=np.outer([1, 0.8], grid.buses["load"]))
    return {
        "weather": fc.Model(grid, fc.Ramp(0.02), conditions=weather),
        "rates": fc.Model(grid, outage_data=fc.load_outage_data("rts79", grid)),
        "relays": fc.Model(grid, fc.Ramp(0.08), response="relays"),
    }


@pytest.mark.parametrize("summary", [False, True])
@pytest.mark.parametrize("name", ["weather", "rates", "relays"])
def test_single_samples_are_those_of_one_run(name, summary, monkeypatch):
    model, methods = models()[name], [fc.MCS(), fc.SIS(2), fc.Splitting([20, 100])]
    wholes = [fc.simulate(model, 120, method=x, seed=1, progress=print) for x in methods]
    monkeypatch.setattr(threading.Thread, "start", None)
    parts = [[] for _ in methods]
    for start in range(0, 120, 20):
        for method, found in zip(methods, parts, strict=True):
            for i in range(start, start + 20):
                found.append(fc.simulate(model, 1, method=method, seed=1, start=i, summary=summary))
    for whole, found in zip(wholes, parts, strict=True):
        merged = fc.merge(found)
        assert whole.probability(1).hits > 0
        assert merged.risk(1).value == pytest.approx(whole.risk(1).value)
        if not summary:
            assert_same(merged, whole)
        if name == "rates":
            assert merged.frequency(1).value == pytest.approx(whole.frequency(1).value)


def test_one_sample_checks_its_arguments_too():
    with pytest.raises(fc.InputError, match="threads"):
        fc.simulate(models()["rates"], 1, threads=0)
