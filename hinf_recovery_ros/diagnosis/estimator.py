"""The on-board FDI. From commands and odometry alone it watches, probes and decides.

1. Watch: the filter's innovations should average zero. When they do not, an inquiry opens.
2. Probe: the filter forgets what it knew of the thrusters, and the controller is asked to probe.
3. Decide: ten times a second the hypotheses are weighed. A clear winner is reported, and is
   revised or withdrawn for as long as the inquiry lasts. It closes once the answer is steady.
"""

from dataclasses import dataclass, replace

import numpy as np

from hinf_recovery_ros.control.probe import Probe
from hinf_recovery_ros.diagnosis.hypotheses import HEALTHY, OUT, SAME, WEAK, Hypotheses
from hinf_recovery_ros.diagnosis.kalman import AugmentedFilter
from hinf_recovery_ros.model.faults import Fault, Picture
from hinf_recovery_ros.model.linear import Array
from hinf_recovery_ros.model.scenario import Scenario

DECISION_PERIOD = 0.1  # seconds
MEMORY_EVERY = 10  # decisions
WINDOWS = np.array([0.1, 0.4, 1.6])  # seconds over which innovations are averaged
ALARM_LEVEL = 4.8  # deviations of such an average; a needless inquiry costs only its probe
BLIND_AFTER = 0.5  # seconds without data, after which the motion is taken afresh
MARGIN = 12.0  # of cost, by which a diagnosis must beat every other: odds of 400 to 1
STEADY_FOR = 4.0  # seconds of one answer that close an inquiry
LONGEST_INQUIRY = 30.0  # seconds
HEALTHY_ABOVE = 0.88  # effectiveness; a smaller loss is within the model's error
LOST_BELOW = 0.06
AGREEMENT = 1 - HEALTHY_ABOVE  # of gain, among the likely hypotheses
GAIN_SPREAD = 1.5  # what an inquiry assumes at first; wide, so that it says little
OFFSET_SPREAD = 30.0  # the same for offsets, in probe amplitudes


@dataclass
class _Inquiry:
    opened: int
    before: Array  # gains and offsets
    faults: tuple[Fault, ...]
    answer: tuple[str, ...] | None = None
    since: int = 0


