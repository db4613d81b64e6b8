"""Several options in one table."""

import html
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._analysis.compare import lacks_bound
from fastcascade._analysis.options import Compared
from fastcascade._analysis.options_in_time import ComparedInTime
from fastcascade._analysis.what_if import Change
from fastcascade._api.any_run import AnyRun
from fastcascade._api.chronological import chronological_model, given_aims, refuse
from fastcascade._api.chronological_result import ChronologicalResult
from fastcascade._api.models import AnyModel, snapshot_model
from fastcascade._api.result import Result
from fastcascade._api.stored import any_record_of, result_of
from fastcascade._api.studies import (
    MAX_SAMPLES,
    MAX_SECONDS,
    TARGETS,
    checked_seed,
    checked_stopping_rule,
    keeping_what_is_done,
)
from fastcascade._base import Facade, InputError, PathLike, Table, check, warn
from fastcascade._model.chronological_model import ChronologicalModel
from fastcascade._report import chronological_text
from fastcascade._report.comparison import options_as_text
from fastcascade._report.run_text import caution_text
from fastcascade._results.blackouts import FIGURES
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.record import BaseRecord, Record, empty_record, require_rates
from fastcascade._running.checkpoint import CheckpointFolder
from fastcascade._running.study import Callback, Execution, draw_samples
from fastcascade._sampling.methods import Method, checked_method

SAME_LENGTH = 0.01  # a year of 52 weeks and a leap year differ by less


