"""Measure the on-board estimator, and print the tables of docs/figures.md.

python benchmarks/fdi.py [--faults 500] [--hours 100] [--seed 1000000] [--only sentry]

Seeds below 1,000,000 were used to tune the estimator.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from hinf_recovery_ros import load_scenario
from hinf_recovery_ros.model.faults import KINDS, Picture
from hinf_recovery_ros.simulation.team import Team

EXAMPLE = Path(__file__).parents[1] / "examples" / "mujoco"
COMMON = {
    "followers": {"auv1": ["auv0"]},
    "fdi": {"mode": "estimator"},
    "current": {"sigma": 0.01, "mu": 0.1},
    "noise": {"u": 0.003, "v": 0.003, "r": 0.001, "psi": 0.002},
}
# The vehicle, its speed, how far a stuck thruster is from its command, and a runaway.
PLANTS = {
    "sentry": ("sentry", 1.0, 30.0, 200.0),
    "bluerov2": ("bluerov2", 0.5, 5.0, 30.0),
    "mujoco": (str(EXAMPLE / "hull.yaml"), 0.5, 5.0, 30.0),
}


class Bench:
    def __init__(self, plant, seed):
        self.plant, self.seed = plant, seed
        self.source, self.speed, self.gap, self.runaway = PLANTS[plant]
        self.rng = np.random.default_rng(seed)
        self.cruise = self.scenario(duration=50, leader={"speed": self.speed})
        self.vehicle = self.cruise.vehicle
        self.confusion = Counter()

    def scenario(self, **keys):
        return load_scenario({"vehicle": self.source, **COMMON, **keys})

    def fly(self, runs):
        """Return the team, and the share of its ticks with a thruster at its limit."""
        motion = None
        if self.plant == "mujoco":
            sys.path.insert(0, str(EXAMPLE))
            from engine import Engine

            motion = engine_motion(Engine(2 * len(runs)), runs[0].dt)
        team, saturated = Team(runs, motion), 0.0
        for sample in team.fly():
            at_limit = (sample.command <= self.vehicle.lower) | (
                sample.command >= self.vehicle.upper
            )
            saturated += at_limit.any(axis=1).mean() / (runs[0].ticks + 1)
        return team, saturated

    def runs(self, base, faults):
        self.seed += len(faults)
        return [base.replace(seed=self.seed + i, faults=each) for i, each in enumerate(faults)]

    def draw(self, kind, start=10.0, spare=None):
        """One random fault on auv1. `spare` is a thruster to leave alone."""
        rng, names = self.rng, self.vehicle.thrusters
        k = rng.choice([k for k, name in enumerate(names) if name != spare])
        cruise = self.vehicle.steady.thrust[k, 0] * self.speed + self.vehicle.bias[k]
        text = {
            "outage": "outage",
            "stuck": f"stuck:{cruise + rng.choice([-1, 1]) * self.gap * rng.uniform(1, 5):.1f}",
            "runaway": f"stuck:{self.runaway * rng.choice([-1, 1])}",
            "effectiveness": f"effectiveness:{rng.uniform(0.1, 0.7):.2f}",
        }[kind]
        time = round(start + rng.uniform(0, 15), 2)
        return {"vehicle": "auv1", "time": time, "fault": f"{names[k]}={text}"}

    def trials(self, faults, base=None):
        """Yield each run's last fault, its onset, the picture at any time, and whether it lived."""
        runs = self.runs(base or self.cruise, faults)
        team, _ = self.fly(runs)
        for i, run in enumerate(runs):
            history, healthy = team.history[2 * i + 1], Picture.of(self.vehicle.thrusters)

            def at(time, history=history, healthy=healthy):
                return next((c.picture for c in history.reports[::-1] if c.time <= time), healthy)

            error = self.vehicle.difference(team.plant.x, team.law.copies.x_a)[2 * i + 1]
            saved = abs(error[0]) < 0.1 * self.speed and abs(error[3]) < np.radians(10)
            yield history.faults[-1].picture, run.faults[-1].time, at, saved

    def named(self, truth, picture):
        """Exactly the faulty thrusters are named."""
        return [f.healthy for f in truth.faults] == [f.healthy for f in picture.faults]

    def count(self, truth, picture):
        true = next(f for f in truth.faults if not f.healthy)
        kind = picture.faults[truth.faults.index(true)].kind
        wrong = not picture.healthy and not self.named(truth, picture)
        self.confusion[true.kind, "wrong thruster" if wrong else kind] += 1

    def sudden(self, count):
        right = 0
        for truth, time, at, _ in self.trials(
            [[self.draw(("outage", "stuck")[i % 2])] for i in range(count)]
        ):
            right += self.named(truth, at(time + 3))
            self.count(truth, at(time + 15))
        return share(right, count)

    def runaways(self, count):
        return share(
            sum(t[3] for t in self.trials([[self.draw("runaway")] for _ in range(count)])), count
        )

    def losses(self, count):
        right = 0
        for truth, time, at, _ in self.trials([[self.draw("effectiveness")] for _ in range(count)]):
            close = np.abs(truth.effectiveness - at(time + 15).effectiveness).max() <= 0.1
            right += self.named(truth, at(time + 15)) and close
            self.count(truth, at(time + 15))
        return share(right, count)

    def seconds(self, count):
        faults, kinds = [], ("outage", "stuck", "effectiveness")
        for _ in range(count):
            first = self.draw(self.rng.choice(kinds))
            faults.append(
                [first, self.draw(self.rng.choice(kinds), 40, first["fault"].split("=")[0])]
            )
        trials = self.trials(faults, self.cruise.replace(duration=71))
        return share(sum(self.named(truth, at(time + 15)) for truth, time, at, _ in trials), count)

    def manoeuvres(self, hours, **keys):
        """Ten-minute missions. The copies may use all the thrust, so that it saturates."""
        times = np.arange(0, 601, 20)
        speeds = self.speed * self.rng.uniform(0.4, 1.2, len(times))
        headings = np.cumsum(self.rng.uniform(-60, 60, len(times)))

        def steps(values, late):
            pairs = zip(times[1:], values, values[1:], strict=False)
            return [point for t, a, b in pairs for point in ([t - late, a], [t - late + 0.2, b])]

        leader = {"speed": steps(speeds, 5), "heading_deg": steps(headings - headings[0], 15)}
        base = self.scenario(duration=600, leader=leader, **keys)
        team, saturated = self.fly(self.runs(base, [[]] * max(round(hours * 3), 1)))
        reports = [[c.picture for c in team.history[row].reports] for row in range(len(team.rows))]
        return reports, f"{len(reports) / 6:.0f} h", saturated

    def healthy(self, hours):
        reports, flown, saturated = self.manoeuvres(hours, control={"copy_share": 1.0})
        alarms = sum(any(not p.healthy for p in each) for each in reports)
        suspected = sum(any(p.suspects for p in each) for each in reports)
        return f"{alarms} in {flown} ({suspected} suspected; {saturated:.1%} of ticks saturated)"

    def model_off(self, hours):
        if self.plant == "mujoco":
            return "see the row above"
        reports, flown, _ = self.manoeuvres(hours, plant={"error": 0.15})
        kinds = [{fault.kind for p in each for fault in p.faults} for each in reports]
        lost = sum(bool(each & {"outage", "stuck"}) for each in kinds)
        weak = sum("effectiveness" in each for each in kinds)
        return f"{lost} of {len(kinds)} vehicles in {flown} ({weak} called weak)"


