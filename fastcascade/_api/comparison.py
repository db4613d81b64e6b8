"""Several options in one table."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._analysis.compare import lacks_bound
from fastcascade._analysis.options import Compared
from fastcascade._analysis.what_if import Change
from fastcascade._api.models import AnyModel, checked_model
from fastcascade._api.result import Result, record_of
from fastcascade._api.studies import (
    MAX_SAMPLES,
    MAX_SECONDS,
    checked_seed,
    checked_stopping_rule,
    simulate,
)
from fastcascade._base import Facade, InputError, PathLike, Table, check, facade_of, warn
from fastcascade._report.comparison import options_as_text
from fastcascade._results.record import Record, empty_record, require_rates
from fastcascade._running.checkpoint import CheckpointFolder
from fastcascade._running.study import Callback, Execution
from fastcascade._sampling.methods import MCS, Method


class Comparison(Facade[Compared]):
    """Options side by side, from `compare`.

    The first option is the base, from which the changes are counted.
    """

    @property
    def results(self) -> dict[str, Result]:
        """Each option's `Result`, by its name."""
        return {name: facade_of(Result, record) for name, record in self._inner.records.items()}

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
        """
        return self._inner.table()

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
            The base's figures are those before, and the option's those after.
        """
        option = check.choice("option", option, self._inner.records)
        return self._inner.change(option, check.number("level", level, least=0.0))

    def report(
        self,
        path: PathLike,
        levels: ArrayLike | None = None,
        *,
        title: str | None = None,
        inputs: Iterable[PathLike] = (),
    ) -> None:
        """Write the base's report, with the options side by side.

        Parameters
        ----------
        path, title, inputs
            As in `Result.report`.
        levels : float or array_like, optional
            The levels to report, in MW. By default they are the comparison's own.
        """
        from fastcascade._report.page import write_report

        inner = self._inner
        if levels is not None:
            inner = Compared(inner.records, _distinct(levels), inner.plain)
        write_report(inner.records[inner.base], path, inner.levels, inner, title, inputs)

    def __getstate__(self) -> dict[str, Any]:
        plain = {name: Result(record) for name, record in self._inner.plain.items()}
        return {"results": self.results, "levels": self.levels, "plain": plain}

    def __setstate__(self, state: dict[str, Any]) -> None:
        records, plain = (_records(state[part]) for part in ("results", "plain"))
        super().__init__(Compared(records, state["levels"], plain))

    def __repr__(self) -> str:
        return options_as_text(self._inner)

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def compare(
    options: Mapping[str, AnyModel] | Mapping[str, Result],
    level: ArrayLike,
    *,
    rtol: float | None = None,
    target: str | None = None,
    max_seconds: float | None = MAX_SECONDS,
    max_samples: int = MAX_SAMPLES,
    samples: int | None = None,
    method: Method | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Callback = False,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Comparison:
    """Compare named models, or finished results, with the first of them.

    Each model is searched and sampled as by `estimate`, or with `samples` is drawn as by
    `simulate`. All share one seed, which makes the errors of their changes smaller. A keyword of
    the other way of sampling is an error, as is any for sampling with finished results.

    Parameters
    ----------
    options : mapping of str to Model, CustomModel or Result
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
    sampling, aiming = {"samples": samples, "method": method}, {"rtol": rtol, "target": target}
    # The budgets count as given unless they are the defaults.
    aiming["max_seconds"] = None if max_seconds == MAX_SECONDS else max_seconds
    aiming["max_samples"] = None if max_samples == MAX_SAMPLES else max_samples
    if finished:
        _refuse(
            sampling | aiming | {"seed": seed, "checkpoint": checkpoint},
            "the options are finished results",
        )
        return _checked(Compared(_records(options), levels))
    models: dict[str, Any] = dict(options)
    if samples is None:
        _refuse(sampling, "without samples= the method is learned")
        rtol, target = 0.05 if rtol is None else rtol, "probability" if target is None else target
        rule = checked_stopping_rule(levels, rtol, target, max_seconds, max_samples)
        for name, model in models.items() if target == "frequency" else ():
            try:
                require_rates(checked_model(model))
            except InputError as error:
                raise InputError(f"for {name!r}, {error}") from None
    else:
        _refuse(aiming, "samples= fixes the size of the runs")
    folder = CheckpointFolder(checkpoint)
    seed = checked_seed(folder.seed(models) if seed is None else seed)
    if samples is None:
        empty = {x: empty_record(checked_model(models[x]), MCS(), seed, False) for x in models}
        drawn = estimate_jointly(empty, rule, Execution(threads, executor, progress, None), folder)
        return _checked(Compared(drawn, levels))

    def run(name: str, part: str, **how: Any) -> Record:
        how |= {"threads": threads, "progress": progress, "executor": executor}
        file = folder.file(name, part)
        return record_of(simulate(models[name], samples, seed=seed, checkpoint=file, **how))

    records = {name: run(name, "samples", method=method) for name in models}
    unbounded = [name for name, record in records.items() if lacks_bound(record, max(levels))]
    return _checked(Compared(records, levels, {x: run(x, "mcs", summary=True) for x in unbounded}))


def _are_results(options: object) -> bool:
    if not isinstance(options, Mapping) or not options:
        raise InputError('give the options by name, as {"as built": model, "new line": other}')
    for name, option in options.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"an option's name is {name!r:.60}; give each some text")
        if not isinstance(option, AnyModel | Result):
            raise InputError(
                f"the option {name!r} is of type {type(option).__name__}; give a model, such as "
                "model.replace(grid=changed), or a result"
            )
    kinds = {isinstance(option, Result) for option in options.values()}
    if len(kinds) > 1:
        raise InputError("some options are models and some are results; give all of one kind")
    return kinds.pop()


def _refuse(keywords: dict[str, Any], why: str) -> None:
    for name, value in keywords.items():
        if value is not None:
            raise InputError(f"{why}, so {name} would have no effect; leave it out")


def _distinct(levels: ArrayLike) -> tuple[float, ...]:
    return tuple(dict.fromkeys(check.levels(levels)))


def _records(results: Mapping[str, Any]) -> dict[str, Record]:
    return {name: record_of(result) for name, result in results.items()}


def _checked(compared: Compared) -> Comparison:
    for name, record in compared.records.items():
        warn(*(x.about(f'For "{name}": ') for x in record.stopped_short))
    compared.warn_of_diagnostics()
    return Comparison(compared)
