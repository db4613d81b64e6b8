"""Tables, plots and the report. Names from a user's file stay text in each."""

import base64
import csv
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fastcascade as fc
from fastcascade import plots
from tests.cases import FIVE_BUS_RAMP, five_bus, five_bus_model

NAMES = ["<script>alert(1)</script>", "=1+1", r"$\nonsense{$", "[bold red]x\x1b[2J", "{{ 7 * 7 }}"]


@pytest.fixture(scope="module")
def named():
    grid = fc.load_grid(five_bus() | {"bus_name": NAMES, "name": "</title><img src=x>"})
    return fc.simulate(fc.Model(grid, failure=FIVE_BUS_RAMP), 50_000, method=fc.SIS(2), seed=1)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_names_stay_text(named, tmp_path):
    named.report(tmp_path / "report.html", levels=[1, 300, 900])
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert len(page.links) == 4
    for link in page.links:
        assert b"<script" not in base64.b64decode(
            link.removeprefix("data:image/svg+xml;base64,"), validate=True
        )
    for text in (
        NAMES[0],
        NAMES[4],
        "</title><img src=x>",
        str(named.probability(300)),
        "none seen",
        "redispatch",
    ):
        assert text in page.text


@pytest.mark.parametrize(
    "make",
    [
        lambda: fc.simulate(five_bus_model(failure=fc.Ramp(initial=0)), 100, seed=1),
        lambda: fc.simulate(five_bus_model(), 5000, seed=1, summary=True),
        lambda: fc.simulate(
            five_bus_model(failure=fc.Ramp(0, 0, 0), generator_failure=0.1), 5000, seed=1
        ),
        lambda: fc.estimate(five_bus_model(), 5000),
    ],
    ids=["no shed", "summary", "units only", "no samples"],
)
def test_reports_of_unusual_results(make, tmp_path):
    make().report(tmp_path / "report.html")
    assert "Diagnostics" in (tmp_path / "report.html").read_text("utf-8")


def test_notebooks_and_terminals(named):
    worst = named.cascade(int(named.shed.argmax()))
    for thing in (
        named,
        named.critical_branches(100),
        worst,
        named.what_if(100, scale=0.5),
        named.best_maintenance(100, 2),
    ):
        assert Page(thing._repr_html_()).tags - {"p"} == {
            "table",
            "thead",
            "tbody",
            "tr",
            "th",
            "td",
        }
        assert "\x1b" not in repr(thing)
    assert "[bold red]x" in repr(named.critical_branches(100))
    assert "\x1b" not in repr(named.best_maintenance(100, 6))


def test_csv_cells_are_not_formulas(named, tmp_path):
    table = named.by_bus()
    table.export(tmp_path / "buses.csv")
    with open(tmp_path / "buses.csv", encoding="utf-8", newline="") as file:
        first = next(csv.DictReader(file))
    assert first["name"] == "'=1+1"
    assert (float(first["edns"]), float(first["edns_stderr"])) == (
        table["edns"][0].value,
        table["edns"][0].stderr,
    )
    assert table.to_pandas()["name"][0] == "=1+1"


def test_samples_export_exactly(named, tmp_path):
    for name in ("samples.csv", "samples.parquet"):
        named.samples().export(tmp_path / name)
    frames = (
        pd.read_csv(tmp_path / "samples.csv", float_precision="round_trip"),
        pd.read_parquet(tmp_path / "samples.parquet"),
    )
    for frame in (*frames, named.samples().to_pandas()):
        for column in ("sample", "shed", "log_weight", "n_outages"):
            np.testing.assert_array_equal(frame[column], getattr(named, column))
    with pytest.raises(fc.InputError, match=r"\.csv or \.parquet"):
        named.table().export(tmp_path / "table.xlsx")


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_plots_show_the_estimates(named):
    other = fc.simulate(five_bus_model(), 20_000, seed=1)
    ax = plots.exceedance({"$a": named, "_b": other}, ax=Figure().subplots())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$a", "_b"]
    for level, value in ax.lines[0].get_xydata()[::40]:
        assert value == pytest.approx(named.probability(level).value)
    ax.figure.draw_without_rendering()

    assert plots.convergence(named, 100).lines[0].get_ydata()[-1] == pytest.approx(
        named.probability(100).value
    )
    share = named.critical_branches(100)[0]["initiator_share"].value
    assert plots.critical_branches(named, 100).patches[0].get_width() == pytest.approx(100 * share)
    i = int(named.n_outages.argmax())
    numbers = [text.get_text() for text in plots.cascade(named, i).texts if text.get_bbox_patch()]
    assert len(numbers) == named.n_outages[i]
    assert all(re.fullmatch(r"\d", number) for number in numbers)
