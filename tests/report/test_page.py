"""The report's opening, the doubts beside its figures, its inputs and its formats."""

import html
import importlib
import math
import pickle
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastcascade as fc
from fastcascade import plots
from fastcascade._base import diagnose
from fastcascade._base.objects import inner_of
from fastcascade._report import number_format as plain
from fastcascade._report import page
from fastcascade._report.comparison import Verdict, best_option
from tests import rated
from tests.cases import five_bus, five_bus_model, make_case

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
JARGON = r"\b(ess|hits?|samples?|shed|stage|risk|derivative|triggers?|SIS|seed)\b|±|\de-0"


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """They take most of the time, and other tests draw them."""
    monkeypatch.setattr(page, "_picture", lambda draw, height: "data:,")


@pytest.fixture
def opening(tmp_path):
    def read(result, *levels, **options):
        result.report(tmp_path / "page.html", levels or None, **options)
        text = (tmp_path / "page.html").read_text("utf-8")
        text = text.partition("</h1>")[2].partition("</section>")[0]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split())

    return read


def run(model, samples=20_000, **options):
    return fc.simulate(model, samples, **{"seed": 1, "threads": 1, "method": fc.SIS(2)} | options)


@pytest.fixture(scope="module")
def yearly():
    """With no cascade, so that its blackouts a year are the chronological ones."""
    return run(rated.five_buses().replace(failure=rated.NO_CASCADE), 60_000)


def test_with_rates_it_opens_with_blackouts_a_year(yearly, opening):
    text, often = opening(yearly, 300), yearly.frequency(300)
    assert not re.search(JARGON, text)
    value, low, high = re.search(r"300 MW ([\d.]+) \(([\d.]+) to ([\d.]+)\) ", text).groups()
    assert list(map(float, (value, low, high))) == pytest.approx(
        [often.value, often.low, often.high], rel=0.05
    )
    hours, energy = (8760 * x.value for x in (yearly.probability(300), yearly.risk(300)))
    shown = re.search(r"years \(.*?\) (\S+) \(.*?\) (\S+) \(.*?\) (\S+) ", text).groups()
    assert [float(x.replace(",", "")) for x in shown] == pytest.approx(
        [hours, energy, hours / often.value], rel=0.05
    )
    assert re.search(
        "Load cut off .* Shortage .* Cascade: healthy branches tripped none seen", text
    )
    best = min(yearly.rank_maintenance(300), key=lambda row: row["frequency_change"].value)
    saved = re.search(rf"saved a year line from bus {best['name']} ([\d.]+)", text)[1]
    assert float(saved) == pytest.approx(-best["frequency_change"].value, rel=0.05)
    assert "same simulations" in text


def test_without_rates_it_says_why_there_is_no_yearly_figure(opening):
    text = opening(run(five_bus_model()), 300)
    assert not re.search(JARGON, text)
    assert "not a probability per year" in text
    assert "was not given how often" in text
    partly = rated.five_buses(common_mode=fc.CommonMode(0.01, branches=[0, 1]))
    assert "lacks a failure rate" in opening(run(partly), 300)


def unrated_grid():
    return fc.load_grid(make_case({1: 0, 2: 100}, [(1, 100, 200)], [(1, 2, 0.1, 0)] * 2))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: run(fc.Model(fc.load_grid(five_bus()))), "illustrative defaults"),
        (lambda: run(fc.Model(unrated_grid())), "synthetic limits"),
        (lambda: run(five_bus_model(load_scale=2), 500), "MW with nothing out"),
        (lambda: run(five_bus_model(margin=3)), "raised above their ratings"),
        (lambda: run(five_bus_model(initial_outages=[0]), 500), "is out throughout"),
        (lambda: run(five_bus_model(response="relays"), 60), "too few simulated blackouts"),
        (lambda: run(five_bus_model(), 60), "Seen only"),
        (lambda: run(five_bus_model(), summary=True), "only a summary"),
        (lambda: run(rated.five_buses(load_profile=[0.9, 1])), "change of load or weather"),
        (lambda: run(rated.five_buses(slower=1000), method=fc.SIS(500)), "May be much higher"),
        (lambda: run(rated.lines([1e-6] * 2, [1] * 2), 100), "does not show that it is rare"),
    ],
)
def test_a_doubt_stands_in_the_opening(make, words, opening):
    assert words.lower() in opening(make(), 100).lower()


