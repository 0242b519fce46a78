"""An augmented Kalman filter over rows of vehicles. Thruster `k` delivers

    gain_k * command_k + offset_k

Beside the motion, the filter carries each gain and offset, the current, and a correction to
every coefficient of `A` and every row of `B`, so that a wrong model is not taken for a fault.
"""

from collections import deque
from itertools import pairwise

import numpy as np

from hinf_recovery_ros.model.linear import Array, Mask, apply, zero_order_hold
from hinf_recovery_ros.model.scenario import Scenario
from hinf_recovery_ros.model.settings import Current

MODEL_DOUBT = 0.2  # the deviation of each coefficient at the start, as a share of it
MODEL_DRIFT = 2e-3  # the same per root second
LEAST_CURRENT = Current(sigma=0.012, mu=0.1)
THRUST_JITTER = 0.1  # of each change of command: thrusters lag, and commands come late
ABSURD = 1000.0  # noise deviations between a prediction and its measurement
UNMODELLED = 0.02  # of the model's own acceleration, as white noise per root second


class AugmentedFilter:
    def __init__(self, scenario: Scenario, rows: int, unit: float) -> None:
        """`unit` is a thrust, in newtons, that is small for this vehicle but can be seen."""
        self.vehicle = vehicle = scenario.vehicle
        self.dt, (n, m), p = scenario.dt, vehicle.B.shape, vehicle.B_w.shape[1]
        self.hull = vehicle.hull if scenario.plant.model != "linear" else None
        self.Phi, self.Gamma = zero_order_hold(vehicle.A, self.dt)
        self.driven = np.flatnonzero(vehicle.B.any(axis=1))
        self.entries = np.nonzero(vehicle.A * vehicle.B.any(axis=1, keepdims=True))
        sizes = np.cumsum([0, n, m, m, p, len(self.entries[0]), len(self.driven)])
        parts = [slice(*ends) for ends in pairwise(sizes)]
        self.motion, self.gain, self.offset, self.current, self.by_entry, self.by_row = parts
        self.thrusters = slice(self.gain.start, self.offset.stop)

        self.R = np.diag(scenario.sensor_noise() ** 2)
        current = max(scenario.current or LEAST_CURRENT, LEAST_CURRENT, key=lambda c: c.sigma)
        spread, walk = np.zeros((2, sizes[-1]))
        spread[self.motion] = np.sqrt(np.diag(self.R))
        spread[self.gain], walk[self.gain] = 1e-3, 1e-4
        spread[self.offset], walk[self.offset] = 0.05 * unit, 2e-3 * unit
        spread[self.current], walk[self.current] = 0.3, current.sigma
        spread[self.by_entry.start :], walk[self.by_entry.start :] = MODEL_DOUBT, MODEL_DRIFT
        self.walk = walk**2 * self.dt
        self.z = np.zeros((rows, sizes[-1]))
        self.z[:, self.gain] = 1
        self.P = np.tile(np.diag(spread**2), (rows, 1, 1))
        self.first = self.z[0].copy(), self.P[0].copy()
        self.last_command: Array | None = None
        self.memory: deque[tuple[Array, Array]] = deque(maxlen=3)
        self.remember()

    def restart_motion(self, y: Array) -> None:
        """Take the motion from this measurement alone, at the start or after a gap."""
        self.z[:, self.motion] = y
        self.P[:, self.motion, :] = self.P[:, :, self.motion] = 0
        self.P[:, self.motion, self.motion] = self.R

    def correct(self, y: Array) -> Array:
        """Use a measurement. Return the innovations, whitened to unit variance."""
        n, P = len(self.R), self.P
        # After a jump in the odometry, or on a vehicle that has diverged, nothing learnt holds.
        near = np.abs(self.vehicle.difference(y, self.z[:, :n])) < ABSURD * np.sqrt(np.diag(self.R))
        self._start_over(~near.all(axis=1), y)
        try:
            lower = np.linalg.cholesky(P[:, :n, :n] + self.R)
        except np.linalg.LinAlgError:
            self._start_over(np.linalg.eigvalsh(np.nan_to_num(P[:, :n, :n]))[:, 0] <= 0, y)
            lower = np.linalg.cholesky(P[:, :n, :n] + self.R)
        whiten = np.linalg.inv(lower)
        surprise = apply(whiten, self.vehicle.difference(y, self.z[:, :n]))
        root = whiten @ P[:, :n]
        self.z += np.einsum("ri,rij->rj", surprise, root)
        P -= root.transpose(0, 2, 1).copy() @ root
        return surprise

    def _start_over(self, rows: Mask, y: Array) -> None:
        if rows.any():
            self.z[rows], self.P[rows] = self.first
            self.z[rows, self.motion] = y[rows]

    @np.errstate(over="ignore", invalid="ignore")  # the next correction starts such a row over
    def predict(self, command: Array) -> None:
        vehicle, z, P, n = self.vehicle, self.z, self.P, len(self.R)
        x, w, (i, j), driven = z[:, :n], z[:, self.current], self.entries, self.driven
        thrust = z[:, self.gain] * command + z[:, self.offset]
        scale = np.ones_like(x)
        scale[:, driven] += z[:, self.by_row]
        B = scale[:, :, None] * vehicle.B
        # The slope of the acceleration with respect to everything that the filter carries.
        slope = np.zeros((len(z), n, z.shape[1]))
        slope[:, i, j] = vehicle.A[i, j] * z[:, self.by_entry]
        slope[:, :, self.gain], slope[:, :, self.offset] = B * command[:, None], B
        slope[:, :, self.current] = vehicle.B_w
        slope[:, i, self.by_entry.start + np.arange(len(i))] = vehicle.A[i, j] * x[:, j]
        slope[:, driven, self.by_row.start + np.arange(len(driven))] = thrust @ vehicle.B[driven].T
        extra = apply(slope[:, :, self.by_entry.start :], z[:, self.by_entry.start :])
        extra += w @ vehicle.B_w.T
        if self.hull:
            moved = self.hull.step(x, thrust, np.zeros((len(z), 2)), self.dt)
        else:
            moved = x @ self.Phi.T + (thrust - vehicle.bias) @ (self.Gamma @ vehicle.B).T
        F = self.Gamma @ slope
        F[:, :, :n] += self.Phi

        change = command - (command if self.last_command is None else self.last_command)
        jitter = self.Gamma @ B * (THRUST_JITTER * z[:, self.gain] * change)[:, None]
        own = (self.Gamma @ (vehicle.A * (x - x @ vehicle.steady.nearest.T)[:, None]))[:, driven]
        top = F @ P
        top[:, :, :n] = top @ F.transpose(0, 2, 1) + jitter @ jitter.transpose(0, 2, 1)
        top[:, driven, driven] += (own**2).sum(axis=2) * UNMODELLED**2 / self.dt
        top[:, :, :n] = (top[:, :, :n] + top[:, :, :n].transpose(0, 2, 1)) / 2
        P[:, :n], P[:, :, :n] = top, top.transpose(0, 2, 1)
        np.einsum("rii->ri", P)[:] += self.walk
        z[:, :n], self.last_command = moved + extra @ self.Gamma.T, command

    def remember(self) -> None:
        """Keep what is now known of the current and the model, for `reopen`."""
        rest = slice(self.current.start, None)
        self.memory.append((self.z[:, rest].copy(), self.P[:, rest, rest].copy()))

    def reopen(self, row: int, values: Array, variances: Array) -> None:
        """Make one filter unsure of its gains and offsets.

        The change began before it was noticed, and was meanwhile blamed on the current and the
        model. So they go back to an earlier memory.
        """
        P, rest = self.P[row], slice(self.current.start, None)
        motion = P[self.motion, self.motion] + 100 * self.R
        P[:] = 0
        P[self.motion, self.motion] = motion
        self.z[row, self.thrusters], P[self.thrusters, self.thrusters] = values, np.diag(variances)
        self.z[row, rest], P[rest, rest] = (each[row] for each in self.memory[0])

    def pin(self, row: int, values: Array, variances: Array) -> None:
        """Tell one filter its gains and offsets."""
        cross = self.P[row][:, self.thrusters]
        gain = np.linalg.solve(cross[self.thrusters] + np.diag(variances), cross.T).T
        self.z[row] += gain @ (values - self.z[row, self.thrusters])
        self.P[row] -= gain @ cross.T
        self.P[row] = (self.P[row] + self.P[row].T) / 2
