"""How wrong a report may be: the paper's Cases III and IV, for the loop that runs."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from hinf_recovery_ros.model.faults import Picture
from hinf_recovery_ros.model.linear import Array, spectral_radius, zero_order_hold
from hinf_recovery_ros.model.vehicle import Vehicle
from hinf_recovery_ros.synthesis.recovery import Gains

SEARCHED = 50.0  # the exact interval is sought this far on each side of the reported value


def effectiveness_bound(vehicle: Vehicle, picture: Picture, K1: Array, k: int) -> float:
    """The paper's sufficient bound on the error in thruster `k`'s effectiveness.

    It is `1 / (sigma_max(P) |b k|)`, with `P A_c + A_c' P = -2 I`. The paper prints sigma_min,
    which is not safe. It speaks of the continuous loop without integral action.
    """
    A_c = vehicle.A + (vehicle.B * picture.effectiveness) @ K1
    P = solve_continuous_lyapunov(A_c.T, -2 * np.eye(len(A_c)))
    size = np.linalg.norm(P, 2) * np.linalg.norm(vehicle.B[:, k]) * np.linalg.norm(K1[k])
    return float(1 / size) if size else np.inf


def stable_interval(
    vehicle: Vehicle, picture: Picture, gains: Gains, k: int, dt: float
) -> tuple[float, float]:
    """The true effectiveness of thruster `k` for which the sampled loop stays stable."""
    Phi, Gamma = zero_order_hold(vehicle.A, dt)
    K3 = gains.integral.K3 if gains.integral else np.zeros_like(gains.K1)
    U, values, Vt = np.linalg.svd(K3, full_matrices=False)
    used = values > 1e-9 * values.max()  # the integrator's independent states
    K_i, held = gains.K2 @ U[:, used] * values[used], Vt[used]

    def stable(value: float) -> bool:
        effectiveness = picture.effectiveness
        effectiveness[k] = value
        B_d = Gamma @ (vehicle.B * effectiveness)
        loop = np.block([[Phi + B_d @ gains.K1, B_d @ K_i], [dt * held, np.eye(len(held))]])
        return spectral_radius(loop) < 1

    def edge(direction: float) -> float:
        inside = reported = float(picture.effectiveness[k])
        for outside in reported + direction * np.geomspace(1e-3, SEARCHED, 400):
            if not stable(outside):
                for _ in range(40):
                    middle = (inside + outside) / 2
                    inside, outside = (middle, outside) if stable(middle) else (inside, middle)
                return float(inside)
            inside = outside
        return direction * np.inf

    return edge(-1.0), edge(1.0)


def offset_per_newton(vehicle: Vehicle, picture: Picture, gains: Gains, k: int) -> Array:
    """The steady `x - x_a` for each newton by which stuck thruster `k` exceeds its report."""
    B_r = vehicle.B * picture.effectiveness
    response = -np.linalg.solve(
        vehicle.A + B_r @ gains.K1, np.column_stack([vehicle.B[:, k], B_r @ gains.K2])
    )
    offset, by_integrator = response[:, 0], response[:, 1:]
    if gains.integral:  # it settles where K3 (x - x_a) = 0
        K3 = gains.integral.K3
        offset = (
            offset
            - by_integrator @ K3 @ np.linalg.pinv(K3 @ by_integrator @ K3, 1e-9) @ K3 @ offset
        )
    return offset
