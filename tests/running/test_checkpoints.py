"""Runs that are killed, interrupted or out of disk."""

import shutil
import signal
import subprocess
import sys
import time

import pytest

import fastcascade as fc
from fastcascade._results import zip_file
from fastcascade._running import checkpoint, pools
from tests.cases import assert_same, five_bus_model, study_model

ENDLESS = "run ieee300 --margin 1.5 --eta 2 --seed 3 --samples 1e11 --summary --threads 1"


@pytest.fixture
def often(monkeypatch):
    monkeypatch.setattr(checkpoint, "SHORTEST_INTERVAL", 0)
    monkeypatch.setattr(checkpoint, "WORK_A_WRITE", 0)
    monkeypatch.setattr(pools, "LARGEST_CHUNK", 1000)


def interrupt_from(samples):
    def progress(done, total):
        if done >= samples:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(
    ("how", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)]
)
def test_a_killed_process_resumes_to_the_unbroken_result(how, status, tmp_path):
    path, model = tmp_path / "run.zip", study_model()
    fc.simulate(model, 1)  # compiles here, not in the process below
    command = [sys.executable, "-m", "fastcascade", *ENDLESS.split(), "--checkpoint", path]
    # A test runner in the background may have been told to ignore Ctrl-C, which children inherit.
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(how)
        printed, errors = process.communicate()
    assert process.returncode == status
    assert "Traceback" not in errors
    assert ("probability" in printed) == (how == signal.SIGINT)

    (tmp_path / ".run.zip.0123abcd.partial").write_text("half of a later checkpoint")
    total, seen = fc.load_result(path).n_samples + 50_000, []
    options = {"method": fc.SIS(2), "seed": 3, "summary": True}
    resumed = fc.simulate(
        model, total, checkpoint=path, progress=lambda done, _: seen.append(done), **options
    )
    assert seen[0] > total - 50_000 > 0
    assert resumed.risk(100) == fc.simulate(model, total, **options).risk(100)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("method", [fc.SIS(2), fc.Splitting([1, 100])], ids=repr)
def test_an_interrupt_keeps_what_was_done(method, tmp_path, often):
    model, path = five_bus_model(), tmp_path / "run.zip"
    with pytest.raises(fc.Interrupted) as caught:
        fc.simulate(
            model, 20_000, method=method, start=7, checkpoint=path, progress=interrupt_from(5000)
        )
    partial = caught.value.result
    assert 5000 <= partial.n_samples < 20_000
    assert_same(partial, fc.load_result(path))
    resumed = fc.simulate(model, 20_000, method=method, start=7, checkpoint=path)
    assert_same(resumed, fc.simulate(model, 20_000, method=method, start=7, seed=partial.seed))
    assert_same(resumed, fc.simulate(model, 20_000, method=method, start=7, checkpoint=path))


def test_an_interrupted_estimate():
    with pytest.raises(fc.Interrupted) as caught:
        fc.estimate(five_bus_model(), 500, rtol=0.001, seed=1, progress=interrupt_from(1000))
    assert caught.value.result.probability(1).hits > 0


