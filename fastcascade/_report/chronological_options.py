"""What the report says of options that were run through time."""

from dataclasses import replace
from typing import Any

from fastcascade._analysis.compare import confounders
from fastcascade._analysis.options_in_time import ComparedInTime, opposite
from fastcascade._base import Estimate, printable
from fastcascade._report import diagnostics
from fastcascade._report import number_format as plain
from fastcascade._report.chronological_text import at_least, best_buy
from fastcascade._report.comparison import Verdict
from fastcascade._report.lines import Line

_FIGURES = ("frequency", "lolh", "eens")


def options_page(compared: ComparedInTime, focus: float) -> dict[str, Any]:
    page: dict[str, Any] = {
        "base": printable(compared.base),
        "options": [_side_by_side(compared, level) for level in compared.levels],
    }
    if len(compared.records) == 1:
        return page
    value = compared.value_of_lost_load
    return page | {
        "saved": [_saved(compared, name, focus) for name in list(compared.records)[1:]],
        "money": _money(compared) if value or compared.energy_level != focus else [],
        "money_level": at_least(compared.energy_level),
        "value_of_lost_load": value and f"{value:,.10g}",
        "best": best_buy(compared),
        "money_caution": diagnostics.sentence(x.brief for x in compared.doubts_of_money()),
    }


def _side_by_side(compared: ComparedInTime, level: float) -> dict[str, Any]:
    lines = []
    for name in compared.records:
        figures = [plain.with_range(compared.figure(name, x, level)) for x in _FIGURES]
        verdict = "" if name == compared.base else _verdict(compared, name, level)
        lines.append(Line(printable(name), [*figures, verdict], _caution(compared, name, level)))
    return {"level": at_least(level), "lines": lines}


def _saved(compared: ComparedInTime, name: str, level: float) -> Line:
    figures = [_difference(opposite(compared.moved(name, x, level))) for x in _FIGURES]
    verdict = _verdict(compared, name, level)
    return Line(printable(name), [*figures, verdict], _caution(compared, name, level))


def _verdict(compared: ComparedInTime, name: str, level: float) -> str:
    return str(Verdict.of(*(compared.moved(name, x, level) for x in ("frequency", "eens"))))


def _caution(compared: ComparedInTime, name: str, level: float) -> str:
    base, record = compared.records[compared.base], compared.records[name]
    own = (compared.figure(name, figure, level) for figure in _FIGURES)
    cautions = diagnostics.in_time(record, level, *own)
    if name != compared.base:
        if any(compared.moved(name, x, level).warning for x in _FIGURES) and not cautions:
            cautions.append("the first option's figure is in doubt")
        shared = diagnostics.of_study(base)
        cautions += (x for x in diagnostics.of_study(record) if x not in shared)
        cautions += (x.brief for x in confounders(base.model.snapshot, record.model.snapshot))
    return diagnostics.sentence(cautions)


def _money(compared: ComparedInTime) -> list[Line]:
    lines = []
    for row in compared.savings()[1:]:
        name, *figures = row.values()
        shown = [_difference(x) if isinstance(x, Estimate) else plain.number(x, 3) for x in figures]
        caution = diagnostics.sentence(diagnostics.of_estimates(row["mwh_saved"]))
        lines.append(Line(printable(name), shown, caution))
    return lines


def _difference(x: Estimate) -> str:
    """Where neither run lost anything, the difference of 0 still has its range."""
    return plain.with_range(replace(x, hits=1))
