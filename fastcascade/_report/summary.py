"""The first page of a snapshot's report, for a planner who knows none of the library's terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fastcascade._analysis.departures import departures as departures_of
from fastcascade._analysis.snapshot_causes import by_cause
from fastcascade._base import Diagnostic, Estimate
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._report import diagnostics
from fastcascade._report import number_format as plain
from fastcascade._report.causes import Causes
from fastcascade._report.lines import ALWAYS_LISTED, CAUSES, Line, briefly, in_a_sentence, megawatts
from fastcascade._report.trigger_groups import trigger_lines
from fastcascade._results.estimators import times
from fastcascade._results.record import Record

# What the page has room for.
_LEVELS, _ITEMS = 3, 3
_WORTH_NAMING = 0.1  # a share of the risk
_FOR_A_YEAR = {"probability": "Hours a year (LOLH)", "risk": "MWh a year (EENS)"}


def opening(
    record: Record,
    levels: list[float],
    focus: float,
    causes: Causes | None,
    departures: Sequence[Diagnostic],
) -> dict[str, Any]:
    """Blackouts a year lead, unless they depart from the chronological figure."""
    yearly, levels = record.has_rates and not departures, _few(levels, focus)
    figures = [
        name
        for name in _FOR_A_YEAR
        if record.has_rates and not any(departures_of(record, x, name) for x in levels)
    ]
    heads = ["Blackouts a year (LOLF)", "Once in"] if yearly else ["Probability"]
    heads += [_FOR_A_YEAR[name] for name in figures]
    heads += ["Mean hours each"] * (yearly and "probability" in figures)
    return {
        "yearly": yearly,
        "lead": _lead(record, focus, yearly),
        "lead_caution": _how_often(record, focus, yearly, figures).caution,
        "why_not_yearly": _why_not_yearly(record.model),
        "departures": "; ".join(x.brief for x in departures),
        "often": [_how_often(record, level, yearly, figures) for level in levels],
        "heads": heads,
        "run_cautions": diagnostics.sentence(x.brief for x in record.stopped_short),
        "cautions": diagnostics.sentence(diagnostics.of_study(record)),
    } | (_causes(record, causes) | _remedies(record, causes) if causes else {})


def _lead(record: Record, level: float, yearly: bool) -> str:
    """Without its article, which may follow an option's name."""
    subject = f"blackout of {megawatts(level)} or more"
    estimate = record.frequency(level) if yearly else record.estimate(level, risk=False)
    if not level:
        return f"{subject} is no measure, since it includes losing nothing."
    if not estimate.hits:
        if estimate.high == 0:
            return f"{subject} cannot happen in this model."
        return f"{subject} was not seen in {record.n_samples:,} simulations."
    if not yearly:
        return f"{subject} has a probability of about {plain.chance(estimate.value)}."
    if not estimate.value:
        return f"{subject} was seen, but this study cannot say how often one begins."
    if estimate.value >= 1:
        return f"{subject} is expected about {plain.number(estimate.value)} times a year."
    return f"{subject} is expected about once in {plain.number(1 / estimate.value)} years."


def _why_not_yearly(model: CascadeModel) -> str:
    if model.chain.repair is not None:
        return ""
    if has_grid(model) and model.given_repair is not None:
        return "some equipment lacks a failure rate or a repair time"
    return "the study was not given how often equipment fails"


def _few(levels: list[float], focus: float) -> list[float]:
    """The focus, and of the others first the lowest and the next above it."""
    rising = sorted(set(levels))
    below, above = [x for x in rising if 0 < x < focus], [x for x in rising if x > focus]
    wanted = [focus, *below[:1], *above[:1], *below[::-1], *rising]
    return sorted(list(dict.fromkeys(wanted))[:_LEVELS])


def _how_often(record: Record, level: float, yearly: bool, for_a_year: list[str]) -> Line:
    """`for_a_year` are those of the probability and the risk that hold for a whole year."""
    own = {name: record.estimate(level, risk=name == "risk") for name in _FOR_A_YEAR}
    lead: Estimate = record.frequency(level) if yearly else own["probability"]
    figures = [plain.with_range(lead, plain.number if yearly else plain.chance)]
    figures += [plain.once_in(lead)] * yearly
    figures += [plain.with_range(times(own[name], HOURS_A_YEAR)) for name in for_a_year]
    if yearly and "probability" in for_a_year:
        hours = HOURS_A_YEAR * own["probability"].value
        figures.append(plain.number(hours / lead.value) if lead.value else "")
    cautions = diagnostics.of_level(record, level, lead, *map(own.__getitem__, for_a_year))
    return Line(megawatts(level), figures, diagnostics.sentence(cautions))


def _causes(record: Record, causes: Causes) -> dict[str, Any]:
    page: dict[str, Any] = {
        "triggers": trigger_lines(causes),
        "causes_caution": diagnostics.sentence(causes.cautions),
    }
    if has_grid(record.model):
        rows = {row["cause"]: row for row in by_cause(record, record.model, causes.level)}
        page["causes"] = [_cause(causes, rows[name]) for name in ALWAYS_LISTED]
    # Where almost any failure can begin a blackout, its cause is the branch that gives way next.
    weakest = max(causes.critical, key=lambda row: row["later_share"].value, default=None)
    if weakest and (share := weakest["later_share"]).low > _WORTH_NAMING:
        name = in_a_sentence(record.model, weakest["branch"])
        page["spreads"] = Line(name, [causes.share(share)], diagnostics.of_share(share))
    return page


def _cause(causes: Causes, row: dict[str, Any]) -> Line:
    shares = [causes.share(x) if x.hits else "none seen" for x in (row["share"], row["risk_share"])]
    return Line(CAUSES[row["cause"]], shares)


def _remedies(record: Record, causes: Causes) -> dict[str, Any]:
    lines = []
    for event, change, _, caution in [x for x in causes.remedies if x.lead.high < 0][:_ITEMS]:
        gain = replace(change, value=-change.value, low=-change.high, high=-change.low)
        if causes.yearly:
            figure = plain.with_range(gain)
        else:
            figure = plain.share(times(gain, 1 / causes.whole.value))
        lines.append(Line(briefly(record.model, event), [figure], caution))
    cautions = [*causes.cautions, diagnostics.OPTIMISTIC] if lines else []
    if causes.left_out:
        cautions.append(
            f"{causes.left_out:,} of the branches can be certain to fail, and were not ranked"
        )
    return {"remedies": lines, "remedies_caution": diagnostics.sentence(cautions)}