def test_no_warning_is_lost(tmp_path):
    with pytest.warns(fc.FastcascadeWarning["few-hits"]):
        run(five_bus_model(), 60).report(tmp_path / "page.html", [100])
    assert (
        diagnose("curve-in-percent", start=90).brief
        == "the failure curve starts at a loading of 90"
    )


def test_it_names_its_files_and_keeps_them(tmp_path, opening):
    grid = fc.load_grid(five_bus())
    (tmp_path / "rates.csv").write_text("component,row,outages_per_year\nline,0,2\nline,1,3\n")
    (tmp_path / "冬.csv").write_text("time,failure scale\na,1\nb,2\n")
    data = fc.load_outage_data(tmp_path / "rates.csv", grid)
    hours = fc.load_conditions(tmp_path / "冬.csv", grid)
    first = run(fc.Model(grid, outage_data=data, conditions=hours), 2000)
    first.save(tmp_path / "run.zip")
    again = pickle.loads(pickle.dumps(fc.load_result(tmp_path / "run.zip")))
    text = opening(again, inputs=[tmp_path / "<b>.toml", "rates.csv"], title="<i>Winter")
    assert "Outage data: rates.csv. Conditions: 冬.csv. Also: <b>.toml. " in text
    assert "repair times were taken from" in text
    written = (tmp_path / "page.html").read_text("utf-8")
    assert "<h1>&lt;i&gt;Winter</h1>" in written
    assert str(tmp_path) not in written

    renamed = fc.load_conditions((tmp_path / "冬.csv").rename(tmp_path / "other.csv"), grid)
    rest = run(first.model.replace(conditions=renamed), 100, start=2000)
    assert fc.merge([first, rest]).n_samples == 2100


def test_a_custom_model_without_its_function(tmp_path, opening):
    run(fc.CustomModel(lambda out: (10.0 * len(out), [0.1] * 3)), 500).save(tmp_path / "run.zip")
    assert "without its model" in opening(fc.load_result(tmp_path / "run.zip"), 10)


@pytest.mark.parametrize("options", [{"title": 3}, {"inputs": [3]}, {"inputs": b"a"}])
def test_bad_arguments(yearly, options, tmp_path):
    with pytest.raises(fc.InputError, match=next(iter(options))):
        yearly.report(tmp_path / "page.html", **options)


def test_a_pdf_is_never_html(yearly, tmp_path, monkeypatch):
    (old := tmp_path / "x.PDF").write_text("as it was")
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    with pytest.raises(fc.InputError, match=r"\[pdf\].*browser"):
        page.check_report(old)
    with pytest.raises(fc.InputError, match="weasyprint"):
        yearly.report(old)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["as it was"]
    yearly.report(tmp_path / "x.txt")
    assert (tmp_path / "x.txt").read_bytes().startswith(b"<!doctype html>")

    def without_pango(name):
        raise OSError("cannot load library")

    monkeypatch.setattr(importlib, "import_module", without_pango)
    with pytest.raises(fc.InputError, match="Pango"):
        page.pdf_library()


@pytest.mark.parametrize("options", [{}, {"summary": True}, {"method": fc.Splitting([1], 2)}])
def test_the_curve_of_blackouts_a_year(options):
    result = run(rated.five_buses(), 60_000, **options)
    ax = plots.exceedance(result, levels=[100, 300], ax=Figure().subplots())
    curve = dict(ax.lines[0].get_xydata().tolist())
    assert "a year" in ax.get_ylabel()
    for level in (100, 300):
        assert curve[level] == pytest.approx(result.frequency(level).value)
    ax = plots.exceedance(result, target="probability", ax=Figure().subplots())
    assert "Probability" in ax.get_ylabel()


def estimate(value, low, high, hits=100, **more):
    return fc.Estimate(value, (high - low) / 4, low, high, 1000, hits, **more)


def test_plain_numbers():
    said = {
        plain.number(0.0996): "0.10",
        plain.number(1234.5): "1,200",
        plain.chance(0.123): "12%",
        plain.chance(4.3e-7): "1 in 2.3 million",
        plain.with_range(estimate(0.5012, 0.4991, 0.5033)): "0.5012 (0.4991 to 0.5033)",
        plain.with_range(estimate(0, 0, 0.003, hits=0)): "none seen (below 0.0030)",
        plain.with_range(estimate(0, 0, 0.003)): "not known",
        plain.with_range(estimate(1, 1, 1 + 1e-9)): "1.00",
        plain.once_in(estimate(0.04, 0.02, 0.05)): "25 years (20 to 50)",
        plain.once_in(estimate(36.5, 0, 73)): "10 days (5.0 or more)",
        plain.share(estimate(1, 1, 1), 0.7): "100% (70 to 100%)",
    }
    assert [text.replace("\u00a0", " ") for text in said] == list(said.values())


