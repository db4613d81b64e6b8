"""The result of a run: its samples, and every question that they answer."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastcascade import _arguments as check
from fastcascade._analysis import critical, indices, maintenance, patterns, story, triggers
from fastcascade._analysis.compare import compare
from fastcascade._analysis.likeliest import likeliest
from fastcascade._analysis.what_if import Change, what_if
from fastcascade._checkpoint import mismatch
from fastcascade._custom import AnyModel, checked_model
from fastcascade._encoding import alike
from fastcascade._errors import InputError, warn
from fastcascade._estimates import Estimate, times, worst_share
from fastcascade._failure import Curve, Ramp
from fastcascade._files import PathLike
from fastcascade._grid import HOURS_A_YEAR, Floats, Ints
from fastcascade._methods import Method, is_weighted
from fastcascade._overview import headline, level_table
from fastcascade._record import STATE_SOURCES, Ranges, Record, joined_ranges, joined_versions
from fastcascade._samples import Samples
from fastcascade._storage import load_record, save_record
from fastcascade._summary import Summary
from fastcascade._table import Table


class Result:
    """What `simulate`, `estimate`, `merge` and `load_result` return. Levels and shed are in MW."""

    def __init__(self, record: Record) -> None:
        self._record = record

    # How it was made.

    @property
    def model(self) -> AnyModel:
        return self._record.model

    @property
    def method(self) -> Method:
        return self._record.method

    @property
    def seed(self) -> int:
        return self._record.seed

    @property
    def n_samples(self) -> int:
        return self._record.n_samples

    @property
    def ranges(self) -> Ranges:
        """The sample indices held, as (start, stop) pairs."""
        return self._record.ranges

    @property
    def states(self) -> dict[str, int]:
        """How many states came from the cache, from compiled code, and from HiGHS."""
        return dict(zip(STATE_SOURCES, self._record.states, strict=True))

    @property
    def seconds(self) -> float:
        return self._record.seconds

    @property
    def stopped(self) -> str | None:
        """Why `estimate` stopped: "rtol", "time", "samples" or "impossible". Otherwise None."""
        return self._record.stopped

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._record.versions)

    # One value a cascade. Splitting gives a sample several cascades.

    @property
    def shed(self) -> Floats:
        return _read_only(self._record.samples.shed)

    @property
    def log_weight(self) -> Floats:
        return _read_only(self._record.samples.log_weight)

    @property
    def n_outages(self) -> NDArray[np.int32]:
        return _read_only(self._record.samples.n_outages)

    @property
    def sample(self) -> Ints:
        """Each cascade's sample index."""
        _ = self._record.samples
        return _read_only(self._record.indexed().index)

    # Estimates.

    def probability(self, level: float) -> Estimate:
        """Of shedding at least `level`."""
        return _told(self._record.estimate(_level(level), risk=False), f"{level:g} MW")

    def risk(self, level: float) -> Estimate:
        """The probability of reaching `level`, times the mean shed of the cascades that do."""
        return _told(self._record.estimate(_level(level), risk=True), f"{level:g} MW")

    def var(self, alpha: float) -> Estimate:
        """Value at risk: the `alpha` quantile of the shed."""
        return _told(self._worst_share(alpha)[0], f"alpha {alpha}")

    def cvar(self, alpha: float) -> Estimate:
        """Conditional value at risk: the mean of the worst `1 - alpha` of the shed."""
        return _told(self._worst_share(alpha)[1], f"alpha {alpha}")

    def _worst_share(self, alpha: float) -> tuple[Estimate, Estimate]:
        alpha = check.number("alpha", alpha, above=0.0, below=1.0)
        record, count = self._record, max(self.n_samples, 1)
        var, cvar = worst_share(
            record.tail, alpha, count, self.model._most_shed, weighted=is_weighted(self.method)
        )
        doubt = record.unseen(var.value, (1 - alpha) * count).doubt
        return replace(var, warning=var.warning or doubt), replace(
            cvar, warning=cvar.warning or doubt
        )

    def lolp(self) -> Estimate:
        """Loss of load probability: of shedding 0.001 MW or more."""
        return self.probability(indices.LOSS_OF_LOAD)

    def edns(self) -> Estimate:
        """Expected demand not served: the mean shed."""
        return self.risk(indices.LOSS_OF_LOAD)

    def eens(self, hours: float = HOURS_A_YEAR) -> Estimate:
        """Expected energy not served over so many hours, in MWh."""
        return times(self.edns(), check.number("hours", hours, above=0.0))

    def by_bus(self, hours: float = HOURS_A_YEAR) -> Table:
        """LOLP, EDNS and EENS for each bus with demand."""
        self._vetted(indices.LOSS_OF_LOAD)
        return indices.by_bus(self._record, check.number("hours", hours, above=0.0))

    def table(self, levels: ArrayLike | None = None) -> Table:
        """Probability, risk and diagnostics by level."""
        return level_table(self._record, levels)

    # How blackouts happen.

    def cascade(self, i: int) -> story.Cascade:
        """Replay the cascade whose shed is `shed[i]`, stage by stage."""
        return story.cascade(self._record, i)

    def largest(self, count: int = 10) -> Table:
        """The cascades that shed most."""
        return story.largest(self._record, check.whole("count", count))

    def likeliest(self, level: float, count: int = 10) -> Table:
        """The most probable paths, of those drawn, that reach `level`."""
        return likeliest(self._record, _level(level), check.whole("count", count))

    def triggers(self, level: float) -> Table:
        """The sets of stage 1 failures that begin the cascades that reach `level`."""
        return triggers.triggers(self._record, self._vetted(level))

    def critical_branches(self, level: float) -> Table:
        """Each branch's shares of the risk at `level`, and the risk's derivatives."""
        return critical.critical_branches(self._record, self._vetted(level))

    def distribution(self, of: str, level: float = 0.0) -> Table:
        """The probability of reaching `level` with each number of "outages" or of "stages"."""
        return patterns.distribution(
            self._record, check.choice("of", of, ("outages", "stages")), self._vetted(level)
        )

    def propagation(self, level: float = 0.0) -> Table:
        """By stage, the mean outages, and the next stage's outages for each of them."""
        return patterns.propagation(self._record, self._vetted(level))

    def influence(self, level: float = 0.0, *, stderr: bool = False) -> Any:
        """A sparse matrix: if branch i fails, the chance that j fails at the next stage."""
        return patterns.influence(self._record, self._vetted(level), stderr=stderr)

    def _vetted(self, level: float) -> float:
        """The level, after a warning if its hits are too few or too uneven to analyse."""
        self.risk(level)
        return _level(level)

    # What to fix.

    def what_if(
        self,
        level: float,
        *,
        scale: Mapping[int, float] | ArrayLike | None = None,
        failure: Ramp | Curve | None = None,
        generator_failure: ArrayLike | None = None,
    ) -> Change:
        """Re-weight to other failure probabilities. `scale` multiplies all those of a branch."""
        given = {"failure": failure, "generator_failure": generator_failure}
        changes = {name: value for name, value in given.items() if value is not None}
        return what_if(self._record, _level(level), scale, changes)

    def compare(self, other: "Result", level: float) -> Change:
        """The change from this result to another model's, drawn with the same seed and samples."""
        return compare(self._record, _record_of(other), _level(level))

    def rank_maintenance(
        self, level: float, *, factor: float = 0.5, candidates: Iterable[int] | None = None
    ) -> Table:
        """The change of risk when one branch's failure probabilities are multiplied by `factor`."""
        return maintenance.rank(self._record, self._vetted(level), factor, candidates)

    def best_maintenance(
        self, level: float, k: int, *, factor: float = 0.5, candidates: Iterable[int] | None = None
    ) -> maintenance.Plan:
        """The k branches that together lower the risk most."""
        return maintenance.best(self._record, _level(level), k, factor, candidates)

    # Output.

    def save(self, path: PathLike) -> None:
        """Write everything needed to read, repeat or extend this run."""
        save_record(self._record, path)

    def samples(self) -> Table:
        """A row for each cascade, for `to_pandas` or `export`."""
        return Table(
            {name: getattr(self, name) for name in ("sample", "shed", "log_weight", "n_outages")}
        )

    def report(self, path: PathLike, levels: ArrayLike | None = None) -> None:
        """Write one self-contained HTML page."""
        from fastcascade._report import write_report

        write_report(self, path, levels)

    def __repr__(self) -> str:
        return f"{headline(self._record)}\n{self.table()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(headline(self._record))}</p>{self.table()._repr_html_()}"


