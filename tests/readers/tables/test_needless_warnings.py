"""What a planner's ordinary tables hold, and need no warning."""

import pandas as pd
import pytest

import fastcascade as fc

pytestmark = pytest.mark.filterwarnings("error::fastcascade.FastcascadeWarning")
GRID = fc.load_grid("rts24")


def test_the_name_of_a_place_is_no_unit():
    table = pd.DataFrame({"component": "branch", "row": range(38), "probability": 0.01})
    data = fc.load_outage_data(table.assign(**{"From Name": "SIX MILE"}), GRID)
    assert (data.branches == 0.01).all()
    with pytest.warns(fc.FastcascadeWarning["table-units"], match="'in percent' mentions a unit"):
        fc.load_outage_data(table.assign(Notes="in percent"), GRID)


def test_a_condenser_need_not_be_listed():
    rows = [unit["row"] for unit in GRID.generators if unit["capacity"]]
    table = pd.DataFrame({"component": "generator", "row": rows, "probability": 0.01})
    assert "not listed (1)" in " ".join(fc.load_outage_data(table, GRID).assumptions)
    with pytest.warns(fc.FastcascadeWarning["components-not-listed"], match="leaves out 1 of"):
        fc.load_outage_data(table[1:], GRID)
