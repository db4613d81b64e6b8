"""A cascade so far: what has failed, in which order, and how likely that was under each density."""

import numpy as np

from fastcascade_kernels.chain.densities import MODEL, Densities
from fastcascade_kernels.runtime.jit import inlined, kernel
from fastcascade_kernels.runtime.structs import Bits, Flags, Floats, FloatTable, Ints, Struct


class Path(Struct):
    key: Bits = np.uint64(0)
    density: int = MODEL
    condition: int = 0
    stage: int = 0  # how many stages have been drawn
    out: Ints  # components, in order of failure
    out_stage: Ints  # of each; negative for a relay's trip, as is `fired_stage`
    n_out: int = 0
    is_out: Flags
    fired: Ints  # events, in order; a later stage's event is the branch itself
    fired_stage: Ints
    n_fired: int = 0
    log_likelihood: Floats  # by density, had no trigger been forced

    # By density: this plus its log likelihood ratio is the weight that the path is heading for.
    log_start: Floats

    hot_probability: Floats
    hot_failed: Flags

    touch: Ints  # by bus, for finding the exposed branches; all zero between uses
    touched: Ints
    exposed: Ints  # the branches that have been, in order
    exposed_stage: Ints
    n_exposed: int = 0

    trigger: Ints  # the events that this sample forces
    n_trigger: int = 0
    # What the triggers' likelihood needs of each density's draws.
    quiet: FloatTable  # (stages, densities): the chance of no failure, before floor
    boost: FloatTable  # (stages, densities): the factor that floor put on the stage's likelihood
    later: FloatTable  # (stages, densities): the chance to force a member, after stage 1
    odds: FloatTable  # (events, densities): of a fired event, at the stage when it fired
    stage_of: Ints  # by event; all zero between uses
    exposed_at: Ints  # likewise
    lift: Floats  # by density: the factor that its triggers put on the path's likelihood


def new_path(n_components: int, n_events: int, n_densities: int, n_buses: int) -> Path:
    return Path(
        out=np.zeros(n_components, np.int64),
        out_stage=np.zeros(n_components, np.int64),
        touch=np.zeros(n_buses, np.int64),
        touched=np.zeros(n_buses, np.int64),
        exposed=np.zeros(n_components, np.int64),
        exposed_stage=np.zeros(n_components, np.int64),
        exposed_at=np.zeros(n_events, np.int64),
        is_out=np.zeros(n_components, np.bool_),
        fired=np.zeros(n_events, np.int64),
        fired_stage=np.zeros(n_events, np.int64),
        log_likelihood=np.zeros(n_densities + 16)[:n_densities],
        log_start=np.zeros(n_densities + 16)[:n_densities],
        hot_probability=np.zeros(n_components),
        hot_failed=np.zeros(n_components, np.bool_),
        trigger=np.zeros(n_events, np.int64),
        quiet=np.empty((n_components + 2, n_densities)),
        boost=np.empty((n_components + 2, n_densities)),
        later=np.empty((n_components + 2, n_densities)),
        odds=np.empty((n_events, n_densities)),
        stage_of=np.zeros(n_events, np.int64),
        lift=np.ones(n_densities + 16)[:n_densities],
    )


@kernel
def fire(path: Path, event: int) -> None:
    path.fired[path.n_fired] = event
    path.n_fired += 1


@inlined
def take_out(densities: Densities, path: Path, event: int, stage: int) -> None:
    for i in range(densities.first_member[event], densities.first_member[event + 1]):
        component = densities.members[i]
        if not path.is_out[component]:
            path.is_out[component] = True
            path.out[path.n_out], path.out_stage[path.n_out] = component, stage
            path.n_out += 1


@inlined
def rewind(path: Path, n_out: int, n_fired: int, stage: int) -> None:
    for i in range(n_out, path.n_out):
        path.is_out[path.out[i]] = False
    path.n_out, path.n_fired, path.stage = n_out, n_fired, stage
