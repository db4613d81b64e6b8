"""The flags that say how to sample, and on which machines."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from fastcascade._api.studies import checked_seed
from fastcascade._base import InputError, check, require
from fastcascade._cli.flags import flag, spelt
from fastcascade._sampling.methods import MCS, SIS, Method, Splitting

_sampling = functools.partial(flag, "Sampling")
_running = functools.partial(flag, "Running")
Threads = Annotated[int | None, _running("Default: every core.")]
Scheduler = Annotated[str | None, _running("Run on a Dask cluster.", metavar="ADDRESS")]


def sampling_options(
    samples: Annotated[
        float, _sampling("How many cascades, such as 1e7.", metavar="N")
    ] = 1_000_000,
    method: Annotated[
        str | None, _sampling("Default mcs, or sis if --eta is given.", metavar="mcs|sis|splitting")
    ] = None,
    eta: Annotated[
        float | None, _sampling("How much likelier SIS makes each failure; default 1.5.")
    ] = None,
) -> tuple[int, Method]:
    return check.whole("--samples", samples, least=1), method_of(method, eta, spelt)


def method_of(method: str | None, eta: float | None, spelt: Callable[[str], str]) -> Method:
    name = (method or ("mcs" if eta is None else "sis")).lower()
    check.choice(spelt("method"), name, ("mcs", "sis", "splitting"))
    sis = SIS() if eta is None else SIS(eta)
    if name == "mcs" and eta is not None:
        raise InputError(
            f"{spelt('eta')} has no effect on {spelt('method')} mcs; leave it out, or use sis"
        )
    methods: dict[str, Method] = {"mcs": MCS(), "sis": sis, "splitting": Splitting(method=sis)}
    return methods[name]


@dataclass(frozen=True)
class Execution:
    seed: int
    threads: int | None
    scheduler: str | None

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        """For `simulate` or `estimate`."""
        keywords = {"seed": self.seed, "threads": self.threads, "progress": True}
        if self.scheduler is None:
            yield keywords
            return
        distributed = require("distributed", extra="cluster", purpose="--scheduler")
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {self.scheduler}; check the address"
            ) from error
        with client:
            yield keywords | {"executor": client}


def execution_options(
    seed: Annotated[int, _sampling("The same seed gives the same cascades.")] = 1,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> Execution:
    threads = None if threads is None else check.whole("--threads", threads, least=1, most=4096)
    return Execution(checked_seed(seed), threads, scheduler)


def shard_range(shard: str | None, samples: int, counted_by: str = "--samples") -> tuple[int, int]:
    """The start and the size of part k of n."""
    part, _, parts = (shard or "1/1").partition("/")
    if not (part.isdecimal() and parts.isdecimal() and 1 <= int(part) <= int(parts) <= samples):
        raise InputError(
            f"--shard is {shard!r}; give k/n, with k from 1 to n and n at most {counted_by}"
        )
    start, stop = (samples * k // int(parts) for k in (int(part) - 1, int(part)))
    return start, stop - start
