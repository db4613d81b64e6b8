"""What a pandapower net says about active power that the grid has no place for."""

from collections.abc import Callable
from typing import Any

from fastcascade._base import warn_of
from fastcascade._grid.rows import Rows
from fastcascade._readers.pandapower.slack import is_slack
from fastcascade._readers.pandapower.tables import Element, elements, tally

_READ = {"bus", "line", "trafo", "trafo3w", "impedance", "dcline", "shunt", "ward", "xward"}
_READ |= {"load", "asymmetric_load", "motor", "ext_grid", "gen", "sgen", "asymmetric_sgen"}
_READ |= {"storage"}
# These move active power, so a grid without them would be another grid.
_REPLACEMENTS = {"tcsc": "an impedance"}
_REPLACEMENTS |= dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"), "a dcline")


def account_for_other_tables(net: Any, rows: Rows) -> None:
    for kind, table in net.items():
        if kind in _READ or kind.startswith(("_", "res_")):
            continue
        if "in_service" not in getattr(table, "columns", ()):
            continue
        if active := [element for element in elements(net, kind) if element.in_service]:
            if kind in _REPLACEMENTS:
                raise active[0].error(
                    f"this kind of element is not supported; replace it with "
                    f"{_REPLACEMENTS[kind]}, or take it out of service"
                )
            rows.assume(f"The net's {kind} table ({len(active):,} in service) was left out.")


def account_for_other_columns(net: Any, rows: Rows) -> None:
    kinds = {kind for group, _, _ in _UNUSED for kind in group}
    active = {kind: [e for e in elements(net, kind) if e.in_service] for kind in kinds}
    for group, applies, sentence in _UNUSED:
        if names := [e.name for kind in group for e in active[kind] if applies(e)]:
            rows.assume(f"{sentence} {tally(names)}.")
            if applies is _over_its_limit:
                warn_of("grid-file", text=rows.assumptions[-1])
    if isinstance(options := net.get("user_pf_options"), dict) and options:
        rows.assume(f"The net's user_pf_options ({', '.join(map(str, options)):.200}) are unused.")


def _figure(element: Element, column: str) -> float:
    """A cell's number, or 0. Junk in a column that is not used is no reason to refuse a net."""
    value = element.values.get(column)
    return value if isinstance(value, int | float) else 0.0


def _has(*columns: str) -> Callable[[Element], bool]:
    return lambda element: any(_figure(element, column) for column in columns)


def _over_its_limit(line: Element) -> bool:
    return "max_p_mw" in line.values and abs(line.number("p_mw")) > abs(_figure(line, "max_p_mw"))


def _has_idle_tap(trafo: Element) -> bool:
    return any(
        f"{tap}_pos" in trafo.values
        and _figure(trafo, f"{tap}_pos") != _figure(trafo, f"{tap}_neutral")
        and _has(f"{tap}_step_percent", f"{tap}_step_degree")(trafo)
        and trafo.text(f"{tap}_changer_type") not in ("Ratio", "Symmetrical", "Ideal")
        and f"{tap}_phase_shifter" not in trafo.values
        and not _figure(trafo, f"{tap}_dependency_table")
        for tap in ("tap", "tap2")
    )


def _is_no_branch(switch: Element) -> bool:
    return switch.text("et") != "b" or not _figure(switch, "z_ohm") > 0


_UNUSED: tuple[tuple[tuple[str, ...], Callable[[Element], bool], str], ...] = (
    (
        ("load", "asymmetric_load"),
        _has("controllable", "min_p_mw", "max_p_mw"),
        "Loads that are controllable, or have min_p_mw or max_p_mw, demand their p_mw like any "
        "other, and less counts as shed",
    ),
    (
        ("storage",),
        lambda storage: True,
        "Storage never runs empty or full, and charges only at its p_mw, which counts as demand",
    ),
    (
        ("ext_grid", "gen", "sgen"),
        lambda unit: _figure(unit, "min_p_mw") < 0,
        "Units with a negative min_p_mw draw no more than they do at the start",
    ),
    (
        ("gen", "sgen", "xward"),
        lambda unit: bool(_figure(unit, "slack_weight")) and not is_slack(unit),
        "The slack_weight of elements that are no slack is unused, as in rundcpp",
    ),
    (
        ("ext_grid", "gen"),
        lambda unit: is_slack(unit) and _figure(unit, "slack_weight") not in (0, 1),
        "Slacks share the imbalance by their angles, not by slack_weight",
    ),
    (
        ("dcline",),
        _has("min_p_mw", "max_p_mw"),
        "DC lines are not dispatched, so their min_p_mw and max_p_mw are unused",
    ),
    (
        ("dcline",),
        _over_its_limit,
        "DC lines with a p_mw above their max_p_mw carry p_mw, as in rundcpp; lower it if the "
        "limit is meant",
    ),
    (
        ("line", "trafo", "trafo3w", "impedance"),
        _has("g_us_per_km", "pfe_kw", "gf_pu", "gt_pu"),
        "The no-load losses of branches were left out of DC flows, as in rundcpp",
    ),
    (
        ("trafo", "trafo3w"),
        _has_idle_tap,
        "Transformers without a tap_changer_type stay at their neutral tap whatever their "
        "tap_pos, as in rundcpp",
    ),
    (
        ("switch",),
        lambda switch: _is_no_branch(switch) and _has("in_ka", "z_ohm")(switch),
        "Only a bus-bus switch with z_ohm is a branch; the in_ka and z_ohm of others are unused",
    ),
)
