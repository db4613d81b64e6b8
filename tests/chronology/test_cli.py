"""Chronological runs on the command line, and from a study's file."""

import csv
import json
import warnings
from pathlib import Path

import pytest

import fastcascade as fc
from fastcascade._base.table import as_records
from fastcascade._cli.commands import sample
from fastcascade._report import page
from tests.chronology import studies
from tests.cli.conftest import cli  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
RUN = "chronological rts24 --outage-data rts79 --load-profile rts79 --threads 1"
STUDY = """\
grid = "rts24"
levels = [0.001, 100]
replications = 40
value_of_lost_load = 1e4

[model]
outage_data = "rts79"
load_profile = "rts79"
restoration_hours = { mw = [100, 2000], hours = [1, 8] }

[options."=battery"]
changes = [{ with_new = "storage", bus = 8, power = 150, energy = 600 }]
yearly_cost = 1e6
restoration_hours = 3
blackouts = "battery.csv"

[output]
table = "table.csv"
savings = "savings.csv"
report = "plan.html"
save = "base.zip"
"""


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(page, "_picture", lambda draw, height: "data:,")


@pytest.fixture(scope="module")
def expected():
    return fc.chronological(studies.rts79(), 40, seed=1, threads=1)


@pytest.fixture
def saved(expected, tmp_path):
    expected.save(tmp_path / "run.zip")


def rows(file):
    return list(csv.DictReader(Path(file).read_text("utf-8").splitlines()))


def test_it_gives_what_python_does(cli, expected):
    files = "--export list.csv --report page.html --save run.zip"
    data = json.loads(cli(f"{RUN} --replications 40 --levels 100,20 --json --by-bus {files}").out)
    assert (data["chronological"], data["hours"], data["samples"]) == (True, 8736, 40)
    for name in ("frequency", "lolh", "lole", "eens", "duration"):
        assert data["levels"][0][name] == getattr(expected, name)(100).as_dict()
    assert data["breakdown"]["causes"] == as_records(expected.by_cause(20))
    assert data["breakdown"]["spread"] == as_records(expected.spread(20))
    assert [x["eens"] for x in data["buses"]] == [x.as_dict() for x in expected.by_bus(20)["eens"]]
    assert [float(x["energy"]) for x in rows("list.csv")] == list(expected.blackouts(20)["energy"])
    assert "A bad year, for 20 MW or more" in Path("page.html").read_text("utf-8")
    told = cli("show run.zip --by-bus").out
    assert all(str(x) in told for x in (expected.eens(100), *expected.by_bus(20)["lolh"]))
    assert "restored in 2 hours" in told


def test_shards_and_checkpoints_give_the_whole_run(cli, expected):
    for k in (1, 2):
        cli(f"{RUN} --replications 40 --shard {k}/2 --save {k}.zip")
    cli(f"{RUN} --replications 15 --checkpoint part.zip")
    for command in ("merge 2.zip 1.zip", f"{RUN} --replications 40 --checkpoint part.zip"):
        level = json.loads(cli(f"{command} --json").out)["levels"][0]
        assert level["eens"] == expected.eens().as_dict()


def test_to_an_accuracy(cli):
    data = json.loads(cli(f"{RUN} --level 50 --rtol 0.2 --target eens --json").out)
    energy = data["levels"][0]["eens"]
    assert (data["stopped"], energy["stderr"] <= 0.2 * energy["value"]) == ("rtol", True)


def test_ctrl_c_keeps_what_is_done(cli, expected, monkeypatch):
    def interrupted(*_, **__):
        raise fc.Interrupted(expected)

    monkeypatch.setattr(sample.fc, "chronological", interrupted)
    assert str(expected.lolh()) in cli(f"{RUN} --replications 99 --save run.zip", 130).out
    assert fc.load_result("run.zip").n_samples == 40


def test_explain_replays_a_blackout(cli, expected, saved):
    data = json.loads(cli("explain run.zip --json").out)
    assert data["energy"] == pytest.approx(expected.blackouts()["energy"].max())
    assert repr(expected.blackout(1, 50)) in cli("explain run.zip 1 --level 50").out