def load_result(path: PathLike, *, model: AnyModel | None = None) -> Result:
    """Open a saved result or checkpoint. `model` restores a `CustomModel`'s function."""
    record = load_record(path)
    if model is not None:
        if not alike(checked_model(model), record.model):
            raise InputError(f"{path} is from another model; pass the one that made it")
        record = replace(record, model=model)
    return Result(record)


def merge(results: Iterable[Result]) -> Result:
    """One result from runs of the same model, method and seed over different samples."""
    if not hasattr(results, "__iter__"):
        raise InputError(f"merge was given one {type(results).__name__}; give a list of results")
    records = sorted(map(_record_of, results), key=lambda record: record.ranges)
    if not records:
        raise InputError("there is nothing to merge; give at least one result")
    for record in records[1:]:
        if reason := mismatch(record, records[0]):
            raise InputError(
                f"one of the results is from another {reason}; merge the parts of one run"
            )
    ranges = joined_ranges([span for record in records for span in record.ranges])
    data: Samples | Summary
    if any(isinstance(record.data, Summary) for record in records):
        data = Summary.join([record.summarised() for record in records])
    else:
        data = Samples.join([record.indexed() for record in records])
        assert data.index is not None
        data = data.take(np.argsort(data.index, kind="stable"))
        data = data if records[0].split else replace(data, index=None)
    states = tuple(np.sum([record.states for record in records], axis=0).tolist())
    seconds = sum(record.seconds for record in records)
    whole = replace(records[0], ranges=ranges, data=data, states=states, seconds=seconds)
    versions = joined_versions(*(record.versions for record in records))
    return Result(replace(whole, stopped=None, versions=versions))


def maintenance_ranking(result: Result, level: float) -> Table | None:
    """None where only generators, or only certain failures, cause the shed."""
    try:
        return result.rank_maintenance(level)
    except InputError:
        return None


def _record_of(result: object) -> Record:
    if not isinstance(result, Result):
        raise InputError(f"this {type(result).__name__} is no result; open a file with load_result")
    return result._record


def _level(level: float) -> float:
    return check.number("level", level, least=0.0)


def _told(estimate: Estimate, where: str) -> Estimate:
    if estimate.warning and estimate.hits:
        warn(f"at {where}, {estimate.warning}; draw more samples, or estimate this level in full")
    return estimate


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
