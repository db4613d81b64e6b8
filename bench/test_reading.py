"""The .m reader on every MATPOWER and PGLib case, and its time against the size of a file."""

import re
import shutil
import subprocess
import time

import numpy as np
import pytest
from scipy.io import loadmat

from bench.public_cases import MATPOWER, MATPOWER_CASES, PGLIB_CASES
from fastcascade import Grid, load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of
from fastcascade._grid.check import build_grid
from fastcascade._readers.matpower.m_file import read_m

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

TABLES = ("bus", "gen", "branch", "gencost")


@pytest.mark.parametrize(
    ("name", "load"), [("case33bw", 3.715), ("case69", 3.8021), ("case141", 11.9446)]
)
def test_loads_are_converted_to_megawatts(name, load):
    assert load_grid(MATPOWER / "data" / f"{name}.m").total_load == pytest.approx(load, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("path", MATPOWER_CASES, ids=lambda path: path.stem)
def test_matpower_case_agrees_with_octave(path, tmp_path):
    case = read_m(path)
    grid = Grid(build_grid(case))
    if not shutil.which("octave-cli"):
        pytest.skip("the case loads, but Octave is not installed to compare with")
    script = f"mpc = {path.stem}; save -v7 case.mat mpc"
    paths = ["--path", MATPOWER / "lib", "--path", path.parent]
    subprocess.run(["octave-cli", *paths, "--eval", script], cwd=tmp_path, check=True)

    expected = loadmat(tmp_path / "case.mat")["mpc"][0, 0]
    assert case.base_mva == expected["baseMVA"].item()
    for table in {*TABLES, "dcline"} & {*expected.dtype.names}:
        np.testing.assert_allclose(getattr(case, table), expected[table], rtol=1e-15)
    saved = load_grid(tmp_path / "case.mat")
    assert saved.total_load == pytest.approx(grid.total_load, rel=1e-12)
    np.testing.assert_array_equal(inner_of(saved).buses.name, inner_of(grid).buses.name)
    np.testing.assert_array_equal(inner_of(saved).units.name, inner_of(grid).units.name)


@pytest.mark.slow
@pytest.mark.parametrize("path", PGLIB_CASES, ids=lambda path: path.stem)
def test_pglib_case_agrees_with_loadtxt(path):
    case = read_m(path)
    assert build_grid(case).total_load > 0
    text = re.sub(r"%.*|;", "", path.read_text(encoding="latin-1"))
    for table in TABLES:  # PGLib's tables are plain, one row a line
        rows = re.search(rf"mpc\.{table}\s*=\s*\[([^\]]*)", text)[1].splitlines()
        np.testing.assert_array_equal(getattr(case, table), np.loadtxt(rows, ndmin=2))


ROW = "1 1 10 0 0 0 1 1 0 230 1 1.1 0.9"
SHAPES = {
    "plain rows": lambda n: "a = [\n" + f"{ROW};\n" * 5 * n + "];",
    "rows on one line": lambda n: "a = [" + f"{ROW};" * 5 * n + "];",
    "rows with arithmetic": lambda n: "a = [\n" + "1 2/3 4\n" * n + "];",
    "uneven rows": lambda n: "a = [\n" + "1 2\n3\n" * n + "];",
    "names": lambda n: "a = {\n" + "'North % 1' 7;\n" * 5 * n + "};",
    "comments in a table": lambda n: "a = [\n" + "% remark\n\n" * 20 * n + "1/2];",
    "block comments": lambda n: "%{\nremark\n%}\n" * 5 * n,
    "one long sum": lambda n: "a = 1" + " + 1" * n,
    "edits to a table": lambda n: f"a = zeros({n}, 13);\n" + "a(1, 3) = 2;\n" * (n // 2),
    "unclosed text": lambda n: "a = {'" + "''x" * 200 * n,
}


def seconds_to_read(text, path):
    path.write_text(text)
    times = []
    for _ in range(3):
        start = time.process_time()
        with pytest.raises(InputError):  # none of these is a case, which shows only at the end
            load_grid(path)
        times.append(time.process_time() - start)
    return min(times)


@pytest.mark.parametrize("shape", SHAPES)
def test_time_is_linear_in_size(shape, tmp_path):
    small, large = (seconds_to_read(SHAPES[shape](n), tmp_path / "a.m") for n in (2000, 16000))
    assert large < 24 * small + 0.01  # 8 times if linear, 64 if quadratic
