"""Options against the first of them, and whether each difference is beyond its error."""

import math
from typing import Any

from fastcascade._analysis.options import Compared
from fastcascade._base.estimate import Estimate
from fastcascade._base.table import printable
from fastcascade._report import cautions
from fastcascade._report import plain_numbers as plain
from fastcascade._report.lines import Line, megawatts


def side_by_side(compared: Compared, level: float) -> dict[str, Any]:
    (first, base), *others = compared.records.items()
    yearly = all(record.has_rates for record in compared.records.values())
    shown, shared = plain.number if yearly else plain.chance, cautions.of_study(base)

    def line(
        name: str, figures: list[str], *differences: Estimate, more: tuple[str, ...] = ()
    ) -> Line:
        record = compared.records[name]
        own = record.frequency(level) if yearly else record.estimate(level, risk=False)
        doubts = cautions.of_level(record, level, own, *differences)
        doubts += [doubt for doubt in cautions.of_study(record) if doubt not in shared]
        figures = [plain.with_range(own, shown), *figures]
        return Line(printable(name), figures, cautions.sentence([*doubts, *more]))

    lines = [line(first, ["", ""])]
    for name, _ in others:
        change = compared.changes[name, level]
        moved = change.frequency_change if yearly else change.probability_change
        assert moved is not None
        size = plain.change(moved) if yearly else plain.relative(moved, change.probability_before)
        lines.append(line(name, [size, verdict(moved)], moved))
    return {"level": megawatts(level), "yearly": yearly, "base": printable(first), "lines": lines}


def verdict(change: Estimate) -> str:
    if not change.hits or math.isnan(change.high - change.low):
        return "Cannot tell"
    if change.low <= 0 <= change.high:
        return "No clear difference"
    return f"{'Seems' if change.warning else 'Clearly'} {'better' if change.high < 0 else 'worse'}"
