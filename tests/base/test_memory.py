"""The memory guard, under the limits of containers, batch jobs and shells."""

import subprocess
import sys

import pytest

import fastcascade as fc
from fastcascade._base import memory
from tests.cases import five_bus_model

MB = 10**6
LAYOUTS = {
    "v2": ("0::/jobs/7", "", "memory.max", "memory.current", "inactive_file", "max"),
    "v1": (
        "5:cpu,cpuacct:/other\n4:memory:/jobs/7\n0::/",
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
        str(2**63 - 4096),
    ),
}


@pytest.mark.parametrize("limited", ["jobs/7", "jobs", ""])
@pytest.mark.parametrize("version", LAYOUTS)
def test_control_groups(version, limited, tmp_path, monkeypatch):
    own, top, limit, usage, cached, unlimited = LAYOUTS[version]
    (tmp_path / "own").write_text(own + "\n")
    for group in ("jobs/7", "jobs", ""):
        (folder := tmp_path / top / group).mkdir(parents=True, exist_ok=True)
        (folder / limit).write_text(f"{500 * MB if group == limited else unlimited}\n")
        (folder / usage).write_text(f"{450 * MB}\n")
        (folder / "memory.stat").write_text(f"anon {430 * MB}\n{cached} {20 * MB}\n")
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    assert memory.available_memory() == 70 * MB
    with pytest.raises(fc.InputError, match=r"90 MB, and 70 MB is free; use summary"):
        fc.simulate(five_bus_model(), 3_000_000)


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce it")
def test_ulimit():
    script = """
import resource, psutil, pytest, fastcascade as fc
fc.simulate(fc.Model(fc.load_grid("rts24")), 10)
limit = psutil.Process().memory_info().vms + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
model = fc.Model(fc.load_grid("rts24"))
with pytest.raises(fc.InputError, match="use summary"):
    fc.simulate(model, 20_000_000)
assert fc.simulate(model, 100_000, summary=True, threads=2).n_samples == 100_000
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
