import json
from pathlib import Path

import pytest

from fastcascade._benchmarks import problems, scoring, speed


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(scoring, "TURN_SECONDS", 0.01)
    monkeypatch.setattr(problems, "QUICK", ("rts24",))
    monkeypatch.setattr(speed, "QUICK", ("small",))
    monkeypatch.setitem(speed.WORKLOADS, "small", speed.Workload("ieee14", {}, 2000, 50))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_two_runs_of_the_suites_are_compared(cli, encoding):
    printed = cli("bench --quick --seeds 1 --threads 1 --json")
    run = json.loads(printed.out)
    assert "1 of 1: rts24" in printed.err
    assert abs(run["accuracy"][0]["bias"]) < 4 * run["accuracy"][0]["bias_stderr"]
    assert run["speed"][0]["rate"] == pytest.approx(
        run["speed"][0]["ratio"] * run["speed"][0]["highs_rate"]
    )
    run["accuracy"][0]["states"] *= 2
    Path("other.json").write_text(json.dumps(run), encoding)
    again = "bench --problems rts24 --seeds 1 --threads 1 --compare other.json"
    assert json.loads(cli(f"{again} --json").out)["compared"]["accuracy"][0]["states"] == 0.5
    assert "over the other's" in cli(again).out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--quick ieee14", "their own grids"),
        ("--quick --margin 2", "--margin has no effect"),
        ("--seeds 3", "--seeds has no effect"),
        ("--suite fast", "'accuracy'"),
        ("--problems rts42", "did you mean"),
        ("--quick --compare none.json", "there is no file"),
        ("--quick --compare list.json", "not a run of the suites"),
    ],
)
def test_what_cannot_be_run_is_refused(cli, flags, message):
    Path("list.json").write_text("[1]")
    assert message in cli(f"bench {flags}", 2).err