def test_the_restoration_time(cli, saved):
    warnings.simplefilter("always", fc.FastcascadeWarning)  # pytest restores the filters
    assert "restoration" not in cli("info rts24 --restoration-hours 2 --limits run.zip").out
    assert "restoration hours       4 hours" in cli("info rts24 --restoration-hours 4").out
    facts = json.loads(cli("info rts24 --restoration-hours 500:6,10:1 --json").out)
    assert facts["restoration_hours"] == [[10, 1], [500, 6]]
    assert "has no effect without" in cli("run rts24 --samples 9 --restoration-hours 4").err
    told = cli(f"{RUN} --replications 2 --restoration-hours 4 --save a.zip")
    assert fc.load_result("a.zip").model.restoration_hours == 4
    assert "restored in" not in told.out
    assert "warning" not in told.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (RUN, "give --replications"),
        (f"{RUN} --replications 0", "--replications is 0"),
        (f"{RUN} --replications 5 --rtol 0.1", "--rtol has no effect"),
        (f"{RUN} --replications 5 --shard 1/9", "at most --replications"),
        (f"{RUN} --level 5 --shard 1/2", "--shard has no effect"),
        (f"{RUN} --level 5 --target risk", "lolh"),
        (f"{RUN} --replications 5 --restoration-hours 1:2:3", "give MW:hours"),
        (f"{RUN} --replications 5 --restoration-hours 1:2,1:3", "each MW once"),
        ("chronological rts24 --replications 5", "--outage-data"),
        ("run rts24 --samples 50 --checkpoint run.zip", "one is chronological"),
        ("show run.zip --events a.csv", "--export writes its blackouts"),
        ("show run.zip --what-if 1:0.5 --level 5", "this run is chronological"),
        ("explain run.zip --level 5,50", "give one --level"),
        ("explain run.zip --level 2500", "no blackout reached"),
    ],
)
def test_refusals(cli, saved, command, message):
    assert message in cli(command, 2).err


def test_a_study_gives_what_python_does(cli):
    Path("a.toml").write_text(STUDY)
    data = json.loads(cli("study a.toml --json --threads 1 --checkpoint kept").out)
    base = studies.rts79(restoration_hours={100: 1, 2000: 8})
    battery = studies.with_store(base, 8, 150, 600).replace(restoration_hours=3)
    money = {"value_of_lost_load": 1e4, "yearly_cost": {"=battery": 1e6}}
    models = {"as built": base, "=battery": battery}
    compared = fc.compare(models, [0.001, 100], replications=40, seed=1, threads=1, **money)
    assert data["table"] == as_records(compared.table())
    assert data["savings"] == as_records(compared.savings())
    assert rows("savings.csv")[1]["option"] == "'=battery"
    assert len(rows("table.csv")) == 4
    assert len(rows("battery.csv")) == len(compared.results["=battery"].blackouts())
    assert "Net benefit" in Path("plan.html").read_text("utf-8")
    assert fc.load_result("base.zip").eens().value == compared.results["as built"].eens().value
    assert repr(compared) in cli("study a.toml --threads 1 --checkpoint kept").out


def test_a_study_of_one_model_to_an_accuracy(cli):
    top = 'grid = "rts24"\nlevels = 50\nchronological = true\nrtol = 0.3\ntarget = "lolh"\n'
    Path("a.toml").write_text(top + 'model = { outage_data = "rts79" }')
    told = " ".join(cli("study a.toml --threads 1").out.split())
    assert "reaching the accuracy" in told
    assert "By cause, for 50 MW or more" in told


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications = 40", "", "value_of_lost_load is for a chronological study"),
        ("= 40", "= 40\nchronological = false", "replications is for a chronological study"),
        ("= 40", "= 40\neta = 2", "eta is not for a chronological study"),
        ("= 40", "= 40\nrtol = 0.1", "give one or the other"),
        ("replications = 40", 'chronological = true\ntarget = "risk"', "lolh"),
        ("[output]", "[what_ifs.a]\nhigh = 0.1\n[output]", "make each what-if an option"),
        ("table =", "events =", "output.events is not for a chronological study"),
        ("value_of_lost_load = 1e4", "", "yearly_cost needs value_of_lost_load"),
        ("= 1e4", "= 0", "value_of_lost_load is 0"),
        ("hours = [1, 8]", "hours = [1]", "one time for each MW"),
        ('outage_data = "rts79"', "", "model: the model cannot be run through time"),
        ("restoration_hours = 3", 'load_profile = "day.csv"', "of the same length"),
        ("savings.csv", "table.csv", "would overwrite"),
    ],
)
def test_bad_studies_are_refused_before_any_sampling(cli, old, new, message):
    Path("day.csv").write_text("load\n0.5\n1\n")
    Path("a.toml").write_text(STUDY.replace(old, new))
    assert message in cli("study a.toml --check", 2).err
