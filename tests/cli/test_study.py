"""A study in a TOML file, and what-ifs on the command line."""

import dataclasses
import json
import re
import warnings
from pathlib import Path

import pytest

import fastcascade as fc
from fastcascade._base.table import as_records
from fastcascade._cli.ranking import Ranking
from fastcascade._cli.study import running
from fastcascade._cli.study.plan import read_plan
from fastcascade._report import page
from fastcascade._results.identity import alike

GRID = fc.load_grid("rts24")
TOP = 'grid = "rts24"\nlevels = [50]\n'
WHOLE = """\
title = "Plan \\u001b[31m"
grid = "rts24"
levels = [50, 2000]
seed = 4
samples = 3e3

[model]
outage_data = ["rts79"]
load_profile = "data/load.csv"
high = 0.4
hidden_failure = 0.01
common_mode = [{ probability = 0.01, branches = [4, { from_bus = 10, to_bus = 6 }], rate = 8 }]

[options."=new line"]
changes = [
  { with_new = "branch", like = { from_bus = 7, to_bus = 8 } },
  { with_changed = "bus", bus = 8, load = 200 },
]
start = 0.95
save = "line.zip"

[options.peak]
without = ["load_profile", "hidden_failure"]

[what_ifs."幹線"]
scale = [{ from_bus = 15, to_bus = 21, circuit = 2, factor = 0.5 }, { row = 3, factor = 0 }]
end = 1.5

[contingencies]
file = "data/list.con"
samples = 50
export = "ranked.csv"

[output]
table = "table.csv"
events = "events.csv"
"""
pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plans" / "data").mkdir(parents=True)
    (tmp_path / "plans/data/load.csv").write_text("load (MW)\n2850\n2565\n")
    (tmp_path / "plans/data/list.con").write_text("CONTINGENCY 'Six'\nDISCONNECT BUS 6\nEND\nEND\n")
    return tmp_path / "plans"


def test_a_study_gives_what_python_does(cli, folder):
    (folder / "a.toml").write_text(WHOLE, "utf-8")
    data = json.loads(cli("study plans/a.toml --json --threads 1").out)
    base = fc.Model(
        GRID,
        fc.Ramp(high=0.4),
        outage_data=fc.load_outage_data("rts79", GRID),
        load_profile=[1, 0.9],
        hidden_failure=0.01,
        common_mode=[fc.CommonMode(0.01, branches=[4, 9], rate=8)],
    )
    grid = GRID.with_new("branch", like=10).with_changed("bus", bus=8, load=200)
    models = {
        "as built": base,
        "=new line": base.replace(grid=grid, failure=fc.Ramp(high=0.4, start=0.95)),
        "peak": base.replace(load_profile=None, hidden_failure=None),
    }
    compared = fc.compare(models, [50, 2000], samples=3000, seed=4, threads=1)
    assert [row for row in data["table"] if row["option"] in models] == as_records(compared.table())
    change = compared.results["as built"].what_if(
        50, scale={25: 0.5, 3: 0}, failure=dataclasses.replace(base.failure, end=1.5)
    )
    near, far = (row for row in data["table"] if row["option"] == "幹線")
    assert near["frequency_change"] == change.frequency_change.value
    assert near["risk_change_stderr"] == change.risk_change.stderr
    assert (far["probability"], far["probability_high"], far["verdict"]) == (
        None,
        None,
        "not known",
    )
    ranked = fc.rank_contingencies(base, {"Six": [4, 9]}, 50, samples=50, seed=4)
    (row,) = data["contingencies"]["contingencies"]
    assert row["mean_shed"] == ranked["mean_shed"][0].value

    assert fc.load_result(folder / "line.zip").model.grid.n_branches == 39
    table = (folder / "table.csv").read_text("utf-8")
    assert "\n'=new line," in table
    assert all((folder / name).stat().st_size for name in ("ranked.csv", "events.csv"))
    told = cli("study plans/a.toml --threads 2").out
    assert (folder / "table.csv").read_text("utf-8") == table
    assert str(change.risk_change) in told
    assert "low is 0" in told
    assert "\x1b" not in told


