"""All that sampling and analysis need to know of any model."""

from abc import ABC, abstractmethod
from typing import Any

from fastcascade._base import NOTHING, Diagnostic, Ints
from fastcascade._grid.conditions import ConditionTables
from fastcascade._grid.tables import GridTables
from fastcascade._physics.interface import Physics
from fastcascade._physics.options import Relays
from fastcascade._probabilities.chain import Chain


class CascadeModel(ABC):
    """Ask it what it can do, and never of which class it is."""

    grid: GridTables | None = None  # with one, it has all that `GridModel` has; see `has_grid`
    is_compiled = True  # its states are solved in kernels, which threads may share
    is_identified_exactly = True  # two with the same `identity` surely draw the same cascades

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def chain(self) -> Chain: ...

    @property
    @abstractmethod
    def physics(self) -> Physics: ...

    @property
    @abstractmethod
    def max_shed(self) -> float:
        """No cascade can shed more; infinite where that is not known."""

    @abstractmethod
    def label(self, event: int) -> str: ...

    @property
    def snapshot(self) -> "CascadeModel":
        """The model that the user made. A chronological run has another, around that."""
        return self

    def lacking_dispatch(self, samples: float) -> Ints:
        """The conditions that have no dispatch yet, and that so many samples are likely to meet."""
        return NOTHING

    def stored_parts(self) -> dict[str, Any]:
        """What a result file keeps of it."""
        raise NotImplementedError

    def set_up(self) -> Any:
        """What has been worked out, for a copy in another process to `adopt`."""
        return None

    def adopt(self, set_up: Any) -> None:
        assert set_up is None

    def diagnostics(self) -> list[Diagnostic]:
        """The warnings that it gave on being made."""
        return []

    @property
    def can_replay(self) -> bool:
        return True

    @property
    def max_loading(self) -> float | None:
        """That a response can leave. None if only the states that it has solved can tell."""
        return None

    @property
    def state_cost(self) -> float:
        """Against that of a DC state of the same grid, for a search to plan its work by."""
        return 1.0

    @property
    def relays(self) -> Relays | None:
        """With these, a state depends on the order of its outages, and has a clock."""
        return None

    @property
    def condition_tables(self) -> ConditionTables | None:
        return None

    @property
    def lack_of_rates(self) -> str | None:
        """Why the chain has no repair rates, if it has none."""
        return "a CustomModel has no failure rates; its probabilities are those of one cascade"
