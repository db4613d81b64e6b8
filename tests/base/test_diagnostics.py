"""Warnings have a code, values and a remedy, wherever they are shown or stored."""

import json
import pickle
import re
import warnings
from pathlib import Path

import pytest

import fastcascade as fc
from fastcascade._base.diagnostics import wordings
from fastcascade._cli import main
from tests.cases import DATA


def test_a_filter_takes_one_code_and_leaves_the_others():
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", fc.FastcascadeWarning["intact-grid-overloaded"])
        fc.Model(fc.load_grid("ieee118"), load_scale=2.5)
    assert [x.message.code for x in caught] == ["intact-grid-sheds"]
    assert isinstance(caught[0].message, fc.FastcascadeWarning)
    assert caught[0].filename == __file__


def test_a_warning_has_its_values_and_remedy_also_after_pickling():
    with pytest.warns(fc.FastcascadeWarning) as caught:
        model = fc.Model(fc.load_grid("rts24"), load_scale=1.3)
    (shed,) = (x.message for x in caught if x.message.code == "intact-grid-sheds")
    for warning in (shed, pickle.loads(pickle.dumps(shed))):
        assert warning.values == {"mw": pytest.approx(model.solve().shed)}
        assert warning.remedy
        assert str(warning).endswith(warning.remedy)


def test_an_unknown_code_is_refused():
    with pytest.raises(fc.InputError, match="synthetic-limits"):
        fc.FastcascadeWarning["synthetic"]


def test_an_estimates_warning_is_text_with_a_code():
    result = fc.simulate(fc.Model(fc.load_grid("rts24")), 10, seed=1)
    estimate = pickle.loads(pickle.dumps(result.probability(2000)))
    assert estimate.warning.code == "not-reached"
    assert json.loads(json.dumps(estimate.as_dict()))["warning"] == estimate.warning


def test_json_has_the_codes(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["run", "ieee118", "--samples", "10", "--levels", "4000", "--json"])
    data = json.loads(capsys.readouterr().out)
    assert [(x["code"], x["values"]["count"]) for x in data["diagnostics"]] == [
        ("intact-grid-overloaded", 2)
    ]
    assert [x["code"] for x in data["levels"][0]["diagnostics"]] == ["not-reached"]


@pytest.mark.parametrize("name", ["format-2-default-low.zip", "format-3-default-low.zip"])
def test_a_stored_assumption_keeps_its_caution(name, tmp_path):
    fc.load_result(DATA / name).report(tmp_path / "report.html", [50])
    assert wordings()["default-low"]["brief"] in (tmp_path / "report.html").read_text("utf-8")


def test_every_code_is_both_worded_and_used():
    files = Path(fc.__file__).parent.rglob("*.py")
    source = "".join(path.read_text("utf-8") for path in files)
    used = re.findall(r'(?:diagnose\(|warn_of\(|\.add\(|\.doubt\(|code=)\s*"([a-z-]+)"', source)
    assert set(used) - {"relays"} == set(wordings())  # which is added to a set of options
