"""How often a grid's components fail, and how likely each is to be out."""

from typing import NamedTuple

import numpy as np

from fastcascade._base.arrays import Floats


class _Probabilities(NamedTuple):
    branches: Floats
    generators: Floats


class OutageData(_Probabilities):
    """One outage probability for each row of a grid. It unpacks as (branches, generators)."""

    branch_rates: Floats | None = None
    """Failures a year in service. NaN where the source gives only a probability."""
    generator_rates: Floats | None = None
    assumptions: tuple[str, ...] = ()
    source: str = ""
    """The file's name, without its folder."""

    def __repr__(self) -> str:
        counts = (f"{np.count_nonzero(column)} of {len(column)}" for column in self)
        return "<OutageData: {} branches and {} generators can fail>".format(*counts)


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
