"""One vehicle's controller, fed by messages that arrive when they will. Time is in ticks.

The controller node and `replay` both drive it. Each step takes the inputs that are due,
chooses the gains, and calls the law.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from hinf_recovery_ros.control.law import Law, acts_on
from hinf_recovery_ros.control.virtual_copy import NEVER
from hinf_recovery_ros.model.faults import Picture
from hinf_recovery_ros.model.linear import Array
from hinf_recovery_ros.model.scenario import Scenario
from hinf_recovery_ros.synthesis.consensus import HealthyDesign
from hinf_recovery_ros.synthesis.recovery import GainBank, Gains

ODOMETRY_TIMEOUT = 0.5  # seconds
Link = Callable[[int, int], int | None]  # (edge, tick sent) -> ticks of latency, or lost


class Pilot:
    def __init__(
        self,
        scenario: Scenario,
        design: HealthyDesign,
        name: str,
        bank: GainBank,
        link: Link | None = None,
        mission_start: int | None = None,
    ) -> None:
        self.scenario, self.bank, self.link = scenario, bank, link
        self.law = Law(scenario, design, np.array([scenario.names.index(name)]))
        self.neighbours = scenario.followers.get(name, ())
        self.mission_start = mission_start
        self.timeout = max(scenario.tick(ODOMETRY_TIMEOUT), 2)
        backlog = scenario.tick(scenario.links.latency if scenario.links else 0) + 100
        self.packets: list[deque[tuple[int, Array]]] = [
            deque(maxlen=backlog) for _ in self.neighbours
        ]
        self.reports: deque[tuple[int, Picture]] = deque(maxlen=100)
        self.picture = self.applied = Picture.of(scenario.vehicle_spec.thrusters)
        self.tick: int | None = None  # of the last step
        self.odometry: Array | None = None  # until a step uses it
        self.odometry_at = NEVER
        self._references = (NEVER, np.zeros(0))

    def hear_odometry(self, tick: int, x: Array) -> None:
        self.odometry, self.odometry_at = x, tick

    def hear_neighbour(self, edge: int, tick: int, x_a: Array) -> None:
        latency = self.link(edge, tick) if self.link else 0
        if latency is not None:
            self.packets[edge].append((tick + 1 + latency, x_a))

    def hear_report(self, tick: int, picture: Picture) -> None:
        self.reports.append((tick, picture))

    @property
    def gains(self) -> Gains:
        return self.law.gains[0]

    @property
    def blind(self) -> bool:
        return self.tick is None or self.tick - self.odometry_at >= self.timeout

    def lacks_gains(self, tick: int) -> bool:
        """Take in the reports due by `tick`, and say if the bank cannot serve the last."""
        while self.reports and self.reports[0][0] <= tick:
            self.picture = self.reports.popleft()[1]
        changed = self.picture is not self.applied and acts_on(self.scenario, self.picture)
        return changed and self.bank.key(self.picture) not in self.bank

    def silent(self) -> list[str]:
        """The neighbours that are dropped for now."""
        silent = self.law.copies.silent(self.tick or 0)
        return [name for name, gone in zip(self.neighbours, silent, strict=False) if gone]

    def ticks_until(self, tick: int) -> range:
        """The steps that bring the controller up to `tick`. After a long stall, only the last."""
        return range(
            tick if self.tick is None else max(self.tick + 1, tick - self.timeout), tick + 1
        )

    def step(self, tick: int) -> tuple[Array, Array]:
        """Return the command and the copy's state. Call it only once odometry has come."""
        copies, x = self.law.copies, None if self.odometry is None else self.odometry[None]
        if self.tick is None:
            assert x is not None
            copies.start(x)
            self.mission_start = tick if self.mission_start is None else self.mission_start
        self.tick, self.odometry = tick, None
        if not self.lacks_gains(tick) and self.picture is not self.applied:
            if self.picture != self.applied:
                self.law.reconfigure(0, self.picture, self.bank)
            self.applied = self.picture
        for edge, queue in enumerate(self.packets):
            while queue and queue[0][0] <= tick:
                due, x_a = queue.popleft()
                copies.hear(edge, x_a, due)
        if not self.neighbours:
            copies.hear(0, self._reference(tick - (self.mission_start or 0)), tick)
        if self.blind:  # the copy flies on, so the team is unharmed
            self.law.xi = np.zeros_like(self.law.xi)
        command, x_a = self.law.step(tick, x)
        return (np.zeros_like(command) if self.blind else command)[0], x_a[0]

    def _reference(self, tick: int) -> Array:
        block, offset = divmod(tick, 256)
        if self._references[0] != block:
            times = (256 * block + np.arange(256)) / self.scenario.rate
            self._references = (block, self.scenario.reference(times))
        return self._references[1][offset]
