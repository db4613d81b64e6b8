"""Chronological runs on a page, in plots and in the terminal."""

import html
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastcascade as fc
from fastcascade import plots
from fastcascade._analysis import breakdowns
from fastcascade._analysis.blackout_list import largest_blackouts
from fastcascade._analysis.options_in_time import opposite
from fastcascade._base import inner_of
from fastcascade._report import chronological_page, page
from fastcascade._report import number_format as plain
from fastcascade._results import chronicle
from fastcascade._results.chronological_record import ChronologicalRecord
from tests.chronology import studies

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
NAME = "<b>$a_$"


def run(model, replications=200, **options):
    return fc.chronological(model, replications, **{"seed": 1, "threads": 1} | options)


@pytest.fixture(scope="module")
def year():
    return run(studies.daily_peak())


@pytest.fixture(scope="module")
def days():
    return run(studies.five_buses_with_a_store())


@pytest.fixture(scope="module")
def rare():
    return run(studies.daily_peak(1e-4), None, level=10, rtol=0.1)


@pytest.fixture(scope="module")
def options():
    model = studies.daily_peak()
    models = {"as built": model, NAME: studies.with_store(model, 2, 50, 150)}
    models["a long name " * 7] = studies.with_store(model, 2, 50, 50)
    money = {"value_of_lost_load": 1000, "yearly_cost": {NAME: 1e6}}
    return fc.compare(models, [0.001, 60], replications=200, seed=1, threads=1, **money)


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The opening and the rest, as plain text and without the pictures, which are slow."""
    monkeypatch.setattr(page, "_picture", lambda draw, height: "data:,")

    def read(result, *levels):
        result.report(tmp_path / "page.html", levels or None)
        text = (tmp_path / "page.html").read_text("utf-8").partition("</h1>")[2]
        assert "<b>" not in text
        parts = (html.unescape(re.sub("<[^>]*>", " ", x)) for x in text.split("</section>"))
        return [" ".join(part.split()) for part in parts]

    return read


def said(estimate):
    return " ".join(plain.with_range(estimate).split())


def test_a_year_leads_with_its_blackouts_hours_and_energy(year, read):
    opening, rest = read(year)
    assert f"about {plain.number(year.frequency().value)} times a year" in opening
    indices = year.frequency(), year.lole(), year.lolh(), year.eens(), year.duration()
    assert f"Any {' '.join(map(said, indices))}" in opening
    assert f"Any {said(year.frequency())}" in read(year, 60)[0]
    (row,) = (x for x in year.by_cause() if x["cause"] == "condition")
    assert f"conditions changed {said(row['frequency'])} {said(row['lolh'])} " in opening
    assert "Load cut off by an outage none seen" in opening
    assert re.search(r"forced outages of .* 100 MW unit . at bus 1 [\d,]+ 2\d%", opening)
    assert f"The worst of 200 {year.by_replication()['frequency'].max():.0f} " in rest
    headings = ["When it", "Where it", "The largest blackouts", "The course", "Assumptions"]
    assert sorted(headings, key=rest.index) == headings
    assert said(year.by_bus()["eens"][0]) in rest.partition("Where it")[2]
    assert plain.number(year.blackouts()["energy"].max(), 3) in rest.partition("The largest")[2]
    assert "restoration time 2 hours" in rest
    assert "That time is the default, which is only illustrative" in rest
    assert "not changes of load" not in rest


def test_a_shorter_replication_is_never_called_a_year(days, read):
    opening, rest = read(days, 100)
    assert "covers 480 hours, and not a year" in opening
    assert "restored in 2 hours, a default" in opening
    assert not re.search(r"(?<!not )(?<!not for )\ba year|years|bad year", opening + rest)
    assert "100 MW and 300 MWh at bus 4, 85% efficient" in rest
    assert "idle" not in opening + rest


def test_a_restoration_time_of_ones_own(read):
    opening, rest = read(
        run(studies.overloaded_twin().replace(restoration_hours={10: 1, 200: 6})), 120
    )
    assert re.search(r"Cascade: healthy branches tripped [\d.]+ \(.* 100%", opening)
    assert "1 h for 10 MW; 6 h for 200 MW" in rest
    assert "default" not in opening + rest


def test_a_weighted_run_has_no_bad_year(rare, read):
    opening, rest = read(rare)
    assert rare.is_weighted
    assert f"once in {plain.number(rare.frequency(10).return_period.value)} years" in opening
    assert "A bad year" not in opening + rest
    assert "far more often than they happen" in rest
    assert "so it has no curve" in rest


@pytest.mark.parametrize(("level", "words"), [(100, "not seen in 5 "), (1e4, "cannot happen")])
def test_a_run_with_no_blackout(level, words, read):
    opening, rest = read(run(studies.daily_peak(1e-6), 5), level)
    assert words in opening
    assert "Where it happens" not in rest


def test_a_blackout_that_never_ends(read):
    model = studies.two_buses(150, [100], [1000], unit_data=(1, 10))
    assert "already in progress at the start" in read(run(model, 5))[0]


def test_options_with_their_savings(options, read):
    opening, rest = read(options)
    (row,) = options.savings()[1:2]
    assert f"{NAME} {said(row['mwh_saved'])} {said(row['benefit'])} 1.00 million" in opening
    assert f'"{NAME}" has the greatest clear net benefit' in opening
    moved = options.table()[1]
    saved = (said(opposite(moved[f"{x}_change"])) for x in ("frequency", "lolh", "eens"))
    assert f"{NAME} {' '.join(saved)} Clearly better" in opening
    assert f"What differs in {NAME} Storage: 50 MW and 150 MWh" in rest
    assert "For 60 MW or more" in rest


def test_a_large_run_is_not_all_run_again(year, read, monkeypatch):
    replayed, details = [], ChronologicalRecord.details_from

    def counting(self, level, samples=None):
        replayed.append(self.n_samples if samples is None else len(samples))
        return details(self, level, samples)

    monkeypatch.setattr(chronological_page, "_REPLAYS", (10, 10))
    monkeypatch.setattr(ChronologicalRecord, "details_from", counting)
    assert "in the first 10 of the 200 replications" in read(year)[1]
    assert sum(replayed) <= 16


@pytest.mark.parametrize("segments", [10**6, 100], ids=["kept", "dropped"])
def test_the_first_part_of_a_run_is_a_shorter_run(segments, monkeypatch):
    monkeypatch.setattr(chronicle, "MAX_SEGMENTS", segments)
    whole = inner_of(run(studies.daily_peak(), 100, start=7))
    assert (whole.data.floor > 3) == (segments == 100)
    part = breakdowns.first_part(whole, 3.0, 20, np.inf)
    short = run(studies.daily_peak(), part.n_samples, start=7)
    assert 20 <= part.n_samples < 30
    assert repr(breakdowns.by_bus(part, 3.0)) == repr(short.by_bus(3))
    assert repr(breakdowns.spread(part, 3.0)) == repr(short.spread(3))


def test_hours_add_up_in_pieces(days, monkeypatch):
    whole = days.by_hour()
    monkeypatch.setattr(breakdowns, "HOURS_AT_A_TIME", 300)
    for part in ("value", "stderr"):
        found = ([getattr(x, part) for x in table["eens"]] for table in (whole, days.by_hour()))
        np.testing.assert_allclose(*found)


def test_the_largest_blackouts_are_those_of_the_list(days):
    every, largest = days.blackouts(50), largest_blackouts(inner_of(days), 50.0, 4)
    assert largest["energy"] == pytest.approx(np.sort(every["energy"])[:-5:-1])
    assert largest["failed"] == [every["failed"][row] for row in largest["blackout"]]


def test_a_run_that_does_not_replay_still_has_a_report(year, read, monkeypatch):
    def refuse(*_):
        raise fc.InputError("they differ")

    monkeypatch.setattr(ChronologicalRecord, "details_from", refuse)
    assert "cannot be given, because they differ" in read(year)[1]


def test_with_its_pictures_and_a_users_names(tmp_path):
    hours = fc.Conditions(failure_scale=[1, 300, 1], time=["a", NAME, "c"], hours=8)
    result = run(studies.two_buses(100, [200], [200], (1, 4), conditions=hours), 50)
    result.report(tmp_path / "page.html", title=NAME, inputs=["plan.toml"])
    text = (tmp_path / "page.html").read_text("utf-8")
    assert text.count('src="data:image/svg+xml') == 3
    assert ("<b>" in text, html.escape(NAME) in text, "plan.toml" in text) == (False, True, True)
    with pytest.raises(fc.InputError, match="title"):
        result.report(tmp_path / "page.html", title=3)


def test_the_plot_of_a_blackout(days):
    course = days.blackout(int(days.blackouts()["energy"].argmax()))
    ax = plots.blackout(course, Figure().subplots())
    shed, edges, _ = ax.patches[0].get_data()
    assert shed @ np.diff(edges) == pytest.approx(course.energy)
    assert all(any(name in x.get_text() for x in ax.texts) for name in course.outages["name"])
    np.testing.assert_allclose(ax.figure.axes[1].lines[0].get_ydata(), course.steps["stored"])
    with pytest.raises(fc.InputError, match="no Blackout"):
        plots.blackout(days)


def test_the_curve_of_a_chronological_run(year, days, rare):
    def drawn(result, level, **options):
        ax = plots.exceedance(result, levels=level, ax=Figure().subplots(), **options)
        return dict(ax.lines[0].get_xydata().tolist())[level], ax.get_ylabel()[:22]

    assert drawn(year, 30) == (year.frequency(30).value, "Blackouts a year of at")
    assert drawn(days, 30) == (days.frequency(30).value, "Blackouts in 480 hours")
    assert drawn(rare, 10)[0] == rare.frequency(10).value
    assert drawn(days, 30, target="probability")[0] == days.lolh(30).value / 480
    with pytest.raises(fc.InputError, match="all of one kind"):
        plots.exceedance([year, fc.simulate(year.model, 10)])


@pytest.mark.parametrize("plot", [plots.convergence, plots.critical_branches, plots.cascade])
def test_the_other_plots_refuse_it(plot, year):
    with pytest.raises(fc.InputError, match="this is a chronological run"):
        plot(year, 1)


def test_it_all_fits_a_terminal(year, days, rare, options):
    for each in (year, days, rare, options):
        assert max(map(len, repr(each).splitlines())) <= 100
    assert "for a year: frequency in blackouts, lolh in hours" in repr(year)
    assert "480 hours, and not for a year" in repr(days)
    assert all(str(x) in repr(rare) for x in (rare.frequency(10), rare.duration(10)))
    assert str(options.savings()["net_benefit"][1]) in repr(options)
    assert str(options.table()["eens_change"][1]) in repr(options)
