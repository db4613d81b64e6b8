"""The wheel under Windows's Python, run by Wine. It needs `wine` and `micromamba` on the path."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastcascade as fc
from fastcascade._cli import main

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which("wine") and shutil.which("micromamba")), reason="it needs both"
    ),
]

ROOT = Path(__file__).parent.parent
STUDY = """\
grid = "rts24"
levels = [100]
samples = 200_000
model = { outage_data = "rts79", load_scale = 0.85, dispatch = "economic" }
output = { report = "étude.html", table = "table.csv", save = "base.zip" }

[options.con]
changes = [{ with_new = "branch", like = { from_bus = 7, to_bus = 8 } }]
"""
HELD = """
import subprocess, sys
with open("table.csv"):
    done = subprocess.run([sys.executable, "-m", "fastcascade", "study", "study.toml"])
print("status", done.returncode)
"""
# Python wakes a pool with an empty message, on which Wine 8's pipes hang, whatever the tasks.
POOL = """
from concurrent.futures import ProcessPoolExecutor, process
import fastcascade as fc

if __name__ == "__main__":
    process._ThreadWakeup.wakeup = lambda it: it._closed or it._writer.send_bytes(b"1")
    model = fc.Model(fc.load_grid("rts24"))
    with ProcessPoolExecutor(2) as pool:
        print(fc.simulate(model, 20_000, seed=1, executor=pool).risk(0).value)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows")
    pip, home = [sys.executable, "-m", "pip"], folder / "python"
    python = ["--platform", "win-64", "-c", "conda-forge", "python=3.11"]
    subprocess.run(["micromamba", "create", "-y", "-p", home, *python], check=True)
    subprocess.run([*pip, "wheel", "--no-deps", "-w", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    where = ["--target", home / "Lib/site-packages", "--only-binary=:all:"]
    where += ["--platform", "win_amd64", "--python-version", "3.11"]
    # pip reads the dependencies' markers for this system, and so leaves out colorama.
    # Later Typers need pydantic, and that needs bcryptprimitives.dll, which Wine 8 lacks.
    packages = [f"{wheel}[plot]", "colorama", "typer<0.21"]
    subprocess.run([*pip, "install", *where, *packages], check=True)
    (folder / "study.toml").write_text(STUDY, "utf-8")
    return folder


def python(folder, *arguments):
    cache = folder.joinpath(*["a long name " + "x" * 50] * 3)
    settings = {
        "WINEPREFIX": folder / "wine",
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b",  # Wine's own lacks functions that NumPy calls
        "WINEPATH": f"Z:{folder / 'python/Library/bin'}",
        "NUMBA_CACHE_DIR": f"Z:{cache}",
    }
    return subprocess.run(
        ["wine", folder / "python/python.exe", *arguments],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in settings.items()},
        input="",
        capture_output=True,
        encoding="cp1252",
        timeout=900,
        check=False,
    )


def test_a_study_its_checkpoints_and_its_report(folder, capsys):
    command = ["study", "study.toml", "--json"]
    for samples in ("50_000", "200_000"):
        (folder / "study.toml").write_text(STUDY.replace("200_000", samples), "utf-8")
        done = python(folder, "-m", "fastcascade", *command, "--checkpoint", "kept")
        assert done.returncode == 0, done.stderr
    assert [fc.load_result(path).n_samples for path in folder.glob("kept/*")] == [200_000] * 2
    assert "blackouts a year" in (folder / "étude.html").read_text("utf-8")
    theirs = fc.load_result(folder / "base.zip")
    assert len(theirs.likeliest(100))  # which replays its cascades here
    with pytest.raises(SystemExit):
        main(["study", str(folder / "study.toml"), "--json"])
    tables = (json.loads(text)["table"] for text in (capsys.readouterr().out, done.stdout))
    for here, there in zip(*tables, strict=True):
        assert there["risk"] == pytest.approx(here["risk"], rel=1e-6)


def test_compiled_code_is_kept_at_a_long_path(folder):
    done = python(folder, "-m", "fastcascade", "run", "rts24", "--samples", "100")
    assert done.returncode == 0
    assert "compile anew" not in done.stderr
    assert min(len(str(path)) for path in folder.glob("a long*/**/*.nbc")) > 260


def test_an_open_file_is_refused_before_the_run(folder):
    (folder / "table.csv").write_text("old")
    done = python(folder, "-c", HELD)
    assert done.stdout.split() == ["status", "2"]
    assert "table.csv cannot be written: it is open in another program" in done.stderr
    assert (folder / "table.csv").read_text() == "old"


def test_a_process_pool(folder):
    (folder / "pool.py").write_text(POOL)
    here = fc.simulate(fc.Model(fc.load_grid("rts24")), 20_000, seed=1).risk(0).value
    assert float(python(folder, "pool.py").stdout) == pytest.approx(here, rel=1e-6)
