"""The long table of failures, against single replays, fresh solutions and its own files."""

import csv
import pickle
import warnings

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import fastcascade as fc
from fastcascade._analysis import events, failures
from fastcascade._base import table
from tests.cases import DATA, five_bus, five_bus_model
from tests.reference.oracle import Oracle
from tests.reference.pareto import pareto

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

HOURS = {
    "load": np.outer([0.8, 1, 1.1], [0, 300, 300, 400, 0]),
    "rating_scale": [1, 0.8, 1.1],
    "failure_scale": [1, 3, 0.5],
    "time": ["night", "=storm", "noon"],
}
GROUPS = [fc.CommonMode(0.1, branches=[0, 1], generators=[0]), fc.CommonMode(0.1, buses=[2])]
STUDIES = {
    "mcs": lambda: (five_bus_model(), fc.MCS()),
    "sis": lambda: (five_bus_model(response="rebalance"), fc.SIS(2)),
    "splitting": lambda: (five_bus_model(), fc.Splitting([1, 100])),
    "proposal": lambda: (
        five_bus_model(),
        fc.estimate(five_bus_model(), 300, rtol=0.2, seed=1, threads=1).method,
    ),
    "groups": lambda: (five_bus_model(generator_failure=0.1, common_mode=GROUPS), fc.SIS()),
    "conditions": lambda: (
        five_bus_model(conditions=fc.Conditions(**HOURS), hidden_failure=0.2),
        fc.Splitting([1, 100]),
    ),
    "profile": lambda: (five_bus_model(load_profile=[0.7, 1, 1.1], solver="highs"), fc.SIS()),
    "hidden": lambda: (five_bus_model(hidden_failure=0.3, common_mode=GROUPS), fc.MCS()),
    "relays": lambda: (
        fc.Model(
            fc.load_grid("ieee30"),
            fc.Ramp(0.05, 0.002, 0.1),
            margin=1.2,
            response="relays",
            hidden_failure=0.02,
            generator_failure=0.05,
            load_profile=[1, 1.3],
        ),
        fc.MCS(),
    ),
    "custom": lambda: (fc.CustomModel(pareto(1.5)), fc.Splitting([4, 16])),
}


def run(model=None, method=None, samples=1000, **options):
    model, method = model or five_bus_model(), method or fc.SIS(2)
    return fc.simulate(model, samples, method=method, seed=1, threads=1, **options)


@pytest.fixture(scope="module", params=STUDIES)
def result(request):
    return run(*STUDIES[request.param](), samples=400, start=50)


