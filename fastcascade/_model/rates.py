"""The failure rates that a model's options give, and what they lack for blackouts a year."""

from collections.abc import Callable

import numpy as np

from fastcascade._base import Floats
from fastcascade._grid.tables import GridTables
from fastcascade._model.options import Options
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.rates import repair_rates

NAMED = 5


def given_repair_rates(grid: GridTables, options: Options, chain: Chain) -> Floats | None:
    """As `repair_rates`; None if the options give no rate at all."""
    rate, data = np.full(len(chain.initial), np.nan), options.outage_data
    if data is not None:
        assert data.branch_rates is not None
        assert data.generator_rates is not None
        rate[: chain.n_components] = np.append(data.branch_rates, data.generator_rates)
        # A rate of 0 does not account for a probability, which another option may have given.
        rate[(rate == 0) & (chain.initial > 0)] = np.nan
    rate[chain.n_components :] = [np.nan if x.rate is None else x.rate for x in options.common_mode]
    if not (rate > 0).any():
        return None
    live = np.append(grid.branches.in_service, grid.units.in_service)
    live = np.append(live, np.diff(chain.first_member)[chain.n_components :] > 0)
    return repair_rates(chain, np.where(live, rate, 0.0))


def lack_of_rates(repair: Floats | None, label: Callable[[int], str]) -> str | None:
    if repair is None:
        return (
            "the model has no failure rates; give it outage_data=load_outage_data(...), from a "
            "sheet with outages a year and repair times"
        )
    for lacking, what, remedy in (
        (np.isnan(repair), "can be out but", "no failure rate"),
        (np.isinf(repair), "can fail but", "no repair time"),
    ):
        if len(events := np.flatnonzero(lacking).tolist()):
            names = "; ".join(label(event) for event in events[:NAMED])
            names += f"; and {len(events) - NAMED:,} more" * (len(events) > NAMED)
            return (
                f"some components {what} have {remedy} ({names}); give each its outages a year "
                "and a repair time above 0 in the outage data, or a CommonMode its rate="
            )
    return None
