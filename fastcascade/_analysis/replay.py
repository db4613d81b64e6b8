"""One cascade, replayed stage by stage as the user sees it; and the list of the largest."""

import html
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from fastcascade._analysis.failures import Failures, histories_at
from fastcascade._base import Ints, Table, check, printable
from fastcascade._model.grid_model import has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._physics.interface import AcAnswer
from fastcascade._results.record import Record
from fastcascade._results.replay import replay
from fastcascade._sampling.cascades import HIT_TOLERANCE, Histories, Samples
from fastcascade._sampling.methods import Splitting
from fastcascade._sampling.schemes import split_thresholds

_BUSES_NAMED = 5


@dataclass(frozen=True)
class Failure:
    """One failure in a `Stage`.

    Attributes
    ----------
    kind : str
        "branch", "generator" or "common mode"; in a `CustomModel`, "component".
    row : int
        Its row. That of a common mode is its place in the model's list.
    name : str
        Its label, in the case's own bus numbers and names.
    loading : float
        Its `abs(flow) / limit`, in MW or MVA, just before it failed; NaN for what is not a branch.
    probability : float
        Its probability of failing at that stage, under the model; 1 for a relay's trip.
    cause : str
        "chance", "overload" or "hidden failure". An overload is a relay's trip, or a failure on
        the rising part of the curve.
    """

    kind: str
    row: int
    name: str
    loading: float
    probability: float
    cause: str = ""


@dataclass(frozen=True)
class Stage:
    """One step of a `Cascade`.

    Attributes
    ----------
    failures : tuple of Failure
        What failed at this stage.
    branches : tuple of int
        The rows of the branches that those failures took out.
    shed : float
        The shed in MW, after the response to every failure so far. Except under relays, each state
        is solved afresh, so it can fall from one stage to the next.
    bus_shed : dict of int to float
        That shed in MW by bus number, the largest first.
    islands : tuple of tuple of int
        The bus numbers of each island, the largest island first.
    seconds : float
        Under relays, the time since the first failures; otherwise NaN.
    generators : tuple of int
        Under relays, the rows of the units that then tripped, to balance their islands.
    voltage : dict of int to float, or None
        Each live bus's voltage per unit, by bus number. This and the next two are None in DC flow.
    mva : tuple of float, or None
        The apparent power at each branch row's more loaded end, in MVA.
    shed_by_cause : dict of str to dict, or None
        `bus_shed`, split among its causes as in `State`. Causes of no shed are left out.
    """

    failures: tuple[Failure, ...]
    branches: tuple[int, ...]
    shed: float
    bus_shed: dict[int, float]
    islands: tuple[tuple[int, ...], ...]
    seconds: float = math.nan
    generators: tuple[int, ...] = ()
    voltage: dict[int, float] | None = field(default=None, repr=False)
    mva: tuple[float, ...] | None = field(default=None, repr=False)
    shed_by_cause: dict[str, dict[int, float]] | None = field(default=None, repr=False)


