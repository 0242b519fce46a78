"""Fit a demand into the thrust limits, as a bounded least-squares problem.

In order of weight: the modes that do not decay, then the rest of the motion, then staying
near the demand. So redundancy is used first, and speed is given up before the unstable mode.
"""

import daqp
import numpy as np

from hinf_recovery_ros.control.modes import UnstableModes, undamped_rows
from hinf_recovery_ros.model.faults import Picture
from hinf_recovery_ros.model.linear import Array
from hinf_recovery_ros.model.vehicle import Vehicle
from hinf_recovery_ros.synthesis.recovery import WEAKEST
from hinf_recovery_ros.synthesis.subspaces import span

UNDAMPED_WEIGHT = 1e4
REDUNDANCY_WEIGHT = 1e-4


class Allocator:
    """For one vehicle, with one picture of its thrusters."""

    def __init__(self, vehicle: Vehicle, picture: Picture, clip: bool = False) -> None:
        effectiveness = picture.effectiveness
        self.clip, self.live = clip, effectiveness >= WEAKEST
        self.lower, self.upper = vehicle.lower[self.live], vehicle.upper[self.live]
        B_r = (vehicle.B * effectiveness)[:, self.live]
        B_unit = B_r / (np.linalg.norm(B_r) or 1.0)
        moving, undamped = span(B_unit.T), span(B_unit.T @ undamped_rows(vehicle.A).T)
        self.felt = moving @ moving.T  # the part of a thrust that the vehicle feels
        self.H = UNDAMPED_WEIGHT * undamped @ undamped.T + self.felt
        self.H += REDUNDANCY_WEIGHT * np.eye(len(self.H))
        self.modes = modes = UnstableModes.of(vehicle.A, B_r)
        if modes:
            self.fixed = modes.W @ vehicle.B @ (picture.stuck - vehicle.bias)
            ends = np.array([modes.drive * self.lower, modes.drive * self.upper])
            self.least = ends.min(axis=0).sum(axis=1) + self.fixed
            self.most = ends.max(axis=0).sum(axis=1) + self.fixed
            self.thrust_for = np.linalg.pinv(modes.drive)

    def allocate(self, demand: Array, x: Array) -> tuple[Array, Array]:
        """Return the command, and the thrust that the vehicle will miss, both per thruster."""
        wish = asked = demand[self.live]
        if not self.clip:
            if modes := self.modes:
                d = modes.drive @ wish + self.fixed
                allowed = modes.allowed(modes.W @ x, d, self.least, self.most)
                wish = wish + self.thrust_for @ (allowed - d)
            if ((wish < self.lower) | (wish > self.upper)).any():
                none = np.zeros((0, len(wish)))
                bounds = self.upper - wish, self.lower - wish
                step, _, flag, _ = daqp.solve(self.H, np.zeros(len(wish)), none, *bounds)
                wish = wish + step if flag > 0 else wish
        command, missed = np.zeros((2, len(demand)))
        command[self.live] = np.minimum(np.maximum(wish, self.lower), self.upper)
        missed[self.live] = self.felt @ (asked - command[self.live])
        return command, missed
