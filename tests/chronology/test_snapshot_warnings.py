"""A snapshot's yearly figures warn just where they depart from the chronological ones."""

import html
import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastcascade as fc
from fastcascade import plots
from fastcascade._analysis import departures
from fastcascade._base import inner_of
from fastcascade._report import companion_run, page
from fastcascade._report import number_format as plain
from tests import rated
from tests.cases import errors_off
from tests.chronology import studies
from tests.cli.conftest import cli  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
LOAD, OPERATOR = "snapshot-of-changing-load", "snapshot-without-operator"
WEATHER, CASCADES = "snapshot-of-weather", "snapshot-of-cascades"
RTS = "rts24 --outage-data rts79 --low 0 --high 0 --samples 2e4 --threads 1 --levels 100"


def run(model, samples=40_000, **options):
    with warnings.catch_warnings(action="ignore", category=fc.FastcascadeWarning["storage-unused"]):
        return fc.simulate(model, samples, seed=1, threads=1, **options)


def asked(question):
    """Its answer, and the codes of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return question(), [x.message.code for x in caught]


def one_line(**options):
    return studies.two_buses(100, [200], [200], (10, 48), **options)


def hundred_units():
    units = {"unit_data": (10, 100), "response": "relays"}
    return studies.two_buses(1000, [14] * 100, [2000], **units)


def twins(high):
    """Each line can carry the load at 95% of its limit, and may then trip."""
    return studies.two_buses(95, [300], [100, 100], (5, 100), failure=fc.Ramp(high=high, end=0.95))


@pytest.mark.parametrize(
    ("make", "of_frequency", "of_energy"),
    [
        (studies.daily_peak, LOAD, None),
        (lambda: one_line(conditions=fc.Conditions(load=[[0, 50], [0, 100]])), LOAD, None),
        (hundred_units, OPERATOR, OPERATOR),
        (studies.storm, WEATHER, WEATHER),
        (lambda: one_line(conditions=fc.Conditions(failure_scale=[1, 3])), WEATHER, WEATHER),
        (studies.overloaded_twin, OPERATOR, OPERATOR),
        (lambda: twins(0.5), CASCADES, CASCADES),
        (lambda: studies.with_store(one_line(), 2, 50, 50), "storage-unused", "storage-unused"),
        (one_line, None, None),
        (lambda: twins(1e-4), None, None),
        (lambda: one_line(load_profile=[0.9] * 3), None, None),
        (
            lambda: one_line(conditions=fc.Conditions(load=[[0, 50], [0, 9]], weight=[1, 0])),
            None,
            None,
        ),
        (lambda: one_line(conditions=fc.Conditions(failure_scale=[1, 1])), None, None),
        (lambda: one_line(conditions=fc.Conditions(failure_scale=[1.5], hours=8760)), None, None),
    ],
)
def test_each_figure_warns_where_it_departs(make, of_frequency, of_energy):
    result = run(make())
    questions = [lambda: result.frequency(1), result.lolp, result.edns, result.eens]
    for question, code in zip(questions, [of_frequency, *[of_energy] * 3], strict=True):
        estimate, codes = asked(question)
        assert [x for x in codes if x.startswith("s")] == [code] * bool(code)
        if len(codes) == bool(code):  # or else it has a doubt of its error bar
            assert getattr(estimate.warning, "code", None) == code
    table, codes = asked(result.by_bus)
    assert codes == [of_energy] * bool(of_energy)
    assert {getattr(table[x][0].warning, "code", None) for x in ("lolp", "eens")} == {of_energy}
    assert result.probability(1).warning is result.risk(1).warning is None


@pytest.mark.parametrize(("high", "departs"), [(1e-4, False), (0.5, True)])
def test_the_warning_tells_the_truth(high, departs):
    energy, codes = asked(run(twins(high), 200_000).eens)
    right = fc.chronological(twins(high), 2000, seed=1, threads=1).eens()
    assert (errors_off(energy, right.value, its_error=right.stderr) > 4) == departs == bool(codes)


def test_it_names_the_call_and_changes_no_figure():
    result = fc.estimate(studies.daily_peak(), 1, target="frequency", seed=1, threads=1)
    with pytest.warns(fc.FastcascadeWarning[LOAD], match=r"fc\.chronological\(model") as caught:
        often = result.frequency(1)
    assert caught[0].filename == __file__
    assert result.stopped == "rtol"
    assert repr(vars(replace(often, warning=None))) == repr(vars(inner_of(result).frequency(1)))
    assert often.return_period.warning == often.warning
    assert "trusted" not in often.warning + repr(often)


def test_a_doubt_of_the_error_bar_stays_on_the_estimate():
    often, codes = asked(lambda: run(studies.storm(), 20, method=fc.SIS(1.1)).frequency(1))
    assert codes == [often.warning.code, WEATHER]


def test_a_model_without_rates_has_no_chronological_figure():
    grid = one_line().grid
    result = run(fc.Model(grid, fc.Ramp(0.1, 0, 0), response="rebalance", load_profile=[0.5, 1]))
    assert result.lolp().warning is result.eens().warning is None


@pytest.mark.parametrize("options", [{"summary": True}, {"method": fc.Splitting([1], 2)}])
def test_cascades_are_found_in_any_kind_of_run(options):
    assert asked(run(twins(0.5), **options).lolp)[1] == [CASCADES]
    assert asked(run(twins(1e-4), **options).lolp)[1] == []


def test_few_hits_are_replayed_and_once(monkeypatch):
    result, counts, replay = run(rated.five_buses(), 100_000), [], departures.replay
    monkeypatch.setattr(departures, "replay", lambda *x: counts.append(len(x[1])) or replay(*x))
    assert asked(result.lolp)[1] == asked(result.lolp)[1] == [CASCADES]
    assert 0 < sum(counts) <= sum(departures.REPLAYED) < result.probability(1).hits


def test_hits_that_do_not_replay_are_taken_for_cascades():
    moved = replace(inner_of(run(twins(1e-4))), seed=2)
    assert [x.code for x in departures.departures(moved, 1.0)] == [CASCADES]


def test_tables_do_not_lead_with_it():
    result = run(studies.daily_peak())
    table, codes = asked(lambda: result.table([10]))
    assert codes == [LOAD]
    assert table.columns.index("probability") < table.columns.index("blackouts_a_year")
    assert table["blackouts_a_year"][0].warning.code == LOAD
    assert (table["warning"], bool(table["caution"][0])) == ([""], True)
    assert "fc.chronological" in repr(result)
    assert "fc.chronological" in result._repr_html_()
    assert run(one_line()).table([10]).columns[1] == "blackouts_a_year"


def test_changes_carry_it_and_keep_their_verdicts():
    peaky, steady = one_line(load_profile=[0.5, 1]), studies.two_buses(100, [200], [200], (5, 48))
    compared, codes = asked(
        lambda: fc.compare({"a": peaky, "b": steady}, 10, samples=40_000, seed=1)
    )
    table, first, second = compared.table(), *compared.results.values()
    assert codes == [LOAD]
    assert table["verdict"] == ["the base", "lower"]
    assert [x.warning and x.warning.code for x in table["frequency"]] == [LOAD, None]
    text = repr(compared)
    assert text.index("probability") < text.index("blackouts a year") < text.index("chronological")
    assert max(map(len, text.splitlines())) <= 100
    assert compared.change("b", 10).frequency_change.warning.code == LOAD
    for question in (
        lambda: first.what_if(10, scale=0.5),
        lambda: first.compare(second, 10),
        lambda: first.best_maintenance(10, 1).effect,
    ):
        change, codes = asked(question)
        assert codes == [LOAD] == [change.frequency_change.warning.code]
        assert change.risk_change.warning is None
        assert change.table()["quantity"][0] == "probability"
    ranked, codes = asked(lambda: first.rank_maintenance(10))
    assert codes == [LOAD] == [ranked["frequency_change"][0].warning.code]


def test_the_plot_says_so():
    result = run(studies.daily_peak())
    ax, codes = asked(lambda: plots.exceedance(result, ax=Figure().subplots()))
    assert (codes, "snapshots only" in ax.get_ylabel()) == ([LOAD], True)
    assert not asked(lambda: plots.exceedance(result, target="probability", ax=ax))[1]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (studies.daily_peak, "change of load"),
        (studies.overloaded_twin, "strike all at once"),
        (lambda: studies.with_store(one_line(), 2, 50, 50), "storage was left idle"),
    ],
)
def test_no_report_leads_with_it(make, words, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_picture", lambda draw, height: "data:,")
    result = run(make())
    compared, _ = asked(lambda: fc.compare({"a": result, "b": run(one_line())}, 10))
    for each in (result, compared):
        each.report(tmp_path / "page.html", [10])
        text = html.unescape((tmp_path / "page.html").read_text("utf-8"))
        opening, _, rest = text.partition("</h1>")[2].partition("</section>")
        lead, right = (
            re.search('class="lead">(.*)', opening)[1],
            fc.chronological(make(), 2000, seed=1),
        )
        assert f"about {plain.number(right.frequency(10).value)} times a year" in lead
        assert f"{plain.number(right.eens(10).value)} MWh a year" in lead
        assert ("What each option saves" in opening) == (each is compared)
        assert words in opening
        assert re.search(
            rf"(?s)by snapshots only.*{words}.*fc.chronological", " ".join(rest.split())
        )


SCENARIOS = fc.Conditions(rating_scale=[1, 0.9], weight=[3, 1])


@pytest.mark.parametrize(
    ("make", "level", "words"),
    [
        (lambda: studies.daily_peak(0.2), 100, "Smaller blackouts, through time"),
        (lambda: one_line().replace(conditions=SCENARIOS), 10, "need a chronological study"),
    ],
)
def test_a_report_leads_with_the_probability_where_a_short_run_cannot_serve(
    make, level, words, tmp_path, monkeypatch
):
    monkeypatch.setattr(page, "_picture", lambda draw, height: "data:,")
    fc.estimate(make(), level, seed=1, threads=1).report(tmp_path / "page.html")
    opening = (tmp_path / "page.html").read_text("utf-8").partition("</section>")[0]
    assert "has a probability of" in re.search('class="lead">(.*)', opening)[1]
    assert words in opening


def test_a_report_does_not_wait_for_a_slow_run(monkeypatch):
    records = {"a": inner_of(run(studies.daily_peak()))}
    assert companion_run.companion_opening(records, [10], 10)
    monkeypatch.setattr(companion_run, "MAX_SECONDS", -10.0)
    assert companion_run.companion_opening(records, [10], 10) is None


def test_the_terminal_does_not_lead_with_it(cli):  # noqa: F811
    warnings.simplefilter("always", fc.FastcascadeWarning)  # pytest restores the filters
    told = cli(f"run {RTS} --load-profile rts79 --load-scale 1.1 --save a.zip")
    assert told.out.index("probability") < told.out.index("blackouts a year")
    assert "fastcascade chronological" in " ".join(told.out.split())
    assert "fastcascade chronological" in told.err
    assert "trusted" not in told.out
    data = json.loads(cli("show a.zip --json --levels 100").out)
    (level,) = data["levels"]
    assert [x["code"] for x in level["diagnostics"]] == [LOAD]
    assert "chronological" in level["blackouts_a_year"]["warning"]
    assert data["eens"]["warning"] is level["probability"]["warning"] is None
    assert (
        "chronological"
        in json.loads(cli(f"run {RTS} --response relays --json").out)["eens"]["warning"]
    )
    steady = cli(f"run {RTS}")
    assert steady.out.index("blackouts a year") < steady.out.index("probability")
    assert "chronological" not in steady.out + steady.err


def test_a_ranking_says_that_storage_is_idle():
    model = studies.with_store(one_line(), 2, 50, 50)
    with pytest.warns(fc.FastcascadeWarning["storage-unused"]):
        table = fc.rank_contingencies(model, {"the line": [0]}, 10, samples=2, seed=1)
    np.testing.assert_allclose(table["shed"], [100])
