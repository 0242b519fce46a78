"""Optional integral action, with its own certificate.

The integrator's state `u_i` is a thrust of the healthy vehicle, and joins `u_a`:

    command = K1 xi + K2 (u_a + u_i) + u_c,        u_i' = K3 xi

So it estimates the steady disturbance, and stays valid when a fault changes the gains.
"""

from dataclasses import dataclass

import numpy as np

from hinf_recovery_ros.errors import SynthesisError
from hinf_recovery_ros.model.linear import Array, zero_order_hold
from hinf_recovery_ros.model.vehicle import Vehicle
from hinf_recovery_ros.synthesis.certificate import Certificate, certify_pair
from hinf_recovery_ros.synthesis.subspaces import span

BANDWIDTH = 0.4  # of the integrator, in rad/s; halved until the certificate is good
MAX_NORM_GROWTH = 1.5


@dataclass(frozen=True, eq=False)
class Integral:
    K3: Array
    certificate: Certificate


def design_integral(vehicle: Vehicle, F: Array, M: Array, outputs: Array, dt: float) -> Integral:
    """Remove the steady error of `outputs` and heading, given `F = B_r K1` and `M = B_r K2`."""
    n = len(F)
    steady = np.linalg.solve(-(vehicle.A + F), M)
    wanted = [*outputs, *([] if vehicle.heading is None else [vehicle.row("psi")])]
    held = np.zeros((0, n))
    for row in wanted:  # only those that thrust can set independently
        more = np.vstack([held, row / (np.linalg.norm(row) or 1.0)])
        if span(more @ steady / (np.linalg.norm(steady) or 1.0)).shape[1] == len(more):
            held = more
    k = len(held)
    Phi, Gamma = zero_order_hold(vehicle.A, dt)
    B_w, C = (np.pad(matrix, ((0, k), (0, 0))) for matrix in (vehicle.B_w, np.eye(n)))

    def certificate(K_i: Array) -> Certificate:
        A = np.block([[vehicle.A + F, M @ K_i], [held, np.zeros((k, k))]])
        A_d = np.block([[Phi + Gamma @ F, Gamma @ M @ K_i], [dt * held, np.eye(k)]])
        return certify_pair(A, B_w, A_d, C @ Gamma @ vehicle.B_w, C.T, {})

    gains = [-BANDWIDTH / 2**i * np.linalg.pinv(held @ steady) for i in range(10)]
    gentlest = certificate(gains[-1]).sampled_norm
    for K_i in gains:
        checked = certificate(K_i)
        if checked.passed and checked.sampled_norm <= MAX_NORM_GROWTH * gentlest:
            return Integral(K_i @ held, checked)
    raise SynthesisError(
        f"{vehicle.name}: no integral gain is stable; set design.integral to false"
    )
