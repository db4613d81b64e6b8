"""Random cascades from given standing states and given triggers, for hosts with their own clock."""

import numpy as np

from fastcascade_kernels.chain.densities import Densities
from fastcascade_kernels.chain.last_failure import stand_in_path
from fastcascade_kernels.chain.path import Path, rewind, take_out
from fastcascade_kernels.chain.stage import draw_stage
from fastcascade_kernels.response.responder import Responder, respond
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.streams import derive
from fastcascade_kernels.runtime.structs import Floats, Ints, IntTable, Struct


class Cascader(Struct):
    responder: Responder
    densities: Densities  # the model's own
    path: Path
    known: int = 0


class Cascades(Struct):
    """Row i has the standing outages out[first[i]:middle[i]], and then its trigger's."""

    seed: int
    out: Ints
    first: Ints
    middle: Ints
    condition: Ints
    next: int = 0
    under_way: bool = False

    shed: Floats
    stage: IntTable  # (rows, branches)


@entry_point
def run_from_standing(cascader: Cascader, job: Cascades) -> bool:
    """False if it has stopped at a state that Python must solve."""
    while job.next < len(job.shed):
        i = job.next
        if not job.under_way:
            out, n_standing = job.out[job.first[i] : job.first[i + 1]], job.middle[i] - job.first[i]
            begin(cascader, out, n_standing, job.seed, i)
        job.under_way = not finish(cascader, job.condition[i])
        if job.under_way:
            return False
        job.shed[i] = cascader.responder.response.shed
        path = cascader.path
        for j in range(path.n_out):
            if abs(path.out_stage[j]) > 1:
                job.stage[i, path.out[j]] = abs(path.out_stage[j])
        job.next += 1
    return True


@kernel
def begin(cascader: Cascader, out: Ints, n_standing: int, seed: int, row: int) -> None:
    path, cascader.known = cascader.path, 0
    rewind(path, 0, 0, 1)
    path.key = derive(derive(np.uint64(0), seed), row)
    stand_in_path(path, out[:n_standing])
    for component in out[n_standing:]:
        take_out(cascader.densities, path, component, 1)


@kernel
def finish(cascader: Cascader, condition: int) -> bool:
    path, responder = cascader.path, cascader.responder
    while True:
        out, stage = path.out[: path.n_out], path.out_stage[: path.n_out]
        if not respond(responder, condition, out, stage, cascader.known):
            return False
        cascader.known = path.n_out
        if not draw_stage(cascader.densities, path, responder.response):
            return True