class Comparison(Facade[Compared | ComparedInTime]):
    """Options side by side, from `compare`.

    The first option is the base, from which the changes are counted.
    """

    @property
    def results(self) -> dict[str, Result | ChronologicalResult]:
        """Each option's `Result` or `ChronologicalResult`, by its name."""
        return {name: result_of(record) for name, record in self._inner.records.items()}

    @property
    def levels(self) -> tuple[float, ...]:
        """The levels at which the options are compared, in MW."""
        return self._inner.levels

    def table(self) -> Table:
        """Tabulate each option's figures, and their changes from the base.

        Returns
        -------
        Table
            A row for each `option` and `level`. It has `frequency` in blackouts a year if all the
            models have failure rates, `probability`, and `risk` in MW, each with its change from
            the base: `frequency_change`, `probability_change` and `risk_change`. The `verdict` says
            whether the option is lower or higher than the base, or within the error of it.
            A frequency that departs from the chronological one comes last, and has a `warning`.
            Chronological runs have `frequency`, `lolh`, `lole` and `eens`, each with its change.
        """
        return self._inner.table()

    def savings(self) -> Table:
        """Tabulate the energy and the money that each option saves, in chronological runs.

        All lost energy counts, whatever the comparison's levels. Only weighted runs count just
        that of blackouts at their lowest level or above.

        Returns
        -------
        Table
            Each `option` with its `mwh_saved` in a replication, against the base. With a value of
            lost load it also has that energy's `benefit`, the option's `cost` for the length of a
            replication, and the `net_benefit`.
        """
        if not isinstance(self._inner, ComparedInTime):
            raise InputError(
                "savings need chronological runs; give compare replications, or chronological=True"
            )
        return self._inner.savings()

    def change(self, option: str, level: float) -> Change:
        """Give the change from the base to one option.

        Parameters
        ----------
        option : str
            The option's name.
        level : float
            The shed in MW that counts as a blackout.

        Returns
        -------
        Change
            The base's figures are those before, and the option's those after. For chronological
            runs, its frequency is for one replication, its probability is the share of the time,
            and its risk the mean MW lost.
        """
        option = check.choice("option", option, self._inner.records)
        inner, level = self._inner, check.number("level", level, least=0.0)
        change = inner.change(option, level)
        if isinstance(inner, ComparedInTime):
            return change
        warn(*(x for x in replace(inner, levels=(level,)).departures if x not in inner.departures))
        return inner.cautioned(change, option, level)

    def report(
        self,
        path: PathLike,
        levels: ArrayLike | None = None,
        *,
        title: str | None = None,
        inputs: Iterable[PathLike] = (),
    ) -> None:
        """Write the base's report, with the options side by side.

        That of chronological runs also has their `savings`.

        Parameters
        ----------
        path, title, inputs
            As in `Result.report`.
        levels : float or array_like, optional
            The levels to report, in MW. By default they are the comparison's own.
        """
        from fastcascade._report.page import write_report

        inner = self._inner if levels is None else replace(self._inner, levels=_distinct(levels))
        write_report(inner.records[inner.base], path, inner.levels, inner, title, inputs)

    def __getstate__(self) -> dict[str, Any]:
        inner, state = self._inner, {"results": self.results, "levels": self.levels}
        if isinstance(inner, ComparedInTime):
            return state | {"money": (inner.value_of_lost_load, inner.yearly_cost)}
        return state | {"plain": {name: Result(record) for name, record in inner.plain.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        records, levels = _records(state["results"]), state["levels"]
        if "money" in state:
            super().__init__(ComparedInTime(records, levels, *state["money"]))
        else:
            super().__init__(Compared(records, levels, _records(state["plain"])))

    def __repr__(self) -> str:
        if isinstance(self._inner, ComparedInTime):
            return chronological_text.options_as_text(self._inner)
        return options_as_text(self._inner)

    def _repr_html_(self) -> str:
        table = self.table()._repr_html_()
        if isinstance(self._inner, ComparedInTime):
            return table + self.savings()._repr_html_()
        caution = caution_text(self._inner.departures)
        return table + (caution and f"<p>{html.escape(caution)}</p>")


def compare(
    options: Mapping[str, AnyModel] | Mapping[str, Result] | Mapping[str, ChronologicalResult],
    level: ArrayLike,
    *,
    rtol: float | None = None,
    target: str | None = None,
    max_seconds: float | None = MAX_SECONDS,
    max_samples: int = MAX_SAMPLES,
    samples: int | None = None,
    method: Method | None = None,
    chronological: bool = False,
    replications: int | None = None,
    value_of_lost_load: float | None = None,
    yearly_cost: Mapping[str, float] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Comparison:
    """Compare named models, or finished results, with the first of them.

    Each model is searched and sampled as by `estimate`, or with `samples` is drawn as by
    `simulate`, or is run as by `chronological`. All share one seed, which makes the errors of their
    changes smaller. A keyword of another way of sampling is an error, as is any for sampling with
    finished results.

    Parameters
    ----------
    options : mapping of str to Model, CustomModel, Result or ChronologicalResult
        The options by name, either all models or all results. The first is the base.
    level : float or array_like
        The shed in MW that counts as a blackout, or several such levels.
    rtol, target, max_seconds, max_samples
        As in `estimate`, and with its defaults: 0.05, "probability", 300 s and 100 million. They
        hold for each option's own figure, and not for the changes.
    samples : int, optional
        The number of samples to draw for each model, with no search.
    method : MCS, SIS, Splitting or Proposal, optional
        How those `samples` are drawn. The default is `MCS()`.
    chronological : bool, default False
        Whether to run each model through time. `target` is then as in `chronological`.
    replications : int, optional
        The number to run for each model, in place of an `rtol`. It implies `chronological`.
    value_of_lost_load : float, optional
        Money for a MWh, by which `savings` values what a chronological option saves.
    yearly_cost : mapping of str to float, optional
        Money a year, by the option's name; 0 for one that is left out. It needs that value.
    seed, threads, progress, executor
        As in `simulate`.
    checkpoint : str or path, optional
        A folder that the runs are saved to as they go. The same call resumes from it.

    Returns
    -------
    Comparison
        Each option's result, and its changes from the base.

    Examples
    --------
    >>> model = fc.Model(fc.load_grid("rts24"))
    >>> third_line = model.replace(grid=model.grid.with_new("branch", like=9))
    >>> options = {"as built": model, "third line to bus 6": third_line}
    >>> comparison = fc.compare(options, level=100, samples=200_000, seed=1)
    >>> comparison.table()["verdict"]
    ['the base', 'lower']
    """
    from fastcascade._rare.joint_estimation import estimate_jointly

    levels, finished = _distinct(level), _are_results(options)
    sampling, aiming = (
        {"samples": samples, "method": method},
        given_aims(rtol, target, max_seconds, max_samples),
    )
    given: dict[str, Any] = dict(options)
    in_time = chronological or replications is not None
    if finished:
        unused = {"replications": replications, "seed": seed, "checkpoint": checkpoint}
        refuse(sampling | aiming | unused, "the options are finished results")
        in_time = _are_chronological(given, asked=in_time)
    money = checked_money(value_of_lost_load, yearly_cost, given, in_time=in_time)

    def compared(records: dict[str, Any], plain: dict[str, Record] | None = None) -> Comparison:
        return _checked(
            ComparedInTime(records, levels, *money)
            if in_time
            else Compared(records, levels, plain or {})
        )

    if finished:
        return compared(_records(given))
    size = replications if in_time else samples
    if in_time:
        refuse(sampling, "the runs are chronological")
    if size is None:
        refuse(sampling, "without samples= the method is learned")
        targets = FIGURES if in_time else TARGETS
        aim = 0.05 if rtol is None else rtol, targets[0] if target is None else target
        rule = checked_stopping_rule(levels, *aim, max_seconds, max_samples, targets)
    else:
        refuse(aiming, f"{'replications' if in_time else 'samples'}= fixes the size of the runs")
    models = _inner_models(given, in_time=in_time, needs_rates=target == "frequency")
    folder, execution = CheckpointFolder(checkpoint), Execution(threads, executor, progress, None)
    seed = checked_seed(folder.seed(models) if seed is None else seed)

    def nothing(name: str, method: Method | None = None, *, summary: bool = False) -> BaseRecord:
        if in_time:
            return ChronologicalRecord.empty(models[name], seed, list(levels))
        return empty_record(models[name], checked_method(method), seed, summary)

    if size is None:
        return compared(estimate_jointly({x: nothing(x) for x in models}, rule, execution, folder))
    stop = check.whole("replications" if in_time else "samples", size, least=1, most=2**62 - 1)

    def run(name: str, part: str, **how: Any) -> Any:
        saving = execution._replace(checkpoint=folder.file(name, part))
        with keeping_what_is_done():
            return draw_samples(nothing(name, **how), 0, stop, saving, any_seed=False)

    records = {name: run(name, "samples", method=method) for name in models}
    unbounded = [
        x for x, record in records.items() if not in_time and lacks_bound(record, max(levels))
    ]
    return compared(records, {x: run(x, "mcs", summary=True) for x in unbounded})


def _inner_models(models: dict[str, Any], *, in_time: bool, needs_rates: bool) -> dict[str, Any]:
    inner: dict[str, Any] = {}
    for name, model in models.items():
        try:
            inner[name] = chronological_model(model) if in_time else snapshot_model(model)
            if needs_rates:
                require_rates(inner[name])
        except InputError as error:
            raise InputError(f"for {name!r}, {error}") from None
    if in_time:
        refuse_other_lengths(inner)
    return inner


def refuse_other_lengths(models: dict[str, ChronologicalModel]) -> None:
    (base, length), *others = ((name, model.length) for name, model in models.items())
    for name, hours in others:
        if not math.isclose(hours, length, rel_tol=SAME_LENGTH):
            raise InputError(
                f"a replication of {name!r} lasts {hours:,.6g} hours, and one of {base!r} "
                f"{length:,.6g}; give the options conditions of the same length"
            )


def _are_chronological(results: dict[str, Any], *, asked: bool) -> bool:
    kinds = {isinstance(result, ChronologicalResult) for result in results.values()}
    if len(kinds) > 1 or (asked and kinds == {False}):
        raise InputError("some results are not chronological; give all of one kind")
    if kinds == {True}:
        refuse_other_lengths({name: record.model for name, record in _records(results).items()})
    return kinds.pop()


def checked_money(
    value: float | None, costs: Mapping[str, float] | None, names: Collection[str], *, in_time: bool
) -> tuple[float | None, dict[str, float]]:
    if not in_time:
        given = {"value_of_lost_load": value, "yearly_cost": costs}
        refuse(given, "without replications= or chronological=True there is no energy to value")
    if value is None:
        refuse({"yearly_cost": costs}, "there is no value_of_lost_load")
        return None, {}
    if not isinstance(costs, Mapping | None):
        raise InputError('give yearly_cost by the options\' names, as {"new line": 2e6}')
    return check.number("value_of_lost_load", value, above=0.0), {
        check.choice("a name in yearly_cost", name, names): check.number(
            f"the yearly_cost of {name!r}", cost
        )
        for name, cost in (costs or {}).items()
    }


def _are_results(options: object) -> bool:
    if not isinstance(options, Mapping) or not options:
        raise InputError('give the options by name, as {"as built": model, "new line": other}')
    for name, option in options.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"an option's name is {name!r:.60}; give each some text")
        if not isinstance(option, AnyModel | AnyRun):
            raise InputError(
                f"the option {name!r} is of type {type(option).__name__}; give a model, such as "
                "model.replace(grid=changed), or a result"
            )
    kinds = {isinstance(option, AnyRun) for option in options.values()}
    if len(kinds) > 1:
        raise InputError("some options are models and some are results; give all of one kind")
    return kinds.pop()


def _distinct(levels: ArrayLike) -> tuple[float, ...]:
    return tuple(dict.fromkeys(check.levels(levels)))


def _records(results: Mapping[str, Any]) -> dict[str, Any]:
    return {name: any_record_of(result) for name, result in results.items()}


def _checked(compared: Compared | ComparedInTime) -> Comparison:
    for name, record in compared.records.items():
        warn(*(x.about(f'For "{name}": ') for x in record.stopped_short))
    compared.warn_of_diagnostics()
    return Comparison(compared)
