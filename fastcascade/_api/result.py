"""The result of a run: its samples, and every question that they answer."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from fastcascade._analysis import critical, distributions, indices, maintenance, replay, triggers
from fastcascade._analysis.compare import compare
from fastcascade._analysis.distributions import shed_distribution
from fastcascade._analysis.events import events
from fastcascade._analysis.hits import checked_level, warn_if_unreliable
from fastcascade._analysis.indices import by_condition
from fastcascade._analysis.likeliest import likeliest
from fastcascade._analysis.power_law import tail_exponent
from fastcascade._analysis.what_if import Change, what_if
from fastcascade._api.models import AnyModel, checked_model, model_facade
from fastcascade._base import Facade, Floats, InputError, Ints, PathLike, Table, check, inner_of
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._model.options import OPTIONS
from fastcascade._probabilities.failure import Curve, Ramp
from fastcascade._report.run_text import headline, level_table
from fastcascade._results.estimators import times
from fastcascade._results.identity import alike
from fastcascade._results.merging import merged
from fastcascade._results.record import Ranges, Record
from fastcascade._results.zip_file import load_record, save_record
from fastcascade._sampling.methods import Method


class Result(Facade[Record]):
    """What `simulate`, `estimate`, `merge` and `load_result` return. Levels and shed are in MW."""

    # How it was made.

    @property
    def model(self) -> AnyModel:
        return model_facade(self._inner.model)

    @property
    def method(self) -> Method:
        return self._inner.method

    @property
    def seed(self) -> int:
        return self._inner.seed

    @property
    def n_samples(self) -> int:
        return self._inner.n_samples

    @property
    def ranges(self) -> Ranges:
        """The sample indices held, as (start, stop) pairs."""
        return self._inner.ranges

    @property
    def states(self) -> dict[str, int]:
        """How many states came from the cache, from compiled code, and from HiGHS."""
        return self._inner.states_by_source

    @property
    def seconds(self) -> float:
        return self._inner.seconds

    @property
    def stopped(self) -> str | None:
        """Why `estimate` stopped: "rtol", "time", "samples" or "impossible". Otherwise None."""
        return self._inner.stopped

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._inner.versions)

    # One value a cascade. Splitting gives a sample several cascades.

    @property
    def shed(self) -> Floats:
        return _read_only(self._inner.samples.shed)

    @property
    def log_weight(self) -> Floats:
        return _read_only(self._inner.samples.log_weight)

    @property
    def n_outages(self) -> NDArray[np.int32]:
        return _read_only(self._inner.samples.n_outages)

    @property
    def sample(self) -> Ints:
        """Each cascade's sample index."""
        _ = self._inner.samples
        index = self._inner.indexed().index
        assert index is not None
        return _read_only(index)

    # Estimates.

    def probability(self, level: float) -> Estimate:
        """Of shedding at least `level`."""
        return warn_if_unreliable(self._inner.estimate(_level(level), risk=False), f"{level:g} MW")

    def risk(self, level: float) -> Estimate:
        """The probability of reaching `level`, times the mean shed of the cascades that do."""
        return warn_if_unreliable(self._inner.estimate(_level(level), risk=True), f"{level:g} MW")

    def frequency(self, level: float) -> Frequency:
        """Blackouts a year that shed at least `level`. The model needs `outage_data` with rates."""
        return warn_if_unreliable(self._inner.frequency(_level(level)), f"{level:g} MW")

    def var(self, alpha: float) -> Estimate:
        """Value at risk: the `alpha` quantile of the shed."""
        return warn_if_unreliable(self._var_and_cvar(alpha)[0], f"alpha {alpha}")

    def cvar(self, alpha: float) -> Estimate:
        """Conditional value at risk: the mean of the worst `1 - alpha` of the shed."""
        return warn_if_unreliable(self._var_and_cvar(alpha)[1], f"alpha {alpha}")

    def _var_and_cvar(self, alpha: float) -> tuple[Estimate, Estimate]:
        return self._inner.var_and_cvar(check.number("alpha", alpha, above=0.0, below=1.0))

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
        self._checked(indices.LOSS_OF_LOAD)
        return indices.by_bus(self._inner, check.number("hours", hours, above=0.0))

    def by_condition(self, level: float = indices.LOSS_OF_LOAD) -> Table:
        """The operating conditions in which `level` was reached, those with most risk first."""
        return by_condition(self._inner, self._checked(level))

    def table(self, levels: ArrayLike | None = None) -> Table:
        """Probability, risk and diagnostics by level."""
        return level_table(self._inner, levels)

    # How blackouts happen.

    def cascade(self, i: int) -> replay.Cascade:
        """Replay the cascade whose shed is `shed[i]`, stage by stage."""
        return replay.cascade(self._inner, i)

    def events(self, level: float = 0.0, *, flows: bool = False) -> Table:
        """A row for each failure in the cascades that reach `level`; `flows` adds its stage's.

        The table is made on first use. Until then, its `export` holds only a block at a time.
        """
        if not isinstance(flows, bool | np.bool_):
            raise InputError(f"flows is of type {type(flows).__name__}; give True or False")
        return events(self._inner, _level(level), flows=bool(flows))

    def largest(self, count: int = 10) -> Table:
        """The cascades that shed most."""
        return replay.largest(self._inner, check.whole("count", count))

    def likeliest(self, level: float, count: int = 10) -> Table:
        """The most probable paths, of those drawn, that reach `level`."""
        return likeliest(self._inner, _level(level), check.whole("count", count))

    def triggers(self, level: float) -> Table:
        """The sets of stage 1 failures that begin the cascades that reach `level`."""
        return triggers.triggers(self._inner, self._checked(level))

    def critical_branches(self, level: float) -> Table:
        """Each branch's shares of the risk at `level`, and the risk's derivatives."""
        return critical.critical_branches(self._inner, self._checked(level))

    def distribution(self, of: str, level: float = 0.0) -> Table:
        """The probability of reaching `level` with each number of "outages" or of "stages".

        Of "shed", it is by logarithmic bin, with the density and the exceedance.
        """
        if check.choice("of", of, ("outages", "stages", "shed")) == "shed":
            return shed_distribution(self._inner, _level(level))
        return distributions.distribution(self._inner, of, self._checked(level))

    def tail_exponent(self, level: float, *, up_to: float | None = None) -> Estimate:
        """The a of a density of shed that falls as shed^-a, from `level` to just below `up_to`.

        The exceedance's exponent is a - 1. Where a power law does not fit, there is no error bar.
        """
        level = check.number("level", level, least=indices.LOSS_OF_LOAD)
        end = np.inf if up_to is None else check.number("up_to", up_to, above=level)
        return tail_exponent(self._inner, level, end)

    def propagation(self, level: float = 0.0) -> Table:
        """By stage, the mean outages, and the next stage's outages for each of them."""
        return distributions.propagation(self._inner, self._checked(level))

    def influence(self, level: float = 0.0, *, stderr: bool = False) -> sp.csr_array:
        """A sparse matrix: if branch i fails, the chance that j fails at the next stage."""
        return distributions.influence(self._inner, self._checked(level), stderr=stderr)

    def _checked(self, level: float) -> float:
        return checked_level(self._inner, _level(level))

    # What to fix.

    def what_if(
        self,
        level: float,
        *,
        scale: Mapping[int, float] | ArrayLike | None = None,
        failure: Ramp | Curve | None = None,
        generator_failure: ArrayLike | None = None,
        hidden_failure: ArrayLike | None = None,
    ) -> Change:
        """Re-weight to other failure probabilities. `scale` multiplies all those of a branch."""
        changes = {name: x for name, x in locals().items() if name in OPTIONS and x is not None}
        return what_if(self._inner, _level(level), scale, changes)

    def compare(self, other: "Result", level: float) -> Change:
        """The change from this result to another's. The same seed makes its error smaller."""
        return compare(self._inner, record_of(other), _level(level))

    def rank_maintenance(
        self, level: float, *, factor: float = 0.5, candidates: Iterable[int] | None = None
    ) -> Table:
        """The change of risk when one branch's failure probabilities are multiplied by `factor`."""
        return maintenance.rank(self._inner, self._checked(level), factor, candidates)

    def best_maintenance(
        self, level: float, k: int, *, factor: float = 0.5, candidates: Iterable[int] | None = None
    ) -> maintenance.Plan:
        """The k branches that together lower the risk most."""
        return maintenance.best(self._inner, _level(level), k, factor, candidates)

    # Output.

    def save(self, path: PathLike) -> None:
        """Write everything needed to read, repeat or extend this run."""
        save_record(self._inner, path)

    def samples(self) -> Table:
        """A row for each cascade, for `to_pandas` or `export`."""
        return Table(
            {name: getattr(self, name) for name in ("sample", "shed", "log_weight", "n_outages")}
        )

    def report(
        self,
        path: PathLike,
        levels: ArrayLike | None = None,
        *,
        title: str | None = None,
        inputs: Iterable[PathLike] = (),
    ) -> None:
        """Write one self-contained HTML page, or a PDF if the name ends in .pdf.

        It names the files that the model was read from, and any further `inputs`.
        """
        from fastcascade._report.page import write_report

        write_report(self._inner, path, levels, None, title, inputs)

    def __getstate__(self) -> dict[str, Any]:
        return self._inner.__getstate__() | {"model": self.model}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = vars(state["_record"]) if "_record" in state else state  # as version 0.1 had it
        super().__init__(Record(**state | {"model": inner_of(state["model"])}))

    def __repr__(self) -> str:
        return f"{headline(self._inner)}\n{self.table()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(headline(self._inner))}</p>{self.table()._repr_html_()}"


def load_result(path: PathLike, *, model: AnyModel | None = None) -> Result:
    """Open a saved result or checkpoint. `model` restores a `CustomModel`'s function."""
    record = load_record(path)
    if model is not None:
        if not alike(checked_model(model), record.model):
            raise InputError(f"{path} is from another model; pass the one that made it")
        record = replace(record, model=checked_model(model))
    return Result(record)


def merge(results: Iterable[Result]) -> Result:
    """One result from runs of the same model, method and seed over different samples."""
    if not hasattr(results, "__iter__"):
        raise InputError(f"merge was given one {type(results).__name__}; give a list of results")
    records = list(map(record_of, results))
    if not records:
        raise InputError("there is nothing to merge; give at least one result")
    return Result(merged(records))


def record_of(result: object) -> Record:
    if not isinstance(result, Result):
        raise InputError(f"this {type(result).__name__} is no result; open a file with load_result")
    return inner_of(result)


def _level(level: float) -> float:
    return check.number("level", level, least=0.0)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view
