"""Facades, by which a public object holds its inner one; and attributes found on first use."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

Inner = TypeVar("Inner", covariant=True)
Kind = TypeVar("Kind", bound="Facade[Any]")

# By the id of its inner object, so that `result.model` is the very model that the user gave.
_facades: WeakValueDictionary[int, Any] = WeakValueDictionary()
Value = TypeVar("Value")


class Facade(Generic[Inner]):
    """The library passes the inner object around openly, and users never see it."""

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


class lazy(Generic[Value]):
    """`functools.cached_property` without Python 3.11's lock, which a fork can leave held for ever.

    Threads that race may each work the value out, and all get the first.
    """

    def __init__(self, method: Callable[[Any], Value]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value: Value = vars(instance).setdefault(self._method.__name__, self._method(instance))
        return value
