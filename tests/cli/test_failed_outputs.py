"""One output that cannot be written costs none of the others."""

import os
from pathlib import Path

import pytest

import fastcascade as fc

STUDY = """\
grid = "rts24"
levels = [50]
samples = 3000
output = { save = "a.zip", table = "a.csv", events = "events.csv" }
options.b.load_scale = 0.9
"""
COMMANDS = {
    "study a.toml": ["a.zip", "a.csv", "events.csv"],
    "run rts24 --samples 3000 --level 50 --save a.zip --export a.csv": ["a.zip", "a.csv"],
}


def fail_on(monkeypatch, name, error):
    """Only the write itself fails, and not the trial before the run."""
    replace = os.replace

    def move(source, target):
        if Path(target).name == name and source != target:
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", move)


@pytest.mark.parametrize(("command", "lost"), [(x, y) for x in COMMANDS for y in COMMANDS[x]])
def test_a_full_disk(cli, monkeypatch, command, lost):
    Path("a.toml").write_text(STUDY)
    fail_on(monkeypatch, lost, OSError(28, "No space left on device"))
    printed = cli(command, status=1)
    assert f"{lost} was not written: No space left" in printed.err
    assert "probability" in printed.out
    assert set(os.listdir()) == {"a.toml", *COMMANDS[command]} - {lost}


def test_a_file_opened_during_the_run_is_written_beside(cli, monkeypatch):
    Path("a.toml").write_text(STUDY)
    Path("a.zip").write_text("old")
    fail_on(monkeypatch, "a.zip", PermissionError(13, "Access is denied"))
    assert "written to a (2).zip instead" in cli("study a.toml", status=1).err
    assert Path("a.zip").read_text() == "old"
    assert fc.load_result("a (2).zip").n_samples == 3000


def test_a_study_resumes_from_its_checkpoints(cli):
    Path("a.toml").write_text(STUDY)
    cli("study a.toml --checkpoint kept")
    Path("a.toml").write_text(STUDY.replace("3000", "5000"))
    cli("study a.toml")
    whole = Path("a.csv").read_text()
    cli("study a.toml --checkpoint kept")
    assert Path("a.csv").read_text() == whole
    assert [fc.load_result(x).n_samples for x in Path("kept").iterdir()] == [5000, 5000]
