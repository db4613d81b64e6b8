"""Where a snapshot's yearly figures are known to depart from the chronological ones.

A record's own estimates never carry these diagnostics, since their warnings decide when a run stops
and which error bars are trusted. They are attached only as a figure goes out to the user.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fastcascade._base import Diagnostic, Floats, InputError, Table, diagnose, sum_by
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._model.grid_model import GridModel, has_grid
from fastcascade._results.missed_triggers import Kind
from fastcascade._results.record import Record
from fastcascade._results.replay import replay
from fastcascade._sampling.cascades import HIT_TOLERANCE, Samples
from fastcascade._sampling.paths import Paths

NEGLIGIBLE = 0.05  # of a figure
# The hits that are replayed. Long cascades are slow, but where they lead the first few show it.
REPLAYED, PLAINLY_CASCADES = (16, 256), 0.5
REMEDY = "use fc.chronological(model, ...), or the command fastcascade chronological"


def departures(record: Record, level: float, figure: str = "frequency") -> list[Diagnostic]:
    """Of the "frequency"; or of the "probability" or the "risk", as figures of a whole year."""
    model = record.model
    if not (record.has_rates and has_grid(model)):
        return []
    if not HIT_TOLERANCE < level <= model.max_shed + HIT_TOLERANCE:
        return []
    found = []
    if len(model.grid.stores.bus):
        found.append(diagnose("storage-unused"))
    if not model.response.has_operator:
        found.append(diagnose("snapshot-without-operator"))
    if _weather_lags(model):
        found.append(diagnose("snapshot-of-weather"))
    if figure == "frequency" and _conditions_change(model):
        found.append(diagnose("snapshot-of-changing-load"))
    can_cascade = model.can_trip or model.chain.curves.background.any()
    if not found and can_cascade and _cascades_share(record, level, figure) > NEGLIGIBLE:
        found.append(diagnose("snapshot-of-cascades"))
    return [diagnostic.about("", REMEDY) for diagnostic in found]


def frequency_departures(records: Iterable[Record], levels: Sequence[float]) -> list[Diagnostic]:
    """Those of any of these runs at any of these levels, each once."""
    found = (x for record in records for level in levels for x in departures(record, level))
    return list(dict.fromkeys(found))


def cautioned(estimate: Kind, found: Sequence[Diagnostic]) -> Kind:
    return replace(estimate, warning=found[0]) if found and not estimate.warning else estimate


def with_cautions(table: Table, **found: Sequence[Diagnostic]) -> Table:
    """By the names of its columns of estimates."""
    columns = {name: table[name] for name in table.columns}
    for name in found.keys() & columns.keys():
        columns[name] = [cautioned(estimate, found[name]) for estimate in columns[name]]
    return Table(columns)


def _conditions_change(model: GridModel) -> bool:
    if (tables := model.condition_tables) is None:
        return len(model.chain.conditions.probability) > 1
    parts = (series for name, series in tables.parts.items() if name != "failure_scale")
    drawn = (series._replace(table=series.table[tables.weight > 0]) for series in parts)
    return any(not np.array_equal(*series.extremes()) for series in drawn)


def _weather_lags(model: GridModel) -> bool:
    """Outages follow the weather only after a repair time, so even a steady storm must last."""
    chain, tables = model.chain, model.condition_tables
    if tables is None or chain.conditions.weather is None:
        return False
    assert chain.repair is not None
    rows = np.flatnonzero(chain.initial > 0)
    rows = rows[~np.isin(rows, chain.given)]
    least, most = chain.conditions.scale_range(len(chain.initial))[:, rows]
    hours = len(tables) if tables.hours is None else tables.hours.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        building_up = np.abs(1 - 1 / most) * HOURS_A_YEAR / chain.repair[rows] / hours
    saturating = np.abs(most - 1) * chain.initial[rows]
    return bool(((least < most) | (building_up + saturating > NEGLIGIBLE)).any())


def _cascades_share(record: Record, level: float, figure: str) -> float:
    """The part of a figure that comes of the stages after the first."""
    kept = record.memo.setdefault("cascades' shares", {})
    if (level, figure) not in kept:
        try:
            shares = (_share_of_some(record, level, figure, count) for count in REPLAYED)
            share = first if (first := next(shares)) >= PLAINLY_CASCADES else next(shares)
        except InputError:
            share = 1.0
        kept[level, figure] = share
    return float(kept[level, figure])


def _share_of_some(record: Record, level: float, figure: str, count: int) -> float:
    """From hits at even steps of the figure's running sum. A summary has only its notable ones."""
    hits = record.reaching(level)
    assert hits.index is not None
    if not (total := np.cumsum(_terms(hits, figure))).any():
        return 0.0
    picked = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    samples, times = np.unique(hits.index[picked], return_counts=True)
    paths = Paths(replay(record, samples, level), record.model.physics)
    again = paths.histories.samples
    assert again.index is not None
    if not np.array_equal(np.unique(again.index), samples):
        return 1.0  # they do not replay, as after a change of the library
    first, longer = again.shed.copy(), np.flatnonzero(paths.n_stages > 1)
    if not len(longer):
        return 0.0
    first[longer] = paths.physics.respond(paths.states.take(paths.first_state[longer])).shed
    later = (1 - first / again.shed).clip(0)
    if figure != "risk":
        is_whole = len(hits) == record.estimate(level, risk=False).hits
        # The worst cascades, which a summary keeps, often reach a low level at once.
        later = (first < level - HIT_TOLERANCE) if is_whole else later > NEGLIGIBLE
    terms = _terms(again.with_net_repair(paths.histories.net_repair(record.model.chain)), figure)
    row = np.searchsorted(samples, again.index)
    return float(times @ (sum_by(row, terms * later) / sum_by(row, terms).clip(1e-300)) / count)


def _terms(hits: Samples, figure: str) -> Floats:
    assert hits.net_repair is not None
    factor = {"frequency": np.abs(hits.net_repair), "risk": hits.shed}.get(figure, 1.0)
    return np.exp(hits.log_weight) * factor
