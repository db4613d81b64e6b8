"""Operating conditions: the hours or scenarios that samples draw from."""

import secrets
from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from fastcascade._api.grid import Grid, checked_grid
from fastcascade._base import Facade, Floats, InputError, check, facade_of
from fastcascade._grid.conditions import PARTS, ConditionTables, checked_conditions, draw_loads
from fastcascade._results.serialisation import decode_conditions, encode


class Conditions(Facade[ConditionTables]):
    """A row for each hour or scenario. Each sample draws one, by `weight`, and keeps it.

    `load` is (n, bus rows), and `capacity` and `output` are (n, generator rows), in MW. They take
    the place of the case's Pd, Pmax and Pg. `rating_scale` multiplies the branches' ratings, and
    `failure_scale` all their failure probabilities; each is (n,) or (n, branch rows). What is left
    out is the case's. `time` names the conditions in tables, as text.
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
    ) -> None:
        super().__init__(checked_conditions(locals()))

    def __len__(self) -> int:
        return len(self._inner)

    @property
    def load(self) -> Floats | None:
        return self._in_full("load")

    @property
    def capacity(self) -> Floats | None:
        return self._in_full("capacity")

    @property
    def output(self) -> Floats | None:
        return self._in_full("output")

    @property
    def rating_scale(self) -> Floats | None:
        return self._in_full("rating_scale")

    @property
    def failure_scale(self) -> Floats | None:
        return self._in_full("failure_scale")

    @property
    def weight(self) -> Floats:
        return self._inner.weight.copy()

    @property
    def time(self) -> tuple[str, ...] | None:
        return None if self._inner.time is None else tuple(self._inner.time.tolist())

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reader had to assume or leave out, a sentence each."""
        return self._inner.assumptions

    def replace(self, **changes: Any) -> "Conditions":
        """With some of the constructor's keywords changed. The other parts stay compact."""
        given = {name: getattr(self._inner, name) for name in (*PARTS, "weight", "time")}
        if unknown := changes.keys() - given.keys():
            raise InputError(f"conditions have no {min(unknown)}; use one of {', '.join(given)}")
        return facade_of(
            Conditions, checked_conditions(given | changes, self.assumptions, self._inner.source)
        )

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
    headings: str | None = None,
) -> Conditions:
    """Read the hours or scenarios of `grid`.

    `source` is the path of a CSV, Excel or Parquet file or of a MATPOWER change table, a
    DataFrame, or a list of these whose times match. `sheet` names a workbook's sheet, or several.

    A table has a row for each condition, and columns such as "time", "weight", "area 1",
    "zone 3 (MW)", "bus 101 %", "load", a unit's name, "rating scale" and "failure scale".
    `headings` says what those headings mean that do not say it themselves, as "area MW" does for
    1, 2, 3. What had to be assumed is listed in the result's `assumptions`.
    """
    from fastcascade._readers.conditions.sources import read_conditions  # slow to import

    return facade_of(Conditions, read_conditions(source, checked_grid(grid), sheet, headings))


def random_loads(
    grid: Grid, count: int, *, spread: float, by: str = "area", seed: int | None = None
) -> Conditions:
    """`count` conditions, in which each area's, zone's or bus's loads have a random factor.

    The factors are independent, and uniform from `1 - spread` to `1 + spread`. A seed of None takes
    a fresh one, which `assumptions` gives.
    """
    seed = secrets.randbits(48) if seed is None else check.whole("seed", seed, most=2**256)
    return facade_of(Conditions, draw_loads(checked_grid(grid), count, spread, by, seed))
