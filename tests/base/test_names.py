"""Users' names do nothing wherever they are shown, and numbered labels equal their numbers."""

import base64
import json
import pickle
import re
import warnings

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import five_bus

NAME = "peak\x1b[31m\u202e\x07"


def is_clean(text):
    return "peak" in text and not set(NAME[4:]) - set("[31m") & set(text)


def test_every_kind_of_name_is_cleaned(tmp_path):
    grid = fc.load_grid(five_bus()).with_new("bus", bus=9, name=NAME, load=30, area=NAME)
    grid = grid.with_new(
        "branch", from_bus=2, to_bus=9, reactance=0.1, rating=50, name=NAME, circuit=NAME
    )
    grid = grid.with_new("generator", bus=9, capacity=5, name=NAME)
    hours = fc.Conditions(load=[grid.buses["load"]], time=[NAME])
    group = fc.CommonMode(0.05, buses=[9], name=NAME)
    model = fc.Model(grid, conditions=hours, common_mode=group, generator_failure=0.1)
    compared = fc.compare({NAME: model, f"{NAME}2": model}, 20, samples=2000, seed=1)
    result = compared.results[NAME]
    shown = [grid.buses, grid.branches, grid.generators, compared, result.by_condition(20)]
    shown += [
        result.triggers(20),
        result.likeliest(20),
        result.cascade(result.largest(1)[0]["cascade"]),
    ]
    assert all(is_clean(repr(x)) for x in shown)
    assert is_clean(repr(fc.CustomModel(lambda out: (0.0, np.zeros(2)), name=NAME)))
    compared.report(tmp_path / "a.html", title=NAME)
    page = (tmp_path / "a.html").read_text("utf-8")
    pictures = [base64.b64decode(x).decode() for x in re.findall(r"base64,([^\"]+)", page)]
    assert is_clean(page)
    assert is_clean("".join(pictures))
    assert grid.buses["name"][-1] == NAME


def test_errors_and_warnings_are_cleaned():
    with pytest.raises(fc.InputError) as caught:
        fc.load_grid(f"{NAME}.m")
    assert is_clean(str(caught.value))
    grid = fc.load_grid(five_bus())
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        fc.Model(grid, common_mode=fc.CommonMode(0.1, branches=[0], name=NAME)).replace(
            grid=grid.with_changed("branch", row=0, in_service=False)
        )
    assert is_clean(" ".join(str(x.message) for x in given))


def test_a_numbered_area_equals_its_number():
    grid = fc.load_grid("rts96")
    area = grid.buses["area"]
    first = np.array([text == "1" for text in area.tolist()])
    assert 0 < first.sum() < len(first)
    for found in (area == 1, area == "1", area == 1.0, ~(area != 1), np.isin(area, [1, 99])):
        assert type(found) is np.ndarray
        assert found.tolist() == first.tolist()
    assert [row["area"] == 1 for row in grid.buses] == [x == 1 for x in area] == first.tolist()
    assert (1 in area, 99 in area) == (True, False)
    assert (grid.branches["circuit"] == 2).any()
    assert (area.astype(int) == 1).tolist() == first.tolist()
    assert np.char.startswith(area, "1").any()
    assert json.dumps(area[0]) == '"1"'
    assert b"fastcascade" not in pickle.dumps([area, area[0]])
