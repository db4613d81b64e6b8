"""What only an AC flow needs of a grid. It is kept as it is read, and checked when it is used."""

from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats

_PQ_BUS = 1


class AcData(NamedTuple):
    """By row of the buses, the branches and the units in turn."""

    reactive_load: Floats  # Qd, Mvar
    susceptance: Floats  # Bs, the Mvar that shunts give at nominal voltage

    resistance: Floats  # per unit
    charging: Floats  # per unit; half is at each end of the series impedance
    # (branches, 4): any further conductance and susceptance at its first bus, and at its second
    end_shunts: Floats
    live_end: Floats  # 1 or 2, if it is out of service by being open at the other end alone; or 0

    q_min: Floats  # Mvar; both are the output of a unit that holds no voltage
    q_max: Floats
    set_point: Floats  # per unit; NaN for such a unit

    notes: tuple[str, ...] = ()  # what the source has, and an AC flow here does not model

    @property
    def columns(self) -> dict[str, Floats]:
        return {name: x for name, x in self._asdict().items() if name != "notes"}


ROWS_OF = dict.fromkeys(AcData._fields[:2], "bus") | dict.fromkeys(AcData._fields[2:6], "branch")
ROWS_OF |= dict.fromkeys(AcData._fields[6:9], "generator")


def from_matpower(bus: Floats, gen: Floats, branch: Floats, unit_bus: np.ndarray) -> AcData:
    """From whole tables, and each unit's row of `bus`."""
    is_fixed = bus[unit_bus, 1] == _PQ_BUS
    return AcData(
        reactive_load=bus[:, 3].copy(),
        susceptance=bus[:, 5].copy(),
        resistance=branch[:, 2].copy(),
        charging=branch[:, 4].copy(),
        end_shunts=np.zeros((len(branch), 4)),
        live_end=np.zeros(len(branch)),
        q_min=np.where(is_fixed, gen[:, 2], gen[:, 4]),
        q_max=np.where(is_fixed, gen[:, 2], gen[:, 3]),
        set_point=np.where(is_fixed, np.nan, np.nan_to_num(gen[:, 5])),
    )
