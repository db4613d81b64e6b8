"""A public object is a thin face over an inner one, which the library passes around openly."""

from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

Inner = TypeVar("Inner", covariant=True)
Kind = TypeVar("Kind", bound="Face[Any]")

# By the id of its inner object, so that `result.model` is the very model that the user gave.
_faces: WeakValueDictionary[int, Any] = WeakValueDictionary()


class Face(Generic[Inner]):
    def __init__(self, inner: Inner) -> None:
        self._inner = inner
        _faces[id(inner)] = self


def inner_of(face: Face[Inner]) -> Inner:
    return face._inner  # noqa: SLF001


def face_of(kind: type[Kind], inner: object) -> Kind:
    face: Kind | None = _faces.get(id(inner))
    if face is None:
        Face.__init__(face := object.__new__(kind), inner)
    return face
