"""The control law, written once over rows of vehicles. Nodes, sweeps and replay all call it.

    command = K1 (x - x_a) + K2 (u_a + u_i) + u_c

`u_i` is zero, unless the vehicle is a linearised hull or has integral action.
"""

import numpy as np

from hinf_recovery_ros.control.allocation import Allocator
from hinf_recovery_ros.control.probe import Probe
from hinf_recovery_ros.control.virtual_copy import Copies
from hinf_recovery_ros.model.faults import Picture
from hinf_recovery_ros.model.linear import Array, Index, apply
from hinf_recovery_ros.model.scenario import Scenario
from hinf_recovery_ros.synthesis.consensus import HealthyDesign
from hinf_recovery_ros.synthesis.recovery import GainBank, Gains

LARGEST = 1e15  # a demand beyond this is an overflow, not a wish


def acts_on(scenario: Scenario, picture: Picture) -> bool:
    """Whether a report calls for recovery gains."""
    return scenario.recovery and scenario.control.law == "virtual_copy" and not picture.healthy


class Law:
    """Row `i` controls vehicle `members[i]` of the team. Rows meet only through `copies.hear`."""

    def __init__(self, scenario: Scenario, design: HealthyDesign, members: Index) -> None:
        self.scenario, self.design = scenario, design
        self.vehicle = vehicle = scenario.vehicle
        self.copies, self.probe = Copies(scenario, design, members), Probe(scenario)
        (n, m), rows, healthy = vehicle.B.shape, len(members), design.tracking
        self.dt, self.conventional = scenario.dt, scenario.control.law == "conventional"
        self.gains = [healthy] * rows
        self.K = np.tile(np.hstack([healthy.K1, healthy.K2]), (rows, 1, 1))
        self.K3 = np.tile(healthy.integral.K3, (rows, 1, 1)) if healthy.integral else None
        self.u_c, self.u_i = np.zeros((rows, m)), np.tile(vehicle.bias, (rows, 1))
        self.lower, self.upper = np.clip([vehicle.lower, vehicle.upper], -LARGEST, LARGEST)
        self.pictures = [Picture.of(vehicle.thrusters)] * rows
        self.allocator = Allocator(vehicle, rows, scenario.control.allocation == "clip")
        self.probes: Array | None = None
        self.xi = np.zeros((rows, n))
        self.starved, self.missed = np.zeros(rows, dtype=bool), np.zeros((rows, m))
        """Whether the limits denied a row thrust on the last tick, and then how much."""
        self.undelivered = np.zeros(rows)
        """Its sum over thrusters and time, in newton seconds."""

    def reconfigure(self, row: int, picture: Picture, bank: GainBank) -> Gains:
        """Act on a report from the next step on. The bank must hold the report's loop."""
        recovering, thrusters = acts_on(self.scenario, picture), self.vehicle.thrusters
        believed = picture if recovering else Picture.of(thrusters)
        if believed.faults != self.pictures[row].faults:
            self.gains[row] = bank.gains(believed) if recovering else self.design.tracking
        gains, self.pictures[row] = self.gains[row], believed
        self.K[row] = np.hstack([gains.K1, gains.K2])
        self.u_c[row] = gains.u_c
        if picture.offset and self.scenario.recovery:
            self.u_c[row] -= gains.K2 @ picture.offset
        if self.K3 is not None:
            self.K3[row] = gains.integral.K3 if gains.integral else 0
        if self.probes is None and (picture.probing or self.probe.watch_lost):
            self.probes = np.zeros((len(self.K), len(thrusters), len(thrusters)))
        if self.probes is not None:
            directions = self.probe.directions(Picture(believed.faults, probing=picture.probing))
            self.probes[row] = 0 if gains.status == "unrecoverable" else directions
        return gains

    def step(self, tick: int, x: Array | None) -> tuple[Array, Array]:
        """Return this tick's commands and copy states. Without new states, `xi` is held."""
        if x is not None:
            if self.conventional:
                self.copies.x_a = self.copies.x_a + self.vehicle.difference(x, self.copies.x_a)
            self.xi = self.vehicle.difference(x, self.copies.x_a)
        x_a = self.copies.x_a
        u_a = self.copies.advance(tick)
        command = apply(self.K, np.concatenate([self.xi, u_a + self.u_i], axis=1)) + self.u_c
        within = (command >= self.lower) & (command <= self.upper)
        if self.starved.any() or not within.all():
            # A row that missed thrust stays under the barrier until its demand is met again.
            self._limit(np.flatnonzero(self.starved | ~within.all(axis=1)), command, x_a)
        if self.K3 is not None:
            growth = self.dt * apply(self.K3, self.xi)
            growth[self.starved] = 0
            self.u_i += growth
        if self.probes is not None:
            command = self.probe.add(command, self.probes, tick * self.dt)
        return command, x_a

    def _limit(self, rows: Index, command: Array, x_a: Array) -> None:
        sane = (np.abs(command[rows]) <= LARGEST).all(axis=1)
        command[rows[~sane]], rows = 0, rows[sane]
        if not self.vehicle.limited:
            return
        for row in rows.tolist():
            self.allocator.believe(row, self.pictures[row])
        command[rows], missed = self.allocator.allocate(
            rows, command[rows], x_a[rows] + self.xi[rows]
        )
        total = np.abs(missed).sum(axis=1)
        self.missed[rows], self.starved[rows] = missed, total > 1e-3 * self.upper.max()
        self.undelivered[rows] += self.dt * total * self.starved[rows]
