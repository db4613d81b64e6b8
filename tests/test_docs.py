"""Every example in the README and the docs runs, a page at a time, in an empty folder."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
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
    result = run(README)["result"]
    assert errors_off(result.frequency(100), 1.216, its_error=0.011) < 4  # 6e6 plain samples
    assert round(result.probability(100).value * 8760, -1) == 30
    Path("plan.toml").write_text(*examples(README, "toml"), "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(["study", "plan.toml", "--check"])


def test_the_tutorial_comes_to_the_decision_that_it_tells(run):
    names = run(TUTORIAL)
    result, overhaul, options = names["result"], names["overhaul"], names["options"]
    assert names["plan"].names == ('30 "Pass" to 50 "City"', '20 "Coast" to 60 "Harbour"')
    assert round(1 / result.frequency(100).value) == 2
    assert errors_off(result.frequency(300).return_period, 26.55, its_error=0.05) < 4  # rtol=0.002
    scale = np.where(np.isin(range(11), names["plan"].branches), 0.2, 1.0)
    ramp = fc.Ramp(names["data"].branches * scale, 0.0005 * scale, 0.1 * scale, 0.9, 1.0)
    overhauled = names["model"].replace(failure=ramp, outage_data=None)
    _, uprating, second_line = (names["compared"].change(name, 300) for name in options)
    for change, model, prevented in zip(
        (overhaul, uprating, second_line),
        (overhauled, *list(options.values())[1:]),
        (0.91, 0.45, 0.80),
        strict=True,
    ):
        exact = fc.enumerate_cascades(model, 300, rtol=1e-2)
        assert errors_off(change.probability, (exact.low + exact.high) / 2) < 4
        told = (1 - prevented) * change.frequency_before.value
        assert errors_off(change.frequency, told, its_error=0.02 * told) < 4  # the base's rtol


def test_the_study_runs(tmp_path, capsys):
    (study,) = examples(ROOT / "docs" / "study.md", "toml")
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