def test_a_study_to_an_accuracy_repeats_its_answer(cli):
    Path("a.toml").write_text(
        'grid = "ieee14"\nlevels = 20\nrtol = 0.2\n[model]\ninitial = 0.001\n'
        "[options.calm]\ninitial = 0.0005\n[what_ifs.also]\ninitial = 0.0005\n"
    )
    first, second = (json.loads(cli(f"study a.toml --json --threads {n}").out) for n in (1, 2))
    assert first["table"] == second["table"]
    assert first["results"]["calm"]["stopped"] == "rtol"
    _, sampled, weighed = first["table"]
    error = sampled["probability_stderr"] + weighed["probability_stderr"]
    assert abs(sampled["probability"] - weighed["probability"]) < 4 * error


def test_the_same_words_make_the_same_model_as_flags(cli):
    Path("days.csv").write_text("time,1,2\n2030-01-01,700,620\n2030-01-02,800,700\n")
    Path("a.toml").write_text(
        f"{TOP}samples = 100\n[output]\nsave = 'a.zip'\n[model]\n"
        "conditions = 'days.csv'\nheadings = 'area'\nresponse = 'relays'\nrelays.seconds = 10\n"
        "curve = { loading = [0.9, 1], probability = [0, 0.1] }\ninitial_outages = [3]\n"
    )
    told = cli("study a.toml").out
    printed = cli(
        "run rts24 --samples 100 --level 50 -o b.zip --conditions days.csv --headings area "
        "--response relays --relays 10,0.05,900 --curve 0.9:0,1:0.1 --initial-outages 3"
    )
    assert alike(*(fc.load_result(name).model._inner for name in ("a.zip", "b.zip")))
    assert told.splitlines()[:-1] == printed.out.splitlines()[:-1]


def test_headings_are_given_alike_as_flags_and_in_a_study(cli):
    Path("days.csv").write_text("Tag,a=b,Preis\n1,700,30\n2,650,31\n")
    Path("out.csv").write_text("kv,H,D\n138,0.5,10\n230,0.4,11\n")
    Path("stores.csv").write_text("K,MW,MWh,RTE\n8,10,40,0.9\n")
    Path("a.toml").write_text(
        f"{TOP}samples = 100\n[output]\nsave = 'a.zip'\n[model]\nconditions = 'days.csv'\n"
        "headings = { Tag = 'day', 'a=b' = 'area 1', '*' = 'ignore' }\nswitch_on = true\n"
        "outage_data = 'out.csv'\noutage_headings = { H = 'failure_rate', D = 'mttr' }\n"
        "storage = 'stores.csv'\nstorage_headings.K = 'bus'\n"
    )
    cli("study a.toml")
    cli(
        "run rts24 --samples 100 --level 50 -o b.zip --conditions days.csv --headings Tag=day "
        "--headings a=b=area_1 --headings ignore --switch-on --outage-data out.csv --low 0 "
        "--outage-headings H=failure_rate --outage-headings D=mttr --storage stores.csv "
        "--storage-headings K=bus"
    )
    one, other = (fc.load_result(name).model for name in ("a.zip", "b.zip"))
    assert alike(one._inner, other._inner)
    assert one.grid.storage["bus"].tolist() == other.grid.storage["bus"].tolist() == [8]


