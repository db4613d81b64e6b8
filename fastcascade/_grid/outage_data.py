"""How often a grid's components fail, and how likely each is to be out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastcascade._base import Floats, InputError, check
from fastcascade._base.diagnostics import restored
from fastcascade._grid.tables import HOURS_A_YEAR

_CODES_BY_START = {"Repair times we": "default-repair-times", "Beside the outa": "default-low"}
DEFAULTS_USED = tuple(_CODES_BY_START.values())  # these bear on every figure


class _Probabilities(NamedTuple):
    branches: Floats
    generators: Floats


class OutageData(_Probabilities):
    """Outage probabilities and failure rates, from `load_outage_data`.

    It unpacks as `(branches, generators)`.

    Attributes
    ----------
    branches, generators : ndarray
        The probability that each row is out at a random hour, which is its unavailability.
    branch_rates, generator_rates : ndarray or None
        Each row's failures a year in service. NaN where the source gives only a probability.
    branch_repair_hours, generator_repair_hours : ndarray
        Each row's mean hours out after a failure. NaN where it has no rate, or never fails.
    assumptions : tuple of str
        What the reader had to assume or leave out, a sentence each.
    source : str
        The name of the file, without its folder.
    """

    branch_rates: Floats | None = None
    generator_rates: Floats | None = None
    assumptions: tuple[str, ...] = ()
    source: str = ""

    @property
    def branch_repair_hours(self) -> Floats:
        """By branch row."""
        return _repair_hours(self.branches, self.branch_rates)

    @property
    def generator_repair_hours(self) -> Floats:
        """By generator row."""
        return _repair_hours(self.generators, self.generator_rates)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, assumptions=coded(state.get("assumptions", ()), None))

    def __repr__(self) -> str:
        counts = (f"{np.count_nonzero(column)} of {len(column)}" for column in self)
        return "<OutageData: {} branches and {} generators can fail>".format(*counts)


def _repair_hours(p: Floats, rates: Floats | None) -> Floats:
    rates = np.full(len(p), np.nan) if rates is None else np.where(rates > 0, rates, np.nan)
    with np.errstate(divide="ignore"):
        return np.asarray(HOURS_A_YEAR * p / (1 - p) / rates)


def coded(assumptions: Sequence[str], codes: Sequence[str | None] | None) -> tuple[str, ...]:
    """Stored sentences, of which those in `DEFAULTS_USED` become diagnostics again."""
    if codes is None:  # before format 3, only their first words told
        codes = [_CODES_BY_START.get(text[:15]) for text in assumptions]
    return tuple(
        restored(text, code) if code in DEFAULTS_USED else text
        for text, code in zip(assumptions, codes, strict=True)
    )


def with_rates(
    probabilities: tuple[Floats, Floats],
    rates: tuple[Floats, Floats],
    assumptions: tuple[str, ...] = (),
    source: str = "",
) -> OutageData:
    data = OutageData(*probabilities)
    data.branch_rates, data.generator_rates = rates
    data.assumptions, data.source = assumptions, source
    return data


def checked_outage_data(data: object) -> OutageData:
    """A read-only copy, whose rates are arrays."""
    if not isinstance(data, OutageData):
        raise InputError(
            f"outage_data is of type {type(data).__name__}; pass a file or a DataFrame through "
            "load_outage_data"
        )

    def checked(kind: str, given: Floats, rates: Floats | None) -> tuple[Floats, Floats]:
        p = check.probabilities(f"outage_data.{kind}", given)
        rates = np.full(p.shape, np.nan) if rates is None else np.array(rates, np.float64)
        check.values(f"the rates of outage_data.{kind}", np.where(np.isnan(rates), 0.0, rates))
        if p.ndim != 1 or rates.shape != p.shape:
            raise InputError(
                f"outage_data needs one probability and one rate for each of its {kind}"
            )
        rates.flags.writeable = False
        return p, rates

    branches = checked("branches", data.branches, data.branch_rates)
    units = checked("generators", data.generators, data.generator_rates)
    return with_rates(
        (branches[0], units[0]),
        (branches[1], units[1]),
        tuple(x if isinstance(x, str) else str(x) for x in data.assumptions),
        str(data.source),
    )
