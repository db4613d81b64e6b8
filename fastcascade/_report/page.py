"""One self-contained page about a result, as HTML or PDF. The template escapes all that it gets."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import resources
from types import ModuleType
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._analysis import replay
from fastcascade._analysis.compare import confounders
from fastcascade._analysis.departures import frequency_departures
from fastcascade._analysis.indices import by_condition
from fastcascade._analysis.likeliest import likeliest
from fastcascade._analysis.options import Compared
from fastcascade._analysis.options_in_time import ComparedInTime
from fastcascade._analysis.replay import cascade_headline
from fastcascade._base import InputError, check, printable, require
from fastcascade._base.files import PathLike, atomic_write, destination, located
from fastcascade._base.table import Table, cell
from fastcascade._model.grid_model import has_grid
from fastcascade._report import chronological_page, diagnostics, drawing
from fastcascade._report import model_text as description
from fastcascade._report import number_format as plain
from fastcascade._report.cascade_map import ROOM, SIZE, cascade_map
from fastcascade._report.causes import ROWS, Causes
from fastcascade._report.companion_run import companion_opening
from fastcascade._report.comparison import side_by_side
from fastcascade._report.exceedance import PROBABILITY, Measure, exceedance
from fastcascade._report.lines import Line, megawatts
from fastcascade._report.model_text import file_names, inputs_by_role
from fastcascade._report.run_text import (
    FREQUENCY,
    caution_text,
    cautioned_table,
    diagnostics_table,
    headline,
)
from fastcascade._report.summary import opening
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.record import BaseRecord, Record
from fastcascade._sampling.cascades import Samples

# The page explains the highest level that has this many effective hits, and no warning.
_FOCUS_HITS = 50
_DIAGNOSTICS = ("hits", "ess", "warning", "caution")


def check_extras() -> tuple[ModuleType, ModuleType]:
    figure, jinja = (
        require(name, extra="plot", purpose="a report") for name in ("matplotlib.figure", "jinja2")
    )
    return figure, jinja


def check_report(path: PathLike, check: Callable[[PathLike], object] = destination) -> None:
    """An error now, before a long run, if no report could be written there."""
    check(path)
    check_extras()
    if is_pdf(path):
        pdf_library()


def write_report(
    record: Record | ChronologicalRecord,
    path: PathLike,
    levels: ArrayLike | None,
    compared: Compared | ComparedInTime | None = None,
    title: str | None = None,
    inputs: Iterable[PathLike] = (),
    contingencies: dict[str, Any] | None = None,
) -> None:
    """With `compared`, the record is its base, and the levels are its own."""
    check_report(path, located)
    if not isinstance(title, str | None):
        raise InputError(f"title is of type {type(title).__name__}; give text")
    records: Mapping[str, BaseRecord] = (
        compared.records if compared else {record.model.name: record}
    )
    models, levels = (
        [x.model.snapshot for x in records.values()],
        compared.levels if compared else levels,
    )
    page = {
        "title": title or f"Blackout risk: {record.model.name}",
        "inputs": inputs_by_role(models, file_names(inputs)),
        "contingencies": contingencies,
        "states": record.states_by_source,
        "versions": record.versions,
    }
    if isinstance(record, Record):
        assert not isinstance(compared, ComparedInTime)
        template, found = "report.html", _findings(record, compared, levels)
    else:
        assert not isinstance(compared, Compared)
        template = "chronological_report.html"
        found = chronological_page.findings(record, compared, levels, _picture)
        # A weighted run can be trusted only from its lowest level to its highest.
        if not record.is_rare or len(set(record.targets)) > 1:
            marked = None if levels is None else check.levels(levels)
            found["exceedance"] = _curves(record, compared, marked)
    content = encoded(_rendered(template, page | found | _assumptions(records)), path)
    with atomic_write(path) as file:
        file.write(content)


def _rendered(template: str, page: dict[str, Any]) -> str:
    jinja, folder = check_extras()[1], resources.files("fastcascade").joinpath("_data")
    loader = jinja.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8"))
    pages = jinja.Environment(loader=loader, autoescape=True, trim_blocks=True, finalize=_cleaned)
    return str(pages.get_template(template).render(page))


def _cleaned(value: object) -> object:
    """Markup is the template's own, and has only what was cleaned on its way in."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


