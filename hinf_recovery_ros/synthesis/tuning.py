"""A scenario's `design` section, with its defaults worked out for a vehicle and a rate."""

from dataclasses import dataclass

from hinf_recovery_ros.errors import InputError
from hinf_recovery_ros.model.settings import Design
from hinf_recovery_ros.model.vehicle import Vehicle

POLE_RADIUS = 5.0  # rad/s: slow enough for odometry at 10 Hz
HULL_POLE_RADIUS = 8.0  # a hull strays from its linearisation, and needs the margin


@dataclass(frozen=True)
class Tuning:
    dt: float
    radius: float
    decay: float
    integral: bool

    @classmethod
    def of(cls, vehicle: Vehicle, rate: float, design: Design) -> "Tuning":
        if not 0.1 <= rate <= 10_000:
            raise InputError(f"rate: must be from 0.1 to 10,000 Hz, but is {rate:g}")
        radius = design.pole_radius or min(
            HULL_POLE_RADIUS if vehicle.hull else POLE_RADIUS, rate / 2
        )
        integral = vehicle.hull is not None if design.integral is None else design.integral
        return cls(1 / rate, radius, min(design.decay, radius / 2), integral)
