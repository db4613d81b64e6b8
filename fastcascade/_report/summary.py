"""The report's first half page, for a reader who knows none of the library's terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fastcascade._base import Diagnostic, Estimate
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._report import diagnostics
from fastcascade._report import number_format as plain
from fastcascade._report.causes import Causes
from fastcascade._report.lines import Line, events_of, megawatts, named
from fastcascade._results.estimators import times
from fastcascade._results.record import Record

# What half a page has room for.
_LEVELS, _ITEMS = 3, 3
_NAME_LETTERS, _CAUSES_LETTERS = 80, 230
_WORTH_NAMING = 0.1  # a share of the risk
_FOR_TENTHS = 100  # effective hits, which give a share to 0.05


def opening(
    record: Record,
    levels: list[float],
    focus: float,
    causes: Causes | None,
    departures: Sequence[Diagnostic],
) -> dict[str, Any]:
    """Blackouts a year lead, unless they depart from the chronological figure."""
    yearly = record.has_rates and not departures
    return {
        "yearly": yearly,
        "lead": _lead(record, focus, yearly),
        "lead_caution": _how_often(record, focus, yearly).caution,
        "why_not_yearly": _why_not_yearly(record.model),
        "departures": "; ".join(x.brief for x in departures),
        "often": [_how_often(record, level, yearly) for level in _few(levels, focus)],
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
        return f"{subject} has a chance of about {plain.chance(estimate.value)}."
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


def _how_often(record: Record, level: float, yearly: bool) -> Line:
    if yearly:
        estimate: Estimate = record.frequency(level)
        figures = [*plain.value_and_range(estimate, plain.number), plain.once_in(estimate)]
    else:
        estimate = record.estimate(level, risk=False)
        figures = list(plain.value_and_range(estimate, plain.chance))
    cautions = diagnostics.of_level(record, level, estimate)
    return Line(megawatts(level), figures, diagnostics.sentence(cautions))


def _causes(record: Record, causes: Causes) -> dict[str, Any]:
    lines, room, rest = list[Line](), _CAUSES_LETTERS, 1.0
    for row in causes.triggers[:_ITEMS]:
        name, share = _trigger(record.model, row), row["lead"]
        room -= len(name)
        if lines and (room < 0 or not share.low > 0):
            break
        lines.append(Line(name, [causes.share(share)], diagnostics.of_share(share)))
        rest -= share.value
    if others := len(causes.triggers) - len(lines):
        name = f"{others:,} other beginning{'s' * (others > 1)}"
        lines.append(Line(name, [plain.percent(min(max(rest, 0.0), 1.0))]))
    page: dict[str, Any] = {
        "causes": lines,
        "causes_caution": diagnostics.sentence(causes.cautions),
    }
    # Where it takes several failures, no one set of them stands out, but one member often does.
    if rest > 0.5 and causes.whole.ess >= _FOR_TENTHS and (commonest := causes.commonest()):
        event, part = commonest
        if part > 2 * _WORTH_NAMING:
            page["commonest"] = Line(_named(record.model, event), [f"{min(10 * part, 10):.0f}"])
    # Where almost any failure can begin a blackout, its cause is the branch that gives way next.
    weakest = max(causes.critical, key=lambda row: row["later_share"].value, default=None)
    if weakest and (share := weakest["later_share"]).low > _WORTH_NAMING:
        name = _named(record.model, weakest["branch"])
        page["spreads"] = Line(name, [causes.share(share)], diagnostics.of_share(share))
    return page


def _trigger(model: CascadeModel, row: dict[str, Any]) -> str:
    events = events_of(model, row)
    names = [_named(model, event) for event in events[:_ITEMS]]
    names += [f"{len(events) - _ITEMS} more"] * (len(events) > _ITEMS)
    return " + ".join(names) or "no failure: the load alone"


def _remedies(record: Record, causes: Causes) -> dict[str, Any]:
    chain, lines = record.model.chain, []
    clear = [row for row in causes.remedies or () if row["lead"].high < 0]
    for row in clear[:_ITEMS]:
        change = row["lead"]
        gain = replace(change, value=-change.value, low=-change.high, high=-change.low)
        if causes.yearly:
            figure = plain.with_range(gain)
        else:
            figure = plain.share(times(gain, 1 / causes.whole.value))
        branch = row["branch"]
        lines.append(Line(_named(record.model, branch), [figure], causes.seldom_seen(branch)))
    cautions = [
        *causes.cautions,
        "picked and measured on the same simulations, so a little optimistic",
    ]
    cautions = cautions if lines else []
    if causes.left_out:
        cautions.append(
            f"{causes.left_out:,} of the lines can be certain to fail, and were not ranked"
        )
    if chain.initial[chain.n_branches :].any():
        units = chain.initial[chain.n_branches : chain.n_components].any()
        cautions.append(f"{'generating units' if units else 'joint failures'} were not ranked")
    return {"remedies": lines, "remedies_caution": diagnostics.sentence(cautions)}


def _named(model: CascadeModel, event: int) -> str:
    """The tables further on have a long name in full."""
    name, half = named(model, event), _NAME_LETTERS // 2
    return name if len(name) <= _NAME_LETTERS else f"{name[:half]}…{name[-half:]}"
