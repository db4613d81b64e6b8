"""The command line."""

import json
import subprocess
import sys

import pytest
import scipy.io

import fastcascade as fc
from tests.cases import assert_same, make_case, study_model
from tests.readers.small_case import as_text


def test_run_prints_a_table_and_a_bar(cli):
    printed = cli("run ieee300 --margin 1.5 --samples 1e5 --levels 100,9000")
    assert str(fc.simulate(study_model(), 100_000, seed=1).probability(100)) in printed.out
    assert "95% interval" in printed.out
    assert "not reached (below 3e-05)" in printed.out
    assert "100%" in printed.err
    assert "warning" not in printed.err


def test_json_is_the_librarys_answer_with_every_option(cli):
    flags = (
        "--margin 1.3 --load-scale 1.05 --rating-scale 0.9 --rating B --dispatch economic "
        "--response rebalance --initial 0.01 --low 0.002 --high 0.4 --start 0.8 --end 1.3 "
        "--generator-failure 0.02 --load-profile rts79 --common-mode 0.01:3,4 "
        "--initial-outages 7 --cache-mb 1 --method sis --eta 2 --seed 5 --threads 1"
    )
    data = json.loads(
        cli(f"run rts24 --samples 5000 --levels 10 --levels 9000 --json --by-bus {flags}").out
    )
    model = fc.Model(
        fc.load_grid("rts24"),
        fc.Ramp(0.01, 0.002, 0.4, 0.8, 1.3),
        margin=1.3,
        load_scale=1.05,
        rating_scale=0.9,
        rating="B",
        dispatch="economic",
        response="rebalance",
        generator_failure=0.02,
        load_profile=fc.load_profile("rts79"),
        common_mode=[fc.CommonMode(0.01, branches=[3, 4])],
        initial_outages=[7],
    )
    result = fc.simulate(model, 5000, method=fc.SIS(2), seed=5)
    assert data["levels"][0]["risk"] == result.risk(10).as_dict()
    assert data["levels"][1]["probability"]["stderr"] is None
    assert data["buses"][0]["edns"] == result.by_bus()[0]["edns"].as_dict()


def test_operating_conditions(cli, tmp_path):
    (tmp_path / "days.csv").write_text("time,1,2\n2030-01-01,700,620\n2030-01-02,800,700\n")
    flags = f"--conditions {tmp_path}/days.csv --headings area --dispatch secure"
    assert json.loads(cli(f"info rts24 {flags} --json").out)["conditions"] == 2
    told = cli(f"explain rts24 {flags} --initial 0.05 --samples 5000 --level 10").out
    assert "2030-01-02" in told.partition("The operating conditions with most risk")[2]


def test_protection(cli, tmp_path):
    flags = "--response relays --relays 10,0.1,600 --hidden-failure 0.05"
    model = fc.Model(fc.load_grid("rts24"), response=fc.Relays(10, 0.1, 600), hidden_failure=0.05)
    data = json.loads(cli(f"run rts24 {flags} --samples 5000 --levels 10 --json").out)
    assert data["levels"][0]["risk"] == fc.simulate(model, 5000, seed=1).risk(10).as_dict()
    assert "units tripped" in cli(f"explain rts24 {flags} --samples 5000 --level 10").out

    assert "--hidden-failure has no effect" in cli(f"pairs rts24 {flags} --level 9", status=2).err
    table, flags = fc.dangerous_pairs(model, 100), flags.partition(" --hidden")[0]
    told = cli(f"pairs rts24 {flags} --level 100 --export {tmp_path}/pairs.csv").out
    assert told.startswith(f"{len(table)} outages and pairs lose at least 100 MW")
    assert len((tmp_path / "pairs.csv").read_text().splitlines()) == len(table) + 1
    listed = json.loads(cli(f"pairs rts24 {flags} --level 100 --json").out)["outages"]
    assert [tuple(row["branches"]) for row in listed] == table["branches"]


def test_outage_data_and_a_curve(cli):
    data = json.loads(cli("run rts24 --outage-data rts79 --curve 0:0,1:0 --samples 1e5 --json").out)
    assert abs(data["lolp"]["value"] - 0.085) < 4 * data["lolp"]["stderr"]


def test_it_says_what_its_figures_rest_on(cli):
    plain = cli("run rts24 --samples 1e4").out
    assert "at stage 1 and at later stages rest on defaults" in plain
    assert "EENS" in plain
    given = cli("run rts24 --samples 1e4 --initial-outages 4,9 --low 0.001 --high 0.3").out
    assert "defaults" not in given
    assert "EENS" not in given


