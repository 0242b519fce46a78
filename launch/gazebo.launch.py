"""A team in Gazebo Harmonic. The world and the bridge's topics are made from the scenario."""

import os
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from hinf_recovery_ros.model.files import load_scenario
from hinf_recovery_ros.nodes import launching, runner
from hinf_recovery_ros.simulation.gazebo import gazebo_files
from launch import LaunchDescription


def setup(context):
    chosen = context.launch_configurations
    files = gazebo_files(load_scenario(chosen["scenario"]))
    gz_launch = Path(get_package_share_directory("ros_gz_sim")) / "launch" / "gz_sim.launch.py"
    folder = Path(tempfile.mkdtemp(prefix="hinf_gazebo_"))
    for name, text in files.items():
        (folder / name).write_text(text)
    runner.confine("LOCALHOST")
    os.environ.setdefault("GZ_IP", "127.0.0.1")
    server_only = "" if chosen["gui"] == "true" else "-s "
    return [
        launching.include(
            gz_launch, gz_args=f"-r {server_only}{folder / 'world.sdf'}", on_exit_shutdown=True
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(folder / "bridge.yaml")}],
        ),
        launching.include(Path(__file__).with_name("team.launch.py"), plant="external"),
        RegisterEventHandler(
            OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
        ),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            *launching.node_arguments(["scenario", "bag"], scenario="bluerov2"),
            launching.switch("gui", "true", "Open Gazebo's window."),
            OpaqueFunction(function=setup),
        ]
    )
