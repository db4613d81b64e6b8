"""The usual adequacy indices by bus, and the risk by operating condition."""

import numpy as np
import scipy.sparse as sp

from fastcascade._analysis.column_estimates import Sums, at_most_one, shares, tabulate
from fastcascade._analysis.hits import hits_at, no_hits
from fastcascade._base import InputError, Table
from fastcascade._model.grid_model import has_grid
from fastcascade._results.estimators import times
from fastcascade._results.record import Record

LOSS_OF_LOAD = 0.001  # MW
_BLOCK = 2_000_000  # entries of the (cascades, buses) table held at a time


def by_bus(record: Record, hours: float) -> Table:
    model = record.model
    if not has_grid(model):
        raise InputError("a CustomModel has no buses; use lolp(), edns() and eens()")
    if not record.n_samples:
        raise no_hits(LOSS_OF_LOAD)
    hits, grid = hits_at(record, LOSS_OF_LOAD, required=False), model.grid
    states = hits.paths.final_states
    step, blocks = _BLOCK // grid.n_buses + 1, [sp.csr_array((0, grid.n_buses))]
    for start in range(0, len(hits.weight), step):
        sets = states.take(slice(start, start + step))
        blocks.append(sp.csr_array(model.physics.respond(sets, by_bus=True).bus_shed))
    shed, weigh = sp.vstack(blocks), hits.to_samples @ sp.diags_array(hits.weight)
    lolp = Sums.of(weigh @ (shed >= LOSS_OF_LOAD)).means(hits.n_samples, least=0.0)
    edns = Sums.of(weigh @ shed).means(hits.n_samples, least=0.0)
    rows = np.flatnonzero((model.base.demand > 0) | model.totals.has_demand)
    return Table(
        {
            "bus": grid.buses.number[rows],
            "name": grid.buses.name[rows],
            "lolp": [lolp[bus] for bus in rows],
            "edns": [edns[bus] for bus in rows],
            "eens": [times(edns[bus], hours) for bus in rows],
        }
    )


def by_condition(record: Record, level: float) -> Table:
    model, tables = record.model, record.model.condition_tables
    if tables is None:
        raise InputError("this result's model has no conditions; give Model conditions=")
    assert has_grid(model)
    hits = hits_at(record, level)
    drawn, column = np.unique(hits.paths.histories.condition, return_inverse=True)
    weight, each = model.chain.conditions.probability[drawn], np.arange(len(column))
    probability, risk = (
        Sums.of(tabulate(hits, terms / weight[column], each, column, len(drawn)))
        for terms in (hits.weight, hits.risk)
    )
    parts = tabulate(hits, hits.risk, each, column, len(drawn))
    order = np.argsort(-parts.sum(axis=0), kind="stable")
    estimates = {
        "probability": list(map(at_most_one, probability.rare_means(hits.n_samples))),
        "risk": risk.rare_means(hits.n_samples),
        "share": shares(parts, hits.to_samples @ hits.risk, hits.n_samples),
    }
    return Table(
        {
            "condition": drawn[order],
            "time": [tables.label(row) for row in drawn[order].tolist()],
            "weight": weight[order],
            "demand": model.totals.demand[drawn[order]],
            **{name: [values[i] for i in order] for name, values in estimates.items()},
            "hits": probability.hits[order],
        }
    )