@dataclass(frozen=True, repr=False)
class Cascade:
    """One replayed cascade, from `Result.cascade`.

    It prints as its `table`, in a notebook too.

    Attributes
    ----------
    sample : int
        The index of the sample that it came from.
    load_level : float
        The load that was drawn, as a share of the case's.
    stages : tuple of Stage
        The stages in which something failed, in order.
    shed : float
        The shed at its end, in MW.
    log_probability : float
        The natural logarithm of this path's probability under the model, with its last stage in
        which nothing fails.
    log_proposal_probability : float
        The same under the sampling method, with any choice among a proposal's copies; NaN if the
        cascade's weight is 0.
    condition : int or None
        Its row in the model's `conditions`, if there are any.
    time : str or None
        That row's name.
    """

    sample: int
    load_level: float
    stages: tuple[Stage, ...]
    shed: float
    log_probability: float
    log_proposal_probability: float
    condition: int | None = None
    time: str | None = None

    def table(self) -> Table:
        """Tabulate the failures.

        Returns
        -------
        Table
            A row for each failure: its `stage`, what `failed`, and its `name`, `loading`,
            `probability` and `cause`. The count of `islands`, the `shed` in MW and the buses that
            it is `shed_at` are those after the stage. Relays add `seconds` and `units_tripped`.
            AC flow adds the `lowest_voltage` per unit, and the MW `shed_by` each cause.
        """
        pairs = [(n, s, failure) for n, s in enumerate(self.stages, 1) for failure in s.failures]
        causes = [f.cause for _, _, f in pairs]
        timed = {
            "seconds": [round(stage.seconds, 3) for _, stage, _ in pairs],
            "units_tripped": [s.generators if f is s.failures[-1] else () for _, s, f in pairs],
        }
        return Table(
            {
                "stage": [n for n, _, _ in pairs],
                "failed": [f"{f.kind} {f.row}" for _, _, f in pairs],
                "name": [f.name for _, _, f in pairs],
                "loading": [f.loading for _, _, f in pairs],
                "probability": [f.probability for _, _, f in pairs],
                "islands": [len(stage.islands) for _, stage, _ in pairs],
                "shed": [round(stage.shed, 3) for _, stage, _ in pairs],
                "shed_at": [_where(s) if f is s.failures[-1] else "" for _, s, f in pairs],
            }
            | ({"cause": causes} if all(causes) else {})  # a pickle of version 0.1 has none
            | (timed if any(stage.seconds >= 0 for stage in self.stages) else {})
            | (_in_ac(pairs) if any(stage.mva for stage in self.stages) else {})
        )

    def __repr__(self) -> str:
        return f"{cascade_headline(self)}\n{self.table() if self.stages else 'Nothing failed.'}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(cascade_headline(self))}</p>{self.table()._repr_html_()}"


def _in_ac(failures: list[tuple[int, Stage, Failure]]) -> dict[str, list[object]]:
    columns: dict[str, list[object]] = {"lowest_voltage": [], "shed_by": []}
    for _, stage, failure in failures:
        totals = {cause: sum(mw.values()) for cause, mw in (stage.shed_by_cause or {}).items()}
        columns["lowest_voltage"].append(min((stage.voltage or {}).values(), default=math.nan))
        columns["shed_by"].append(spoken_causes(totals) * (failure is stage.failures[-1]))
    return columns


def spoken_causes(totals: dict[str, float]) -> str:
    ranked = sorted(totals.items(), key=lambda pair: -pair[1])
    return ", ".join(f"{cause}: {mw:.4g}" for cause, mw in ranked if mw > HIT_TOLERANCE)


def cascade_headline(story: Cascade) -> str:
    load = f" at {story.load_level:.1%} load" if story.load_level != 1 else ""
    when = "" if story.time is None else f" ({printable(story.time)})"
    return (
        f"Sample {story.sample}{when}{load} sheds {story.shed:,.6g} MW. Its path has probability "
        f"{_power(story.log_probability)} under the model, and "
        f"{_power(story.log_proposal_probability)} as it was drawn."
    )


def _power(log_value: float) -> str:
    """In scientific notation, even beyond the range of a float."""
    if not math.isfinite(log_value):
        return "not known"
    power = math.floor(log_value / math.log(10))
    return f"{math.exp(log_value - power * math.log(10)):.2f}e{power:+03d}"


def _where(stage: Stage) -> str:
    named = [f"{bus}: {mw:.4g}" for bus, mw in list(stage.bus_shed.items())[:_BUSES_NAMED]]
    more = len(stage.bus_shed) - len(named)
    return ", ".join(named + [f"{more} more"] * bool(more))


