"""Every example in the README and the docs runs, a page at a time, in an empty folder."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._cli import main
from tests.cases import errors_off

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, run):
    assert run(page)["fc"] is fc


def test_the_tutorial_comes_to_the_decision_that_it_tells(run):
    names = run(ROOT / "docs" / "tutorial.md")
    assert names["plan"].names == ('30 "Pass" to 50 "City"', '20 "Coast" to 60 "Harbour"')
    assert errors_off(names["result"].probability(300), 4.7e-5) < 4
    scale = np.where(np.isin(range(11), names["plan"].branches), 0.2, 1.0)
    overhauled = names["model"].replace(
        failure=fc.Ramp(0.002 * scale, 0.0005 * scale, 0.1 * scale, 0.9, 1.0)
    )
    for found, model in (
        (names["overhaul"].probability, overhauled),
        (names["uprating"].probability(300), names["stronger"]),
    ):
        assert errors_off(found, fc.enumerate_cascades(model, 300, rtol=1e-4).low) < 4
    # The text gives these to two figures.
    for risk, told in ((names["overhaul"].risk, 0.09), (names["uprating"].risk(300), 0.55)):
        assert errors_off(risk, 0.018 * told, its_error=0.018 * 0.005 / 3**0.5) < 4


def test_the_study_runs(tmp_path, capsys):
    (study,) = examples(ROOT / "docs" / "study.md", "toml")
    (tmp_path / "study.toml").write_text(study, "utf-8")
    with pytest.raises(SystemExit, match="0"):
        main(["study", str(tmp_path / "study.toml"), "--json"])
    verdicts = {
        row["option"]: row["verdict"] for row in json.loads(capsys.readouterr().out)["table"]
    }
    assert len(verdicts) == 6
    assert verdicts["Unit at bus 8"] == "lower"
    assert len((tmp_path / "options.csv").read_text("utf-8").splitlines()) == 7
    assert fc.load_result(tmp_path / "as-built.zip").n_samples == 30_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    members = [
        name
        for kind in (fc.Grid, fc.Conditions, fc.Model, fc.Result, fc.Table)
        for name in vars(kind)
    ]
    public = [name for name in [*fc.__all__, *members] if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"\b{name}\b", text)] == []
