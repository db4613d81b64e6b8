"""Records of arrays and scalars that kernels receive as one pointer.

A named tuple is copied field by field at every call, and Numba's own structref counts references
atomically, which makes threads contend for shared data. A `Struct` is a block of 8-byte words
that Python owns: a scalar, or an array's address and shape, or another struct's address. Kernels
may assign scalars and array elements; only Python may replace an array. With the JIT off it is an
ordinary object.
"""

import inspect
from typing import Annotated, Any, ClassVar, Self, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox
from numba.np.arrayobj import make_array, populate_array
from numpy.typing import NDArray

from fastcascade_kernels.runtime.source import KERNELS_DIGEST

Floats = Annotated[NDArray[np.float64], types.float64[::1]]
FloatTable = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Complexes = Annotated[NDArray[np.complex128], types.complex128[::1]]
Ints = Annotated[NDArray[np.int64], types.int64[::1]]
IntTable = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]
# Unsigned, so that indexing with them needs no test for a negative index.
Indices = Annotated[NDArray[np.uint32], types.uint32[::1]]
Bits = Annotated[np.uint64, types.uint64]

_SCALARS = {int: types.int64, float: types.float64, complex: types.complex128, bool: types.boolean}
# A cache line of padding at each end keeps two threads' structs from sharing one.
_PADDING = 8


def numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if inspect.isclass(annotation) and issubclass(annotation, Struct):
        return annotation._type
    return annotation.__metadata__[0]


class StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        super().__init__(name)
        self.fields = fields
        self.offsets = {}
        self.n_words = 0
        for field, kind in fields.items():
            self.offsets[field] = self.n_words
            self.n_words += 1 + getattr(kind, "ndim", 0)


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    """Subclass it with annotated fields, as for a dataclass."""

    _type: ClassVar[StructType]
    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        fields = {name: numba_type(hint) for name, hint in inspect.get_annotations(cls).items()}
        # Numba knows a type by its name, also in a host's cached code, where offsets are built in.
        cls._type = StructType(f"fastcascade.{cls.__name__}.{KERNELS_DIGEST}", fields)
        cls._defaults = {name: vars(cls)[name] for name in fields if name in vars(cls)}
        for name, kind in fields.items():
            field = _Reference if isinstance(kind, types.Array | StructType) else _Scalar
            setattr(cls, name, field(name, kind, cls._type.offsets[name]))

    def __init__(self, **values: Any) -> None:
        values = self._defaults | values
        if values.keys() != self._type.fields.keys():
            raise TypeError(f"{self._type}: check {values.keys() ^ self._type.fields.keys()}")
        self._words = np.zeros(self._type.n_words + 2 * _PADDING, np.uint64)[_PADDING:]
        self._as = {kind: self._words.view(kind) for kind in ("int64", "uint64", "float64")}
        self._address = self._words.ctypes.data
        self._numba_type_ = self._type
        for name, value in values.items():
            setattr(self, name, value)

    def copy(self, **changes: Any) -> Self:
        """It shares the arrays and structs that are not changed."""
        return type(self)(**{name: getattr(self, name) for name in self._type.fields} | changes)

    def __reduce__(self) -> Any:
        raise TypeError(f"{self._type} holds addresses in this process, and cannot be copied")


class _Scalar:
    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.dtype = "int64" if kind == types.boolean else kind.name
        self.offset = offset

    def __get__(self, struct: Struct, owner: Any = None) -> Any:
        return struct._as[self.dtype][self.offset]

    def __set__(self, struct: Struct, value: Any) -> None:
        struct._as[self.dtype][self.offset] = value


class _Reference:
    """Has no `__get__`: reads find the object in the instance, which also keeps it alive."""

    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset

    def __set__(self, struct: Struct, value: Any) -> None:
        if vars(struct).get(self.name, self) is value:
            return
        if value is None:
            fits, words = isinstance(self.kind, StructType), [0]
        elif isinstance(self.kind, StructType):
            fits, words = value._type == self.kind, [value._address]
        else:
            fits = value.dtype == self.kind.dtype.name and value.ndim == self.kind.ndim
            fits, words = fits and value.flags.c_contiguous, [value.ctypes.data, *value.shape]
        if not fits:
            raise TypeError(f"{struct._type}.{self.name} must be {self.kind}")
        struct._words[self.offset : self.offset + len(words)] = words
        vars(struct)[self.name] = value


# What follows teaches Numba to pass, read and write a struct.

_WORD = ir.IntType(64)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, _WORD.as_pointer())


@unbox(StructType)
def _unbox(struct: StructType, obj: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(obj, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, _WORD.as_pointer()))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, field: str) -> Any:
        return struct.fields.get(field)


def _word(builder: Any, pointer: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [_WORD(offset)]), kind.as_pointer())


def _fixed(builder: Any, pointer: Any, offset: int, kind: Any) -> Any:
    """Read a word that no kernel writes, so that LLVM need not read it again after each store."""
    value = builder.load(_word(builder, pointer, offset, kind))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@imputils.lower_getattr_generic(StructType)
def _read(context: Any, builder: Any, struct: StructType, pointer: Any, field: str) -> Any:
    kind, offset = struct.fields[field], struct.offsets[field]
    if kind == types.boolean:
        return cgutils.as_bool_bit(builder, builder.load(_word(builder, pointer, offset, _WORD)))
    if isinstance(kind, StructType):
        return _fixed(builder, pointer, offset, context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return builder.load(_word(builder, pointer, offset, context.get_value_type(kind)))
    array = make_array(kind)(context, builder)
    data = _fixed(builder, pointer, offset, array.data.type)
    shape = [_fixed(builder, pointer, offset + 1 + i, _WORD) for i in range(kind.ndim)]
    size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [size] if kind.ndim == 1 else [builder.mul(size, shape[1]), size]
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@imputils.lower_setattr_generic(StructType)
def _write(context: Any, builder: Any, signature: Any, args: Any, field: str) -> None:
    (struct, given), (pointer, value) = signature.args, args
    kind = struct.fields[field]
    value = context.cast(builder, value, given, kind)
    if kind == types.boolean:
        value = builder.zext(value, _WORD)
    builder.store(value, _word(builder, pointer, struct.offsets[field], value.type))
