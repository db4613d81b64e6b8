"""Machine code on disk is never wrong, and never an obstacle."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastcascade_kernels

KERNELS = Path(fastcascade_kernels.__file__).parent
PROBE = """
from fastcascade_kernels.runtime.jit import entry_point
from fastcascade_kernels.callee import Pair, value

@entry_point
def probe(pair: Pair) -> int:
    return value(pair)
"""
CALLEE = """
from fastcascade_kernels.runtime.jit import kernel
from fastcascade_kernels.runtime.structs import Struct

class Pair(Struct):
    {}: int
    {}: int

@kernel
def value(pair: Pair) -> int:
    return pair.a
"""
CALL = """
from fastcascade_kernels.probe import Pair, probe
print(probe(Pair(a=1, b=2)), sum(probe.stats.cache_hits.values()))
"""
HOST = """
import numba
from fastcascade_kernels.probe import Pair, probe

@numba.njit(cache=True)
def host(pair):
    return probe(pair)

print(host(Pair(a=1, b=2)))
"""
COMPILED, LOADED = "1 0\n", "1 1\n"


@pytest.fixture
def copy(tmp_path):
    folder = shutil.copytree(
        KERNELS, tmp_path / KERNELS.name, ignore=shutil.ignore_patterns("__pycache__")
    )
    (folder / "probe.py").write_text(PROBE)
    (folder / "callee.py").write_text(CALLEE.format("a", "b"))
    return folder


def run(copy, script=CALL, **environment):
    """What it prints, then its warnings or its error."""
    own = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=copy.parent,
        env=os.environ | own | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    return done.stdout + done.stderr


def is_not_kept(said, cause):
    return said.startswith(COMPILED) and cause in said and "set the environment variable" in said


def upgrade(copy):
    (copy / "callee.py").write_text(CALLEE.format("b", "a"))


def files(copy):
    return sorted((copy / "__pycache__").iterdir())


def test_an_upgrade_is_seen_even_if_its_first_write_fails(copy):
    assert [run(copy), run(copy)] == [COMPILED, LOADED]
    old = files(copy)
    upgrade(copy)
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    if sys.platform != "win32":
        assert is_not_kept(run(copy, full_disk + CALL), "File too large")
    assert run(copy) == COMPILED
    assert len(files(copy)) == 1
    assert files(copy) != old


def test_a_damaged_file_is_a_miss(copy):
    run(copy)
    (path,) = files(copy)
    whole = path.read_bytes()
    for damaged in (b"", whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]):
        path.write_bytes(damaged)
        assert run(copy) == COMPILED
    path.unlink()
    path.mkdir()
    assert is_not_kept(run(copy), "a write to")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 CPU")
def test_unlike_cpus_never_share_a_file(copy):
    other = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": ""}
    assert [run(copy), run(copy, **other)] == [COMPILED] * 2
    theirs, ours = sorted(files(copy), key=lambda path: "nehalem" not in path.name)
    shutil.copy(theirs, ours)
    assert run(copy) == COMPILED


def test_a_hosts_own_cached_code_follows_an_upgrade(copy):
    (copy.parent / "host.py").write_text(HOST)
    assert run(copy, "import host") == "1\n"
    upgrade(copy)
    assert run(copy, "import host") == "1\n"


def test_it_runs_with_nowhere_to_keep_a_cache(copy):
    # A file where each folder would go stops root too, which permissions would not.
    (blocked := copy / "__pycache__").touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "x"))
    assert is_not_kept(run(copy, **places), "no folder for it is writable")


@pytest.mark.parametrize(
    ("change", "start", "words"),
    [
        (
            "core.caching.Cache.__init__ = lambda _: None",
            COMPILED,
            "each process must compile anew",
        ),
        ("del core.codegen.JITCodeLibrary", "Traceback", "ImportError: fastcascade uses private"),
        ("del core.codegen.CPUCodeLibrary._optimize_final_module", "Traceback", "uses private"),
        ("del core.codegen.CPUCodeLibrary._finalize_final_module", "Traceback", "uses private"),
    ],
)
def test_a_numba_with_other_private_parts(copy, change, start, words):
    output = run(copy, f"from numba import core; {change}" + CALL)
    assert output.startswith(start)
    assert words in output
