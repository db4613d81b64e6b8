"""An option is declared once, and all else follows from that."""

import inspect

import numpy as np
import pytest

import fastcascade as fc
from fastcascade._base.options import Effect
from fastcascade._model.options import OPTIONS
from tests.cases import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")

GRID = fc.load_grid("rts24")
GIVEN = {
    "response": "rebalance",
    "flow": "ac",
    "margin": 2.5,
    "load_scale": 0.9,
    "rating_scale": 0.7,
    "rating": "B",
    "limits": np.full(38, 300.0),
    "dispatch": "economic",
    "emergency_rating": "C",
    "shed_penalty": 50.0,
    "solver": "highs",
    "cache_mb": 0.0,
    "failure": fc.Ramp(initial=0.05),
    "outage_data": fc.load_outage_data("rts79", GRID),
    "generator_failure": 0.1,
    "hidden_failure": 0.1,
    "common_mode": (fc.CommonMode(0.2, branches=[3, 7]),),
    "initial_outages": (10,),
    "restoration_hours": 5.0,
    "load_profile": np.array([0.8, 1.1]),
    "conditions": fc.Conditions(rating_scale=[0.5, 1.0]),
}


def test_the_signature_has_every_option():
    assert set(inspect.signature(fc.Model).parameters) == {"grid", *OPTIONS} == {"grid", *GIVEN}
    with pytest.raises(TypeError, match="margins"):
        fc.Model(GRID, margins=2)
    with pytest.raises(TypeError, match="least_limits"):
        fc.Model(GRID, least_limits=np.ones(38))


@pytest.mark.parametrize("name", GIVEN)
def test_an_option_is_read_back_and_has_the_effect_that_it_declares(name):
    base = fc.Model(GRID, dispatch="secure" if name == "emergency_rating" else "case")
    model = base.replace(**{name: GIVEN[name]})
    if name == "conditions":
        assert model.conditions is GIVEN[name]
    else:
        np.testing.assert_equal(getattr(model, name), GIVEN[name])
    with pytest.raises(AttributeError):
        setattr(model, name, GIVEN[name])
    if OPTIONS[name].effect is not Effect.PHYSICS:
        np.testing.assert_allclose(model.solve([6, 22]).flows, base.solve([6, 22]).flows, atol=1e-6)
    if OPTIONS[name].effect is Effect.SPEED:
        assert_same(fc.simulate(model, 300, seed=1), fc.simulate(base, 300, seed=1))
