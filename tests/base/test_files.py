"""Files are whole or not there, and the project's own can be checked out on Windows."""

import os
import re
import subprocess
from collections import Counter
from pathlib import Path

import pytest

import fastcascade as fc
from fastcascade._base import files

ROOT = Path(__file__).parents[2]


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="it lists the files of a clone")
def test_git_for_windows_can_check_out_every_path():
    listed = subprocess.run(
        ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"],
        cwd=ROOT,
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    names = [Path(name) for name in listed.stdout.split("\0") if name]
    paths = {path.as_posix() for name in names for path in (name, *name.parents[:-1])}
    assert "fastcascade/_base" in paths
    parts = {path.rpartition("/")[2] for path in paths}
    assert [x for x in parts if not files.is_windows_name(x) or x.endswith((".", " "))] == []
    assert [x for x, count in Counter(map(str.casefold, paths)).items() if count > 1] == []
    assert max(map(len, paths)) < 100  # which leaves 160 characters for the clone's own folder


def test_no_test_module_imports_another():
    pattern = re.compile(r"(?m)^\s*from (tests|bench)\b.*\btest_")
    modules = [*ROOT.glob("tests/**/*.py"), *ROOT.glob("bench/**/*.py")]
    assert [x.name for x in modules if pattern.search(x.read_text("utf-8"))] == []


def test_the_names_that_windows_refuses():
    refused = ["con.py", "AUX", "nul.tar.gz", "Com1.txt", "lpt9", "prn .csv", "a:b", "a?", "a\tb"]
    assert not any(map(files.is_windows_name, refused))
    assert all(map(files.is_windows_name, ["conditions.py", "com10", "my con.py", "é (2).csv"]))


def test_a_failed_write_keeps_the_old_file_and_names_it(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")

    def write():
        with files.atomic_write(path) as file:
            file.write(b"new")
            raise OSError(28, "No space left on device")

    with pytest.raises(OSError, match=r"No space left.*out\.csv"):
        write()
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old"]


def test_only_stale_partial_files_are_cleared(tmp_path):
    stale = [".out[1].csv.999999999-abcdef.partial", ".out[1].csv.0a1b2c3d.partial"]
    kept = [f".out[1].csv.{os.getpid()}-abcdef.partial", ".out[1].csv.old.0a1b.partial"]
    for name in stale + kept:
        (tmp_path / name).touch()
    with files.atomic_write(tmp_path / "out[1].csv") as file:
        file.write(b"new")
    assert {x.name for x in tmp_path.iterdir()} == {*kept, "out[1].csv"}


def test_a_file_that_another_program_holds_is_refused_beforehand(tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError(13, "Access is denied")

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "replace", held)
    with pytest.raises(fc.InputError, match=r"out\.csv cannot be written: it is open in another"):
        files.destination(path)
    assert list(tmp_path.iterdir()) == [path]
