"""The public classes: their names, and their pickles."""

import inspect
import pickle
import re
import traceback

import numpy as np
import pytest

import fastcascade as fc
from tests.cases import DATA, assert_same, five_bus, five_bus_model

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")


def count_out(out):
    return len(out), [0.2, 0.3]


@pytest.mark.parametrize("name", [name for name in fc.__all__ if name != "__version__"])
def test_the_source_of_a_public_name_is_found(name):
    thing = getattr(fc, name)
    assert pickle.loads(pickle.dumps(thing)) is thing
    assert re.search(rf"(?m)^(class|def) {name}\b", inspect.getsource(thing))


def test_errors_show_their_public_name():
    with pytest.raises(fc.InputError) as caught:
        fc.load_grid(3)
    assert traceback.format_exception_only(caught.value)[0].startswith("fastcascade.InputError")


def test_a_result_gives_back_the_objects_that_made_it():
    grid = fc.load_grid(five_bus())
    model, custom = fc.Model(grid), fc.CustomModel(count_out)
    assert model.grid is model.replace(margin=2).grid is grid
    assert fc.simulate(model, 1).model is model
    result, again = pickle.loads(pickle.dumps((fc.simulate(custom, 50, seed=1), custom)))
    assert result.model is again
    assert_same(result, fc.simulate(again, 50, seed=1))


def test_a_pickled_model_names_only_public_classes():
    model = five_bus_model(common_mode=[fc.CommonMode(0.1, buses=[2])])
    assert b"fastcascade._" not in pickle.dumps(model)


@pytest.mark.parametrize("protocol", [0, 4])
def test_pickles_of_version_0_1(protocol):
    """The grid has a DC link and a Pg above its Pmax, whose rules have changed since."""
    old = pickle.loads((DATA / f"version-0.1-protocol-{protocol}.pickle").read_bytes())
    assert old["model"].grid is old["grid"]
    assert old["grid"].branch_rows(4, 5) == [5]
    np.testing.assert_allclose(old["model"].solve([1]).flows, old["state"].flows, atol=1e-6)
    for result, risk in zip(old["results"], old["risks"], strict=True):
        again = fc.simulate(result.model, result.n_samples, method=result.method, seed=1)
        for one in (result, again, pickle.loads(pickle.dumps(result))):
            assert one.risk(1).value == pytest.approx(risk.value, rel=1e-9)
        worst = result.largest(1)[0]
        assert result.cascade(worst["cascade"]).shed == pytest.approx(worst["shed"])
    assert [repr(thing) for thing in old["others"]] == old["as_text"]


def test_pickles_of_the_second_release():
    old = pickle.loads((DATA / "second-release.pickle").read_bytes())
    for result, risk in zip(old["results"], old["risks"], strict=True):
        worst = result.largest(1)[0]
        assert result.risk(1).value == pytest.approx(risk.value, rel=1e-9)
        assert result.cascade(worst["cascade"]).shed == pytest.approx(worst["shed"])
    searched = old["results"][-1]
    again = fc.simulate(searched.model, 300, method=searched.method, seed=1).probability(300)
    assert again.warning is None  # its proposal still knows the model that it searched
    assert again.high == pytest.approx(old["searched"].high, rel=1e-9)
    for thing, text in zip(old["others"], old["as_text"], strict=True):
        if isinstance(thing, fc.Comparison):  # it no longer leads with a snapshot's frequency
            figures = re.findall(r"[\d.]+ ± [\d.]+", text)
            assert len(figures) == 6
            assert all(figure in repr(thing) for figure in figures)
        else:
            assert repr(thing) == text
