"""One self-contained HTML page about a result. The template escapes everything that it is given."""

import base64
import io
from collections.abc import Callable
from importlib import resources
from typing import Any

from fastcascade import _description as description
from fastcascade import plots
from fastcascade._errors import require
from fastcascade._files import PathLike, atomic_write, destination
from fastcascade._model import Model
from fastcascade._overview import LEGEND, diagnostics_table, headline, interval_table
from fastcascade._result import Result, maintenance_ranking
from fastcascade._samples import Samples
from fastcascade._table import cell

_ROWS = 10
# The page explains the highest level that has this many effective hits.
_FOCUS_HITS = 50


def check_extras() -> tuple[Any, Any]:
    figure, jinja = (
        require(name, extra="plot", purpose="a report") for name in ("matplotlib.figure", "jinja2")
    )
    return figure, jinja


def write_report(result: Result, path: PathLike, levels: Any) -> None:
    destination(path)
    jinja, record, model = check_extras()[1], result._record, result.model
    table = result.table(levels)
    page: dict[str, Any] = {
        "title": model.grid.name if isinstance(model, Model) else model._name,
        "headline": headline(record),
        "legend": LEGEND,
        "illustrative": isinstance(model, Model) and description.illustrative(model),
        "levels": interval_table(table),
        "diagnostics": diagnostics_table(table),
        "exceedance": _picture(lambda ax: plots.exceedance(result, ax=ax)),
        "largest": result.largest(5),
        "states": result.states,
        "versions": result.versions,
    }
    if isinstance(model, Model):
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
        page |= _causes(result, max(trusted) if trusted else min(row["level"] for row in reached))
    # The largest cascade is often a freak, so it is told only if there is no likeliest.
    if listed := page.get("likeliest") or page["largest"]:
        told = listed["cascade"][0]
        page["story"] = result.cascade(told)
        if isinstance(model, Model):
            page["network"] = _picture(lambda ax: plots.cascade(result, told, ax=ax), height=6.5)
    source = resources.files("fastcascade").joinpath("_data/report.html").read_text("utf-8")
    text = jinja.Environment(autoescape=True, trim_blocks=True).from_string(source).render(page)
    with atomic_write(path) as file:
        file.write(text.encode("utf-8", "replace"))


def _causes(result: Result, level: float) -> dict[str, Any]:
    ranking = maintenance_ranking(result, level)
    return {
        "focus": f"{level:,g}",
        "convergence": _picture(lambda ax: plots.convergence(result, level, ax=ax), height=3.0),
        "likeliest": result.likeliest(level, 5),
        "triggers": result.triggers(level)[:_ROWS],
        "critical": result.critical_branches(level)[:_ROWS],
        "shares": _picture(lambda ax: plots.critical_branches(result, level, ax=ax)),
        "maintenance": ranking and ranking[:_ROWS],
    }


def _picture(draw: Callable[[Any], object], height: float = 4.2) -> str:
    """As an image and not inline SVG, so that nothing in it can act on the page."""
    figure = check_extras()[0].Figure((8, height), layout="constrained")
    draw(figure.subplots())
    file = io.BytesIO()
    figure.savefig(file, format="svg")
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
