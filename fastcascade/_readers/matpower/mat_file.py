"""MATPOWER cases saved as .mat files.

scipy trusts the types and sizes that a file declares, so one damaged byte can crash the
interpreter or ask for all memory. So the file's framing is checked first: from version 5 to 7, it
is a tree of (type, size, bytes) elements.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from fastcascade._base import InputError
from fastcascade._grid.case import Case
from fastcascade._readers.matpower.fields import find_case, from_fields
from fastcascade._readers.text.decoding import MAX_FILE_BYTES, read_bytes

_HDF5 = b"\x89HDF"
_RESAVE = "save it again with save('case.mat', 'mpc', '-v7')"
MAX_ARRAYS = 1_000_000
MAX_NESTING = 32

_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG = 0x800
# How many data elements follow an array's flags, by class. A numeric array has three.
_DATA_ELEMENTS = {_CELL: 2, _STRUCT: 4, _OBJECT: 5, _SPARSE: 5, _FUNCTION: 2, _OPAQUE: 3}


def read_mat(path: Path) -> Case:
    return from_fields(find_case(read_variables(path), str(path)), path.stem)


def read_variables(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", _HDF5)):
        raise InputError(f"{path} is a version 7.3 (HDF5) .mat file, which is not read; {_RESAVE}")
    stream: Any = io.BytesIO(data)  # scipy's type stubs admit only paths
    try:
        check_layout(data)
        with warnings.catch_warnings(action="ignore"):
            warnings.filterwarnings("error", "Unreadable variable")  # scipy would carry on
            variables = loadmat(stream)
    except Exception as error:  # scipy raises a dozen kinds for a damaged file
        cause = " ".join(str(error).split())
        raise InputError(f"{path} cannot be read as a .mat file: {cause}; {_RESAVE}") from error
    return {name: _plain(value) for name, value in variables.items() if name[:2] != "__"}


def _plain(value: Any) -> Any:
    """scipy's form of a value, with structs as dicts, text as str and cell arrays as rows."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {field: _plain(value.flat[0][field]) for field in value.dtype.names}
    if value.dtype.kind == "U":
        return value.item() if value.size == 1 else value.tolist() or ""
    if value.dtype.kind == "O" and value.ndim == 2 and value.size:
        return [[_cell(item) for item in row] for row in value]
    return value


def _cell(item: Any) -> Any:
    plain = _plain(item)
    return plain.item() if isinstance(plain, np.ndarray) and plain.size == 1 else plain


def check_layout(data: bytes) -> None:
    """Raise `ValueError` unless the file's elements are consistent and within the limits."""
    if 0 in data[:4]:
        return  # version 4 has no tree, and scipy reads it in plain Python
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise ValueError("it has no .mat header")
    _Layout(order).check_variables(memoryview(data)[_HEADER_BYTES:])


class _Layout:
    def __init__(self, order: str) -> None:
        self._order = order
        self._arrays = self._unpacked = 0

    def check_variables(self, data: memoryview) -> None:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                kind, body = next(self._elements(self._unpack(body)))
            self._check_array(kind, body, depth=1)

    def _unpack(self, body: memoryview) -> memoryview:
        unpacked = zlib.decompressobj().decompress(body, MAX_FILE_BYTES - self._unpacked + 1)
        self._unpacked += len(unpacked)
        if self._unpacked > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to over the limit of {MAX_FILE_BYTES / 2**20:.0f} MB")
        if not unpacked:
            raise ValueError("a compressed variable is empty")
        return memoryview(unpacked)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        start = 0
        while start < len(data):
            if start + 8 > len(data):
                raise ValueError("it is truncated")
            kind, size = struct.unpack_from(f"{self._order}II", data, start)
            if kind >> 16:  # up to four bytes, packed into the tag
                yield kind & 0xFFFF, data[start + 4 : start + 4 + min(kind >> 16, 4)]
                start += 8
            elif start + 8 + size > len(data):
                raise ValueError("it is truncated")
            else:
                yield kind, data[start + 8 : start + 8 + size]
                start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _check_array(self, kind: int, body: memoryview, depth: int) -> None:
        self._arrays += 1
        if self._arrays > MAX_ARRAYS or depth > MAX_NESTING:
            raise ValueError(
                f"it is over the limit of {MAX_ARRAYS:,} arrays or {MAX_NESTING} levels of nesting"
            )
        _require(kind == _ARRAY)
        if not body:
            return
        elements = self._elements(body)
        flags = self._integers(self._data(elements))
        _require(len(flags) == 2)
        array_class = flags[0] & 0xFF
        n_data = _DATA_ELEMENTS.get(array_class, 3) + bool(flags[0] & _COMPLEX_FLAG)
        parts = [self._data(elements) for _ in range(n_data)]
        n_children = 0
        for element in elements:
            self._check_array(*element, depth + 1)
            n_children += 1
        if array_class in (_FUNCTION, _OPAQUE):
            _require(n_children == 1)
            return
        shape = self._integers(parts[0])
        _require(len(shape) >= 2 and min(shape) >= 0)
        size = math.prod(shape)
        _require(array_class == _SPARSE or size <= len(body))
        if array_class in (_STRUCT, _OBJECT):
            name_width = self._integers(parts[-2])
            _require(len(name_width) == 1 and name_width[0] > 0)
            _require(n_children == size * (len(parts[-1]) // name_width[0]))
        else:
            _require(n_children == (size if array_class == _CELL else 0))

    def _data(self, elements: Iterator[tuple[int, memoryview]]) -> memoryview:
        kind, body = next(elements, (0, memoryview(b"")))
        _require(kind in _DATA_TYPES)
        return body

    def _integers(self, data: memoryview) -> tuple[int, ...]:
        _require(len(data) <= 4 * MAX_NESTING)
        return struct.unpack_from(f"{self._order}{len(data) // 4}i", data)


def _require(consistent: bool) -> None:
    if not consistent:
        raise ValueError("an array in it is damaged")
