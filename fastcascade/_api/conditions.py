"""Operating conditions: the hours or scenarios that samples draw from."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._api.grid import Grid, checked_grid
from fastcascade._base import Facade, Floats, InputError, check, facade_of
from fastcascade._grid.conditions import (
    ConditionTables,
    checked_conditions,
    draw_loads,
    with_replaced,
)
from fastcascade._results.serialisation import decode_conditions, encode


class Conditions(Facade[ConditionTables]):
    """Operating conditions, with a row for each hour or scenario.

    Each sample draws one condition, and keeps it for its whole cascade. Chronological simulation
    goes through them in their order. Give at least one of the first five arguments; what is left
    out is the case's. Each can be read back as an attribute, and `len` gives the number of
    conditions, n.

    Parameters
    ----------
    load : array_like of shape (n, bus rows), optional
        The loads in MW, in place of the case's Pd.
    capacity : array_like of shape (n, generator rows), optional
        The capacities in MW, in place of Pmax: the wind or sun available, or 0 for maintenance.
    output : array_like of shape (n, generator rows), optional
        The scheduled outputs in MW, in place of Pg.
    rating_scale : array_like of shape (n,) or (n, branch rows), optional
        A factor on the branches' ratings.
    failure_scale : array_like of shape (n,) or (n, branch rows), optional
        A factor on the branches' failure probabilities, at stage 1 and along the whole curve.
        Units, common modes and hidden failures keep their own.
    weight : array_like of shape (n,), optional
        How often each is drawn relative to the others, such as its hours a year. By default it
        is the `hours` given, and without those all are equally likely.
    time : iterable, optional
        A name for each, such as a timestamp. It is kept as text, and shown in tables.
    hours : float or array_like of shape (n,), optional
        How long each lasts, in hours; above 0. By default it is the step of evenly spaced time
        stamps in `time`, which leaves `weight` as it is. With mere names or none, each lasts an
        hour.

    Examples
    --------
    A storm makes failures 20 times as likely, for 60 hours of the year:

    >>> weather = fc.Conditions(failure_scale=[1, 20], weight=[8700, 60], time=["calm", "storm"])
    >>> model = fc.Model(fc.load_grid("rts24"), conditions=weather)
    >>> len(model.conditions), model.conditions.time
    (2, ('calm', 'storm'))

    The same storm in its place in a day:

    >>> day = fc.Conditions(failure_scale=[1, 20, 1], hours=[14, 4, 6])
    >>> day.hours.tolist(), day.weight.tolist()
    ([14.0, 4.0, 6.0], [14.0, 4.0, 6.0])
    """

    def __init__(
        self,
        load: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        output: ArrayLike | None = None,
        rating_scale: ArrayLike | None = None,
        failure_scale: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        *,
        time: Iterable[object] | None = None,
        hours: ArrayLike | None = None,
    ) -> None:
        super().__init__(checked_conditions(locals()))

    def __len__(self) -> int:
        return len(self._inner)

    @property
    def load(self) -> Floats | None:
        """The loads in MW, by condition and bus row; None if they are the case's."""
        return self._in_full("load")

    @property
    def capacity(self) -> Floats | None:
        """The capacities in MW, by condition and generator row; None if they are the case's."""
        return self._in_full("capacity")

    @property
    def output(self) -> Floats | None:
        """The scheduled outputs in MW, by condition and generator row; None if the case's."""
        return self._in_full("output")

    @property
    def rating_scale(self) -> Floats | None:
        """The factors on the ratings, by condition and perhaps by branch row; or None."""
        return self._in_full("rating_scale")

    @property
    def failure_scale(self) -> Floats | None:
        """The factors on failure probabilities, by condition and perhaps by branch row; or None."""
        return self._in_full("failure_scale")

    @property
    def weight(self) -> Floats:
        """Each condition's relative weight; all are 1 if neither weights nor hours were given."""
        return self._inner.weight.copy()

    @property
    def hours(self) -> Floats | None:
        """How long each lasts, in hours, as given or by the time stamps; None if not known."""
        return None if self._inner.hours is None else self._inner.hours.copy()

    @property
    def time(self) -> tuple[str, ...] | None:
        """Each condition's name, or None if they have none."""
        return None if self._inner.time is None else tuple(self._inner.time.tolist())

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reader had to assume or leave out, a sentence each."""
        return self._inner.assumptions

    def replace(self, **changes: Any) -> "Conditions":
        """Change some of the constructor's keywords.

        Parameters
        ----------
        **changes
            Any keywords of `Conditions`. Each replaces that part as a whole, and None removes it.
            New `hours` are the new weights too, unless the conditions have weights of their own.
            With `weight=None` alone, all become equally likely.

        Returns
        -------
        Conditions
            New conditions. Their other parts are not expanded to full arrays, and so stay compact.
        """
        return facade_of(Conditions, with_replaced(self._inner, changes))

    def _in_full(self, name: str) -> Floats | None:
        series = self._inner.parts.get(name)
        return None if series is None else series.at(slice(None)).copy(order="C")

    def __getstate__(self) -> dict[str, Any]:
        return dict(encode(self._inner))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__(decode_conditions(state))

    def __repr__(self) -> str:
        return f"<Conditions: {len(self):,} of {', '.join(self._inner.parts)}>"


def load_conditions(
    source: Any,
    grid: Grid,
    *,
    sheet: str | Sequence[str] | None = None,
    headings: str | Mapping[Any, str | None] | None = None,
    switch_on: bool = False,
) -> Conditions:
    """Read hours or scenarios from tables.

    A table has a row for each condition, and columns such as "time", "hours", "weight", "area 1",
    "zone 3 (MW)", "bus 101 %", "load", a unit's name, "rating scale", "failure scale" and
    "area 7 failure scale". Without "hours", each lasts the step of the time stamps. A row for
    each zone and time, or a row a day with a column for each hour, is read too.

    Parameters
    ----------
    source : str, path, DataFrame, or a list of these
        A CSV, Excel or Parquet file, a DataFrame, a MATPOWER change table, or the PyPSA network
        that the grid is from. The times of several sources must match.
    grid : Grid
        The grid that they describe.
    sheet : str or sequence of str, optional
        The name of a workbook's sheet, or of several.
    headings : mapping or str, optional
        What the tables' own headings stand for, as in `{"Last Nord": "area 1", "RRP": "ignore"}`.
        One text is for all those that do not say, as "area MW" is for 1, 2, 3.
    switch_on : bool, default False
        Whether units that the case has out of service, and that get a capacity here, are put in
        service in any model with these conditions.

    Returns
    -------
    Conditions
        Their `assumptions` list what had to be assumed.
    """
    from fastcascade._readers.conditions.sources import read_conditions  # slow to import

    if not isinstance(switch_on, bool):
        raise InputError(f"switch_on is {switch_on!r:.40}; give True or False")
    tables = read_conditions(source, checked_grid(grid), sheet, headings, switch_on=switch_on)
    return facade_of(Conditions, tables)


def random_loads(
    grid: Grid, count: int, *, spread: float, by: str = "area", seed: int | None = None
) -> Conditions:
    """Draw conditions whose loads vary at random.

    The loads of each area, zone or bus are the case's times a factor. The factors are independent,
    and uniform from `1 - spread` to `1 + spread`.

    Parameters
    ----------
    grid : Grid
        The grid whose loads vary.
    count : int
        The number of conditions.
    spread : float
        From 0 to 1, such as 0.2 for 20% either way.
    by : {"area", "zone", "bus"}, default "area"
        Which loads share a factor.
    seed : int, optional
        By default a fresh one is taken, which the conditions' `assumptions` give.

    Returns
    -------
    Conditions
        They have `load` alone, and equal weights. They are no sequence in time, unless `replace`
        gives them `hours`.
    """
    seed = secrets.randbits(48) if seed is None else check.whole("seed", seed, most=2**256)
    return facade_of(Conditions, draw_loads(checked_grid(grid), count, spread, by, seed))
