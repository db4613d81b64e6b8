"""How fast this machine runs a model."""

from collections.abc import Callable

import numpy as np

from fastcascade._api.models import Model
from fastcascade._api.studies import simulate
from fastcascade._base.facade import inner_of
from fastcascade._base.stopping import clock


def measure(model: Model, seconds: float) -> dict[str, float]:
    """Rates a second. Each figure comes from a run of about `seconds`, with the cache empty."""

    def cascades(threads: int | None, **changes: object) -> Callable[[int], object]:
        return lambda count: simulate(model.replace(**changes), count, seed=1, threads=threads)

    def screen(count: int) -> object:
        return model.screen(
            np.random.default_rng(1).integers(model.grid.n_branches, size=(count, 2))
        )

    model.solve()  # so that each copy shares the factors
    jobs = {
        "cascades, every core": cascades(None),
        "cascades, one thread": cascades(1),
        "cascades, one thread, no cache": cascades(1, cache_mb=0),
    }
    if inner_of(model).options.response == "redispatch":
        jobs["cascades, one thread, no cache, HiGHS alone"] = cascades(
            1, cache_mb=0, solver="highs"
        )
    if model.grid.n_branches:
        jobs["N-2 outages screened, one thread"] = screen
    return {name: _rate(job, seconds) for name, job in jobs.items()}


def _rate(job: Callable[[int], object], seconds: float) -> float:
    job(1)
    count = 8
    while True:
        began = clock()
        job(count)
        taken = clock() - began
        if taken > seconds / 2 or count > 2e7:
            return count / taken
        count = int(count * min(seconds / taken, 20))
