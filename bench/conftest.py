"""Collects the figures of a run, and prints them beside their targets at the end."""

import operator

import pytest

_ROWS = []


def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning"))


@pytest.fixture
def figure():
    """Records a figure. A speed target that is missed is shown, not failed: machines are noisy."""

    def record(what, value, unit="", *, at_least=None, at_most=None):
        verdict = ""
        for word, bound, holds in (
            ("at least", at_least, operator.ge),
            ("at most", at_most, operator.le),
        ):
            if bound is not None:
                verdict = f"{word} {bound:,g}{unit}: {'met' if holds(value, bound) else 'MISSED'}"
        _ROWS.append(
            (what, f"{value:,.0f}{unit}" if abs(value) >= 100 else f"{value:.3g}{unit}", verdict)
        )

    return record


def pytest_terminal_summary(terminalreporter):
    if _ROWS:
        terminalreporter.section("figures of this run")
        width = max(len(what) for what, _, _ in _ROWS)
        for what, value, verdict in _ROWS:
            terminalreporter.line(f"{what:<{width}}  {value:>14}  {verdict}".rstrip())
