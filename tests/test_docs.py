"""Every example in the README and the docs runs, a page at a time, in an empty folder."""

import json
import re
import shutil
import warnings
from pathlib import Path

import pytest

import fastcascade as fc
from docs import make_api
from fastcascade._cli import main
from tests.cases import errors_off

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")

ROOT = Path(__file__).parent.parent
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language="python"):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "docs" / "valley.m", tmp_path)

    def run(page):
        names = {"__name__": "__main__"}
        for number, example in enumerate(examples(page), 1):
            exec(compile(example, f"{page.name}, example {number}", "exec"), names)
        return names

    return run


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page not in (README, TUTORIAL)],
    ids=lambda page: page.name,
)
def test_examples_run(page, run):
    assert run(page)["fc"] is fc


def test_the_readme_gives_the_figures_that_it_tells(run):
    years = run(README)["years"]
    assert errors_off(years.frequency(100), 1.024, its_error=0.006) < 4  # 40,000 other years
    assert errors_off(years.lolh(100), 23.25, its_error=0.2) < 4
    Path("plan.toml").write_text(*examples(README, "toml"), "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(["study", "plan.toml", "--check"])


def test_the_tutorial_comes_to_the_decision_that_it_tells(run):
    names = run(TUTORIAL)
    years, options = names["years"], names["options"]
    assert names["plan"].names == ('30 "Pass" to 50 "City"', '20 "Coast" to 60 "Harbour"')
    assert round(1 / years.frequency(100).value) == 2
    assert errors_off(years.frequency(300), 1 / 30, its_error=0.0005) < 4
    exact = fc.enumerate_cascades(options["Overhaul two lines"], 300, rtol=1e-2)
    assert errors_off(names["overhaul"].probability, (exact.low + exact.high) / 2) < 4
    for name, prevented in zip(list(options)[1:], (0.92, 0.49, 0.78), strict=True):
        change = names["compared"].change(name, 300)
        told = (1 - prevented) * change.frequency_before.value
        assert errors_off(change.frequency, told, its_error=0.03 * told) < 4


def test_the_study_runs(tmp_path, capsys):
    study, _ = examples(ROOT / "docs" / "study.md", "toml")
    warnings.simplefilter("ignore", fc.FastcascadeWarning["snapshot-of-cascades"])  # as it says
    (tmp_path / "study.toml").write_text(study, "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(["study", str(tmp_path / "study.toml"), "--json"])
    verdicts = {
        row["option"]: row["verdict"] for row in json.loads(capsys.readouterr().out)["table"]
    }
    assert len(verdicts) == 7
    assert verdicts["Unit at bus 8"] == "lower"
    assert len((tmp_path / "options.csv").read_text("utf-8").splitlines()) == 8
    assert fc.load_result(tmp_path / "as-built.zip").n_samples == 30_000


def test_the_chronological_study_runs(tmp_path, capsys):
    _, study = examples(ROOT / "docs" / "study.md", "toml")
    (tmp_path / "study.toml").write_text(study, "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(["study", str(tmp_path / "study.toml"), "--json"])
    _, battery, _ = json.loads(capsys.readouterr().out)["savings"]
    assert battery["mwh_saved_low"] > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_api_page_is_what_the_docstrings_give():
    assert make_api.PAGE.read_text("utf-8") == make_api.page(), "run `make docs`"