class Estimator:
    """One row per vehicle."""

    def __init__(self, scenario: Scenario, rows: int) -> None:
        self.vehicle = vehicle = scenario.vehicle
        self.unit, self.dt, m = Probe(scenario).visible, scenario.dt, len(vehicle.thrusters)
        self.filter = AugmentedFilter(scenario, rows, self.unit)
        self.hypotheses = Hypotheses(m, OFFSET_SPREAD * self.unit / 5)
        self.period = max(round(DECISION_PERIOD * scenario.rate), 1)
        self.blend = np.minimum(self.dt / WINDOWS, 1.0)[:, None, None]
        self.alarm = ALARM_LEVEL * np.sqrt(self.blend / (2 - self.blend))
        self.averages = np.zeros((len(WINDOWS), rows, len(vehicle.states)))
        self.spread = np.repeat([GAIN_SPREAD, OFFSET_SPREAD * self.unit], m) ** 2
        self.slack = np.repeat([0.02, 0.03 * self.unit], m) ** 2
        self.usual = np.zeros((rows, m))  # the commands, smoothed
        self.pictures = [Picture.of(vehicle.thrusters)] * rows
        self.inquiries: dict[int, _Inquiry] = {}
        self.tick, self.unseen = 0, np.inf
        self.latest: tuple[int, Array] | None = None

    def step(self, y: Array | None, command: Array) -> list[tuple[int, Picture]]:
        """Take one tick's odometry, if any, and commands. Return the rows whose picture changed."""
        self.tick += 1
        if y is None:
            self.unseen += self.dt
        elif self.unseen > BLIND_AFTER:
            self.filter.restart_motion(y)
            self.usual, self.unseen = command.copy(), 0.0
        else:
            self.averages += self.blend * (self.filter.correct(y) - self.averages)
            self.unseen = 0.0
        if self.unseen > BLIND_AFTER:
            return []
        self.filter.predict(command)
        self.usual += min(self.dt / 0.3, 1.0) * (command - self.usual)
        if self.tick % self.period:
            return []
        if self.tick % (MEMORY_EVERY * self.period) == 0:
            self.filter.remember()
        for row in np.flatnonzero((np.abs(self.averages) > self.alarm).any(axis=(0, 2))).tolist():
            self._open(row)
        changed = []
        for row, inquiry in list(self.inquiries.items()):
            picture = self._decide(row, inquiry)
            if picture != self.pictures[row]:
                self.pictures[row] = picture
                changed.append((row, picture))
        return changed

    def step_at(self, tick: int, y: Array | None, command: Array) -> list[tuple[int, Picture]]:
        """`step` for one vehicle whose commands may skip ticks; the last one holds meanwhile."""
        changed = []
        if self.latest and (tick - self.latest[0]) * self.dt > BLIND_AFTER:
            self.unseen = np.inf
        elif self.latest:
            for _ in range(self.latest[0] + 1, tick):
                changed += self.step(None, self.latest[1])
        self.latest = (tick, command[None])
        return changed + self.step(None if y is None else y[None], command[None])

    def _open(self, row: int) -> None:
        f, picture = self.filter, self.pictures[row]
        before = f.z[row, f.thrusters].copy()
        if row in self.inquiries:
            before = np.concatenate([picture.effectiveness, picture.stuck])
        self.inquiries[row] = _Inquiry(self.tick, before, picture.faults)
        f.reopen(row, before, self.spread)
        self.averages[:, row] = 0

    def _decide(self, row: int, inquiry: _Inquiry) -> Picture:
        f, m, told = self.filter, len(self.vehicle.thrusters), self.pictures[row].faults
        mean, covariance = f.z[row, f.thrusters], f.P[row, f.thrusters, f.thrusters]
        cost, values = self.hypotheses.weigh(mean, covariance, inquiry.before, self.slack)
        best, gains = int(cost.argmin()), values[cost < cost.min() + MARGIN, :m]
        gain, offset = values[best, :m], values[best, m:]
        # A thruster is in doubt while a likely hypothesis gives it a quite different gain.
        doubted = np.abs(gains - gain).max(axis=0) > AGREEMENT
        faults = tuple(
            told[k] if doubted[k] else self._name(k, kind, gain[k], offset[k], inquiry, told[k])
            for k, kind in enumerate(self.hypotheses.kinds[best])
        )
        answer = None if doubted.any() else tuple(fault.kind for fault in faults)
        if answer != inquiry.answer:
            inquiry.answer, inquiry.since = answer, self.tick
        steady = answer is not None and (self.tick - inquiry.since) * self.dt >= STEADY_FOR
        closing = steady or (self.tick - inquiry.opened) * self.dt >= LONGEST_INQUIRY
        if closing:
            f.pin(row, values[best], self.slack / 10 + self.hypotheses.free[best])
            del self.inquiries[row]
        known = Picture(faults, probing=not closing)
        if answer or cost[0] < cost[best] + MARGIN:  # decided, or perhaps nothing has changed
            return known
        unexplained = (gain - known.effectiveness) * self.usual[row] + offset - known.stuck
        suspects = tuple(
            fault.thruster for fault, doubt in zip(faults, doubted, strict=True) if doubt
        )
        return replace(known, suspects=suspects, offset=tuple(unexplained.tolist()))

    def _name(
        self, k: int, kind: int, gain: float, offset: float, inquiry: _Inquiry, told: Fault
    ) -> Fault:
        """Thruster `k`'s fault. A value within the noise of the one last told stays as it is."""
        name = told.thruster
        if kind == SAME:
            return inquiry.faults[k]
        if kind == HEALTHY or (kind == WEAK and gain >= HEALTHY_ABOVE):
            return Fault(name)
        if kind == OUT or (kind == WEAK and gain < LOST_BELOW):
            return Fault(name, "outage")
        if kind == WEAK:
            fault, step = Fault(name, "effectiveness", round(float(gain), 2)), 0.025
        else:
            thrust = np.clip(round(offset, 2), self.vehicle.lower[k], self.vehicle.upper[k])
            fault, step = Fault(name, "stuck", float(thrust)), 0.05 * self.unit
        close = told.kind == fault.kind and abs((told.value or 0) - (fault.value or 0)) < step
        return told if close else fault
