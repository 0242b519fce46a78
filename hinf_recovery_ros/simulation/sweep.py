"""Monte Carlo over faults, their times, FDI errors, delays and currents."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinf_recovery_ros.model.scenario import Scenario
from hinf_recovery_ros.simulation.outcome import ON_COURSE, error_reader, final_ticks
from hinf_recovery_ros.simulation.team import Progress, Team

ROWS_PER_BATCH = 5000
LONGEST_DELAY = 3.0  # seconds
MISSED = 0.03  # the share of faults that the FDI never reports
SEVERITY_ERROR = 0.1  # a deviation: of effectiveness, and of the stuck value as a share of it
STRONGEST_CURRENT = 0.03  # sigma, unless twice the scenario's is more


def random_run(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with one to three random faults in place of its own. Only `seed` decides."""
    rng, vehicle = np.random.default_rng(seed), scenario.vehicle
    followers, m = list(scenario.followers), len(vehicle.thrusters)
    reach = 10 * np.abs(vehicle.steady.thrust[:, 0]).max() * scenario.top_speed
    lower, upper = (
        (vehicle.lower, vehicle.upper) if vehicle.limited else np.outer([-reach, reach], np.ones(m))
    )
    faults = []
    for slot in rng.choice(
        len(followers) * m, min(int(rng.integers(1, 4)), len(followers) * m), replace=False
    ):
        follower, k = divmod(int(slot), m)
        name, kind = vehicle.thrusters[k], rng.choice(["outage", "effectiveness", "stuck"])
        true = told = "outage"
        error = SEVERITY_ERROR * rng.standard_normal()
        if kind == "effectiveness":
            share = rng.uniform(0.1, 0.9)
            true, told = (
                f"effectiveness:{value:.3f}" for value in (share, np.clip(share + error, 0.05, 1))
            )
        elif kind == "stuck":
            thrust = rng.uniform(lower[k], upper[k])
            values = np.clip([thrust, thrust * (1 + error)], lower[k], upper[k])
            true, told = (f"stuck:{np.trunc(1000 * value) / 1000}" for value in values)
        faults.append(
            {
                "vehicle": followers[follower],
                "time": round(rng.uniform(0.05, 0.7) * scenario.duration, 2),
                "fault": f"{name}={true}",
                "reported_as": f"{name}={told}",
                "delay": round(rng.uniform(0, LONGEST_DELAY), 2),
                "missed": bool(rng.random() < MISSED),
            }
        )
    current = scenario.current.model_dump() if scenario.current else {}
    current["sigma"] = round(rng.uniform(0, max(STRONGEST_CURRENT, 2 * current.get("sigma", 0))), 5)
    return scenario.replace(faults=faults, current=current, seed=seed)


@dataclass(frozen=True)
class Outcome:
    """Of one mission. The errors are its worst vehicle's, at the end."""

    completed: bool
    lost: int
    speed_error: float
    heading_error_deg: float


def fly_batch(runs: Sequence[Scenario], progress: Progress | None = None) -> list[Outcome]:
    """Fly missions side by side, and keep only their outcomes."""
    scenario = runs[0]
    outcomes: list[Outcome] = []
    count, reader, window = len(scenario.names), error_reader(scenario), final_ticks(scenario)
    size = max(ROWS_PER_BATCH // count, 1)
    for batch in (runs[i : i + size] for i in range(0, len(runs), size)):
        team, errors = Team(batch), np.zeros((len(batch), count, 2))
        team.retire_lost = True
        for tick, sample in enumerate(team.fly()):
            if tick > scenario.ticks - window:
                state, aux = (
                    each.reshape(len(batch), count, -1) for each in (sample.state, sample.aux)
                )
                errors += np.abs(team.vehicle.difference(state, aux[:, :1]) @ reader) / window
            if progress:
                progress(len(batch) / (scenario.ticks + 1))
        lost = team.plant.lost.reshape(len(batch), count).sum(axis=1)
        giving_up = [gains.status in ("degraded", "unrecoverable") for gains in team.law.gains]
        worst = errors.max(axis=1)
        good = (
            (worst <= ON_COURSE).all(axis=1)
            & (lost == 0)
            & ~np.reshape(giving_up, (-1, count)).any(axis=1)
        )
        outcomes += map(Outcome, good.tolist(), lost.tolist(), *worst.T.tolist())
    return outcomes


def share(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The share of missions completed, with its 95% Wilson interval."""
    n, done, z = len(outcomes), sum(each.completed for each in outcomes), 1.959963984540054
    centre, half = done + z * z / 2, z * (done * (n - done) / n + z * z / 4) ** 0.5
    return {
        "completed": done,
        "share": done / n,
        "interval": [
            max((centre - half) / (n + z * z), 0.0),
            min((centre + half) / (n + z * z), 1.0),
        ],
        "missions_with_a_vehicle_lost": sum(each.lost > 0 for each in outcomes),
    }
