"""A chronological run at a glance: a headline, and a table by level."""

import numpy as np
from numpy.typing import ArrayLike

from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._base import Table, check, printable
from fastcascade._report.run_text import round_levels, stop_text
from fastcascade._results.blackouts import FIGURES
from fastcascade._results.chronicle import COUNT, ROUND_LEVELS
from fastcascade._results.chronological_record import ChronologicalRecord


def headline(record: ChronologicalRecord) -> str:
    length = f"{record.model.length:,.6g} hours"
    size = f"{record.n_samples:,} replications of {length}"
    if record.is_rare:
        size = f"{record.n_samples:,} weighted samples, for replications of {length}"
    return (
        f"{printable(record.model.name)}: {size}, seed {record.seed}. {stop_text(record)}".rstrip()
    )


def default_levels(record: ChronologicalRecord) -> list[float]:
    """Those that it was given; else any loss of load, and round numbers up to past the worst."""
    if record.targets:
        return list(record.targets)
    reached = record.data.at_round_levels.sums[:, COUNT].any(axis=1)
    higher = round_levels(float(np.max(ROUND_LEVELS * reached)))
    return [LOSS_OF_LOAD, *(level for level in higher if level >= 1)]


def level_table(record: ChronologicalRecord, levels: ArrayLike | None = None) -> Table:
    levels = default_levels(record) if levels is None else check.levels(levels)
    figures = {name: [record.figure(name, level) for level in levels] for name in FIGURES}
    return Table(
        {
            "level": levels,
            **figures,
            "duration": [record.duration(level) for level in levels],
            "hits": [x.hits for x in figures["lolh"]],
            "warning": [
                next((x.warning.reason for x in row if x.warning and x.hits), "")
                for row in zip(*figures.values(), strict=True)
            ],
        }
    )
