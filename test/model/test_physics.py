import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hinf_recovery_ros import HinfRecoveryError, load_vehicle
from hinf_recovery_ros.model.frames import ODOMETRY_STATES, Frames, Odometry

ROV = load_vehicle("bluerov2")
NO_CURRENT = np.zeros((1, 2))


def test_the_mounts_give_the_published_forces_and_moments():
    published = [
        0.707 * np.array([-1, -1, 1, 1]),
        0.707 * np.array([1, -1, 1, -1]),
        0.1888 * np.array([1, -1, -1, 1]),
    ]
    assert ROV.hull.allocation == pytest.approx(np.array(published), abs=2e-4)


def test_the_linearisation_is_the_slope_of_the_nonlinear_model():
    cruise = np.array([0.5, 0, 0, 0])
    trim = ROV.steady.trim @ cruise + ROV.bias

    def rate(z):
        force = ROV.hull.allocation @ (trim + z[4:8])
        return ROV.hull.derivative((cruise + z[:4])[None], force[None], z[None, 8:])[0]

    slopes = np.column_stack([(rate(1e-7 * e) - rate(-1e-7 * e)) / 2e-7 for e in np.eye(10)])
    assert rate(np.zeros(10)) == pytest.approx(0, abs=1e-12)
    assert slopes == pytest.approx(np.hstack([ROV.A, ROV.B, ROV.B_w]), abs=1e-5)


def test_the_hull_s_step_agrees_with_an_adaptive_solver():
    x, thrust, current = (
        np.array([[0.4, 0.1, 0.3, 1.0]]),
        np.array([[3.0, -5, 8, 1]]),
        np.array([[0.1, -0.2]]),
    )
    force = thrust @ ROV.hull.allocation.T
    exact = solve_ivp(
        lambda _, y: ROV.hull.derivative(y[None], force, current)[0],
        (0, 1),
        x[0],
        rtol=1e-10,
        atol=1e-12,
    )
    assert ROV.hull.step(x, thrust, current, 1.0)[0] == pytest.approx(exact.y[:, -1], abs=1e-4)


def test_coriolis_forces_do_no_work():
    hull = type(ROV.hull)(ROV.hull.inertia, np.zeros(3), np.zeros(3), ROV.hull.allocation)
    x = np.array([[0.7, -0.3, 0.9, 0.2]])
    rate = hull.derivative(x, np.zeros((1, 3)), NO_CURRENT)
    assert (hull.inertia * x[0, :3]) @ rate[0, :3] == pytest.approx(0, abs=1e-12)


def test_a_starboard_turn_is_a_negative_yaw_rate_in_odometry():
    odometry = Frames(["u", "v", "r", "psi"]).to_odometry(np.array([1, 0.2, 0.1, np.pi / 2]), 3, 4)
    assert odometry.twist == (1, -0.2, 0, 0, 0, -0.1)
    assert odometry.position[:2] == (4, 3)
    assert odometry.quaternion == pytest.approx((0, 0, 0, 1))  # east


@given(st.lists(st.floats(-1.5, 1.5), min_size=10, max_size=10))
def test_both_frames_describe_the_same_attitude(values):
    x = np.array(values)
    odometry = Frames(ODOMETRY_STATES).to_odometry(x, 1, 2)
    marine = Rotation.from_euler("ZYX", x[:6:-1])
    swapped = (
        np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]) @ marine.as_matrix() @ np.diag([1, -1, -1])
    )
    assert Rotation.from_quat(odometry.quaternion).as_matrix() == pytest.approx(swapped, abs=1e-12)
    in_ned = Odometry((1, 2, x[6]), marine.as_quat(), x[:6])
    for ned, message in ((False, odometry), (True, in_ned)):
        state, place = Frames(ODOMETRY_STATES, ned).from_odometry(message)
        assert state == pytest.approx(x, abs=1e-12)
        assert place == (1, 2)


def test_a_state_that_odometry_lacks_is_refused_for_ros():
    with pytest.raises(HinfRecoveryError, match="odometry cannot carry fin"):
        Frames(["u", "fin"])