def test_a_full_disk_keeps_the_last_checkpoint_and_the_run(tmp_path, often, monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    def fill_disk(done, total):
        if done > 3000:
            monkeypatch.setattr(zip_file.os, "fsync", no_space)

    model, path = five_bus_model(), tmp_path / "run.zip"
    with pytest.warns(fc.FastcascadeWarning["checkpoint-not-saved"]):
        result = fc.simulate(model, 9000, seed=1, checkpoint=path, progress=fill_disk)
    saved = fc.load_result(path)
    assert 3000 < saved.n_samples < result.n_samples == 9000
    assert_same(saved, fc.simulate(model, saved.n_samples, seed=1))


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({"margin": 3}, {}, "another model"),
        ({}, {"seed": 2}, r"another seed \(1, not 2\)"),
        ({}, {"method": fc.SIS()}, "another method"),
        ({}, {"summary": True}, "other setting of summary"),
        ({}, {"start": 5}, "do not begin those asked for"),
        ({}, {"samples": 50}, "do not begin those asked for"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(changes, keywords, message, tmp_path):
    path = tmp_path / "run.zip"
    fc.simulate(five_bus_model(), 100, seed=1, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(fc.InputError, match=message):
        fc.simulate(
            five_bus_model(**changes), checkpoint=path, **{"samples": 200, "seed": 1} | keywords
        )
    assert path.read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_not_overwritten(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(fc.InputError, match="not a fastcascade result"):
        fc.simulate(five_bus_model(), 100, checkpoint=path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_an_estimate_resumes_to_the_unbroken_result(share, tmp_path, often):
    model, path, sizes = five_bus_model(), tmp_path / "run.zip", set()
    unbroken = fc.estimate(model, 500, rtol=0.02, seed=1, progress=lambda _, size: sizes.add(size))
    assert len(sizes) > 1  # it was judged, and went on
    killed = tmp_path / "killed.zip"

    def copy_as_a_kill_would_leave_it(done, total):
        if done >= share * unbroken.n_samples:
            shutil.copy(path, killed)
            raise KeyboardInterrupt

    with pytest.raises(fc.Interrupted):
        fc.estimate(
            model, 500, rtol=0.02, seed=1, checkpoint=path, progress=copy_as_a_kill_would_leave_it
        )
    for file in (path, killed):
        before, seen = fc.load_result(file).n_samples, []
        resumed = fc.estimate(
            model, 500, rtol=0.02, checkpoint=file, progress=lambda n, _, s=seen: s.append(n)
        )
        assert min(seen) > before > 0
        assert resumed.stopped == fc.load_result(file).stopped == "rtol"
        assert_same(resumed, unbroken)


def test_an_estimate_is_extended_by_a_larger_budget_or_a_smaller_error(tmp_path):
    model, options = five_bus_model(), {"seed": 1, "checkpoint": tmp_path / "run.zip"}
    with pytest.warns(fc.FastcascadeWarning["budget-spent"]):
        short = fc.estimate(model, 300, rtol=0.02, max_samples=500, **options)
    rough = fc.estimate(model, 300, rtol=0.02, **options)
    fine = fc.estimate(model, 300, rtol=0.01, **options)
    assert short.n_samples < rough.n_samples < fine.n_samples
    assert fine.probability(300).stderr <= 0.01 * fine.probability(300).value
    assert_same(fine, fc.simulate(model, fine.n_samples, method=short.method, seed=1))
    assert_same(fine, fc.estimate(model, 300, rtol=0.02, max_samples=500, **options))


def test_an_estimate_refuses_another_runs_checkpoint(tmp_path):
    model, plain, tuned = five_bus_model(), tmp_path / "plain.zip", tmp_path / "tuned.zip"
    fc.simulate(model, 100, seed=1, checkpoint=plain)
    fc.estimate(model, 500, seed=1, checkpoint=tuned)
    before = plain.read_bytes(), tuned.read_bytes()
    for message, changes in {
        "not made by estimate": {"checkpoint": plain},
        r"levels \[500.0\]": {"level": 400},
        "another seed": {"seed": 2},
        "another model": {"model": five_bus_model(margin=3)},
    }.items():
        with pytest.raises(fc.InputError, match=message):
            fc.estimate(**{"model": model, "level": 500, "seed": 1, "checkpoint": tuned} | changes)
    assert (plain.read_bytes(), tuned.read_bytes()) == before


@pytest.mark.usefixtures("often")
@pytest.mark.parametrize("how", [{"samples": 6000}, {"rtol": 0.02}])
def test_a_comparison_resumes_to_the_unbroken_result(how, tmp_path):
    model, folder, reports = five_bus_model(), tmp_path / "kept", []
    options = {"con": model, "CON": model.replace(rating_scale=1.1)}
    whole = fc.compare(options, 100, seed=1, progress=lambda *x: reports.append(x), **how)

    def interrupt_in_the_second(done, total):
        if len(list(folder.glob("*.samples.zip"))) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fc.compare(options, 100, seed=1, checkpoint=folder, progress=interrupt_in_the_second, **how)
    later = []
    resumed = fc.compare(
        options, 100, checkpoint=folder, progress=lambda *x: later.append(x), **how
    )
    assert len(later) < len(reports)
    for name in options:
        assert_same(resumed.results[name], whole.results[name])
    with pytest.raises(fc.InputError, match="checkpoint"):
        fc.compare(options | {"CON": model}, 100, checkpoint=folder, **how)
