"""Saved results, summaries and merges."""

import json
import shutil
import zipfile

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._results import zip_file
from fastcascade._running import collector, pools
from tests.cases import DATA, assert_same, dc_lines, five_bus, five_bus_model, study_model

METHODS = [fc.MCS(), fc.SIS(2), fc.Splitting([50, 200])]
pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


def full_model():
    return fc.Model(
        fc.load_grid(five_bus() | {"dcline": dc_lines([(5, 2, 50, 1, 0.01)])}),
        failure=fc.Curve([0.5, 0.9, 1.2], [0.01, 0.1, 0.5], initial=np.linspace(0.02, 0.07, 6)),
        generator_failure=0.01,
        load_profile=[0.8, 1.0, 1.1],
        common_mode=[fc.CommonMode(0.01, buses=[2], generators=[1])],
        margin=1.2,
    )


def figures_of(result, levels=(1, 100, 300, 763.6)):
    return [f(level).as_dict() for level in levels for f in (result.probability, result.risk)]


@pytest.mark.parametrize("summary", [False, True])
@pytest.mark.parametrize("method", [*METHODS, "learned"], ids=repr)
def test_a_file_is_enough_to_repeat_and_extend_the_run(method, summary, tmp_path):
    if method == "learned":
        method = fc.estimate(full_model(), 500, rtol=0.01, seed=1).method
    result = fc.simulate(full_model(), 5000, method=method, seed=2**70, summary=summary)
    result.save(tmp_path / "run")
    loaded = fc.load_result(tmp_path / "run")
    assert figures_of(loaded) == figures_of(result)
    assert (loaded.seed, loaded.versions, loaded.states) == (2**70, result.versions, result.states)
    assert repr(loaded.cascade(loaded.largest(1)["cascade"][0])) == repr(
        result.cascade(result.largest(1)["cascade"][0])
    )
    more = fc.simulate(
        loaded.model, 3000, method=loaded.method, seed=loaded.seed, start=5000, summary=summary
    )
    whole = fc.simulate(full_model(), 8000, method=method, seed=2**70, summary=summary)
    assert figures_of(fc.merge([more, result])) == figures_of(whole)


def test_other_tools_can_open_it(tmp_path):
    result = fc.simulate(five_bus_model(), 1000, seed=1)
    result.save(tmp_path / "run.zip")
    with np.load(tmp_path / "run.zip", allow_pickle=False) as file:
        np.testing.assert_array_equal(file["samples/shed"], result.shed)
        assert json.loads(file["result.json"])["ranges"] == [[0, 1000]]


@pytest.mark.parametrize(
    ("name", "samples"), [("format-1.zip", 300), ("format-1-summary.zip", 300)]
)
def test_each_format_version_still_opens_and_replays(name, samples):
    stored = fc.load_result(DATA / name)
    assert (stored.n_samples, stored.seed, stored.model.grid.n_buses) == (samples, 1, 5)
    again = fc.simulate(stored.model, samples, method=stored.method, seed=1)
    assert stored.risk(1).hits > 10
    assert stored.risk(1).value == pytest.approx(again.risk(1).value, rel=1e-9)
    worst = stored.largest(1)[0]
    assert stored.cascade(worst["cascade"]).shed == pytest.approx(worst["shed"])


@pytest.mark.parametrize("name", ["format-1-proposal.zip", "format-2.zip", "format-3.zip"])
def test_a_stored_proposal_draws_what_it_drew(name, tmp_path):
    stored = fc.load_result(DATA / name)
    stored.save(tmp_path / "again.zip")
    for result in (stored, fc.load_result(tmp_path / "again.zip")):
        again = fc.simulate(result.model, result.n_samples, method=result.method, seed=1)
        np.testing.assert_allclose(again.shed, stored.shed, atol=1e-6)
        np.testing.assert_allclose(again.log_weight, stored.log_weight, atol=1e-9)
        assert result.triggers(500)["share"][0].value > 0
        assert ("no search" in str(result.probability(500).warning)) == name.startswith("format-1")