def test_it_points_to_the_margin(cli):
    assert "--margin" in cli("run ieee300 --samples 10").err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run missing.m", "missing.m does not exist"),
        ("run cut.m", "cut.m"),
        ("run ieee300 --eta 0.5", "eta is 0.5"),
        ("run ieee300 --method mcs --eta 2", "--eta has no effect"),
        ("run ieee300 --initial 2", "initial is 2"),
        ("run ieee300 --margin nan", "margin is nan"),
        ("run ieee300 --samples 0", "--samples is 0"),
        ("run ieee300 --samples many", "--samples"),
        ("run ieee300 --levels 1,x", "--levels"),
        ("run ieee300 --levels 1,000", "write 1,000 as 1000"),
        ("run cut", "did you mean cut.m"),
        ("info run.zip", "fastcascade show"),
        ("run cut.m --save ./cut.m", "would overwrite"),
        ("run ieee14 --outage-data k.csv --export k.csv", "would overwrite"),
        ("run ieee14 --checkpoint a.html --report a.html", "would overwrite"),
        ("show cut.m --report cut.m", "would overwrite"),
        ("run ieee300 --initial-outages 411", "branch row 411"),
        ("run ieee300 --shard 0/4", "k from 1 to n"),
        ("run ieee300 --save nowhere/run.zip", "does not exist"),
        ("run ieee300 --export samples.txt", ".csv or .parquet"),
        ("run ieee300 --margin 1.5 --samples 1e12", "--summary"),
        ("run ieee300 --colour", "--colour"),
        ("run rts24 --outage-data rts79 --initial 0.1", "one or the other"),
        ("run rts24 --outage-data rts79 --generator-failure 0.1", "one or the other"),
        ("run rts24 --repair-hours 9", "--repair-hours describes --outage-data"),
        ("run rts24 --outage-data rts79 --repair-hours 1,5", "give one number"),
        ("run rts24 --outage-data rts79 --repair-hours line:1,line:2", "each kind once"),
        ("run rts24 --common-mode 0.1:2,name=A,rate=3", "then any ,name="),
        ("run rts24 --common-mode 0.1:2,rate=often", "the rate of --common-mode"),
        ("run rts24 --summary --events e.csv", "need the samples"),
        ("run rts24 --flows", "--events"),
        ("run rts24 --events e.txt", ".csv or .parquet"),
        ("run rts24 --events e.csv --export e.csv", "would overwrite"),
        ("info rts24 --buses e.csv --branches e.csv", "would overwrite"),
        ("contingencies rts24 a.csv --level 1 --export a.csv", "would overwrite"),
        ("estimate rts24 --level 9 --target frequency", "--outage-data"),
        ("run", "grid"),
        ("estimate ieee300", "--level"),
        ("merge cut.m", "not a fastcascade result"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, tmp_path, command, words):
    (tmp_path / "cut.m").write_text(as_text()[:150])
    printed = cli(command, status=2)
    (line,) = printed.err.splitlines()
    assert line.startswith("error: ")
    assert words.lower() in line.lower()
    assert not printed.out


def test_shards_merge_to_the_whole(cli):
    for part in (1, 2, 3):
        cli(f"run ieee300 --margin 1.5 --samples 10000 --shard {part}/3 -o {part}.zip")
    cli("merge 3.zip 1.zip 2.zip -o all.zip --export all.csv")
    assert_same(fc.load_result("all.zip"), fc.simulate(study_model(), 10_000, seed=1))
    assert "count twice" in cli("merge 1.zip all.zip", status=2).err


def test_estimate_explain_and_report(cli, tmp_path):
    printed = cli(
        "estimate ieee300 --margin 1.5 --level 1000 --rtol 0.1 --checkpoint run.zip "
        "--report run.html"
    )
    assert "reaching the accuracy" in printed.out
    assert "What to fix, at 1,000 MW" in (tmp_path / "run.html").read_text("utf-8")
    explained = cli("explain run.zip --level 1000").out
    likeliest = fc.load_result("run.zip").likeliest(1000)["cascade"][0]
    assert explained.startswith(f"Sample {likeliest} ")
    assert "191 to 192" in explained.partition("Maintenance")[2]
    trigger = fc.load_result("run.zip").triggers(1000)["name"][0]
    assert trigger in explained.partition("that begin the blackouts")[2].splitlines()[2]
    assert trigger in (tmp_path / "run.html").read_text("utf-8").partition("that begin")[2]
    tables = json.loads(cli("explain run.zip --level 1000 --json").out)["tables"]
    assert tables["The failures that begin the blackouts of 1,000 MW"][0]["branches"]
    assert cli("show run.zip").out == printed.out
    assert (
        json.loads(cli("explain run.zip 17 --json").out)["shed"]
        == fc.load_result("run.zip").shed[17]
    )
    assert "--margin has no effect" in cli("explain run.zip --margin 2", status=2).err
    assert "Its path has probability" in cli("explain ieee14 --samples 1000").out


def test_info(cli, tmp_path):
    data = json.loads(cli("info rts24 --json").out)
    assert (data["buses"], data["load_mw"], data["capacity_mw"], data["islands"]) == (
        24,
        2850,
        3405,
        1,
    )
    (tmp_path / "[red]case.m").write_bytes(("% Zürich\n" + as_text()).encode("latin-1"))
    printed = cli("info [red]case.m").out
    assert "[red]case" in printed
    assert "Assumptions:\n- " in printed


def test_info_tells_how_the_base_point_departs_from_the_case(cli, tmp_path):
    # The one line would carry all 100 MW, so the unit beside the load takes over 20.
    case = make_case({1: 0, 2: 100}, [(1, 100, 200), (2, 0, 50)], [(1, 2, 0.1, 80)])
    scipy.io.savemat(tmp_path / "tight.mat", {"mpc": case | {"version": "2"}})
    printed = cli("info tight.mat --margin 1.5").out
    assert "at worst row 0 (1 to 2) at 125%, so the base point moves 20 MW" in printed
    assert "The margin raises 1 of the limits" in printed


def test_bench(cli):
    rates = json.loads(cli("bench ieee14 --seconds 0.01 --json").out)["per_second"]
    assert len(rates) == 5
    assert min(rates.values()) > 0


def test_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "fastcascade", "--version"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == f"fastcascade {fc.__version__}\n"
