"""A single cascade, stage by stage, as the user sees it."""

import html
import math
from dataclasses import dataclass

from fastcascade._base.names import printable
from fastcascade._base.table import Table

_BUSES_NAMED = 5


@dataclass(frozen=True)
class Failure:
    kind: str
    """One of branch, generator and common mode; in a CustomModel, component."""
    row: int
    name: str
    loading: float
    """Just before it failed; NaN for what is not a branch."""
    probability: float
    """Under the model; 1 for a relay's trip."""
    cause: str = ""
    """One of chance, overload and hidden failure."""


@dataclass(frozen=True)
class Stage:
    failures: tuple[Failure, ...]
    branches: tuple[int, ...]
    """The rows of the branches that those took out."""
    shed: float
    """MW, after the response to every failure so far."""
    bus_shed: dict[int, float]
    """MW by bus number, the largest first."""
    islands: tuple[tuple[int, ...], ...]
    """The bus numbers of each island, the largest island first."""
    seconds: float = math.nan
    """Under relays, the time since the first failures."""
    generators: tuple[int, ...] = ()
    """Under relays, the rows of the units that then tripped, to balance their islands."""


@dataclass(frozen=True, repr=False)
class Cascade:
    sample: int
    load_level: float
    stages: tuple[Stage, ...]
    shed: float
    log_probability: float
    """Of this path, with its last stage in which nothing fails, under the model."""
    log_proposal_probability: float
    """The same under the sampling method."""
    condition: int | None = None
    """Its row in the model's `conditions`, if there are any."""
    time: str | None = None
    """That row's name."""

    def table(self) -> Table:
        """A row for each failure."""
        pairs = [(n, s, failure) for n, s in enumerate(self.stages, 1) for failure in s.failures]
        causes = [f.cause for _, _, f in pairs]
        timed = {
            "seconds": [round(stage.seconds, 3) for _, stage, _ in pairs],
            "units_tripped": [s.generators if f is s.failures[-1] else () for _, s, f in pairs],
        }
        return Table(
            {
                "stage": [n for n, _, _ in pairs],
                "failed": [f"{f.kind} {f.row}" for _, _, f in pairs],
                "name": [f.name for _, _, f in pairs],
                "loading": [f.loading for _, _, f in pairs],
                "probability": [f.probability for _, _, f in pairs],
                "islands": [len(stage.islands) for _, stage, _ in pairs],
                "shed": [round(stage.shed, 3) for _, stage, _ in pairs],
                "shed_at": [_where(s) if f is s.failures[-1] else "" for _, s, f in pairs],
            }
            | ({"cause": causes} if all(causes) else {})  # a pickle of version 0.1 has none
            | (timed if any(stage.seconds >= 0 for stage in self.stages) else {})
        )

    def __repr__(self) -> str:
        return f"{story_headline(self)}\n{self.table() if self.stages else 'Nothing failed.'}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(story_headline(self))}</p>{self.table()._repr_html_()}"


def story_headline(story: Cascade) -> str:
    load = f" at {story.load_level:.1%} load" if story.load_level != 1 else ""
    when = "" if story.time is None else f" ({printable(story.time)})"
    return (
        f"Sample {story.sample}{when}{load} sheds {story.shed:,.6g} MW. Its path has probability "
        f"{_power(story.log_probability)} under the model, and "
        f"{_power(story.log_proposal_probability)} as it was drawn."
    )


def _power(log_value: float) -> str:
    """In scientific notation, even beyond the range of a float."""
    if not math.isfinite(log_value):
        return "not known"
    power = math.floor(log_value / math.log(10))
    return f"{math.exp(log_value - power * math.log(10)):.2f}e{power:+03d}"


def _where(stage: Stage) -> str:
    named = [f"{bus}: {mw:.4g}" for bus, mw in list(stage.bus_shed.items())[:_BUSES_NAMED]]
    more = len(stage.bus_shed) - len(named)
    return ", ".join(named + [f"{more} more"] * bool(more))
