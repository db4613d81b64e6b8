"""Rates, load in MW, contingency lists and tables on the command line."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.table import as_records

GRID = fc.load_grid("rts24")
DATA = fc.load_outage_data("rts79", GRID)
RUN = "run rts24 --samples 3000 --threads 1"


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


@pytest.mark.parametrize(
    ("flags", "failure", "more"),
    [
        ("", fc.Ramp(DATA.branches), {}),
        ("--high 0.3", fc.Ramp(DATA.branches, high=0.3), {}),
        ("--low 0", fc.Ramp(DATA.branches, low=0), {}),
        ("--curve 0.9:0.001,1:0.2", fc.Curve([0.9, 1], [0.001, 0.2], DATA.branches), {}),
        ("--response relays", fc.Ramp(DATA.branches), {"response": "relays"}),
    ],
)
def test_outage_data_draws_as_it_did_when_it_gave_only_probabilities(cli, flags, failure, more):
    told = cli(f"{RUN} --outage-data rts79 {flags} --eta 2 -o run.zip").out
    model = fc.Model(GRID, failure, generator_failure=DATA.generators, **more)
    expected, found = fc.simulate(model, 3000, method=fc.SIS(2), seed=1), fc.load_result("run.zip")
    assert np.array_equal(found.n_outages, expected.n_outages)
    assert np.array_equal(found.log_weight, expected.log_weight)
    for text in (told, cli("show run.zip --json").out):
        assert ("default of --low" in text) == (flags in ("", "--high 0.3"))


def test_a_checkpoint_with_no_rates_is_resumed(cli):
    model = fc.Model(GRID, fc.Ramp(DATA.branches), generator_failure=DATA.generators)
    fc.simulate(model, 1000, seed=1, checkpoint="run.zip")
    assert "without failure rates" in cli(f"{RUN} --outage-data rts79 --checkpoint run.zip").err
    assert np.allclose(fc.load_result("run.zip").shed, fc.simulate(model, 3000, seed=1).shed)


def test_blackouts_a_year_come_first(cli):
    often = fc.simulate(fc.Model(GRID, fc.Ramp(high=0), outage_data=DATA), 3000, seed=1).frequency(
        50
    )
    command = f"{RUN} --outage-data rts79 --low 0 --high 0 --level 50"
    told = cli(command).out
    header, first = told.splitlines()[2:4]
    assert "blackouts a year" in header
    assert str(often) in first
    assert str(often.return_period) in first
    assert "Return period: " in told
    (level,) = json.loads(cli(f"{command} --json").out)["levels"]
    assert level["blackouts_a_year"] == often.as_dict()


def test_estimate_aims_at_them(cli):
    flags = "--outage-data rts79 --low 0 --level 50 --target frequency --rtol 0.03 --threads 1"
    often = json.loads(cli(f"estimate rts24 {flags} --json").out)["levels"][0]["blackouts_a_year"]
    assert 0 < often["stderr"] <= 0.03 * often["value"]


def test_several_files_repair_hours_megawatts_and_a_named_common_mode(cli):
    Path("lines.csv").write_text("kv,component,outages_per_year\nall,branch,2\n")
    Path("units.csv").write_text("kv,component,outages_per_year,repair_hours\nall,generator,9,50\n")
    Path("load.csv").write_text("load (MW)\n2850\n2565\n")
    flags = (
        "--outage-data lines.csv --outage-data units.csv --repair-hours line:12,transformer:90 "
        "--low 0 --load-profile load.csv --level 10"
    )
    cli(f"{RUN} {flags} --common-mode '0.2:4,9,rate=30,name=Bus 6: both, at once' -o run.zip")
    hours = {"line": 12, "transformer": 90}
    model = fc.Model(
        GRID,
        outage_data=fc.load_outage_data(["lines.csv", "units.csv"], GRID, repair_hours=hours),
        load_profile=[1, 0.9],
        common_mode=[fc.CommonMode(0.2, branches=[4, 9], rate=30)],
    )
    found = fc.load_result("run.zip")
    assert found.frequency(10).value == fc.simulate(model, 3000, seed=1).frequency(10).value
    assert found.triggers(10)["name"][0] == "Bus 6: both, at once"
    told = cli(f"{RUN} {flags} --common-mode 0.2:4,9,name=Tower").out
    assert "Blackouts a year cannot be counted" in told
    assert "(Tower)" in told


def test_contingencies(cli):
    Path("list.con").write_text(
        "CONTINGENCY '=Bus 6'\nDISCONNECT BUS 6\nEND\n"
        "CONTINGENCY 'One'\nOPEN BRANCH FROM BUS 1 TO BUS 2\nEND\n"
        "CONTINGENCY 'Absent'\nOPEN BRANCH FROM BUS 1 TO BUS 24\nEND\nEND\n"
    )
    command = "contingencies rts24 list.con --level 100 --samples 200 --margin 1.2 --seed 3"
    assert "line 8" in cli(command, status=2).err
    with pytest.warns(fc.FastcascadeWarning):
        groups = fc.load_contingencies("list.con", GRID, strict=False)
    table = fc.rank_contingencies(fc.Model(GRID, margin=1.2), groups, 100, samples=200, seed=3)
    data = json.loads(cli(f"{command} --no-strict --json").out)
    assert data["contingencies"] == json.loads(json.dumps(as_records(table)))
    assert list(data["skipped"]) == ["Absent"]
    told = cli(f"{command} --no-strict --export ranked.csv").out
    assert "1 more were left out" in told
    assert "probabilities at later stages rest on defaults" in told
    assert [row["name"] for row in rows("ranked.csv")] == ["'=Bus 6", "One"]


def test_events(cli):
    cli(f"{RUN} --levels 100,10 --events some.csv -o run.zip")
    result = fc.load_result("run.zip")
    assert [int(row["row"]) for row in rows("some.csv")] == result.events(10)["row"].tolist()
    cli("show run.zip --events all.csv --flows")
    assert len(rows("all.csv")) == result.n_outages.sum()
    assert "flows_37" in rows("all.csv")[0]


def test_a_pdf_that_cannot_be_written_is_refused_before_the_run(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    (line,) = cli(f"{RUN} --report x.pdf", status=2).err.splitlines()
    assert "a PDF report needs weasyprint" in line


def test_info_writes_the_grids_tables(cli):
    cli("info rts24 --buses a.csv --branches b.csv --generators c.csv")
    assert [len(rows(name)) for name in ("a.csv", "b.csv", "c.csv")] == [24, 38, 33]


def test_a_ranking_is_set_against_the_grid_with_nothing_taken_out(cli):
    Path("a.con").write_text(
        "CONTINGENCY 'Six'\nDISCONNECT BUS 6\nEND\n"
        "CONTINGENCY 'Spare'\nOPEN LINE FROM BUS 18 TO BUS 21 CKT 1\nEND\nEND\n"
    )
    command = "contingencies rts24 a.con --outage-data rts79 --low 0 --level 100 --threads 1"
    found = json.loads(cli(f"{command} --json").out)["background"]
    plain = fc.simulate(fc.Model(GRID, outage_data=DATA), 5000, seed=2, threads=1).probability(100)
    assert abs(found["value"] - plain.value) < 4 * np.hypot(found["stderr"], plain.stderr)
    assert "1 of them is clearly above" in cli(command).out
