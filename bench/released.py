"""The first release, run beside this checkout, as a baseline. It comes from the git history."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "4cf2e8f"
ROOT = Path(__file__).parents[1]

# Each line is a study to run. It answers with the seconds taken, and figures to compare.
_SERVER = """
import functools, json, sys, time, warnings
import fastcascade as fc

warnings.simplefilter("ignore")

@functools.cache
def model_of(study):
    grid, options = json.loads(study)
    if "load_profile" in options:
        options["load_profile"] = fc.load_profile(options["load_profile"])
    model = fc.Model(fc.load_grid(grid), **options)
    fc.simulate(model, 2000, seed=2)
    return model

for line in sys.stdin:
    grid, options, samples, keywords = json.loads(line)
    model = model_of(json.dumps([grid, options])).replace(cache_mb=options.get("cache_mb", 512))
    began = time.perf_counter()
    result = fc.simulate(model, samples, seed=1, **keywords)
    seconds = time.perf_counter() - began
    print(json.dumps([seconds, result.risk(1).value, result.probability(1).hits]), flush=True)
"""


def unpack(folder):
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def environment(checkout, bytecode):
    """For a Python that imports this checkout, and keeps its bytecode as an installation does."""
    return {
        "PYTHONPATH": os.pathsep.join(map(str, [checkout, checkout / "kernels"])),
        "PYTHONPYCACHEPREFIX": str(bytecode),
        "PYTHONDONTWRITEBYTECODE": "",
    }


def server(variables):
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVER],
        env=os.environ | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