@pytest.mark.parametrize("name", ["format-1-links.zip", "format-1-economic.zip"])
def test_format_1_keeps_its_rules_for_dc_links_pmax_and_dispatchable_loads(name, tmp_path):
    stored = fc.load_result(DATA / name)
    stored.save(tmp_path / "again.zip")
    for result in (stored, fc.load_result(tmp_path / "again.zip")):
        again = fc.simulate(result.model, 300, method=result.method, seed=1)
        np.testing.assert_allclose(again.shed, stored.shed, atol=1e-6)
        np.testing.assert_allclose(again.log_weight, stored.log_weight, atol=1e-9)
        assert result.critical_branches(1)["initiator_share"][0].value > 0
    # The link's export counted as load, and a Pg of 85 MW overrode a Pmax of 50 MW.
    assert stored.model.solve(range(6), [4]).bus_shed[4] == pytest.approx(120)
    assert inner_of(stored.model).base.unit_capacity[1] == 85


def test_a_format_1_checkpoint_resumes_where_no_rule_has_changed(tmp_path):
    path = shutil.copy(DATA / "format-1-proposal.zip", tmp_path)
    stored = fc.load_result(path)
    model = fc.Model(fc.load_grid(five_bus()), **inner_of(stored.model).options.as_dict())
    more = fc.simulate(model, stored.n_samples + 10, method=stored.method, checkpoint=path)
    np.testing.assert_array_equal(more.shed[:-10], stored.shed)


def test_a_stored_estimate_on_a_custom_model_still_resumes(tmp_path):
    def respond(out):
        return 10.0 * len(out), [0.05, 0.2, 0.1] if out else [0.01, 0.02, 0.0]

    model = fc.CustomModel(respond, name="three")
    path = shutil.copy(DATA / "format-1-estimate.zip", tmp_path)
    stored = fc.load_result(path, model=model)
    assert stored.cascade(stored.largest(1)["cascade"][0]).shed == 30
    resumed = fc.estimate(model, 30, rtol=0.02, checkpoint=path)
    assert resumed.n_samples > stored.n_samples
    assert_same(resumed, fc.simulate(model, resumed.n_samples, method=stored.method, seed=1))


def test_damage_is_never_misread(tmp_path):
    result, path = (
        fc.simulate(five_bus_model(), 300, method=fc.SIS(2), seed=1),
        tmp_path / "run.zip",
    )
    result.save(path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
    for place in rng.integers(len(whole), size=150):
        for damaged in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :],
        ):
            path.write_bytes(damaged)
            try:
                assert_same(fc.load_result(path), result)
            except fc.InputError:
                refused += 1
    assert refused > 200
    with pytest.raises(fc.InputError, match="no result file"):
        fc.load_result(tmp_path / "missing")


