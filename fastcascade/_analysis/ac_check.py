"""A DC study's likeliest and largest cascades, with the same outages solved in AC flow."""

from typing import Any

import numpy as np

from fastcascade._analysis.likeliest import likeliest
from fastcascade._analysis.replay import history_of, largest, spoken_causes
from fastcascade._base import InputError, Table, warn
from fastcascade._model.grid_model import GridModel, has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import checked_options
from fastcascade._physics.single_outages import OVERLOADED
from fastcascade._results.record import Record
from fastcascade._sampling.paths import Paths

SAME_SHED = 0.01  # of the level


def in_ac(model: CascadeModel) -> GridModel:
    """Relays have no AC form, but their trips are outages like any other."""
    if not has_grid(model):
        raise InputError("a CustomModel has no grid to solve in AC; check a Model's result")
    if model.is_ac:
        raise InputError("this study has AC flow already; an AC check is for one with DC flow")
    changes = {"flow": "ac"} | ({"response": "rebalance"} if model.relays else {})
    ac = GridModel(
        model.grid, checked_options(model.options.changed(changes), model.grid.n_branches)
    )
    known = model.diagnostics()
    warn(*(x.about("in the AC check, ") for x in ac.diagnostics() if x not in known))
    return ac


def ac_check(record: Record, level: float, count: int) -> Table:
    ac, chosen = in_ac(record.model), dict[int, list[str]]()
    lists = {"likeliest": likeliest(record, level, count), "largest": largest(record, count)}
    for why, table in lists.items():
        for number in table["cascade"].tolist():
            chosen.setdefault(number, []).append(why)
    rows: list[dict[str, Any]] = [
        {"cascade": number, "among": ", ".join(why)} | _compared(record, ac, number, level)
        for number, why in chosen.items()
    ]
    rows.sort(key=lambda row: -abs(row["difference"]))
    return Table({name: [row[name] for row in rows] for name in rows[0]})


def _compared(record: Record, ac: GridModel, number: int, level: float) -> dict[str, Any]:
    dc = record.model
    assert has_grid(dc)
    sets = Paths(history_of(record, number), dc.physics).states
    plain, condition = sets._replace(stage=None), int(sets.condition[0])
    before, after = dc.physics.respond(sets, flows=True), ac.physics.respond(plain, flows=True)
    [end] = ac.physics.ac_answers(plain.take(slice(-1, None)))
    in_dc, in_mva = (
        answers.carried / model.limits_in(condition) > OVERLOADED
        for answers, model in ((before, dc), (after, ac))
    )
    differs = np.abs(after.shed - before.shed) > SAME_SHED * level
    differs |= (in_dc != in_mva).any(axis=1)
    return {
        "shed": before.shed[-1],
        "ac_shed": after.shed[-1],
        "difference": round(after.shed[-1] - before.shed[-1], 6) + 0.0,  # never -0
        "differs_from": int(differs.argmax() + 1) if differs.any() else 0,
        "lowest_voltage": end.lowest_voltage,
        "ac_causes": spoken_causes({x: mw.sum() for x, mw in end.shed_by_cause.items()}),
        "overloads_only_in_ac": tuple(np.flatnonzero((in_mva & ~in_dc).any(axis=0)).tolist()),
        "overloads_only_in_dc": tuple(np.flatnonzero((in_dc & ~in_mva).any(axis=0)).tolist()),
    }