def assert_as_told(result, found):
    frame = found.to_pandas()
    longest = frame.cascade.value_counts(sort=False).nlargest(4).index
    for i in {*longest, *frame.cascade[:: len(frame) // 4 + 1]}:
        story, rows = result.cascade(i), frame[frame.cascade == i]
        said = [(n, s, f) for n, s in enumerate(story.stages, 1) for f in s.failures]
        for row, (n, stage, f) in zip(rows.to_dict("records"), said, strict=True):
            expected = {key: getattr(f, key) for key in ("kind", "row", "name", "cause", "loading")}
            expected |= {"cascade": i, "stage": n, "shed": stage.shed, "final_shed": story.shed}
            expected |= {"weight": np.exp(result.log_weight[i]), "sample": story.sample}
            defaults = {"seconds": np.nan, "condition": None, "time": None, "load_level": 1}
            expected |= {key: getattr(story, key, stage.seconds) for key in defaults}
            assert defaults | row == pytest.approx(expected, abs=1e-5, nan_ok=True)


def test_it_tells_what_single_replays_tell(result):
    found = result.events()
    np.testing.assert_array_equal(np.unique(found["cascade"]), np.flatnonzero(result.n_outages))
    assert_as_told(result, found)
    if "seconds" in found.columns:  # some clocks must have run through several trips
        assert found.to_pandas().groupby("cascade").seconds.nunique().max() > 4


def test_the_weights_give_the_probability(result):
    found = result.events(20).to_pandas().drop_duplicates("cascade")
    assert found.weight.sum() / 400 == pytest.approx(result.probability(20).value)
    assert found.weight @ found.final_shed / 400 == pytest.approx(result.risk(20).value)


def test_blocks_change_nothing(result, monkeypatch):
    whole = result.events().to_pandas()
    monkeypatch.setattr(events, "OUTAGES_AT_A_TIME", len(whole) // 3)
    monkeypatch.setattr(events, "_SCANNED_AT_A_TIME", 301)
    monkeypatch.setattr(failures, "BLOCK", 0)
    pd.testing.assert_frame_equal(result.events().to_pandas(), whole, atol=1e-6)


def test_flows_loadings_and_shed_are_the_oracles():
    result, oracle = run(samples=25), Oracle(five_bus())
    for _, rows in result.events(flows=True).to_pandas().groupby("cascade"):
        for row in rows.itertuples():
            before, after = (
                oracle.redispatch(frozenset(rows.row[rows.stage < stage]), frozenset())
                for stage in (row.stage, row.stage + 1)
            )
            loading = abs(before.flows) / result.model.limits
            assert (row.loading, row.shed) == pytest.approx(
                (loading[row.row], after.shed), abs=1e-6
            )
            assert row.flows == pytest.approx(after.flows, abs=1e-5)
            assert (row.cause == "overload") == (row.stage > 1 and row.loading > 0.9)


def test_loadings_and_flows_are_those_of_the_condition():
    model = five_bus_model(conditions=fc.Conditions(**HOURS))
    for _, rows in run(model, samples=60).events(flows=True).to_pandas().groupby("cascade"):
        for row in rows.itertuples():
            before, after = (
                model.solve(rows.row[rows.stage < stage], condition=row.condition)
                for stage in (row.stage, row.stage + 1)
            )
            assert row.loading == pytest.approx(before.loading[row.row])
            assert row.flows == pytest.approx(after.flows, abs=1e-6)


def test_saved_merged_and_old_results(tmp_path):
    whole = run()
    fc.merge([run(samples=300, start=700), run(samples=700)]).save(tmp_path / "run.zip")
    again = pickle.loads(pickle.dumps(fc.load_result(tmp_path / "run.zip").events()))
    pd.testing.assert_frame_equal(again.to_pandas(), whole.events().to_pandas())
    apart = fc.merge([run(samples=50, start=900), run(samples=50)])
    for result in (apart, fc.load_result(DATA / "format-1.zip")):
        assert_as_told(result, result.events())


@pytest.mark.parametrize(("level", "flows"), [(0, False), (0, True), (1e6, True)])
def test_files_hold_the_table_without_making_it(level, flows, tmp_path, monkeypatch):
    result = run(five_bus_model(conditions=fc.Conditions(**HOURS)), samples=300)
    whole = result.events(level, flows=flows)
    assert bool(len(whole)) == (level == 0)
    whole.export(tmp_path / "whole.parquet")
    monkeypatch.setattr(table, "available_memory", lambda: -1)
    monkeypatch.setattr(failures, "BLOCK", 0)
    monkeypatch.setattr(table, "_GROUP_BYTES", 20_000)
    streamed = result.events(level, flows=flows)
    for name in ("events.parquet", "events.csv"):
        streamed.export(tmp_path / name)
    with pytest.raises(fc.InputError, match="more memory than is free; export it"):
        len(streamed)

    stored = pyarrow.parquet.read_table(tmp_path / "events.parquet")
    assert stored.schema.field("name").type == "string"
    assert stored.equals(pyarrow.parquet.read_table(tmp_path / "whole.parquet"))
    assert stored.to_pydict() == {name: whole[name].tolist() for name in streamed.columns}
    with open(tmp_path / "events.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["time"] for row in rows] == [t.replace("=", "'=") for t in whole["time"]]
    if flows:
        assert [float(row["flows_5"]) for row in rows] == whole["flows"][:, 5].tolist()
        assert ("(6 values)" in repr(whole)) == (level == 0)


@pytest.mark.parametrize("name", ["events.parquet", "events.csv"])
def test_a_failed_export_leaves_the_old_file(name, tmp_path, monkeypatch):
    found, replay, calls = run().events(), events.histories_at, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return replay(*arguments)

    monkeypatch.setattr(events, "OUTAGES_AT_A_TIME", 50)
    monkeypatch.setattr(events, "histories_at", interrupted)
    monkeypatch.setattr(table, "_GROUP_BYTES", 0)
    (tmp_path / name).write_text("good")
    with pytest.raises(KeyboardInterrupt):
        found.export(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "good")]


def test_shed_with_no_failure_is_pointed_out():
    result = run(five_bus_model(load_profile=[1, 1.7]))
    with pytest.warns(fc.FastcascadeWarning["shed-without-failure"]):
        result.events(100)
    with warnings.catch_warnings(action="error"):
        result.events(900)


def test_refusals(tmp_path):
    with pytest.raises(fc.InputError, match="is a summary"):
        run(summary=True).events()
    with pytest.raises(fc.InputError, match="True or False"):
        run().events(flows="no")
    with pytest.raises(fc.InputError, match="level is -1"):
        run().events(-1)
    custom = run(fc.CustomModel(pareto(2)), samples=20)
    with pytest.raises(fc.InputError, match="has no flows"):
        custom.events(flows=True)
    custom.save(tmp_path / "custom.zip")
    with pytest.raises(fc.InputError, match="pass model="):
        fc.load_result(tmp_path / "custom.zip").events()
