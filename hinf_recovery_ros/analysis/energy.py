"""The measured energy gain from the current to `x - x_a`, where gamma applies to it.

Gamma bounds one linear loop that starts at rest. So the stretch measured is the last one in
which the recorded motion obeys that loop's equation, and the motion that it inherited is taken
out. Noise, saturation, a wrong report or a wrong model each break the equation.
"""

import numpy as np

from hinf_recovery_ros.model.linear import zero_order_hold
from hinf_recovery_ros.simulation.trajectory import Trajectory

SHORTEST = 5.0  # seconds


def energy_gain(trajectory: Trajectory, i: int) -> dict[str, float] | None:
    """`measured`, and the time `since` which it was; None where the comparison is not valid."""
    scenario, history = trajectory.scenario, trajectory.history[trajectory.names[i]]
    vehicle, w = scenario.vehicle, trajectory.current[:-1, i]
    if not history.switches or history.switches[-1].gamma is None or not np.nan_to_num(w).any():
        return None
    switch = history.switches[-1]
    recovering = switch.status != "healthy" and history.reports
    effectiveness = history.reports[-1].picture.effectiveness if recovering else 1.0
    Phi, Gamma = zero_order_hold(vehicle.A, scenario.dt)
    loop = Phi + Gamma @ (vehicle.B * effectiveness) @ switch.K1
    xi = vehicle.difference(trajectory.state[:, i], trajectory.aux[:, i])
    miss = np.abs(xi[1:] - xi[:-1] @ loop.T - w @ (Gamma @ vehicle.B_w).T).max(axis=1)
    broken = np.flatnonzero(~(miss < 1e-11) | (trajectory.time[:-1] < switch.time))
    first = broken[-1] + 1 if len(broken) else 0
    if (len(w) - first) * scenario.dt < SHORTEST or not w[first:].any():
        return None
    inherited = xi[first][None]
    power = loop
    while len(inherited) < len(xi) - first:
        inherited, power = np.vstack([inherited, inherited @ power.T]), power @ power
    forced = xi[first:] - inherited[: len(xi) - first]
    measured = np.linalg.norm(forced) / np.linalg.norm(w[first:])
    return {"measured": float(measured), "since": float(trajectory.time[first])}
