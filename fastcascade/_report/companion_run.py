"""A short chronological run, for a report on snapshots whose own yearly figures would be wrong."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._analysis.options_in_time import ComparedInTime
from fastcascade._base import InputError
from fastcascade._base.stopping import OutOfTime, clock, time_limit
from fastcascade._model.chronological_model import ChronologicalModel, in_time
from fastcascade._report import chronological_page
from fastcascade._report.chronological_text import level_table
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.record import Record
from fastcascade._running.study import Execution, draw_samples

MIN_REPLICATIONS, MAX_SECONDS = 30, 60.0


def companion_opening(
    records: Mapping[str, Record], levels: Sequence[float], focus: float
) -> dict[str, Any] | None:
    """None if the models cannot go through time together, or would take too long."""
    try:
        models = {name: in_time(record.model) for name, record in records.items()}
    except InputError:
        return None
    count = min(map(chronological_page.affordable_replications, models.values()))
    if count < MIN_REPLICATIONS or len({model.length for model in models.values()}) > 1:
        return None
    try:
        runs = _run(models, next(iter(records.values())).seed, count)
    except OutOfTime:
        return None
    base = next(iter(runs.values()))
    # A level that is too rare for so few replications is left to the snapshots.
    reached = [x for x in levels if x and (y := base.figure("eens", x)).hits and not y.warning]
    own_focus = focus if focus in reached else LOSS_OF_LOAD
    if not base.figure("lolh", own_focus).hits:
        return None
    compared = ComparedInTime(runs, (own_focus,)) if len(runs) > 1 else None
    table = level_table(base, reached or [own_focus])
    page = chronological_page.opening(base, compared, table, own_focus)
    assumptions = chronological_page.assumptions(base.model)
    return page | {"leads": own_focus == focus, "count": f"{count:,}", "assumptions": assumptions}


def _run(
    models: Mapping[str, ChronologicalModel], seed: int, count: int
) -> dict[str, ChronologicalRecord]:
    """Against the clock: on a grid at its limits, a cascade can cost a thousand times the usual."""
    deadline = clock() + MAX_SECONDS

    def check_time(done: int, total: int) -> None:
        if clock() > deadline:
            raise OutOfTime

    empty = {name: ChronologicalRecord.empty(model, seed, []) for name, model in models.items()}
    execution = Execution(None, None, check_time, None)
    with time_limit(deadline):
        return {x: draw_samples(empty[x], 0, count, execution, any_seed=False) for x in empty}
