"""The healthy theorem's matrix inequality, solved as a Riccati equation.

With `P = d0 P_n` the inequality no longer mentions the graph:

    A' P_n + P_n A - rho P_n B B' P_n + sigma P_n B_w B_w' P_n + Q = 0,     Q > I
    rho = c3 d0,    sigma = 2 d0 / (gamma^2 c4),    K1 = c1 K = -rho/2 B' P_n
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import schur

from hinf_recovery_ros.model.linear import Array, spectral_radius
from hinf_recovery_ros.model.vehicle import Vehicle

BACK_OFF = 1.2  # gamma over the least that is feasible, where P would be unbounded


@dataclass(frozen=True, eq=False)
class Riccati:
    P_n: Array
    rho: float
    sigma: float


def solve_riccati(vehicle: Vehicle, Q: Array, rho: float, sigma: float) -> Array | None:
    """The stabilising solution, from the Hamiltonian's Schur form, if it is positive."""
    A, B, B_w, n = vehicle.A, vehicle.B, vehicle.B_w, len(Q)
    R = rho * B @ B.T - sigma * B_w @ B_w.T
    try:
        _, Z, stable = schur(np.block([[A, -R], [-Q, -A.T]]), sort=lambda re, _: re < -1e-8)
        P = np.linalg.solve(Z[:n, :n].T, Z[n:, :n].T)
    except np.linalg.LinAlgError:
        return None
    P = (P + P.T) / 2
    # Checked against the theorem's own inequality, which has I in place of Q.
    slack = np.linalg.eigvalsh(A.T @ P + P @ A - P @ R @ P + np.eye(n))[-1]
    return P if stable == n and slack < 0 and np.linalg.eigvalsh(P)[0] > 0 else None


def state_weight(vehicle: Vehicle, radius: float) -> Array:
    """`Q`. An output that thrust moves weakly weighs more, so that all get a like bandwidth."""
    Q = 1.001 * np.eye(len(vehicle.A))
    strongest = np.linalg.norm(vehicle.B, 2)
    for row in vehicle.C[vehicle.C.any(axis=1)]:
        unit = row / np.linalg.norm(row)
        if (reach := np.linalg.norm(unit @ vehicle.B)) > 0.01 * strongest:
            Q += ((strongest / reach) ** 2 - 1) * np.outer(unit, unit)
        else:  # an integral, such as heading: its pole nears the root of its weight
            Q += radius**2 * np.outer(unit, unit)
    return Q


def _largest(holds: Callable[[float], bool], guess: float) -> float:
    """Bisect, over sixteen decades around `guess`, for where `holds` stops holding."""
    low, high = guess * 1e-8, guess * 1e8
    for _ in range(12):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(low)


@lru_cache(maxsize=32)
def fit_riccati(vehicle: Vehicle, radius: float) -> Riccati | None:
    """The highest gain whose poles stay within `radius`, with nearly its least gamma."""
    Q, A, B = state_weight(vehicle, radius), vehicle.A, vehicle.B

    def slow_enough(rho: float) -> bool:
        P = solve_riccati(vehicle, Q, rho, 0.0)
        if P is None:  # ill-conditioned, at one end of the range or the other
            return rho < unit
        return spectral_radius(A - rho / 2 * B @ B.T @ P) <= max(radius, 1.2 * spectral_radius(A))

    unit = float(np.linalg.norm(B, 2)) ** -2
    rho = _largest(slow_enough, unit)
    guess = float(np.linalg.norm(vehicle.B_w, 2)) ** -2
    sigma = _largest(lambda s: solve_riccati(vehicle, Q, rho, s) is not None, guess) / BACK_OFF**2
    P = solve_riccati(vehicle, Q, rho, sigma)
    return None if P is None else Riccati(P, rho, sigma)
