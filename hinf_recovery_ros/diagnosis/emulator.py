"""The FDI emulator: it is told the truth, and reports it as late and as wrongly as asked."""

import heapq
from itertools import count

from hinf_recovery_ros.model.faults import Fault, Picture
from hinf_recovery_ros.model.scenario import Scenario
from hinf_recovery_ros.model.settings import FaultEvent


class Emulator:
    """For one vehicle. Ticks count from the start of the mission."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        self.scenario = scenario
        self.picture = Picture.of(scenario.vehicle_spec.thrusters)
        self._pending: list[tuple[int, int, Fault]] = []
        self._order = count()
        for alarm in scenario.fdi.false_alarms:
            if alarm.vehicle == name:
                self._push(scenario.tick(alarm.time), scenario.vehicle.fault(alarm.fault))
        for event in scenario.faults:
            if event.reported_on == name != event.vehicle and not event.missed:
                fault = scenario.vehicle.fault(event.reported_as or event.fault)
                self._push(scenario.tick(event.time) + self._delay(event), fault)

    def _delay(self, event: FaultEvent | None) -> int:
        own = None if event is None else event.delay
        return self.scenario.tick(self.scenario.fdi.delay if own is None else own)

    def _push(self, tick: int, fault: Fault) -> None:
        heapq.heappush(self._pending, (tick, next(self._order), fault))

    def observe(self, tick: int, fault: Fault, event: FaultEvent | None) -> None:
        """A true fault has begun. `event` is its entry in the scenario, unless it was injected."""
        if event and (event.missed or event.reported_on not in (None, event.vehicle)):
            return
        if event and event.reported_as not in (None, event.fault):
            fault = self.scenario.vehicle.fault(event.reported_as or "")
        self._push(tick + self._delay(event), fault)

    @property
    def next_tick(self) -> int | None:
        """When the picture changes next, unless another fault comes first."""
        return self._pending[0][0] if self._pending else None

    def update(self, tick: int) -> bool:
        """Make the reports that are due, and say whether the picture changed."""
        before = self.picture
        while self._pending and self._pending[0][0] <= tick:
            self.picture = self.picture.after(heapq.heappop(self._pending)[2])
        return self.picture != before