def _curves(
    record: BaseRecord,
    compared: Compared | ComparedInTime | None,
    levels: Sequence[float] | None,
    measure: Measure | None = None,
) -> str:
    def draw(ax: Any) -> None:
        exceedance(compared.records.items() if compared else [(None, record)], levels, ax, measure)
        ax.get_legend().set_visible(bool(compared))

    return _picture(draw, 3.7)


def _findings(
    record: Record, compared: Compared | None, levels: ArrayLike | None
) -> dict[str, Any]:
    table = cautioned_table(record, levels)
    focus, asked = _focus(table), None if levels is None else table["level"]
    no_causes = _why_no_causes(record, focus)
    departures = frequency_departures(
        compared.records.values() if compared and record.has_rates else [record], table["level"]
    )
    yearly = record.has_rates and not departures
    causes = None if no_causes else Causes.of(record, focus, yearly=yearly)
    page: dict[str, Any] = {
        "focus": megawatts(focus),
        "yearly": record.has_rates,
        "opening": opening(record, table["level"], focus, causes, departures),
        "no_causes": no_causes,
        "levels": [_level(record, row, yearly) for row in table],
        "estimates": Table(
            {name: table[name] for name in table.columns if name not in _DIAGNOSTICS}
        ),
        "exceedance": _curves(record, compared, asked, PROBABILITY if departures else None),
        "headline": headline(record),
        "diagnostics": diagnostics_table(table),
        "largest": replay.largest(record, 5),
    }
    if departures:
        records = compared.records if compared else {record.model.name: record}
        page["year"] = companion_opening(records, table["level"], focus)
        page["rough"] = [_rough_level(record, level) for level in table["level"]]
        page["rough_caution"] = caution_text(departures, "These figures").removeprefix("Caution: ")
    if compared:
        page["options"] = [side_by_side(compared, level) for level in compared.levels]
        page["chief_options"] = page["options"][compared.levels.index(focus)]
    if causes:
        page |= _causes(record, causes)
    # The largest cascade is often a freak, so it is told only if there is no likeliest.
    if record.model.can_replay and (listed := page.get("likeliest") or page["largest"]):
        page |= _story(record, listed["cascade"][0])
    return page


def _focus(table: Table) -> float:
    rows = [row for row in table if row["level"] > 0] or list(table)
    well_hit = [row for row in rows if row["ess"] >= _FOCUS_HITS]
    trusted = [row["level"] for row in well_hit if not row["warning"]]
    return float(max(trusted, default=min(row["level"] for row in well_hit or rows)))


def _why_no_causes(record: Record, level: float) -> str:
    if not level:
        return "no level above 0 was asked for"
    if not record.estimate(level, risk=False).hits:
        return "no such blackout was simulated"
    if not isinstance(record.data, Samples):
        return "only a summary of the simulations was kept"
    return "" if record.model.can_replay else "the saved study was opened without its model"


def _level(record: Record, row: dict[str, Any], yearly: bool) -> Line:
    judged = [row[name] for name in [FREQUENCY] * yearly + ["probability", "risk"]]
    figures = [plain.with_range(row["probability"], plain.chance), plain.with_range(row["risk"])]
    if yearly:
        figures = [plain.with_range(row[FREQUENCY]), plain.once_in(row[FREQUENCY]), *figures]
    cautions = diagnostics.of_level(record, row["level"], *judged)
    return Line(megawatts(row["level"]), figures, diagnostics.sentence(cautions))


def _rough_level(record: Record, level: float) -> Line:
    often = record.frequency(level)
    cautions = diagnostics.sentence(diagnostics.of_level(record, level, often))
    return Line(megawatts(level), [plain.with_range(often), plain.once_in(often)], cautions)


