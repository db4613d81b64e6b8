"""One self-contained HTML page about a result. The template escapes everything that it is given."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from importlib import resources
from types import ModuleType
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._analysis import retelling
from fastcascade._analysis.by_condition import by_condition
from fastcascade._analysis.critical import critical_branches
from fastcascade._analysis.hits import vetted
from fastcascade._analysis.likeliest import likeliest
from fastcascade._analysis.maintenance import ranking_if_any
from fastcascade._analysis.triggers import triggers
from fastcascade._base.errors import require
from fastcascade._base.files import PathLike, atomic_write, destination
from fastcascade._base.table import cell
from fastcascade._model.on_a_grid import GridModel
from fastcascade._report import drawing
from fastcascade._report import model_in_words as description
from fastcascade._report.cascade_map import SIZE, cascade_map
from fastcascade._report.exceedance import exceedance
from fastcascade._report.run_in_words import (
    LEGEND,
    diagnostics_table,
    headline,
    interval_table,
    level_table,
)
from fastcascade._results.record import Record
from fastcascade._sampling.cascades import Samples

_ROWS, _BARS = 10, 12
# The page explains the highest level that has this many effective hits.
_FOCUS_HITS = 50


def check_extras() -> tuple[ModuleType, ModuleType]:
    figure, jinja = (
        require(name, extra="plot", purpose="a report") for name in ("matplotlib.figure", "jinja2")
    )
    return figure, jinja


def check_report(path: PathLike) -> None:
    """An error now, before a long run, if no report could be written there."""
    destination(path)
    check_extras()


def write_report(
    record: Record,
    path: PathLike,
    levels: ArrayLike | None,
    compared: Any = None,
    title: str | None = None,
    inputs: Iterable[PathLike] = (),
) -> None:
    """With `compared`, the record is its base."""
    check_report(path)
    jinja, model = check_extras()[1], record.model
    table = level_table(record, levels)
    asked = None if levels is None else table["level"]
    page: dict[str, Any] = {
        "title": title or model.name,
        "headline": headline(record),
        "legend": LEGEND,
        "illustrative": isinstance(model, GridModel) and description.illustrative(model),
        "levels": interval_table(table),
        "diagnostics": diagnostics_table(table),
        "exceedance": _picture(lambda ax: exceedance([(None, record)], asked, ax)),
        "largest": retelling.largest(record, 5),
        "states": record.states_by_source,
        "versions": record.versions,
    }
    if isinstance(model, GridModel):
        page["file"] = model.grid.file
        page["facts"] = {
            description.spoken(name): cell(value)
            for name, value in description.facts(model).items()
        }
        page["settings"], page["assumptions"] = (
            description.settings(model),
            description.assumptions(model),
        )
    reached = [row for row in table if row["hits"] and row["level"] > 0]
    if reached and isinstance(record.data, Samples):
        trusted = [row["level"] for row in reached if row["ess"] >= _FOCUS_HITS]
        page |= _causes(record, max(trusted) if trusted else min(row["level"] for row in reached))
    # The largest cascade is often a freak, so it is told only if there is no likeliest.
    if listed := page.get("likeliest") or page["largest"]:
        told = listed["cascade"][0]
        page["story"] = retelling.cascade(record, told)
        if isinstance(model, GridModel):
            page["network"] = _picture(
                lambda ax: cascade_map(record, told, None, ax), height=SIZE[1]
            )
    source = resources.files("fastcascade").joinpath("_data/report.html").read_text("utf-8")
    text = jinja.Environment(autoescape=True, trim_blocks=True).from_string(source).render(page)
    with atomic_write(path) as file:
        file.write(text.encode("utf-8", "replace"))


def _causes(record: Record, level: float) -> dict[str, Any]:
    ranking = ranking_if_any(record, vetted(record, level))
    critical = critical_branches(record, level)
    return {
        "focus": f"{level:,g}",
        "convergence": _picture(lambda ax: drawing.convergence(record, level, ax), height=3.0),
        "likeliest": likeliest(record, level, 5),
        "triggers": triggers(record, level)[:_ROWS],
        "conditions": record.model.condition_tables and by_condition(record, level)[:_ROWS],
        "critical": critical[:_ROWS],
        "shares": _picture(lambda ax: drawing.critical_shares(critical[:_BARS], level, ax)),
        "maintenance": ranking and ranking[:_ROWS],
    }


def _picture(draw: Callable[[Any], object], height: float = 4.2) -> str:
    """As an image and not inline SVG, so that nothing in it can act on the page.

    Its text stays text, for the browser to draw with its own fonts: ours may lack a name's script.
    """
    new_figure, file = check_extras()[0].Figure, io.BytesIO()
    from matplotlib import rc_context

    with rc_context({"svg.fonttype": "none", "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        figure = new_figure((8, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(file, format="svg")
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
