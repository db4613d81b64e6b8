"""What runs in a worker process.

Clients of other versions find `perform_order` by name, so its place and its first argument stay.
"""

import hashlib
import logging
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastcascade._base import InputError
from fastcascade._base.stopping import clock, time_limit
from fastcascade._model.interface import CascadeModel
from fastcascade._results.record import library_versions
from fastcascade._running.tasks import Outcome, perform
from fastcascade_kernels.runtime.source import KERNELS_DIGEST, digest_of

logger = logging.getLogger("fastcascade")

_DIGEST = digest_of("fastcascade")
# The models that this process has been sent lately.
_received: dict[str, CascadeModel] = {}
_MODELS_KEPT = 2


def own_version() -> str:
    version = sys.modules["fastcascade"].__version__
    return f"{version} (source {_DIGEST[:8]}{KERNELS_DIGEST[:8]})"


def perform_order(order: list[Any]) -> Outcome | str | None:
    """A worker of another version returns that, and unpickles nothing.

    None asks for the model itself, from a worker that does not share the caller's disk.
    """
    if order[0] != own_version():
        return f"version {own_version()}"
    _, token, shipment, packed_task, seconds = order
    model = _received.get(token) or _receive(token, shipment)
    if model is None:
        return None
    task = pickle.loads(packed_task)
    with time_limit(clock() + seconds):
        outcome = perform(task.sampler(model), task)
    return outcome._replace(versions=library_versions())


def _receive(token: str, shipment: bytes | Path | None) -> CascadeModel | None:
    with suppress(OSError):
        shipment = shipment.read_bytes() if isinstance(shipment, Path) else shipment
    if not isinstance(shipment, bytes) or hashlib.sha256(shipment).hexdigest() != token:
        return None
    logger.debug("process %d received model %s", os.getpid(), token)
    try:
        model, set_up = pickle.loads(shipment)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot load the model ({error}); define its function in a module that the "
            "workers can import"
        ) from error
    model.adopt(set_up)
    model = _received.setdefault(token, model)
    for old in list(_received)[:-_MODELS_KEPT]:
        _received.pop(old, None)
    return model
