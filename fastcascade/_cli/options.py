"""Options that several commands share. Each group is a function from flags to what they make."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from fastcascade._api.conditions import load_conditions
from fastcascade._api.grid import load_grid
from fastcascade._api.models import Model
from fastcascade._api.outages import load_outage_data
from fastcascade._api.studies import checked_seed
from fastcascade._base import arguments as check
from fastcascade._base.errors import InputError, require
from fastcascade._chances.failure import CommonMode, Curve, Ramp
from fastcascade._cli.flags import flag, numbers
from fastcascade._model.on_a_grid import GridModel
from fastcascade._physics.responses import RESPONSES
from fastcascade._physics.settings import Relays
from fastcascade._readers.sheets.profile import load_profile as read_profile
from fastcascade._results.zip_file import load_record
from fastcascade._sampling.methods import MCS, SIS, Method, Splitting

ModelMaker = Callable[..., Model]


_grid = functools.partial(flag, "Grid")
_failures = functools.partial(flag, "Failures")
_sampling = functools.partial(flag, "Sampling")
_running = functools.partial(flag, "Running")


def model_options(
    margin: Annotated[
        float | None, _grid("Raise each limit to at least this times the base flow.")
    ] = None,
    load_scale: Annotated[float, _grid("Multiply all demand.")] = 1.0,
    rating_scale: Annotated[float, _grid("Multiply all ratings.")] = 1.0,
    rating: Annotated[str, _grid("Which rating is the limit.", metavar="A|B|C")] = "A",
    limits: Annotated[
        str | None, _grid("Take the branch limits from a saved result.", metavar="FILE")
    ] = None,
    dispatch: Annotated[str, _grid("The base outputs.", metavar="case|economic|secure")] = "case",
    emergency_rating: Annotated[
        str | None, _grid("A secure dispatch's limit after an outage.", metavar="A|B|C")
    ] = None,
    response: Annotated[
        str, _grid("What follows an outage.", metavar="|".join(RESPONSES))
    ] = "redispatch",
    relays: Annotated[
        str | None,
        _grid(
            "Timed relays with these settings; default 15,0.05,900.", metavar="SECONDS,RAMP,HORIZON"
        ),
    ] = None,
    shed_penalty: Annotated[float, _grid("The cost of shed, beside moving output.")] = 100.0,
    load_profile: Annotated[
        str | None, _grid("Load levels to draw from.", metavar="CSV|rts79")
    ] = None,
    profile_column: Annotated[str | None, _grid("The profile's column.")] = None,
    conditions: Annotated[
        list[str] | None, _grid("Hours or scenarios to draw from; repeatable.", metavar="FILE")
    ] = None,
    sheet: Annotated[
        list[str] | None, _grid("The conditions' sheet in a workbook; repeatable.")
    ] = None,
    headings: Annotated[
        str | None, _grid("What their bare headings are, such as 'area MW'.")
    ] = None,
    initial: Annotated[
        float | None, _failures("A branch's probability at stage 1; default 0.4 / branches.")
    ] = None,
    low: Annotated[
        float | None, _failures("Its later probability up to --start; default 0.04 / branches.")
    ] = None,
    high: Annotated[float, _failures("Its later probability from --end.")] = 0.5,
    start: Annotated[
        float, _failures("The loading, as a fraction, where it starts to rise.")
    ] = 0.9,
    end: Annotated[float, _failures("The loading where it stops rising.")] = 1.4,
    curve: Annotated[
        str | None, _failures("A table in place of that ramp.", metavar="LOADING:P,...")
    ] = None,
    generator_failure: Annotated[
        float | None, _failures("A unit's probability at stage 1.")
    ] = None,
    hidden_failure: Annotated[
        float | None, _failures("That a branch trips wrongly when a neighbour first fails.")
    ] = None,
    outage_data: Annotated[
        str | None, _failures("Stage 1 probabilities by component.", metavar="CSV|rts79")
    ] = None,
    common_mode: Annotated[
        list[str] | None,
        _failures("Branch rows, from 0, that fail together; repeatable.", metavar="P:ROW,..."),
    ] = None,
    initial_outages: Annotated[
        str,
        _failures("Start every cascade from these branch rows, counted from 0.", metavar="ROW,..."),
    ] = "",
    solver: Annotated[
        str, _running("highs sends every LP to HiGHS.", metavar="auto|highs")
    ] = "auto",
    cache_mb: Annotated[float, _running("The state cache's size; 0 for none.")] = 512,
) -> ModelMaker:
    given = dict(locals())
    if outage_data and (initial is not None or generator_failure is not None):
        raise InputError(
            "--outage-data sets what --initial and --generator-failure would; give one or the other"
        )
    if (sheet or headings) and not conditions:
        raise InputError("--sheet and --headings describe --conditions; name that file too")
    if curve and (low, high, start, end) != (None, 0.5, 0.9, 1.4):
        raise InputError("--curve replaces --low, --high, --start and --end; give one or the other")
    if relays:
        given["response"] = _relays(relays, response)

    def make(source: str, **changes: Any) -> Model:
        grid, first = load_grid(source), initial
        options = {
            name: given[name] for name in inspect.signature(Model).parameters if name in given
        }
        if outage_data:
            first, options["generator_failure"] = load_outage_data(outage_data, grid)  # type: ignore[assignment]
        options["failure"] = _curve(curve, first) if curve else Ramp(first, low, high, start, end)
        options["load_profile"] = (
            read_profile(load_profile, column=profile_column) if load_profile else None
        )
        options["conditions"] = (
            load_conditions(conditions, grid, sheet=sheet or None, headings=headings)
            if conditions
            else None
        )
        options["common_mode"] = [_common_mode(text) for text in common_mode or ()]
        options["initial_outages"] = numbers("--initial-outages", initial_outages)
        options["limits"] = _limits_of(limits) if limits else None
        return Model(
            grid,
            **options | {name: value for name, value in changes.items() if options[name] is None},
        )

    return make


def _relays(text: str, response: str) -> Relays:
    if response != "relays":
        raise InputError("--relays has no effect without --response relays; add that")
    if len(values := numbers("--relays", text.replace(",", " "))) != 3:
        raise InputError(
            f"--relays is {text!r}; give seconds, ramp and horizon, such as 15,0.05,900"
        )
    return Relays(*values)


def _limits_of(file: str) -> Any:
    if not isinstance(model := load_record(file).model, GridModel):
        raise InputError(f"{file} is from a CustomModel, which has no limits; name another result")
    return model.limits


def _curve(text: str, initial: Any) -> Curve:
    points = [numbers("a point of --curve", point, ":") for point in text.split(",")]
    if any(len(point) != 2 for point in points):
        raise InputError(f"--curve is {text!r}; give points such as 0.9:0.001,1.4:0.5")
    return Curve([x for x, _ in points], [p for _, p in points], initial)


def _common_mode(text: str) -> CommonMode:
    if text.count(":") != 1 or len(values := numbers("--common-mode", text.replace(":", ","))) < 2:
        raise InputError(
            f"--common-mode is {text!r}; give a probability and rows, such as 0.001:24,25"
        )
    return CommonMode(values[0], branches=values[1:])  # type: ignore[arg-type]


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
    name = check.choice(
        "--method",
        (method or ("mcs" if eta is None else "sis")).lower(),
        ("mcs", "sis", "splitting"),
    )
    sis = SIS() if eta is None else SIS(eta)
    if name == "mcs" and eta is not None:
        raise InputError("--eta has no effect on --method mcs; leave it out, or use --method sis")
    methods: dict[str, Method] = {"mcs": MCS(), "sis": sis, "splitting": Splitting(method=sis)}
    return check.whole("--samples", samples, least=1), methods[name]


@dataclass(frozen=True)
class Machines:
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


def machine_options(
    seed: Annotated[int, _sampling("The same seed gives the same cascades.")] = 1,
    threads: Annotated[int | None, _running("Default: every core.")] = None,
    scheduler: Annotated[str | None, _running("Run on a Dask cluster.", metavar="ADDRESS")] = None,
) -> Machines:
    threads = None if threads is None else check.whole("--threads", threads, least=1, most=4096)
    return Machines(checked_seed(seed), threads, scheduler)


def shard_range(shard: str | None, samples: int) -> tuple[int, int]:
    """The start and the size of part k of n."""
    part, _, parts = (shard or "1/1").partition("/")
    if not (part.isdecimal() and parts.isdecimal() and 1 <= int(part) <= int(parts) <= samples):
        raise InputError(
            f"--shard is {shard!r}; give k/n, with k from 1 to n and n at most --samples"
        )
    start, stop = (samples * k // int(parts) for k in (int(part) - 1, int(part)))
    return start, stop - start
