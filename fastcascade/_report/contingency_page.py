"""What the report and the terminal say of a ranked list of contingencies."""

from collections import Counter
from collections.abc import Sized
from typing import Any

from fastcascade._base import Estimate, Table
from fastcascade._report import number_format as plain
from fastcascade._report.lines import Line, megawatts

_ROWS = 25
_WORST_FIRST = ("fail", "unclear", "pass")
_MW = ("consequential", "non_consequential", "generation_lost")


def verdicts_text(table: Table, level: float, max_probability: float) -> str:
    count = Counter(table["verdict"])
    unclear = f", and {count['unclear']:,} would need more samples to judge" * bool(
        count["unclear"]
    )
    return (
        f"{count['fail']:,} of the {len(table):,} listed fail{'s' * (count['fail'] == 1)}"
        f"{unclear}. A contingency fails if it loses {megawatts(level)} or more at once, or in "
        f"over {100 * max_probability:.6g}% of the cascades that follow it."
    )


def contingency_page(
    table: Table, background: Estimate, level: float, max_probability: float, skipped: Sized
) -> dict[str, Any]:
    order = sorted(range(len(table)), key=lambda row: _WORST_FIRST.index(table["verdict"][row]))
    return {
        "verdicts": verdicts_text(table, level, max_probability),
        "level": megawatts(level),
        "lines": [_line(table[row]) for row in order[:_ROWS]],
        "more": max(len(table) - _ROWS, 0),
        "skipped": len(skipped),
        "background": background.hits and plain.share(background),
    }


def _line(row: dict[str, Any]) -> Line:
    stages = f"{row['stages']:.1f} ({row['max_stages']})" if row["max_stages"] > 1 else "1"
    figures = [f"{row[name]:,.0f}" for name in _MW]
    probability = plain.share(p) if (p := row["probability"]).hits else "none seen"
    return Line(row["name"], [*figures, stages, probability, row["verdict"].capitalize()])
