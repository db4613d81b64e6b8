"""Every example in the README and the docs runs, a page at a time, in an empty folder."""

import json
import re
import runpy
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import fastcascade as fc
from docs import generated_pages
from docs.public_names import PUBLIC
from fastcascade._cli import main
from tests.cases import errors_off
from tests.reference import figures

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")

ROOT = Path(__file__).parent.parent
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorials" / "planning-study.md"
OPTIONS, INDEX = ROOT / "docs" / "how-to" / "options.md", ROOT / "docs" / "index.md"
PAGES = [README, *sorted(x for x in (ROOT / "docs").rglob("*.md") if "generated" not in x.parts)]


def examples(page, language="python"):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(TUTORIAL.with_name("valley.m"), tmp_path)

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
    names = run(README)
    years = names["years"]
    assert errors_off(names["rare"].probability(3000), *figures.RARE[3000]) < 4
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
    _, study = examples(OPTIONS, "toml")
    warnings.simplefilter("ignore", fc.FastcascadeWarning["snapshot-of-cascades"])  # as it says
    (tmp_path / "study.toml").write_text(study, "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(["study", str(tmp_path / "study.toml"), "--json"])
    verdicts = {
        row["option"]: row["verdict"] for row in json.loads(capsys.readouterr().out)["table"]
    }
    assert len(verdicts) == 3
    assert verdicts["Unit at bus 8"] == "lower"
    assert len((tmp_path / "options.csv").read_text("utf-8").splitlines()) == 4
    assert fc.load_result(tmp_path / "as-built.zip").n_samples == 30_000


def test_the_chronological_study_runs(tmp_path, capsys):
    study, _ = examples(OPTIONS, "toml")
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


def test_the_index_lists_every_page_and_the_api_page_every_public_name():
    listed = {INDEX.parent / x for x in re.findall(r"\]\((.*?)\)", INDEX.read_text("utf-8"))}
    assert listed == set(PAGES) - {README, INDEX}
    assert sorted(x for names in generated_pages.sections().values() for x in names) == sorted(
        PUBLIC
    )


def test_the_site_builds_with_no_warning_and_its_search_knows_the_docstrings(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    index = (tmp_path / "searchindex.js").read_text("utf-8")
    assert all(word in index for word in ("lodf", "rank_maintenance", "tail_index"))


def test_the_demo_gives_no_warning_and_the_known_answer(capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"))["main"]()
    low, high = re.search(r"95% interval of (\S+) to (\S+)\.", capsys.readouterr().out).groups()
    truth, its_error = figures.RARE[3000]
    assert float(low) - 2 * its_error < truth < float(high) + 2 * its_error
