"""A wheel, and an install straight from git, each run the main job away from the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.reference import figures

ROOT = Path(__file__).parent.parent


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install(source, tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout

    run(sys.executable, "-m", "venv", "env")
    pip, package = tmp_path / "env/bin/pip", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(pip, "install", package)
    job = ["run", "ieee300", "--margin", "1.5", "--levels", "100", "--json"]
    found = json.loads(run(tmp_path / "env/bin/fastcascade", *job))["levels"][0]["probability"]
    assert abs(found["value"] - figures.STUDY[100][0][0]) < 4 * found["stderr"]
