"""What keeps commands that were written for an earlier release drawing the same cascades."""

import os
from dataclasses import replace
from typing import Any

from fastcascade._api.grid import Grid
from fastcascade._api.models import Model
from fastcascade._base import diagnose, inner_of, warn_of
from fastcascade._base.files import located
from fastcascade._grid.outage_data import OutageData
from fastcascade._probabilities.curves import DEFAULT_BACKGROUND_FAILURES
from fastcascade._probabilities.failure import Ramp, has_default_shape
from fastcascade._results.identity import alike
from fastcascade._results.zip_file import load_record


def with_default_low(grid: Grid, keywords: dict[str, Any]) -> dict[str, Any]:
    """`--outage-data` leaves `low` at the ramp's default, where `outage_data=` makes it 0."""
    data, failure = keywords.get("outage_data"), keywords.get("failure", Ramp())
    if data is None or not isinstance(failure, Ramp) or failure.low is not None:
        return keywords
    response = keywords.get("response")
    relays = response == "relays" or not isinstance(response, str | None)
    if relays and has_default_shape(failure):  # they take the place of the whole curve
        return keywords
    low = DEFAULT_BACKGROUND_FAILURES * (1 / max(int(inner_of(grid).branches.in_service.sum()), 1))
    # Among the data's assumptions, it stays with a saved result and reaches the report.
    data.assumptions += (diagnose("default-low", low=low),)
    return keywords | {"failure": replace(failure, low=low)}


def as_checkpointed(model: Model, checkpoint: str | None) -> Model:
    """Without its rates, if the checkpoint is from before `--outage-data` kept them."""
    data = inner_of(model).options.outage_data
    if data is None or not checkpoint or not os.path.exists(located(checkpoint)):
        return model
    saved = load_record(checkpoint).model
    if saved.chain.repair is not None or inner_of(model).chain.repair is None:
        return model
    bare = OutageData(*data)
    bare.assumptions, bare.source = data.assumptions, data.source
    if not alike(inner_of(without := model.replace(outage_data=bare)), saved):
        return model
    warn_of("checkpoint-without-rates", path=checkpoint)
    return without