@pytest.mark.parametrize(
    ("often", "risk", "expected"),
    [
        (estimate(-2, -3, -1), estimate(-1, -3, 1), "Clearly better"),
        (estimate(2, 1, 3, warning="too few"), estimate(2, 1, 3), "Seems worse"),
        (estimate(-1, -3, 1), estimate(-1, -3, 1), "No clear difference"),
        (estimate(-1, -3, 1), estimate(-2, -3, -1), "Unclear, but less load lost"),
        (estimate(-2, -3, -1), estimate(2, 1, 3), "Fewer, but more load lost"),
        (estimate(0, math.nan, math.nan, hits=0), estimate(0, 0, 0), "Cannot tell"),
    ],
)
def test_verdicts(often, risk, expected):
    assert str(Verdict.of(often, risk)) == expected


def test_options_side_by_side(opening):
    one, two = (rated.lines([4.0] * n, [200.0] * n) for n in (1, 2))
    options = {"<one>": one, "two": two, "again": one, "always short": one.replace(load_scale=3)}
    text = opening(fc.compare(options, 100, samples=20_000, seed=1, threads=1))
    assert not re.search(JARGON, text)
    rows = text.partition("Verdict")[2]
    assert re.search(r"<one> .* two .*Clearly better again .*No clear difference always", rows)
    # It has fewer blackouts only because one never ends.
    assert re.search("always short .*Fewer, but more load lost .*most of the time", rows)


def test_replays_share_a_sampler_between_threads_and_do_not_pickle_it():
    weather = fc.Conditions(failure_scale=[0.5, 1.0, 1.5])
    result = run(five_bus_model(conditions=weather), 2000)
    rows = np.flatnonzero(result.shed)[:60].tolist()
    with ThreadPoolExecutor(3) as pool:
        stories = list(pool.map(result.cascade, rows))
    again = pickle.loads(pickle.dumps(result))
    assert not inner_of(again).memo
    assert list(map(repr, stories)) == [repr(again.cascade(row)) for row in rows]


def test_the_best_option_is_tried_against_the_others(opening):
    def said(**rates):
        options = {name: rated.lines([rate] * 2, [900.0] * 2) for name, rate in rates.items()}
        compared = fc.compare(options, 100, samples=20_000, seed=1, threads=1)
        text = opening(compared)
        assert best_option(inner_of(compared), 100) in text
        return text

    assert '"b" is clearly better than each' in said(base=8, a=3, b=1)
    assert '"a" seems best, but is not clearly better than "b".' in said(base=8, a=1, b=1, c=3)
    assert "Costs are not" not in said(base=1, a=1, b=3)


def test_the_best_option_is_not_the_worst():
    def said(method=None, **lines):
        options = {name: rated.lines([rate], [hours]) for name, (rate, hours) in lines.items()}
        return best_option(
            inner_of(fc.compare(options, 50, samples=60_000, method=method, seed=1)), 50
        )

    assert said(fc.SIS(1.2), base=(10, 10), tiny=(9.5, 10), huge=(0.2, 10)).startswith(
        '"huge" seems'
    )
    dark = said(base=(50, 100), good=(20, 100), dark=(50, 1e5))
    assert dark == '"good" is clearly better than each of the other options.'
    long = said(base=(200, 200), short=(60, 20), long=(10, 1000))
    assert long == '"short" seems best. It has more blackouts than "long", but loses less load.'


def test_a_unit_that_is_in_every_blackout_is_named_though_no_set_stands_out(opening):
    # The 300 MW unit alone can serve the load, and so can 15 of the 20 small ones.
    units = [(1, 100, 300), *[(2, 2.5, 10)] * 20]
    grid = fc.load_grid(make_case({1: 0, 2: 150}, units, [(1, 2, 0.1, 500)]))
    model = fc.Model(grid, fc.Ramp(0, 0, 0), generator_failure=0.3)
    text = opening(run(model, 1500, method=fc.MCS()), 5)
    group = (
        r"\d+ other sets of three or more generating units; 100% include the 300 MW unit at bus 1"
    )
    assert re.search(group, text)
    assert re.search("Halve the failures of .* 300 MW unit at bus 1 (4[5-9]|5[0-5])%", text)
    assert not re.search(JARGON, text)
