"""A public object is a thin facade over an inner one, which the library passes around openly."""

from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

Inner = TypeVar("Inner", covariant=True)
Kind = TypeVar("Kind", bound="Facade[Any]")

# By the id of its inner object, so that `result.model` is the very model that the user gave.
_facades: WeakValueDictionary[int, Any] = WeakValueDictionary()


class Facade(Generic[Inner]):
    def __init__(self, inner: Inner) -> None:
        self._inner = inner
        _facades[id(inner)] = self


def inner_of(facade: Facade[Inner]) -> Inner:
    return facade._inner  # noqa: SLF001


def facade_of(kind: type[Kind], inner: object) -> Kind:
    facade: Kind | None = _facades.get(id(inner))
    if facade is None:
        Facade.__init__(facade := object.__new__(kind), inner)
    return facade
