"""The result of a chronological run, and the questions that it answers."""

import html
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._analysis import breakdowns
from fastcascade._analysis.blackout_list import Blackout, list_blackouts, replay_blackout
from fastcascade._analysis.indices import LOSS_OF_LOAD
from fastcascade._api.any_run import AnyRun
from fastcascade._base import Estimate, PathLike, Table, check, inner_of, warn
from fastcascade._base.estimate import Frequency
from fastcascade._model.chronological_model import in_time
from fastcascade._report.chronological_text import as_lines, headline, legend, level_table
from fastcascade._results.chronological_record import ChronologicalRecord
from fastcascade._results.zip_file import record_as_bytes, record_from_bytes


class ChronologicalResult(AnyRun[ChronologicalRecord]):
    """The blackouts of a run of `chronological`, and the figures that follow from them.

    Each figure is the mean for one *replication*, which goes once through the model's conditions.
    So a year of conditions gives figures a year, and a storm's day those of the storm.

    A blackout *begins* when the shed rises to the level, and ends when it falls below it. A *hit*
    is a replication that has one. A result prints as its `table`, in a notebook too.

    Examples
    --------
    >>> grid = fc.load_grid("rts24")
    >>> data, year = fc.load_outage_data("rts79", grid), fc.load_profile("rts79")
    >>> run = fc.chronological(fc.Model(grid, outage_data=data, load_profile=year), 1000, seed=1)
    >>> print(f"{run.frequency():.0f} blackouts a year, of {run.duration():.0f} hours each")
    2 blackouts a year, of 5 hours each
    """

    @property
    def n_samples(self) -> int:
        """The number of replications, or of weighted samples in a run to a rare level."""
        return self._inner.n_samples

    @property
    def hours(self) -> float:
        """The length of a replication, in hours."""
        return self._inner.model.length

    @property
    def is_weighted(self) -> bool:
        """Whether it searched for rare blackouts and weighed them, with no whole replications."""
        return self._inner.is_rare

    def frequency(self, level: float = LOSS_OF_LOAD) -> Frequency:
        """Estimate the loss of load frequency (LOLF).

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Frequency
            The blackouts that begin in a replication. Its `return_period` is in replications.
        """
        often = self._figure("frequency", level)
        assert isinstance(often, Frequency)
        return often

    def lolh(self, level: float = LOSS_OF_LOAD) -> Estimate:
        """Estimate the loss of load hours (LOLH).

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Estimate
            The hours of a replication at or above the level.
        """
        return self._figure("lolh", level)

    def lole(self, level: float = LOSS_OF_LOAD) -> Estimate:
        """Estimate the loss of load expectation (LOLE), in days.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Estimate
            The days of a replication, counted from its start, with any time at or above the level.
        """
        return self._figure("lole", level)

    def eens(self, level: float = LOSS_OF_LOAD) -> Estimate:
        """Estimate the expected energy not served (EENS).

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Estimate
            The MWh shed in a replication's hours at or above the level.
        """
        return self._figure("eens", level)

    def duration(self, level: float = LOSS_OF_LOAD) -> Estimate:
        """Estimate the mean length of a blackout.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Estimate
            `lolh` over `frequency`, in hours. It is NaN if no blackout began.
        """
        return _warned(self._inner.duration(level := _level(level)), level)

    def table(self, levels: ArrayLike | None = None) -> Table:
        """Tabulate the figures by level.

        Parameters
        ----------
        levels : float or array_like, optional
            The levels in MW. By default they are those that the run was given, or else any loss of
            load and round numbers up to just past the worst shed.

        Returns
        -------
        Table
            Each `level` with its `frequency`, `lolh`, `lole`, `eens` and `duration`, the `hits`
            behind them, and any `warning`.
        """
        return level_table(self._inner, levels)

    def spread(self, level: float = LOSS_OF_LOAD) -> Table:
        """Show how the figures vary from one replication to another.

        A weighted run has no whole replications, and refuses this.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Table
            A row for each `figure`, with its `mean`, its standard deviation `std`, the
            `share_with_none`, the `median`, the values that `1_in_10`, `1_in_20` and `1_in_100`
            exceed, and the `worst`.
        """
        return breakdowns.spread(self._inner, _level(level))

    def by_replication(self, level: float = LOSS_OF_LOAD) -> Table:
        """Give each replication's own figures.

        A weighted run has no whole replications, and refuses this.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Table
            Each `replication` with its `frequency`, `lolh`, `lole` and `eens`.
        """
        return breakdowns.by_replication(self._inner, _level(level))

    def by_cause(self, level: float = LOSS_OF_LOAD) -> Table:
        """Divide the figures by what began each blackout.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Table
            Estimates of `frequency`, `lolh` and `eens` for each `cause`. It is "condition" if the
            load or another condition changed; "cut off" if a failure parted load from every source;
            "shortage" if it left too little generation or transmission; "cascade" if the level was
            reached only after branches tripped; or "empty store".
        """
        return breakdowns.by_cause(self._inner, self._checked(level))

    def by_hour(self, level: float = LOSS_OF_LOAD) -> Table:
        """Divide the figures among the hours of a replication.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Table
            Each `hour` from 0, with its condition's `time` if that has one, its `demand` in MW, and
            estimates of `frequency`, `lolh` and `eens`. An hour's `lolh` is its loss of load
            probability.
        """
        return breakdowns.by_hour(self._inner, self._checked(level))

    def by_bus(self, level: float = LOSS_OF_LOAD) -> Table:
        """Estimate the figures of each bus with demand.

        This runs the replications that had a blackout again. Where the network leaves the operator
        a choice, a few buses take all of a shortage of generation.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Table
            The `bus` number and `name`, with estimates of its own `frequency`, `lolh` and `eens`,
            within the whole grid's blackouts at the level.
        """
        return breakdowns.by_bus(self._inner, self._checked(level))

    def blackouts(self, level: float = LOSS_OF_LOAD) -> Table:
        """List every blackout.

        This runs the replications that had one again.

        Parameters
        ----------
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Table
            A row for each: its `replication`, its `start` in hours and that condition's `time`, its
            length in `hours`, its greatest `shed` in MW, its `energy` in MWh and its `cause`.
            `began` is False if it was under way at the start. `failed` names what was out as it
            began, the latest failure first, and `branches` and `generators` have all their rows.
            In a weighted run, `weight` is how many blackouts of a replication the row stands for.
        """
        return list_blackouts(self._inner, _level(level))

    def blackout(self, i: int, level: float = LOSS_OF_LOAD) -> Blackout:
        """Replay one blackout.

        Parameters
        ----------
        i : int
            Its row in the table of `blackouts` at this level.
        level : float, default 0.001
            The shed in MW that counts as a blackout. By default any loss of load does.

        Returns
        -------
        Blackout
            Its shed and its outages in time, which `plots.blackout` draws.
        """
        return replay_blackout(self._inner, i, _level(level))

    def report(
        self,
        path: PathLike,
        levels: ArrayLike | None = None,
        *,
        title: str | None = None,
        inputs: Iterable[PathLike] = (),
    ) -> None:
        """Write a self-contained report, as HTML or PDF.

        It gives LOLF, LOLE, LOLH, EENS and the duration at each level. For the lowest it adds the
        causes, the best remedies, a bad year, the hours and buses, and the largest blackouts. A
        large run gives those from its first replications: 30 to 2,000 with a blackout for remedies
        and buses, and up to 200,000 for the rest. It needs the `plot` extra, and a PDF needs `pdf`.

        Parameters
        ----------
        path, title, inputs
            As in `Result.report`.
        levels : float or array_like, optional
            The levels to report, in MW. The default is that of `table`.
        """
        from fastcascade._report.page import write_report

        write_report(self._inner, path, levels, None, title, inputs)

    def _figure(self, name: str, level: float) -> Estimate:
        return _warned(self._inner.figure(name, level := _level(level)), level)

    def _checked(self, level: float) -> float:
        """The level, after a warning if its hits are too few or too uneven to analyse."""
        self._figure("eens", level)
        return _level(level)

    def __getstate__(self) -> dict[str, Any]:
        return {"file": record_as_bytes(self._inner), "model": self.model}

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = record_from_bytes(state["file"])
        assert isinstance(record, ChronologicalRecord)
        super().__init__(replace(record, model=in_time(inner_of(state["model"]))))

    def __repr__(self) -> str:
        return as_lines(self._inner)

    def _repr_html_(self) -> str:
        top, below = map(html.escape, (headline(self._inner), legend(self._inner.model)))
        return f"<p>{top}</p>{self.table()._repr_html_()}<p>{below}</p>"


def _level(level: float) -> float:
    return check.number("level", level, least=0.0)


def _warned(estimate: Estimate, level: float) -> Estimate:
    if estimate.warning and estimate.hits:
        remedy = "give chronological this level and an rtol"
        warn(estimate.warning.about(f"at {level:g} MW, ", remedy))
    return estimate