def engine_motion(engine, dt):
    """MuJoCo's vehicles as a plant. They start at cruise, facing north, and share one current."""

    def motion(x, thrust, current):
        if engine.data.time == 0:
            engine.velocity[:, 1] = x[:, 0]
        engine.step(thrust, dt, current[0, ::-1])
        twist, yaw = engine.twist(), 2 * np.arctan2(engine.pose[:, 6], engine.pose[:, 3])
        return np.column_stack([twist[:, 0], -twist[:, 1], -twist[:, 5], np.pi / 2 - yaw])

    return motion


def share(right, count):
    return f"{right / count:.1%} of {count}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=500)
    parser.add_argument("--hours", type=float, default=100)
    parser.add_argument("--seed", type=int, default=1_000_000)
    parser.add_argument("--only", choices=PLANTS)
    args = parser.parse_args()
    for plant in [args.only] if args.only else PLANTS:
        bench, scale = Bench(plant, args.seed), 1 if plant == "sentry" else 0.2
        count, hours = (
            round(args.faults * scale),
            args.hours * scale**2 * (1 if scale == 1 else 2.5),
        )
        print(f"\n| {plant} | Measured |\n|---|---|")
        for label, measure, size in (
            (
                f"Outage, or stuck {bench.gap:g} N or more away: right thruster at 3 s",
                bench.sudden,
                count,
            ),
            (f"Runaway to ±{bench.runaway:g} N: vehicle saved", bench.runaways, count),
            ("Loss of 30% to 90%: right thruster, and within 0.1, at 15 s", bench.losses, count),
            ("A second fault: both thrusters named 15 s after it", bench.seconds, count),
            ("Healthy: vehicles with a false alarm", bench.healthy, hours),
            ("Healthy, model 15% off: declared lost or stuck", bench.model_off, hours / 4),
        ):
            print(f"| {label} | {measure(size)} |", flush=True)
        columns = (*KINDS, "wrong thruster")
        print("\n| True, and reported at 15 s | " + " | ".join(columns) + " |\n" + "|---" * 6 + "|")
        for kind in KINDS[1:]:
            print(
                f"| {kind} | " + " | ".join(str(bench.confusion[kind, c]) for c in columns) + " |"
            )


if __name__ == "__main__":
    main()
