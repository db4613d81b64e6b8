"""Hidden failures: a relay may trip its branch wrongly, the first time that a neighbour fails."""

from fastcascade_kernels.chain.densities import MODEL, Densities
from fastcascade_kernels.chain.path import Path
from fastcascade_kernels.response.cache import Response
from fastcascade_kernels.response.standing import STANDING
from fastcascade_kernels.runtime.jit import inlined

_UNTOUCHED, _JUST_NOW, _BEFORE = range(3)


@inlined
def expose(densities: Densities, path: Path, response: Response) -> None:
    """Count the exposed branches as hot, and give them their chance of either failure."""
    ends, touch, n_hot = densities.hidden.ends, path.touch, response.n_hot
    buses, count = path.touched, 0
    while path.n_exposed and path.exposed_stage[path.n_exposed - 1] >= path.stage:
        path.n_exposed -= 1  # those of an earlier sample or copy
    for i in range(path.n_out):  # the earliest first
        for end in range(2 if path.out[i] < len(ends) and path.out_stage[i] != STANDING else 0):
            bus = ends[path.out[i], end]
            if touch[bus] == _UNTOUCHED:
                touch[bus] = _JUST_NOW if abs(path.out_stage[i]) == path.stage else _BEFORE
                buses[count] = bus
                count += 1
    for bus in buses[:count]:
        if touch[bus] == _JUST_NOW:
            _expose_at(densities, path, response, bus, n_hot)
            touch[bus] = _BEFORE  # so that a branch between two such buses comes once
    for bus in buses[:count]:
        touch[bus] = _UNTOUCHED


@inlined
def _expose_at(densities: Densities, path: Path, response: Response, bus: int, n_hot: int) -> None:
    hidden, ends = densities.hidden, densities.hidden.ends
    for branch in hidden.at_bus[hidden.first_at_bus[bus] : hidden.first_at_bus[bus + 1]]:
        if path.is_out[branch] or path.touch[ends[branch, 0] + ends[branch, 1] - bus] == _BEFORE:
            continue
        path.exposed[path.n_exposed], path.exposed_stage[path.n_exposed] = branch, path.stage
        path.n_exposed += 1
        place = response.n_hot
        for i in range(n_hot):
            place = i if response.hot[i] == branch else place
        if place == response.n_hot:
            p = densities.later_scale[branch] * densities.background.probability[branch, MODEL]
            response.hot[place], path.hot_probability[place] = branch, min(p, 1.0)
            response.n_hot += 1
        path.hot_probability[place] += (1.0 - path.hot_probability[place]) * hidden.probability[
            branch
        ]
