"""The result of a run: its samples, and every question that they answer."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from fastcascade._analysis import critical, distributions, indices, maintenance, replay, triggers
from fastcascade._analysis.ac_check import ac_check
from fastcascade._analysis.compare import compare
from fastcascade._analysis.departures import (
    cautioned,
    departures,
    frequency_departures,
    with_cautions,
)
from fastcascade._analysis.distributions import shed_distribution
from fastcascade._analysis.events import events
from fastcascade._analysis.hits import checked_level, warn_if_unreliable
from fastcascade._analysis.indices import by_condition
from fastcascade._analysis.likeliest import likeliest
from fastcascade._analysis.power_law import tail_exponent
from fastcascade._analysis.what_if import Change, cautioned_change, what_if
from fastcascade._api.any_run import AnyRun
from fastcascade._base import (
    Diagnostic,
    Floats,
    InputError,
    Ints,
    PathLike,
    Table,
    check,
    inner_of,
    warn,
)
from fastcascade._base.estimate import Estimate, Frequency
from fastcascade._grid.tables import HOURS_A_YEAR
from fastcascade._model.options import OPTIONS
from fastcascade._probabilities.failure import Curve, Ramp
from fastcascade._report.run_text import as_html, as_lines, cautioned_table
from fastcascade._results.estimators import times
from fastcascade._results.record import Record
from fastcascade._sampling.methods import Method


class Result(AnyRun[Record]):
    """The samples of a run, and the questions that they answer.

    `simulate`, `estimate`, `merge` and `load_result` return one. A *level* is the shed in MW that
    counts as a blackout, and a *hit* is a cascade that reaches it. Estimates hold under every
    method, and warn where their hits are too few or too uneven to trust.

    A sample is a *snapshot*, with no time in it. Where the model has failure rates, `frequency`,
    `lolp`, `edns` and `eens` warn if they are known to depart from the figures of `chronological`.

    A result prints as its `table`, in a notebook too. A summary gives the estimates, but neither
    the arrays of samples nor what needs every hit replayed, such as causes and what-ifs.

    Examples
    --------
    >>> result = fc.simulate(fc.Model(fc.load_grid("rts24")), 100_000, seed=1)
    >>> print(f"{result.probability(100):.4f}, with a risk of {result.risk(100):.2f} MW")
    0.0005, with a risk of 0.09 MW

    Replay the worst cascade, and find the branch with the largest share of the risk:

    >>> worst = result.cascade(result.largest(1)["cascade"][0])
    >>> bool(worst.shed == result.shed.max())
    True
    >>> result.critical_branches(100)[0]["name"]
    '14 to 16'
    """

    # How it was made.

    @property
    def method(self) -> Method:
        """The method that drew the samples, which `simulate` can take again."""
        return self._inner.method

    @property
    def n_samples(self) -> int:
        """The number of samples, including those in which nothing failed."""
        return self._inner.n_samples

    # One value a cascade. Splitting gives a sample several cascades.

    @property
    def shed(self) -> Floats:
        """Each cascade's final shed in MW, as a read-only array."""
        return _read_only(self._inner.samples.shed)

    @property
    def log_weight(self) -> Floats:
        """The natural logarithm of each cascade's weight, as a read-only array; 0 under `MCS`."""
        return _read_only(self._inner.samples.log_weight)

    @property
    def n_outages(self) -> NDArray[np.int32]:
        """How many branches and units failed in each cascade, as a read-only array."""
        return _read_only(self._inner.samples.n_outages)

    @property
    def sample(self) -> Ints:
        """Each cascade's sample index, as a read-only array. Split cascades share theirs."""
        _ = self._inner.samples
        index = self._inner.indexed().index
        assert index is not None
        return _read_only(index)

    # Estimates.

    def probability(self, level: float) -> Estimate:
        """Estimate the probability that a sample reaches a level.

        With `outage_data`, a sample is the grid at a random hour. The probability times 8,760 is
        then hours a year, and not blackouts: `frequency` counts those.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.

        Returns
        -------
        Estimate
            The probability of shedding at least `level`.
        """
        return warn_if_unreliable(self._inner.estimate(_level(level), risk=False), f"{level:g} MW")

    def risk(self, level: float) -> Estimate:
        """Estimate the risk: a level's probability times its blackouts' mean shed.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.

        Returns
        -------
        Estimate
            The risk in MW.
        """
        return warn_if_unreliable(self._inner.estimate(_level(level), risk=True), f"{level:g} MW")

    def frequency(self, level: float) -> Frequency:
        """Estimate the blackouts a year that reach a level.

        The model needs `outage_data` with failure rates and repair times. Only failures count as
        causes, so a shortage that begins because the load rises is not counted. It warns under
        changing conditions, weather, storage, rebalancing or relays, and where cascades matter:
        `chronological` is then the call to use.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.

        Returns
        -------
        Frequency
            An `Estimate` in blackouts a year, which also has a `return_period` in years.

        Examples
        --------
        >>> grid = fc.load_grid("rts24")
        >>> data, no_trips = fc.load_outage_data("rts79", grid), fc.Ramp(high=0)
        >>> model = fc.Model(grid, no_trips, outage_data=data, load_scale=0.75)
        >>> often = fc.simulate(model, 200_000, method=fc.SIS(2), seed=1).frequency(100)
        >>> print(f"{often:.2f} a year, or one in {often.return_period:.1f} years")
        0.12 a year, or one in 8.2 years
        """
        often = warn_if_unreliable(self._inner.frequency(_level(level)), f"{level:g} MW")
        return cautioned(often, self._departures(level))

    def _departures(self, level: float, figure: str = "frequency") -> list[Diagnostic]:
        warn(*(found := departures(self._inner, _level(level), figure)))
        return found

    def var(self, alpha: float) -> Estimate:
        """Estimate the value at risk, a quantile of the shed.

        Parameters
        ----------
        alpha : float
            The confidence, above 0 and below 1, such as 0.999.

        Returns
        -------
        Estimate
            The least shed in MW that is exceeded with probability at most `1 - alpha`.
        """
        return warn_if_unreliable(self._var_and_cvar(alpha)[0], f"alpha {alpha}")

    def cvar(self, alpha: float) -> Estimate:
        """Estimate the conditional value at risk.

        Parameters
        ----------
        alpha : float
            The confidence, above 0 and below 1, such as 0.999.

        Returns
        -------
        Estimate
            The mean shed in MW of the worst `1 - alpha` of the outcomes.
        """
        return warn_if_unreliable(self._var_and_cvar(alpha)[1], f"alpha {alpha}")

    def _var_and_cvar(self, alpha: float) -> tuple[Estimate, Estimate]:
        return self._inner.var_and_cvar(check.number("alpha", alpha, above=0.0, below=1.0))

    def lolp(self) -> Estimate:
        """Estimate the loss of load probability.

        Returns
        -------
        Estimate
            The probability of shedding 0.001 MW or more.
        """
        level = indices.LOSS_OF_LOAD
        return cautioned(self.probability(level), self._departures(level, "probability"))

    def edns(self) -> Estimate:
        """Estimate the expected demand not served.

        Returns
        -------
        Estimate
            The mean shed in MW.
        """
        level = indices.LOSS_OF_LOAD
        return cautioned(self.risk(level), self._departures(level, "risk"))

    def eens(self, hours: float = HOURS_A_YEAR) -> Estimate:
        """Estimate the expected energy not served.

        Parameters
        ----------
        hours : float, default 8760
            The length of the period in hours, by default a year.

        Returns
        -------
        Estimate
            `edns` times the hours, in MWh.
        """
        return times(self.edns(), check.number("hours", hours, above=0.0))

    def by_bus(self, hours: float = HOURS_A_YEAR) -> Table:
        """Estimate LOLP, EDNS and EENS for each bus with demand.

        Under redispatch, shed goes where it is cheapest. Where the network leaves a choice, a few
        buses therefore take all of a shortage of generation.

        Parameters
        ----------
        hours : float, default 8760
            The period of the energy not served, in hours.

        Returns
        -------
        Table
            The `bus` number and `name`, with estimates of `lolp`, `edns` in MW and `eens` in MWh.
        """
        level = self._checked(indices.LOSS_OF_LOAD)
        table = indices.by_bus(self._inner, check.number("hours", hours, above=0.0))
        lolp, edns = (departures(self._inner, level, x) for x in ("probability", "risk"))
        warn(*dict.fromkeys(lolp + edns))
        return with_cautions(table, lolp=lolp, edns=edns, eens=edns)

    def by_condition(self, level: float = indices.LOSS_OF_LOAD) -> Table:
        """Divide the risk among the operating conditions.

        The model needs `conditions`.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Table
            A row for each condition with a hit, the riskiest first. `condition` and `time` are its
            row and name, `weight` its chance of being drawn, and `demand` its MW. `probability` and
            `risk` (MW) hold within it, `share` is its part of the whole risk, and `hits` counts the
            samples behind the row.
        """
        return by_condition(self._inner, self._checked(level))

    def table(self, levels: ArrayLike | None = None) -> Table:
        """Tabulate the estimates by level.

        Parameters
        ----------
        levels : float or array_like, optional
            The levels in MW. By default they are those that `estimate` was given, or else 1 MW and
            round numbers up to just past the worst shed.

        Returns
        -------
        Table
            Each `level` with its `probability`, its `risk` in MW, and the diagnostics `hits`, `ess`
            and `warning`. With failure rates it also has `blackouts_a_year` and
            `return_period_years`. If those depart from the chronological figures, they come last,
            with the reason as a `caution`.
        """
        table = cautioned_table(self._inner, levels)
        warn(*frequency_departures([self._inner], table["level"]))
        return table

    # How blackouts happen.

    def cascade(self, i: int) -> replay.Cascade:
        """Replay one cascade, stage by stage.

        Parameters
        ----------
        i : int
            The cascade's place in `shed`, as the `cascade` column of a table gives it. In a
            summary it counts samples, and a split sample gives its largest cascade.

        Returns
        -------
        Cascade
            What failed at each stage, and what was shed where.
        """
        return replay.cascade(self._inner, i)

    def events(self, level: float = 0.0, *, flows: bool = False) -> Table:
        """List every failure in the cascades that reach a level.

        Except under `MCS`, severe cascades are drawn too often, so count the rows by `weight`. The
        table is made on first use. Until then, its `export` holds only a block at a time.

        Parameters
        ----------
        level : float, default 0
            The least final shed of the cascades to list, in MW.
        flows : bool, default False
            Whether to add the column `flows`, with every branch's MW after the stage's response.

        Returns
        -------
        Table
            A row for each failure, in order of `cascade` and `stage`. `kind`, `row`, `name`,
            `cause` and `loading` are as in a replayed failure. `shed` is the MW after that stage,
            and `final_shed`, `weight` and `sample` are the cascade's. Relays add `seconds`, and
            conditions add `condition` and `time`. They and a load profile also add `load_level`.
        """
        if not isinstance(flows, bool | np.bool_):
            raise InputError(f"flows is of type {type(flows).__name__}; give True or False")
        return events(self._inner, _level(level), flows=bool(flows))

    def largest(self, count: int = 10) -> Table:
        """List the cascades that shed most.

        Parameters
        ----------
        count : int, default 10
            The most to list.

        Returns
        -------
        Table
            Each one's `cascade` number, `shed` in MW, count of `outages` and `weight`, the largest
            first. Those that shed nothing are left out.
        """
        return replay.largest(self._inner, check.whole("count", count))

    def likeliest(self, level: float, count: int = 10) -> Table:
        """List the most probable paths to a level.

        A path is what failed at each stage. Only paths that were drawn are listed.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.
        count : int, default 10
            The most to list.

        Returns
        -------
        Table
            The `path` in words, its `probability` under the model, and its `times_drawn`, the
            likeliest first. With conditions or a load profile, the probability is summed over them.
            `cascade` and `shed` (MW) are those of its likeliest draw.
        """
        return likeliest(self._inner, _level(level), check.whole("count", count))

    def ac_check(self, level: float, count: int = 10) -> Table:
        """Solve the outages of the likeliest and the largest cascades again, in AC flow.

        The outages stay those that were drawn in DC flow. So this shows where that misjudges them,
        but cannot find a cascade that only AC flow has. For those, give the model `flow="ac"`.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.
        count : int, default 10
            How many to take of the `likeliest`, and of the `largest`. It is at least 1.

        Returns
        -------
        Table
            Each `cascade`, and which list it is `among`. At its end: the `shed` and `ac_shed` in
            MW, their `difference` (the largest comes first), the `lowest_voltage` per unit, and the
            MW by `ac_causes`. `overloads_only_in_ac` and `overloads_only_in_dc` are branch rows, at
            any stage. `differs_from` is the first stage that has such an overload, or whose sheds
            are over 1% of the level apart; or 0.
        """
        return ac_check(self._inner, _level(level), check.whole("count", count, least=1))

    def triggers(self, level: float) -> Table:
        """List the initial outages that set off blackouts.

        A cascade's trigger is the set of its stage 1 failures that it needed, like a minimal cut
        set. A coincidental failure is left out: without it the shed still reaches the level, and
        the same later failures are at least a tenth as likely.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.

        Returns
        -------
        Table
            A row for each trigger that was drawn, with its `name` and its rows `branches`,
            `generators` and `common_modes`. `probability` is that all of them fail, and `chance`
            that the level is then reached; that is at most 1, and NaN if the hits are too few to
            tell. `share` is its part of the level's probability, and the largest comes first. With
            failure rates, `frequency_share` is its part of the blackouts a year: as for a cut set,
            that goes by its probability times the sum of its members' repair rates.
        """
        return triggers.triggers(self._inner, self._checked(level))

    def critical_branches(self, level: float) -> Table:
        """Rank the branches by their shares of the risk.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.

        Returns
        -------
        Table
            The `branch` row and `name` of each that failed in a hit, the largest shares first.
            `initiator_share` and `later_share` are the parts of the risk from cascades in which it
            fails at stage 1, and later. `derivative` is how fast the risk in MW grows with its
            `initial` probability. If all its failure probabilities are 1% lower, the risk falls by
            1% of its `sensitivity`. Those two are NaN where the samples cannot tell.
        """
        return critical.critical_branches(self._inner, self._checked(level))

    def distribution(self, of: str, level: float = 0.0) -> Table:
        """Tabulate the sizes of the cascades that reach a level.

        Parameters
        ----------
        of : {"shed", "outages", "stages"}
            The measure of size.
        level : float, default 0
            The least shed of the cascades to count, in MW.

        Returns
        -------
        Table
            For `outages` or `stages`, a column of that name, and the `probability` of reaching the
            level with that number.

            For the shed, a row for each bin, from `shed` to `up_to` in MW, with ten bins to a
            decade. It has the `hits` and the `probability` of ending in the bin, that `density`
            for each MW, the `exceedance` of its lower edge, and any `warning`.
        """
        if check.choice("of", of, ("outages", "stages", "shed")) == "shed":
            return shed_distribution(self._inner, _level(level))
        return distributions.distribution(self._inner, of, self._checked(level))

    def tail_exponent(self, level: float, *, up_to: float | None = None) -> Estimate:
        """Fit a power law to the shed's density.

        Parameters
        ----------
        level : float
            The shed in MW at which the fit begins, at least 0.001.
        up_to : float, optional
            The shed in MW just below which it ends. By default it has no end.

        Returns
        -------
        Estimate
            The exponent a of a density that falls as `shed ** -a`. That of the exceedance is
            a - 1. Where a power law does not fit, there is a warning and no error bar.
        """
        level = check.number("level", level, least=indices.LOSS_OF_LOAD)
        end = np.inf if up_to is None else check.number("up_to", up_to, above=level)
        return tail_exponent(self._inner, level, end)

    def propagation(self, level: float = 0.0) -> Table:
        """Tabulate how outages multiply from stage to stage.

        Parameters
        ----------
        level : float, default 0
            The least shed of the cascades to count, in MW.

        Returns
        -------
        Table
            Each `stage`, its mean `outages` in a sample, and the `ratio` of the next stage's
            outages to them.
        """
        return distributions.propagation(self._inner, self._checked(level))

    def influence(self, level: float = 0.0, *, stderr: bool = False) -> sp.csr_array:
        """Estimate which branch's failure follows which.

        Parameters
        ----------
        level : float, default 0
            The least shed of the cascades to count, in MW.
        stderr : bool, default False
            Whether to give the entries' standard errors in place of their values.

        Returns
        -------
        scipy.sparse.csr_array of shape (branch rows, branch rows)
            Entry (i, j) is the chance that j fails in the stage after i, given that i fails.
        """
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
        """Re-weight the samples to other failure probabilities.

        No new samples are drawn. A probability cannot rise from 0 or fall from 1, since no sample
        shows what follows. Lowering is the safe direction: after a large rise the answer tends to
        be too low, so confirm it by simulating the changed model.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.
        scale : float, array_like or mapping of int to float, optional
            A factor on all of a branch's failure probabilities, which stop at 1. Give one factor,
            one for each branch row, or `{row: factor}`.
        failure : Ramp or Curve, optional
            It replaces the model's own entirely. To change one figure, pass
            `dataclasses.replace(result.model.failure, ...)`.
        generator_failure, hidden_failure : float or array_like, optional
            Probabilities as in `Model`, in place of the model's own.

        Returns
        -------
        Change
            The figures before and after, and their differences.

        Examples
        --------
        An overhaul leaves the two lines to bus 6 a fifth of their failure probabilities:

        >>> result = fc.simulate(fc.Model(fc.load_grid("rts24")), 100_000, seed=1)
        >>> change = result.what_if(100, scale={4: 0.2, 9: 0.2})
        >>> print(f"from {change.risk_before:.2f} MW to {change.risk:.2f} MW")
        from 0.09 MW to 0.07 MW
        """
        changes = {name: x for name, x in locals().items() if name in OPTIONS and x is not None}
        return self._reweighted(what_if(self._inner, _level(level), scale, changes), level)

    def _reweighted(self, change: Change, level: float) -> Change:
        found = self._departures(level)
        return cautioned_change(change, found, found)

    def compare(self, other: "Result", level: float) -> Change:
        """Give the change from this result to another.

        Parameters
        ----------
        other : Result
            The result after the change. If it has the same seed, the change's error is smaller.
        level : float
            The shed in MW that counts as a blackout.

        Returns
        -------
        Change
            This result's figures are those before, and the other's those after.
        """
        both, level = (self._inner, record_of(other)), _level(level)
        change = compare(*both, level)
        if change.frequency is None:
            return change
        warn(*frequency_departures(both, [level]))
        return cautioned_change(change, *(departures(record, level) for record in both))

    def rank_maintenance(
        self,
        level: float,
        *,
        factor: float = 0.5,
        candidates: Iterable[int] | None = None,
        kind: str = "branch",
    ) -> Table:
        """Rank the branches, or the generating units, by what maintaining each alone gains.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.
        factor : float, default 0.5
            What maintenance multiplies the failure probabilities by, from 0 to below 1.
        candidates : iterable of int, optional
            The rows to rank. By default they are those that failed at random in a hit, less any
            that can be certain to fail.
        kind : {"branch", "generator"}, default "branch"
            What to rank.

        Returns
        -------
        Table
            The `branch` or `generator` row and its `name`, its `risk_change` in MW and that as
            `change_percent`, the largest fall first. With failure rates, `frequency_change` is in
            blackouts a year.
        """
        kind = check.choice("kind", kind, ("branch", "generator"))
        table = maintenance.rank(self._inner, self._checked(level), factor, candidates, kind)
        return with_cautions(table, frequency_change=self._departures(level))

    def best_maintenance(
        self, level: float, k: int, *, factor: float = 0.5, candidates: Iterable[int] | None = None
    ) -> maintenance.Plan:
        """Choose the branches whose maintenance together lowers the risk most.

        The plan is chosen for looking best on these samples, so its effect is slightly optimistic.
        Every combination is tried where that is quick, and otherwise one branch at a time is added
        or swapped.

        Parameters
        ----------
        level : float
            The shed in MW that counts as a blackout.
        k : int
            The number of branches to maintain. They are sought among the `k + 20` best alone.
        factor, candidates
            As in `rank_maintenance`.

        Returns
        -------
        Plan
            The `branches`, their `names`, and the `effect` of maintaining them.
        """
        plan = maintenance.best(self._inner, _level(level), k, factor, candidates)
        return replace(plan, effect=self._reweighted(plan.effect, level))

    # Output.

    def samples(self) -> Table:
        """Tabulate the cascades, for `to_pandas` or `export`.

        Returns
        -------
        Table
            A row for each cascade, with its `sample`, `shed` in MW, `log_weight` and `n_outages`.
        """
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
        """Write a self-contained report, as HTML or PDF.

        It gives how often blackouts happen, their main causes, the best remedies and every
        assumption. Causes and remedies are those of the highest level that has 50 effective hits
        and no warning. It needs the `plot` extra, and a PDF needs the `pdf` extra.

        Where the snapshots' blackouts a year depart from the chronological figure, the report runs
        30 to 2,000 replications through time, with the result's seed, and leads with those.

        Parameters
        ----------
        path : str or path
            The file to write. It is a PDF if its name ends in .pdf, and otherwise one HTML page.
        levels : float or array_like, optional
            The levels to report, in MW. The default is that of `table`.
        title : str, optional
            By default it is "Blackout risk", with the grid's name.
        inputs : iterable of str or path, optional
            Further files to name as inputs, beside those that the model was read from.
        """
        from fastcascade._report.page import write_report

        write_report(self._inner, path, levels, None, title, inputs)

    def __getstate__(self) -> dict[str, Any]:
        return self._inner.__getstate__() | {"model": self.model}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = vars(state["_record"]) if "_record" in state else state  # as version 0.1 had it
        super().__init__(Record(**state | {"model": inner_of(state["model"])}))

    def __repr__(self) -> str:
        return as_lines(self._inner)

    def _repr_html_(self) -> str:
        return as_html(self._inner)


def record_of(result: object) -> Record:
    if isinstance(result, AnyRun) and not isinstance(result, Result):
        raise InputError("this is a chronological run; give a result of simulate or estimate")
    if not isinstance(result, Result):
        raise InputError(f"this {type(result).__name__} is no result; open a file with load_result")
    return inner_of(result)


def _level(level: float) -> float:
    return check.number("level", level, least=0.0)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view
