"""A table that may not fit in memory. It is made on first use, and exported a block at a time."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastcascade._base.errors import InputError
from fastcascade._base.files import PathLike
from fastcascade._base.lazy import lazy
from fastcascade._base.memory import available_memory
from fastcascade._base.table import Block, Table, write_blocks


class LongTable(Table):
    def __init__(self, empty: Block, blocks: Callable[[], Iterator[Block]], about: int) -> None:
        """`empty` has the columns with no rows, and there are `about` so many rows."""
        self._empty, self._blocks, self._about = empty, blocks, about

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._empty)

    @lazy
    def _columns(self) -> dict[str, Any]:  # type: ignore[override]
        row = sum(x.itemsize * int(np.prod(x.shape[1:])) for x in self._empty.values())
        # The blocks are held while they are joined.
        if (needed := 2 * row * self._about) > available_memory():
            raise InputError(
                f"this table needs about {needed / 1e9:.3g} GB, which is more memory than is free; "
                "export it, which takes little, or raise the level"
            )
        blocks = [dict(self._empty), *self._blocks()]
        return {name: np.concatenate([x.pop(name) for x in blocks]) for name in self._empty}

    def export(self, path: PathLike) -> None:
        if "_columns" in vars(self):
            super().export(path)
        else:
            write_blocks(path, self._empty, self._blocks())

    def __reduce__(self) -> tuple[type[Table], tuple[dict[str, Any]]]:
        return Table, (self._columns,)
