"""When a vehicle counts as on course. The summary and the sweep both judge by this."""

import numpy as np

from hinf_recovery_ros.model.linear import Array
from hinf_recovery_ros.model.scenario import Scenario

FINAL_WINDOW = 5.0  # seconds at the end of a mission, over which errors are averaged
ON_COURSE = np.array([0.02, 2.0])  # share of the top speed, degrees


def error_reader(scenario: Scenario) -> Array:
    """Maps a difference of states to (share of the top speed, degrees of heading)."""
    vehicle = scenario.vehicle
    heading = 0 * vehicle.speed_row if vehicle.heading is None else np.degrees(vehicle.row("psi"))
    return np.column_stack([vehicle.speed_row / scenario.top_speed, heading])


def final_ticks(scenario: Scenario) -> int:
    return max(min(scenario.tick(FINAL_WINDOW), scenario.ticks // 10), 1)
