"""The command line. Nothing here is imported by `import fastcascade`."""

import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from numba.core import event

from fastcascade._base import InputError
from fastcascade._cli.commands import app
from fastcascade._cli.terminal import BAD_INPUT, FAILED, INTERRUPTED, say


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            say("Compiling the kernels for this machine. That takes about 20 seconds, once.")
        self.said = True

    def on_end(self, _: Any) -> None:
        """Nothing to add: the results follow."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if arguments is None:  # the process is ours, and need not search its imports for garbage
        gc.freeze()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # for a terminal that has no ±
    with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        sys.exit(_run(arguments))


def _run(arguments: Sequence[str] | None) -> int:
    try:
        return int(app(arguments, prog_name="fastcascade", standalone_mode=False) or 0)
    except KeyboardInterrupt:  # before Typer is ready to take it
        return INTERRUPTED
    except InputError as error:
        say(f"error: {error}")
        return BAD_INPUT
    except (OSError, MemoryError) as error:
        say(f"error: {str(error) or 'out of memory'}")
        return FAILED
    except Exception as error:
        # Typer's usage errors, whose class it does not export. Its own report takes several lines.
        if not hasattr(error, "format_message"):
            raise
        say(f"error: {error.format_message()} See --help.")
        return BAD_INPUT
