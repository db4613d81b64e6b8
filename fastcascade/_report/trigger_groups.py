"""The main triggers by name, and all the others in groups by what they have in common."""

from collections import Counter, defaultdict
from typing import Any

from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._report import diagnostics
from fastcascade._report import number_format as plain
from fastcascade._report.causes import Causes
from fastcascade._report.lines import Line, briefly, events_of, in_a_sentence

Trigger = dict[str, Any]  # a row of the triggers' table

_ITEMS, _LETTERS = 3, 230  # what the first page has room for
_WORTH_NAMING, _WORTH_A_GROUP, _IN_COMMON = 0.05, 0.01, 0.25  # shares
_KINDS = {
    "branches": ("branch", "branches"),
    "generators": ("generating unit", "generating units"),
    "common_modes": ("common-mode outage", "common-mode outages"),
}
_COUNTS = ("", "one", "two", "three or more")


def trigger_lines(causes: Causes) -> list[Line]:
    lines, room, triggers = list[Line](), _LETTERS, list(causes.triggers)
    for row in triggers[:_ITEMS]:
        name, share = _name(causes.model, row), row["lead"]
        room -= len(name)
        if len(triggers) > 1 and (share.value < _WORTH_NAMING or (lines and room < 0)):
            break
        lines.append(Line(name, [causes.share(share)], diagnostics.of_share(share)))
    groups = defaultdict(list)
    for row in triggers[len(lines) :]:
        groups[_kinds(causes.model, row)].append(row)
    ranked = sorted(groups, key=lambda kinds: -_share(groups[kinds]))
    for kinds in ranked[:_ITEMS]:
        if _share(groups[kinds]) >= _WORTH_A_GROUP:
            lines.append(_group(causes, kinds, groups.pop(kinds)))
    if _share(rest := [row for group in groups.values() for row in group]) >= _WORTH_A_GROUP:
        name = f"{len(rest):,} other set{'s' * (len(rest) > 1)} of outages"
        lines.append(Line(name, [plain.percent(_share(rest))]))
    return lines


def _name(model: CascadeModel, row: Trigger) -> str:
    events = events_of(model, row)
    names = [briefly(model, event) for event in events[:_ITEMS]]
    names += [f"{len(events) - _ITEMS} more"] * (len(events) > _ITEMS)
    return " + ".join(names) or "no failure: the load alone"


def _kinds(model: CascadeModel, row: Trigger) -> str:
    words = _KINDS if has_grid(model) else {"branches": ("component", "components")}
    return " and ".join(
        f"{_COUNTS[min(count, len(_COUNTS) - 1)]} {nouns[count > 1]}"
        for kind, nouns in words.items()
        if (count := len(row[kind]))
    )


def _share(rows: list[Trigger]) -> float:
    return min(sum(row["lead"].value for row in rows), 1.0)


def _group(causes: Causes, kinds: str, rows: list[Trigger]) -> Line:
    model, share = causes.model, _share(rows)
    if len(rows) == 1:
        return Line(_name(model, rows[0]), [plain.percent(share)])
    parts: Counter[int] = Counter()
    for row in rows:
        parts.update(dict.fromkeys(events_of(model, row), row["lead"].value / share))
    common = [
        f"{plain.percent(min(part, 1.0))} include {in_a_sentence(model, event)}"
        for event, part in parts.most_common(2)
        if part >= _IN_COMMON
    ]
    name = f"{len(rows):,} other sets of {kinds}"
    if kinds.startswith("one ") and " and " not in kinds:
        name, common = f"any other single {kinds.removeprefix('one ')}, of {len(rows):,}", []
    return Line(name + f"; {', and '.join(common)}" * bool(common), [plain.percent(share)])
