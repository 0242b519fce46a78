"""The geometric half of the recovery theorem: what the remaining thrusters can keep.

All of it depends on a fault only through `Im B_r`, and none of it needs a solver.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hinf_recovery_ros.model.linear import Array
from hinf_recovery_ros.model.vehicle import Vehicle
from hinf_recovery_ros.synthesis.certificate import RESIDUAL_TOLERANCE
from hinf_recovery_ros.synthesis.subspaces import (
    STABLE,
    bounded_pinv,
    complement,
    fixed_modes,
    stabilisable_part,
    v_star,
)


@dataclass(frozen=True, eq=False)
class Goal:
    """Keep `outputs` as on the healthy vehicle, by confining the fault's effect to `Im T1`."""

    status: str
    reason: str
    outputs: Array
    inputs: Array  # an orthonormal basis of Im B_r
    T1: Array  # with T2, the theorem's T; it is orthogonal, so it costs gamma nothing
    T2: Array

    def feedforward(self, B: Array) -> Array:
        """`B_r K2`: it equals `B` outside `Im T1`, and is nearest to `B` inside."""
        leaving = self.T2.T @ self.inputs
        nearest = self.inputs.T @ B
        return self.inputs @ (nearest + bounded_pinv(leaving) @ (self.T2.T @ B - leaving @ nearest))

    def matching_residual(self, B: Array) -> float:
        return float(np.linalg.norm(self.T2.T @ (self.feedforward(B) - B)) / np.linalg.norm(B))

    def friend_residual(self, A: Array, F: Array) -> float:
        scale = np.linalg.norm(A) + np.linalg.norm(F) or 1.0
        return float(np.linalg.norm(self.T2.T @ (A + F) @ self.T1) / scale)

    def nearest_friend(self, A: Array, F: Array) -> Array:
        """Remove what a solver's tolerance left of `T2' (A + F) T1`."""
        leak = self.T2.T @ (A + F) @ self.T1
        return F - self.inputs @ bounded_pinv(self.T2.T @ self.inputs) @ leak @ self.T1.T


def why_unstabilisable(A: Array, inputs: Array) -> str | None:
    """Name the modes that neither decay nor can be moved, if there are any."""
    modes = [mode for mode in fixed_modes(A, inputs) if mode.real >= STABLE]
    if not modes:
        return None
    listed = ", ".join(
        f"{mode if mode.imag else mode.real + 0.0:.4g}" for mode in np.round(modes, 7)
    )
    return f"no working thruster moves the mode at {listed} rad/s"


def goals(vehicle: Vehicle, inputs: Array) -> Iterator[Goal]:
    """What a stabilisable vehicle can keep, best first: all outputs, heading, one, none."""
    A, B, C = vehicle.A, vehicle.B, vehicle.C
    n = len(A)
    wishes = [("exact", "the outputs match the healthy vehicle's", C)]
    if vehicle.heading is not None:
        wishes.append(
            ("degraded", "heading is held, and speed is let go", vehicle.row("psi")[None])
        )
    if len(C) > 1:
        wishes += [("degraded", f"only output {i + 1} is held", C[[i]]) for i in range(len(C))]
    for status, reason, outputs in wishes:
        V = stabilisable_part(A, inputs, v_star(A, inputs, outputs))
        for T1 in (V, V[:, :0]) if V.size else (V,):  # {0} serves when Im B_r = Im B
            goal = Goal(status, reason, outputs, inputs, T1, complement(T1))
            if goal.matching_residual(B) <= RESIDUAL_TOLERANCE:
                yield goal
    yield Goal("degraded", "stable, but no output is held", C[:0], inputs, np.eye(n), A[:, :0])
