"""One `replace` with several keywords equals a call for each, and the same option in a study."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastcascade as fc
from fastcascade._base.objects import inner_of
from fastcascade._cli.study.plan import read_plan

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

GRID = fc.load_grid("rts24")
DATA = fc.load_outage_data("rts79", GRID)
OWN = {"outages_per_year": 50, "repair_hours": 100}
CHANGES = [
    ("with_changed", "bus", {"bus": 8, "load": 250}),
    ("with_changed", "branch", {"row": 10, **OWN}),
    ("with_changed", "branch", {"row": 5, "rating": 120}),
    ("with_changed", "generator", {"row": 22, "capacity": 300, **OWN}),
    ("with_new", "branch", {"like": 3}),
    ("with_new", "generator", {"bus": 8, "capacity": 80, "cost": 40, **OWN}),
]
FILES = {
    "hours.csv": "scenario,bus 8 (MW)\nlow,100\npeak,171\n",
    "load.csv": "load (MW)\n2000\n2850\n",
}
BASES = [{}, {"outage_data": "rts79"}, {"margin": 1.3}, {"conditions": "hours.csv"}]
WORDS = {
    "rating_scale": 2.0,
    "rating": "B",
    "load_scale": 0.9,
    "hidden_failure": 0.01,
    "outage_data": "rts79",
    "conditions": "hours.csv",
    "load_profile": "load.csv",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def keywords(words, folder):
    read = {
        "outage_data": lambda _: DATA,
        "conditions": lambda name: fc.load_conditions(folder / name, GRID),
        "load_profile": lambda name: fc.load_profile(folder / name, GRID),
    }
    return {word: read[word](x) if word in read else x for word, x in words.items()}


def changed(changes):
    grid = GRID
    for verb, kind, values in changes:
        grid = getattr(grid, verb)(kind, **values)
    return grid


def one_by_one(model, changes):
    for name, value in changes.items():
        model = pickle.loads(pickle.dumps(model.replace(**{name: value})))
    return model


def study(base, changes, words, folder):
    def lines(table):
        return [f"{key} = {value!r}" for key, value in table.items()]

    tables = ("{" + ", ".join(lines({verb: kind} | x)) + "}" for verb, kind, x in changes)
    text = ['grid = "rts24"', "levels = [50]", "[model]", *lines(base), "[options.a]"]
    text += [*lines(words), f"changes = [{', '.join(tables)}]"]
    (folder / "study.toml").write_text("\n".join(text))
    return read_plan(str(folder / "study.toml")).models["a"]


def assert_alike(one, other):
    assert_allclose(one.limits, other.limits)
    assert_allclose(inner_of(one).chain.initial, inner_of(other).chain.initial)
    first, second = (fc.simulate(x, 200, seed=1, threads=1, method=fc.SIS(3)) for x in (one, other))
    assert_allclose(first.shed, second.shed, atol=1e-6)


@settings(max_examples=40)
@given(
    st.sampled_from(BASES),
    st.lists(st.sampled_from(CHANGES), min_size=1, max_size=3, unique_by=repr),
    st.lists(st.sampled_from(sorted(WORDS)), min_size=1, max_size=3, unique=True),
)
def test_one_call_equals_several_and_a_study(folder, base, changes, names):
    if {"conditions", "load_profile"} <= {*names, *base}:
        names.remove("load_profile")
    words, model = {x: WORDS[x] for x in names}, fc.Model(GRID, **keywords(base, folder))
    given_ = {"grid": changed(changes), **keywords(words, folder)}
    at_once = model.replace(**given_)
    assert_alike(at_once, one_by_one(model, given_))
    assert_alike(at_once, study(base, changes, words, folder))


@pytest.mark.parametrize("word", ["outage_data", "conditions", "load_profile"])
def test_data_may_come_before_the_changes_or_after(folder, word):
    model, data, grid = fc.Model(GRID), keywords({word: WORDS[word]}, folder), changed(CHANGES)
    assert_alike(model.replace(grid=grid, **data), model.replace(**data).replace(grid=grid))


def test_a_change_keeps_its_own_figures():
    model = fc.Model(GRID).replace(grid=changed(CHANGES[1:2]), outage_data=DATA)
    assert inner_of(model).chain.initial[10] == pytest.approx(5000 / (5000 + 8760))


@pytest.mark.parametrize("beside", [{"rating_scale": 2}, {"rating": "C"}])
def test_given_limits_stay(beside):
    model = fc.Model(GRID, limits=GRID.branches["rating"])
    limits = model.replace(grid=GRID.with_new("branch", like=3), **beside).limits
    assert_allclose(limits, np.append(model.limits, model.limits[3]))


def test_values_by_row_may_be_given_for_the_new_rows():
    grid, scale = GRID.with_new("branch", like=3), np.linspace(1, 2, 39)
    model = fc.Model(GRID, rating_scale=np.linspace(2, 1, 38))
    assert_allclose(
        model.replace(grid=grid, rating_scale=scale).limits, scale * grid.branches["rating"]
    )
    held = fc.Model(GRID, limits=model.limits).replace(grid=grid, limits=None)
    assert_allclose(held.limits, grid.branches["rating"])