def test_the_bases_file_is_read_for_the_bases_grid(tmp_path):
    (tmp_path / "rates.csv").write_text(
        "bus,to_bus,outages_per_year\n7,8,1\n"  # no circuit, which the new line would call for
    )
    (tmp_path / "a.toml").write_text(
        f"{TOP}[model]\noutage_data = 'rates.csv'\n[options.a]\nrepair_hours = 8760\n"
        "changes = [{ with_new = 'branch', like = 10 }]\n"
    )
    chain = read_plan(str(tmp_path / "a.toml")).models["a"]._inner.chain
    assert chain.initial[[10, 38]].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sead = 1", "sead is not a key; did you mean seed?"),
        ("margin = 2", "margin is not a key here; put it under [model]"),
        ("[model]\nseed = 2", "model.seed is not a key here; put it at the top"),
        ("[model]\nload-scale = 2", "did you mean load_scale?"),
        ("[option.a]\nhigh = 0.1", "did you mean options?"),
        ("[[options]]\nhigh = 0.1", 'headed [options."its name"]'),
        ("[model]\nmargin = '1.5'", 'model.margin is "1.5"; give a number'),
        ("[model]\nmargin = true", "model.margin is true"),
        ("[model]\nmargin = 0.5", "model: margin is 0.5"),
        ("[model]\nsheet = 'a'", "sheet describes conditions"),
        ("[model]\ncurve.loading = [0, 1]", "model.curve.probability is missing"),
        ("[model]\noutage_data = 'rts97'", "did you mean rts79?"),
        ("[model]\nload_profile = 'data/laod.csv'", "does not exist; did you mean load.csv?"),
        ('[model]\nload_profile = "data\\new.csv"', "'single quotes'"),
        ('[model]\nload_profile = "data\\load.csv"', "'single quotes'"),
        ("title = “A”", "straight quotes"),
        ("seed = 1\nseed = 2", "line 4"),
        ("seed = 1.5", "seed is 1.5; give a whole number"),
        ("rtol = 0.1\nsamples = 10", "give one or the other"),
        ("rtol = 5", "rtol is 5"),
        ("eta = 2", "eta needs samples"),
        ("target = 'frequency'", "no failure rates"),
        ("[options.a]", "options.a changes nothing"),
        ("[options.'as built']\nhigh = 0.1", "name of another row"),
        ("[options.a]\nwithout = ['margin']", "[model] does not give"),
        ("[options.a]\nchanges = [{ like = 1 }]", "changes[0]: give either with_new"),
        (
            "[options.'b c']\nchanges = [{ with_changed = 'branch', row = 1, ratng = 5 }]",
            'options."b c".changes[0].ratng is not a key; did you mean rating?',
        ),
        ("[options.a]\nchanges = [{ with_changed = 'bus', bus = 1, tap = 1 }]", "no 'tap'"),
        ("[options.a]\nchanges = [{ with_new = 'generator', MTTR = 5 }]", "give repair_hours"),
        ("[what_ifs.a]", "what_ifs.a: it changes nothing"),
        ("[what_ifs.a]\nmargin = 2", "make this an option"),
        ("[what_ifs.a]\nhidden_failure = 0.1", "no sample covers the change"),
        ("[what_ifs.a]\nscale = [{ from_bus = 15, to_bus = 21, factor = 1 }]", "fits 2 rows"),
        ("[what_ifs.a]\nscale = [{ row = 1, factor = 1 }, { row = 1, factor = 2 }]", "twice"),
        ("[contingencies]\nfile = 'data/list.con'\nsamples = 1", "contingencies: samples is 1"),
        ("[contingencies]\nfile = 'data/list.con'\ncondition = 1", "has no conditions"),
        ("[contingencies]", "contingencies.file is missing"),
        ("[output]\nsave = 'a.toml'", "which is the study's own file"),
        (
            "[model]\nload_profile = 'data/load.csv'\n[output]\ntable = 'data/../data/load.csv'",
            "which is model.load_profile",
        ),
        ("[output]\ntable = 'a.csv'\nevents = 'a.csv'", "which is output.events"),
        ("[output]\ntable = 'a.txt'", "output.table: cannot tell the format"),
        ("[output]\nreport = 'none/a.html'", "output.report: the folder"),
        ("[output]\nflows = true", "name that file too"),
    ],
)
def test_a_fault_is_named_before_the_run(cli, folder, monkeypatch, text, words):
    monkeypatch.setattr(running, "run_study", None)
    (folder / "a.toml").write_text(TOP + text + "\n", "utf-8")
    printed = cli("study plans/a.toml", status=2)
    (line,) = printed.err.splitlines()
    assert line.startswith("error: plans/a.toml")
    assert words in line
    assert not printed.out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_may_be_saved_as_windows_does(cli, encoding):
    Path("a.toml").write_text(f"{TOP}[options.'Zürich']\nhigh = 0.1\n", encoding, newline="\r\n")
    assert json.loads(cli("study a.toml --check --json").out)["options"] == ["as built", "Zürich"]


