"""Files in the layouts, units and signs of pandapower 1 and 2."""

import json

import numpy as np
import pytest

from fastcascade import load_grid
from fastcascade._base.errors import InputError
from fastcascade._base.objects import inner_of

pytest.importorskip("pandapower")


def old_tables(cost_sign=1):
    """Rows by index, as version 1 has them."""
    line = {"from_bus": 0, "to_bus": 1, "length_km": 10, "x_ohm_per_km": 0.4, "imax_ka": 0.5}
    trafo = {"hv_bus": 1, "lv_bus": 10, "sn_kva": 40_000, "vn_hv_kv": 110, "vn_lv_kv": 20}
    trafo |= {"vsc_percent": 12, "vscr_percent": 0, "pfe_kw": 0, "i0_percent": 0, "parallel": 1}
    trafo |= {"shift_degree": 0, "tp_side": "hv", "tp_mid": 0, "tp_pos": 2, "tp_st_percent": 2.5}
    gen = {"bus": 1, "p_kw": -20_000, "min_p_kw": -50_000, "max_p_kw": -5000, "sn_kva": None}
    polynomial = {"type": "p", "element": 0.0, "element_type": "gen"}
    curve = {"type": "p", "element": 0, "element_type": "ext_grid", "p": [[-2e5, -1e5, 0]]}
    return {
        "bus": {
            i: {"name": None, "vn_kv": kv} for i, kv in {0: 110, 1: 110, 2: 110, 10: 20}.items()
        },
        "line": {0: line, 1: line | {"to_bus": 2}},
        "trafo": {0: trafo, 1: trafo | {"sn_kva": 99_999}},
        "load": {0: {"bus": 10, "p_kw": 60_000, "scaling": 0.5}},
        "ext_grid": {0: {"bus": 0, "min_p_kw": -200_000, "max_p_kw": 0}},
        "gen": {0: gen},
        "sgen": {0: {"bus": 10, "p_kw": -3000}},
        "storage": {0: {"bus": 2, "p_kw": 1000}},
        "polynomial_cost": {0: polynomial | {"c": [[cost_sign * c for c in (1e-7, 0.02, 5)]]}},
        "piecewise_linear_cost": {0: curve | {"f": [[-cost_sign * f for f in (7000, 3000, 0)]]}},
    }


def by_columns(rows):
    return {name: {str(i): row[name] for i, row in rows.items()} for name in rows[0]}


def wrapped(rows):
    data = [list(row.values()) for row in rows.values()]
    parts = {"columns": list(rows[0]), "index": list(rows), "data": data}
    return {"_class": "DataFrame", "_object": json.dumps(parts), "orient": "split"}


def save(folder, version, tables):
    own = {"name": "", "version": version} | ({"sn_kva": 1000.0} if version < 2 else {})
    layout = by_columns if version < 1.6 else wrapped
    document = {kind: layout(rows) for kind, rows in tables.items()}
    document |= {"parameters": {"parameter": own}} if version in (1.4, 1.5) else own
    if version >= 1.6:
        document = {"_class": "pandapowerNet", "_object": json.dumps(document)}
    (folder / "net.json").write_text(json.dumps(document, sort_keys=True))
    return folder / "net.json"


@pytest.mark.parametrize(("version", "cost_sign"), [(1.2, 1), (1.5, -1), (1.6, -1)])
def test_units_signs_and_costs(tmp_path, version, cost_sign):
    grid = load_grid(save(tmp_path, version, old_tables(cost_sign)))
    branches, units = inner_of(grid).branches, inner_of(grid).units
    assert inner_of(grid).buses.number.tolist() == [0, 1, 2, 10]
    assert grid.total_load == 30
    assert units.output == pytest.approx([8, 20, 3, -1])
    assert units.capacity.tolist() == [200, 50, 3, 0]
    assert branches.ratings[1:, 0] == pytest.approx([np.sqrt(3) * 55, 40, np.inf])
    assert branches.reactance[1:3] / inner_of(grid).base_mva == pytest.approx(
        [4 / 110**2, 0.12 / 40]
    )
    assert branches.tap[2] == pytest.approx(1.05)
    assert units.cost[0] == pytest.approx([1, 0, 0, 3, 0, 0, 100, 3000, 200, 7000])
    assert units.cost[1, :7] == pytest.approx([2, 0, 0, 3, 0.1, 20, 5])
    assert "kW and kVA" in grid.assumptions[0]


@pytest.mark.parametrize(
    ("version", "cells", "tap", "shift"),
    [
        (1.4, {"tp_st_degree": 3}, 1.05, 6),
        (1.6, {"tp_phase_shifter": True}, 1, 2 * np.degrees(np.arcsin(0.025))),
    ],
)
def test_phase_shifters_keep_the_meaning_that_they_had(tmp_path, version, cells, tap, shift):
    tables = old_tables()
    tables["trafo"] = {0: tables["trafo"][0] | cells}
    branches = inner_of(load_grid(save(tmp_path, version, tables))).branches
    assert (branches.tap[2], branches.shift[2]) == pytest.approx((tap, shift))


def test_empty_flags_swapped_limits_and_unusable_costs(tmp_path):
    tables = old_tables()
    gen = tables["gen"][0] | {"min_p_kw": 0, "max_p_kw": -50_000}
    tables["gen"] = {0: gen | {"controllable": None}, 1: gen | {"controllable": False}}
    tables["sgen"][0] |= {"controllable": None, "min_p_kw": -9000}
    tables["polynomial_cost"][0]["c"] = [[1, 1, 1, 1]]
    grid = load_grid(save(tmp_path, 1.4, tables))
    assert inner_of(grid).units.capacity[1:4].tolist() == [50, 20, 3]
    for words in ("swapped", "before 2.2", "costs were left out"):
        assert any(words in sentence for sentence in grid.assumptions), words


@pytest.mark.parametrize(
    ("version", "power", "message"),
    [(1.3, "a lot", "'load' table has a p_kw that is no number"), (2.0, 1, "p_kw in place of")],
)
def test_a_refusal_names_its_cause(tmp_path, version, power, message):
    tables = old_tables()
    tables["load"][0]["p_kw"] = power
    with pytest.raises(InputError, match=message):
        load_grid(save(tmp_path, version, {kind: tables[kind] for kind in ("bus", "load")}))