def test_a_newer_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.zip", "w") as archive:
        archive.writestr("result.json", json.dumps({"format": "fastcascade-result", "version": 99}))
    with pytest.raises(fc.InputError, match=r"format version 99.*upgrade"):
        fc.load_result(tmp_path / "new.zip")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    first, path = fc.simulate(five_bus_model(), 100, seed=1), tmp_path / "run.zip"
    first.save(path)
    monkeypatch.setattr(zip_file.os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        fc.simulate(five_bus_model(), 200, seed=1).save(path)
    assert_same(fc.load_result(path), first)
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(fc.InputError, match=r"folder .* does not exist"):
        first.save(tmp_path / "nowhere" / "run.zip")


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_summary_gives_the_same_estimates(method, monkeypatch):
    model = study_model()
    full, summary = (
        fc.simulate(model, 200_000, method=method, seed=1, summary=s) for s in (False, True)
    )
    for found, expected in zip(figures_of(summary), figures_of(full), strict=True):
        # Within a band of levels, a summary may lack some of the weights behind these two.
        for name in ("tail_index", "max_share"):
            del found[name], expected[name]
        assert found.pop("warning") == expected.pop("warning")
        assert found == pytest.approx(expected, rel=1e-9)
    assert summary.cvar(0.999).value == pytest.approx(full.cvar(0.999).value, rel=1e-3)
    by_sample = full.samples().to_pandas().groupby("sample")["shed"].max()
    assert summary.largest(50)["shed"].tolist() == by_sample.nlargest(50).tolist()
    assert summary.cascade(summary.largest(1)["cascade"][0]).shed == full.shed.max()
    if isinstance(method, fc.SIS):
        assert summary.probability(100).tail_index == pytest.approx(
            full.probability(100).tail_index
        )

    monkeypatch.setattr(pools, "LARGEST_CHUNK", 7001)
    regrouped = fc.simulate(model, 200_000, method=method, seed=1, summary=True, threads=3)
    assert figures_of(regrouped) == figures_of(summary)


def test_what_a_summary_cannot_answer():
    summary = fc.simulate(study_model(), 300_000, seed=1, summary=True)
    for ask in (lambda: summary.shed, lambda: summary.critical_branches(100), summary.samples):
        with pytest.raises(fc.InputError, match="is a summary"):
            ask()
    tail = inner_of(summary).tail
    wide = np.argmax(tail.highest - tail.lowest)
    with pytest.raises(fc.InputError, match="four significant digits"):
        summary.probability((tail.highest[wide] + tail.lowest[wide]) / 2)


def test_a_run_too_large_for_memory_says_so_first():
    with pytest.raises(fc.InputError, match=r"needs 30000\.0 GB.*summary=True"):
        fc.simulate(five_bus_model(), 10**12)
    assert collector.available_memory() > 0


def test_a_splitting_run_too_large_says_so_early(monkeypatch):
    monkeypatch.setattr(collector, "available_memory", lambda: 2e8)
    seen, method = [], fc.Splitting([0], copies=10)
    with pytest.raises(fc.InputError, match="summary=True"):
        fc.simulate(
            five_bus_model(), 3_000_000, method=method, progress=lambda done, _: seen.append(done)
        )
    assert max(seen) < 2000


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_merging_in_any_order(method):
    model = five_bus_model()
    a, b, c = (
        fc.simulate(model, 1000, method=method, seed=1, start=start) for start in (0, 1000, 2000)
    )
    apart = fc.merge([c, a])
    assert apart.ranges == ((0, 1000), (2000, 3000))
    assert apart.cascade(len(apart.shed) - 1).sample == 2999
    whole = fc.simulate(model, 3000, method=method, seed=1)
    assert_same(fc.merge([b, apart]), whole)
    summary = fc.simulate(
        model.replace(solver="highs"), 1000, method=method, seed=1, start=1000, summary=True
    )
    assert fc.merge([apart, summary]).risk(100).value == pytest.approx(whole.risk(100).value)


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({}, {"start": 99}, "samples 99 to 100 would count twice"),
        ({}, {"seed": 2}, "another seed"),
        ({}, {"method": fc.SIS(2)}, "another method"),
        ({"load_scale": 0.99}, {}, "another model"),
        ({"generator_failure": 1e-9}, {}, "another model"),
    ],
)
def test_what_does_not_merge(changes, keywords, message):
    first = fc.simulate(five_bus_model(), 100, seed=1)
    second = fc.simulate(five_bus_model(**changes), 100, **{"seed": 1, "start": 100} | keywords)
    with pytest.raises(fc.InputError, match=message):
        fc.merge([first, second])


def test_a_summary_of_split_samples_keeps_their_diagnostics(monkeypatch):
    monkeypatch.setattr(pools, "LARGEST_CHUNK", 1000)
    model = study_model()
    method = fc.Splitting(method=fc.estimate(model, 1000, rtol=0.2, seed=1).method)
    full, summary = (
        fc.simulate(model, 20_000, method=method, seed=1, summary=x) for x in (False, True)
    )
    for level in (300, 750, 1100):
        a, b = (result.table(level)["probability"][0] for result in (full, summary))
        assert (b.max_share, b.tail_index) == pytest.approx((a.max_share, a.tail_index))
    for row in summary.largest(20):
        assert summary.cascade(row["cascade"]).shed == pytest.approx(row["shed"])


def test_a_summary_is_the_same_whether_or_not_a_part_has_a_split(monkeypatch):
    options = {"method": fc.Splitting([400], method=fc.MCS()), "seed": 1, "summary": True}
    whole = fc.simulate(five_bus_model(), 100_000, **options)
    monkeypatch.setattr(pools, "LARGEST_CHUNK", 100)
    pieces = fc.simulate(five_bus_model(), 100_000, **options)
    np.testing.assert_array_equal(inner_of(whole).kept.index, inner_of(pieces).kept.index)


def test_a_merge_lists_every_version(monkeypatch):
    first = fc.simulate(five_bus_model(), 10, seed=1)
    monkeypatch.setattr("fastcascade._results.record.__version__", "9.9")
    whole = fc.merge([first, fc.simulate(five_bus_model(), 10, seed=1, start=10)])
    assert whole.versions == first.versions | {"fastcascade": f"{fc.__version__}, 9.9"}


def test_saving_over_a_private_file_keeps_it_private(tmp_path):
    (path := tmp_path / "run.zip").touch(0o600)
    fc.simulate(five_bus_model(), 10, seed=1).save(path)
    assert path.stat().st_mode & 0o777 == 0o600
