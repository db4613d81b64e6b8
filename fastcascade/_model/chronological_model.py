"""A grid's model as it goes through time: its periods, its failures, and its standing states."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastcascade._base import NOTHING, Diagnostic, Floats, InputError, Ints, diagnose, lazy
from fastcascade._grid.conditions import ConditionTables
from fastcascade._grid.tables import HOURS_A_YEAR, NO_STORES
from fastcascade._model.grid_model import GridModel, has_grid
from fastcascade._model.interface import CascadeModel
from fastcascade._model.rates import given_repair_rates, lack_of_rates
from fastcascade._physics.standing import StandingPhysics
from fastcascade._probabilities.chain import Chain
from fastcascade._probabilities.conditions import OperatingConditions
from fastcascade._probabilities.failure_process import FailureProcess


class ChronologicalModel(CascadeModel):
    """A *period* is the time for which one operating condition lasts.

    As a model of cascades, which the search takes, its stage 1 is a standing state and a failure.
    """

    def __init__(self, snapshot: GridModel) -> None:
        snapshot.refuse_ac("chronological simulation")
        self._snapshot, self.options = snapshot, snapshot.options
        tables, profile = self.options.conditions, self.options.load_profile
        self.hours = np.array([float(HOURS_A_YEAR)]) if profile is None else np.ones(len(profile))
        self.drawn_as: Ints = np.zeros(1, np.int64)  # by period, its row of the chain's conditions
        if tables is not None:
            self.hours, self.drawn_as = tables.durations(), np.arange(len(tables))
        elif profile is not None:
            self.drawn_as = np.unique(profile, return_inverse=True)[1]
        chain = snapshot.chain
        chain.curves.refuse_dips()
        self.failures = FailureProcess(
            chain.initial,
            _repair_rates(snapshot) / HOURS_A_YEAR,
            np.cumsum(self.hours),
            chain.conditions.weather,
        )

    @property
    def snapshot(self) -> GridModel:
        return self._snapshot

    @property
    def name(self) -> str:
        return self.snapshot.name

    @property
    def length(self) -> float:
        """Of a replication, in hours."""
        return float(self.failures.end[-1])

    def period_at(self, hours: Floats | Ints) -> Ints:
        return np.searchsorted(self.failures.end[:-1], hours + 1e-9, side="right")

    @lazy
    def chain(self) -> Chain:
        own, failures = self.snapshot.chain, self.failures
        conditions = replace(
            own.conditions,
            probability=np.bincount(self.drawn_as, self.hours) / self.hours.sum(),
            weather=failures.lagged_weather(),
        )
        return own.in_turn(conditions, failures.repair_rate * HOURS_A_YEAR)

    @lazy
    def physics(self) -> StandingPhysics:
        """With no stores, since a set that they can cover for a while may still outlast them."""
        return StandingPhysics(self.snapshot.physics, self.chain, NO_STORES)

    @lazy
    def physics_with_stores(self) -> StandingPhysics:
        stores = self.snapshot.grid.stores
        if not len(stores.bus):
            return self.physics
        return StandingPhysics(self.snapshot.physics, self.chain, stores)

    @lazy
    def solved_as(self) -> Ints:
        """By period, the first condition that is the same in every part."""
        tables = self.options.conditions
        return self.drawn_as if tables is None else _first_alike(tables)

    @lazy
    def demand(self) -> Floats:
        """By period, in MW."""
        levels, totals = self.snapshot.chain.conditions.levels, self.snapshot.totals.demand
        return totals if levels is None else totals * levels[self.drawn_as]

    @property
    def max_shed(self) -> float:
        return float(self.demand.max())

    @property
    def can_cascade(self) -> bool:
        """Whether a failure can do more than add to the standing state."""
        return self.snapshot.can_trip or not self.snapshot.response.has_operator

    @property
    def is_monotone(self) -> bool:
        """Whether outages that shed nothing at one load level shed nothing at a lower."""
        circuit = self.snapshot.circuit
        has_fixed_flows = circuit.shift.any() or len(circuit.transfers.size)
        return self.options.load_profile is not None and not has_fixed_flows

    @property
    def restoration(self) -> Floats:
        """Two rows: MW lost, and the hours that they take."""
        hours = self.options.restoration_hours
        return np.array([[0.0], [hours]] if np.ndim(hours) == 0 else np.transpose(hours), order="C")

    @property
    def condition_tables(self) -> ConditionTables | None:
        return self.options.conditions

    @property
    def lack_of_rates(self) -> None:
        return None

    def label(self, event: int) -> str:
        return self.snapshot.label(event)

    def diagnostics(self) -> list[Diagnostic]:
        has_background = self.snapshot.chain.curves.background.any()
        return [diagnose("background-unused")] if has_background else []

    def lacking_dispatch(self, samples: float) -> Ints:
        if self.condition_tables is None:
            return NOTHING
        return self.snapshot.base_points.lacking(np.unique(self.solved_as))

    def set_up(self) -> Any:
        return self.snapshot.set_up()

    def adopt(self, set_up: Any) -> None:
        self.snapshot.adopt(set_up)

    def stored_parts(self) -> dict[str, Any]:
        return self.snapshot.stored_parts()

    def __reduce__(self) -> tuple[type["ChronologicalModel"], tuple[GridModel]]:
        return ChronologicalModel, (self.snapshot,)

    def __repr__(self) -> str:
        return repr(self.snapshot)


def in_time(model: CascadeModel) -> ChronologicalModel:
    """The same for each call, so that runs of one model share a cache."""
    if not has_grid(model):
        raise InputError(
            "a CustomModel has no failure rates and no time; give chronological a Model"
        )
    found = vars(model).get("in_time") or vars(model).setdefault(
        "in_time", ChronologicalModel(model)
    )
    assert isinstance(found, ChronologicalModel)
    return found


def _repair_rates(model: GridModel) -> Floats:
    """A year. They do not depend on the weather, which may make an outage certain in a snapshot."""
    chain = replace(model.chain, conditions=OperatingConditions.of(None))
    if np.isin(chain.initial, (0, 1)).all() and model.given_repair is None:
        return np.zeros(len(chain.initial))
    repair = given_repair_rates(model.grid, model.options, chain)
    if lack := lack_of_rates(repair, model.label):
        raise InputError(f"the model cannot be run through time: {lack}")
    assert repair is not None
    return repair


def _first_alike(tables: ConditionTables) -> Ints:
    first: dict[int, int] = {}
    parts, found = [series.table for series in tables.parts.values()], np.arange(len(tables))
    for row in range(len(tables)):
        other = first.setdefault(hash(b"".join(part[row].tobytes() for part in parts)), row)
        if other != row and all(np.array_equal(part[row], part[other]) for part in parts):
            found[row] = other
    return found
