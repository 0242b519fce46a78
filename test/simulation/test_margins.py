"""Each margin is confirmed by flying just inside and just outside it."""

import numpy as np
import pytest
from support import PAIR, calm, fault, verdicts

from hinf_recovery_ros import load_scenario, simulate
from hinf_recovery_ros.simulation.margins import deviation_bounds, margins, with_delay

WEAK = calm(
    followers=PAIR,
    thrust_limits=None,
    duration=3,
    faults=[fault("auv1", 0, "h_fs=stuck:1"), fault("auv1", 0, "h_as=effectiveness:0.7")],
)


def deviation(scenario):
    trajectory = simulate(scenario)
    return scenario.vehicle.difference(trajectory.state, trajectory.aux)[:, 1]


def test_the_effectiveness_interval_is_exact_and_the_paper_s_bound_lies_inside():
    found = margins(WEAK)["auv1"]["effectiveness"]["h_as"]
    low, high = found["stable_interval"]
    assert low < 0.7 - found["paper_bound"] < 0.7 + found["paper_bound"] < high
    for true, stable in ((low + 0.01, True), (low - 0.01, False)):
        faults = [
            fault("auv1", 0, "h_fs=stuck:1"),
            fault("auv1", 0, f"h_as=effectiveness:{true}", reported_as="h_as=effectiveness:0.7"),
        ]
        scenario = WEAK.replace(faults=faults, duration=300, fdi={"delay": 0})
        yaw_rate = np.abs(deviation(scenario)[:, 2])
        assert (yaw_rate[-1000:].max() < 0.1 * yaw_rate[:1000].max()) == stable


def test_the_interval_s_upper_end_is_where_sampling_fails():
    def scenario(true):
        return WEAK.replace(
            duration=10,
            fdi={"delay": 0},
            faults=[
                fault("auv1", 0, "h_fs=outage"),
                fault(
                    "auv1", 0, f"h_as=effectiveness:{true}", reported_as="h_as=effectiveness:0.02"
                ),
            ],
        )

    high = margins(scenario(0.02).replace(duration=1))["auv1"]["effectiveness"]["h_as"][
        "stable_interval"
    ][1]
    assert verdicts(scenario(high * 0.98))["auv1"]["verdict"] != "lost"
    assert verdicts(scenario(high * 1.02))["auv1"]["verdict"] == "lost"


@pytest.mark.parametrize("integral", [False, True])
def test_the_error_per_newton_of_a_wrong_stuck_value(integral):
    scenario = WEAK.replace(design={"integral": integral})
    per_newton = margins(scenario)["auv1"]["error_per_newton"]["h_fs"]
    faults = [
        fault("auv1", 0, "h_fs=stuck:21", reported_as="h_fs=stuck:1"),
        WEAK.faults[1].model_dump(),
    ]
    settled = deviation(scenario.replace(faults=faults, duration=100))[-1]
    assert settled == pytest.approx(20 * np.array(list(per_newton["states"].values())), abs=1e-8)
    assert (abs(per_newton["outputs"][0]) < 1e-12) == integral


def test_the_longest_delays():
    scenario = load_scenario("runaway")
    delays = margins(scenario)["auv1"]["delay"]
    assert delays["priority"]["saved"]["seconds"] > max(
        delays["clip"]["saved"]["seconds"] or 0, 0.5
    )
    confirmed = 0
    for allocation, found in delays.items():
        flown = scenario.replace(
            control={"allocation": allocation}, duration=scenario.duration + 20
        )
        for criterion, result in found.items():
            inside = result["seconds"]
            tries = {} if inside is None else {inside: False}
            if not result["at_least"]:
                tries[0 if inside is None else inside + scenario.dt] = True
            for delay, fails in tries.items():
                run = with_delay(flown, delay)
                if criterion == "saved":
                    failed = verdicts(run)["auv1"]["verdict"] == "lost"
                else:
                    failed = (np.abs(deviation(run)) > deviation_bounds(run)).any()
                assert failed == fails
                confirmed += fails
    assert confirmed >= 2
