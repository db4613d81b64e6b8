"""All that sampling and analysis need to know of any model."""

from abc import ABC, abstractmethod

from fastcascade._chances.chain import Chain
from fastcascade._grid.conditions import ConditionTables
from fastcascade._physics.workspaces import Physics


class CascadeModel(ABC):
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
    def most_shed(self) -> float:
        """No cascade can shed more; infinite where that is not known."""

    @property
    def condition_tables(self) -> ConditionTables | None:
        return None

    @property
    def lack_of_rates(self) -> str | None:
        """Why the chain has no repair rates, if it has none."""
        return "a CustomModel has no failure rates; its probabilities are those of one cascade"

    @abstractmethod
    def label(self, event: int) -> str: ...
