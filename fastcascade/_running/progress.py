"""Telling the caller how far a run has got: not at all, with a bar, or through a callback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fastcascade._base.errors import InputError

Callback = Callable[[int, int], object]


@contextmanager
def reporter(progress: bool | Callback | None) -> Iterator[Callback]:
    """Yields a function of (samples done, samples in all)."""
    if callable(progress):
        yield progress
    elif progress is None or progress is False:
        yield lambda done, total: None
    elif progress is True:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task("Sampling cascades", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    else:
        raise InputError("progress is neither True, False nor a function of (done, total)")