def _causes(record: Record, causes: Causes) -> dict[str, Any]:
    level, top = causes.level, causes.critical[:ROWS]
    page = {
        "by_frequency": causes.yearly,
        "convergence": _picture(lambda ax: drawing.convergence(record, level, ax), 2.8),
        "likeliest": likeliest(record, level, 5),
        "triggers": causes.trigger_lines(),
        "critical": causes.branch_lines(),
        "derivatives": causes.derivative_table(),
        "maintenance": causes.remedy_lines(),
    }
    if top:
        height = 1.0 + 0.36 * len(top)
        page["shares"] = _picture(lambda ax: drawing.critical_shares(top, level, ax), height)
    if record.model.condition_tables:
        hours = by_condition(record, level)[:ROWS]
        columns = {name: hours[name] for name in hours.columns if name not in ("share", "hits")}
        columns["share"] = list(map(causes.share, hours["share"]))
        page["conditions"] = Table(
            columns | {"caution": list(map(diagnostics.of_share, hours["share"]))}
        )
    return page


def _story(record: Record, number: int) -> dict[str, Any]:
    story = replay.cascade(record, number)
    page: dict[str, Any] = {"story": story, "story_headline": cascade_headline(story)}
    if has_grid(record.model):
        page["close_up"] = record.model.grid.n_buses > ROOM
        page["network"] = _picture(lambda ax: cascade_map(record, number, None, ax), SIZE[1])
    return page


def _assumptions(records: Mapping[str, BaseRecord]) -> dict[str, Any]:
    """An option has only what the base has not."""

    def said(record: BaseRecord) -> list[str]:
        if not has_grid(model := record.model.snapshot):
            return []
        in_time = (
            chronological_page.assumptions(record.model)
            if isinstance(record, ChronologicalRecord)
            else []
        )
        cautions = (f"{x[0].upper()}{x[1:]}." for x in description.warnings_of(record.model))
        others = description.assumptions(model, in_time=bool(in_time))
        found = (
            description.of_flow(model),
            *in_time,
            description.illustrative(model),
            *cautions,
            *others,
        )
        return list(dict.fromkeys(text for text in found if text))

    def settings(record: BaseRecord) -> dict[str, str]:
        if isinstance(record, ChronologicalRecord):
            return chronological_page.settings(record.model)
        return description.settings(record.model) if has_grid(record.model) else {}

    (_, record), *options = records.items()
    model = record.model.snapshot
    common, usual = said(record), settings(record)
    page: dict[str, Any] = {"assumptions": common, "settings": usual, "differences": {}}
    for name, other in options:
        own = settings(other)
        page["differences"][name] = [
            *(
                f"{key.capitalize()}: {own.get(key, 'none')}."
                for key in usual | own
                if own.get(key) != usual.get(key)
            ),
            *(text for text in said(other) if text not in common),
            *(f"{text[0].upper()}{text[1:]}." for text in confounders(model, other.model.snapshot)),
        ]
    if has_grid(model):
        facts = description.facts(model)
        page["facts"] = {description.spoken(name): cell(value) for name, value in facts.items()}
    return page


def _picture(draw: Callable[[Any], object], height: float) -> str:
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


def is_pdf(path: PathLike) -> bool:
    return os.fsdecode(path).lower().endswith(".pdf")


def pdf_library() -> ModuleType:
    instead = "or write a .html file, and print that from a browser"
    try:
        return require("weasyprint", extra="pdf", purpose="a PDF report")
    except InputError as error:
        raise InputError(f"{error}; {instead}") from error
    except OSError as error:
        raise InputError(
            f"a PDF report needs the system library Pango, which did not load ({error}); install "
            f"it, {instead}"
        ) from error


def encoded(page: str, path: PathLike) -> bytes:
    html = page.encode("utf-8", "replace")
    if not is_pdf(path):
        return html
    weasyprint = pdf_library()
    # As the page's own policy does in a browser, this keeps it from any file or host.
    fetcher = weasyprint.URLFetcher(allowed_protocols=["data"], fail_on_errors=True)
    return bytes(weasyprint.HTML(string=html.decode(), url_fetcher=fetcher).write_pdf())
