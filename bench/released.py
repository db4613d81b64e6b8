"""Earlier releases, run beside this checkout as baselines. They come from the git history."""

import io
import json
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

FIRST, SECOND = "4cf2e8f", "9bcab30"
ROOT = Path(__file__).parents[1]

# Each line is a statement and an expression. The answer is the expression's seconds and value.
_SERVER = """
import json, sys, time, warnings
import numpy as np
import fastcascade as fc

def figures(result):
    return [result.risk(1).value, result.probability(1).hits]

warnings.simplefilter("ignore")
for line in sys.stdin:
    statement, expression = json.loads(line)
    exec(statement)
    began = time.perf_counter()
    value = eval(expression)
    seconds = time.perf_counter() - began
    print(json.dumps([seconds, figures(value) if isinstance(value, fc.Result) else value]))
    sys.stdout.flush()
"""


def environments(commit, tmp_path_factory):
    """For a Python that imports the release, and one that imports this checkout.

    Both keep their bytecode, as an installation does.
    """
    old, bytecode = tmp_path_factory.mktemp("old"), tmp_path_factory.mktemp("pyc")
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old, filter="data")
    return [
        {
            "PYTHONPATH": os.pathsep.join(map(str, [checkout, checkout / "kernels"])),
            "PYTHONPYCACHEPREFIX": str(bytecode),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        for checkout in (old, ROOT)
    ]


@contextmanager
def racing(environments):
    """Yields a function that has the release and this checkout take turns at some work."""

    def ask(side, statement, expression):
        print(json.dumps([statement, expression]), file=side.stdin, flush=True)
        return json.loads(side.stdout.readline())

    def race(set_up, work, *, each_round="", rounds=3):
        """Each side's best seconds, and each one's value. `is_old` tells the code its side."""
        for side in (old, new):
            ask(side, f"is_old = {side is old}\n{set_up}", "0")
        answers = [ask(side, each_round, work) for side in (old, new) * rounds]
        seconds = [min(answer[0] for answer in answers[side::2]) for side in range(2)]
        return seconds, [answer[1] for answer in answers[:2]]

    with _server(environments[0]) as old, _server(environments[1]) as new:
        yield race


def _server(variables):
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVER],
        env=os.environ | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