def cascade(record: Record, position: int) -> Cascade:
    histories, model, chain = history_of(record, position), record.model, record.model.chain
    details = Failures(histories, model, record.seed)
    paths, drawn = details.paths, int(histories.condition[0])
    sets, stages = paths.states, []
    answers, times = model.physics.respond(sets, by_bus=True), model.physics.trip_times(sets)
    in_ac = [_voltages(model, answer) for answer in model.physics.ac_answers(sets)]
    failures = _failures(details) if len(histories.event) else []
    ends = np.searchsorted(histories.stage, np.arange(len(sets.stop) + 1), side="right")
    for n, (start, stop) in enumerate(pairwise([0, *sets.stop])):
        lost = sets.components[start:stop]
        stages.append(
            Stage(
                tuple(failures[ends[n] : ends[n + 1]]),
                tuple(lost[lost < chain.n_branches].tolist()),
                float(answers.shed[n]),
                *_places(model, sets.components[:stop], answers.bus_shed[n]),
                *times[n],
                **(in_ac[n] if in_ac else {}),
            )
        )

    samples, log_p = histories.samples, float(paths.log_probability()[0])
    assert samples.index is not None
    log_q = log_p - float(samples.log_weight[0]) - _log_copies(record, answers.shed)
    log_q = log_q if math.isfinite(log_q) else math.nan  # a cascade of weight 0 does not show it
    load, tables = float(chain.conditions.load[drawn]), model.condition_tables
    named = (None, None) if tables is None else (drawn, tables.label(drawn))
    return Cascade(
        int(samples.index[0]), load, tuple(stages), float(samples.shed[0]), log_p, log_q, *named
    )


def _failures(details: Failures) -> list[Failure]:
    kind, row = details.kind_and_row
    names = map(details.model.label, details.histories.event.tolist())
    columns = (details.loading, details.paths.event_probability, details.cause)
    return list(map(Failure, kind, row.tolist(), names, *(column.tolist() for column in columns)))


def history_of(record: Record, position: int) -> Histories:
    full = isinstance(record.data, Samples)
    most = (len(record.kept) if full else record.n_samples) - 1
    rows = np.array([check.whole("the cascade's number", position, most=most)])
    if full:
        return histories_at(record, rows)
    histories = replay(record, record.sample_at(rows))
    return histories.take(np.array([histories.samples.shed.argmax()]))


def _places(
    model: CascadeModel, out: Ints, bus_shed: np.ndarray
) -> tuple[dict[int, float], tuple[tuple[int, ...], ...]]:
    if not has_grid(model):
        return {}, ()
    buses = model.grid.buses
    label = model.circuit.without(out[out < model.grid.n_branches]).islands
    islands = (
        buses.number[(label == island) & buses.in_service]
        for island in np.unique(label[buses.in_service])
    )
    return _by_number(buses.number, bus_shed), tuple(tuple(island.tolist()) for island in islands)


def _by_number(numbers: Ints, values: np.ndarray) -> dict[int, float]:
    """Those above 0, the largest first."""
    rows = np.argsort(-values, kind="stable")[: np.count_nonzero(values > HIT_TOLERANCE)]
    return dict(zip(numbers[rows].tolist(), values[rows].tolist(), strict=True))


def _voltages(model: CascadeModel, answer: AcAnswer) -> dict[str, Any]:
    assert has_grid(model)
    numbers = model.grid.buses.number
    causes = {cause: _by_number(numbers, mw) for cause, mw in answer.shed_by_cause.items()}
    return {
        "voltage": _by_number(numbers, answer.voltage),
        "mva": tuple(answer.mva.tolist()),
        "shed_by_cause": {cause: mw for cause, mw in causes.items() if mw},
    }


def _log_copies(record: Record, sheds: np.ndarray) -> float:
    """The part of the log weight that comes from splitting, and not from the proposal."""
    if not isinstance(record.method, Splitting):
        return 0.0
    thresholds = split_thresholds(record.method, record.model) - HIT_TOLERANCE
    passed = np.maximum.accumulate(np.searchsorted(thresholds, sheds, side="right"))
    return np.count_nonzero(np.diff(passed, prepend=0)) * math.log(record.method.copies)


def largest(record: Record, count: int) -> Table:
    rows = np.flatnonzero(record.kept.shed > 0)
    rows = rows[np.argsort(-record.kept.shed[rows], kind="stable")]
    if not isinstance(record.data, Samples):
        # A summary numbers samples, and replays the largest cascade of each.
        assert record.kept.index is not None
        rows = rows[np.sort(np.unique(record.kept.index[rows], return_index=True)[1])]
    rows = rows[:count]
    samples = record.indexed(rows)
    assert samples.index is not None
    return Table(
        {
            "cascade": rows
            if isinstance(record.data, Samples)
            else record.position_of(samples.index),
            "shed": samples.shed,
            "outages": samples.n_outages,
            "weight": np.exp(samples.log_weight),
        }
    )