def test_the_report_is_given_the_title_the_files_and_every_row(cli, folder, monkeypatch):
    calls = []
    monkeypatch.setattr(running, "write_report", lambda *given: calls.append(given))
    (folder / "a.toml").write_text(
        f"title = 'A'\n{TOP}samples = 10\n[model]\nload_profile = 'data/load.csv'\n"
        "[what_ifs.b]\nhigh = 0.1\n[output]\nreport = 'a.html'\n"
    )
    cli("study plans/a.toml")
    ((_, path, _, rows, title, inputs, _),) = calls
    assert (Path(path), title) == (Path("plans/a.html"), "A")
    assert [Path(file).name for file in inputs] == ["a.toml", "load.csv"]
    assert rows.table()["option"] == ["as built", "b"]


def test_the_report_judges_the_contingencies(cli, folder, monkeypatch):
    monkeypatch.setattr(page, "_picture", lambda draw, height: "data:,")
    (folder / "a.toml").write_text(
        f"{TOP}samples = 10\n[output]\nreport = 'a.html'\n"
        "[contingencies]\nfile = 'data/list.con'\nlevel = 100\nmax_probability = 0.02\n"
    )
    verdicts = "1 of the 1 listed fails. A contingency fails if it loses 100 MW or more at once"
    assert verdicts in " ".join(cli("study plans/a.toml").out.split())
    text = " ".join(re.sub("<[^>]*>", " ", (folder / "a.html").read_text("utf-8")).split())
    assert text.count(f"{verdicts}, or in over 2% of") == 2
    assert re.search(r"Verdict Six 136 0 0 [\d. ()]+ 100% \(.*?\) Fail", text)


def test_a_what_if_on_a_saved_result(cli):
    result = fc.simulate(fc.Model(GRID, fc.Ramp(0.03)), 3000, seed=1, threads=1)
    result.save("run.zip")
    command = "show run.zip --what-if 6-10:0.5,15-21/2:0 --what-if 4:0.1"
    _, first, second = json.loads(cli(f"{command} --level 50 --json").out)["table"]
    assert first["risk"] == result.what_if(50, scale={9: 0.5, 25: 0}).risk.value
    change = result.what_if(50, scale={4: 0.1}).probability_change
    assert second["probability_change"] == change.value
    assert str(change) in cli(f"{command} --level 50").out
    assert "needs a level" in cli(command, status=2).err
    for text, words in {
        "4": "give a factor",
        "99:1": "out of range",
        "1-24:1": "no branch",
    }.items():
        assert words in cli(f"show run.zip --level 50 --what-if {text}", status=2).err


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_an_interrupt_says_what_is_kept(cli, folder, monkeypatch):
    (folder / "a.toml").write_text(
        f"{TOP}samples = 100\n[options.a]\nhigh = 0.1\n[output]\ntable = 'a.csv'\n"
        "[contingencies]\nfile = 'data/list.con'\nexport = 'ranked.csv'\n"
    )
    monkeypatch.setattr(Ranking, "check", lambda _: None)
    monkeypatch.setattr(Ranking, "run", interrupt)
    with monkeypatch.context() as sooner:
        sooner.setattr(running, "compare", interrupt)
        assert "no file was written" in cli("study plans/a.toml", status=130).err
    assert not (folder / "a.csv").exists()
    printed = cli("study plans/a.toml --threads 1", status=130)
    assert "while ranking" in printed.err
    assert "the base" in printed.out
    assert [file.name for file in folder.glob("*.csv")] == ["a.csv"]


def test_a_study_with_rates_is_short_and_narrow(cli):
    warnings.simplefilter("always", fc.FastcascadeWarning)  # pytest restores the filters
    Path("a.toml").write_text(
        f"{TOP}samples = 2000\n[model]\noutage_data = 'rts79'\nstart = 0.5\n"
        "[options.'A second 7-8 circuit']\nchanges = [{ with_new = 'branch', like = 10 }]\n"
        "[options.cooler]\nstart = 0.3\n[output]\nevents = 'a.csv'\n"
    )
    printed = cli("study a.toml --threads 1")
    assert max(map(len, printed.out.splitlines())) <= 110
    assert printed.err.count("the intact grid already has") > 1
    assert printed.err.count("check the ratings") == 1
    assert "Sampling" not in printed.err
    assert "divide by 2,000" in printed.err
