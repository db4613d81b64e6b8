"""The economic dispatch of a small case, as one dense QP."""

import numpy as np
from scipy.optimize import minimize

from tests.reference.oracle import Oracle


def economic_dispatch(oracle: Oracle, linear: np.ndarray, square: np.ndarray) -> np.ndarray | None:
    """Outputs by bus, or None if the demand cannot be met. No net demand may be negative."""
    n, units = oracle.n, len(linear)
    at_bus = np.eye(n)[:, oracle.unit_bus]
    incidence, b = oracle.incidence.toarray(), oracle.susceptance * oracle.in_service
    driven, need = b * oracle.shift, oracle.demand + oracle.taken.sum(axis=1)
    ptdf = b[:, None] * incidence @ np.linalg.pinv(incidence.T * b @ incidence)
    idle = ptdf @ (incidence.T @ driven - need) - driven
    islands = oracle._islands(oracle.in_service)
    members = np.equal.outer(np.unique(islands), islands) * 1.0
    rated = np.isfinite(oracle.limit)
    rows = np.vstack([ptdf @ at_bus, -ptdf @ at_bus])[np.tile(rated, 2)]
    rows = np.vstack([rows, np.eye(units), -np.eye(units)])
    most = np.r_[(oracle.limit - idle)[rated], (oracle.limit + idle)[rated]]
    most = np.r_[most, oracle.unit_capacity, np.zeros(units)]
    rough = minimize(
        lambda x: linear @ x + square @ x**2,
        oracle.unit_capacity / 2,
        jac=lambda x: linear + 2 * square * x,
        constraints=[
            {"type": "eq", "fun": lambda x: members @ (at_bus @ x - need)},
            {"type": "ineq", "fun": lambda x: most - rows @ x},
        ],
        method="SLSQP",
    ).x
    if (rows @ rough > most + 1e-3).any() or abs(members @ (at_bus @ rough - need)).max() > 1e-3:
        return None
    # The conditions of Karush, Kuhn and Tucker on the rows that bind give all the digits.
    binds = rows @ rough > most - 1e-3
    active, bound = np.vstack([members @ at_bus, rows[binds]]), np.r_[members @ need, most[binds]]
    system = np.block([[np.diag(2 * square), active.T], [active, np.zeros((len(bound),) * 2)]])
    x, multipliers = np.split(
        np.linalg.lstsq(system, np.r_[-linear, bound], rcond=None)[0], [units]
    )
    assert (rows @ x <= most + 1e-8).all()
    assert (multipliers[len(members) :] >= -1e-8).all()
    return at_bus @ x
