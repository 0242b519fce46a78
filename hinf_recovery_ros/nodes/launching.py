"""What the launch files share. Only they import it, so it may import `launch`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from hinf_recovery_ros.nodes.graph import PACKAGE, NodeSpec, Parameters, parameters


def switch(
    name: str, default: str, description: str, choices: Iterable[str] = ("true", "false")
) -> Any:
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=list(choices)
    )


def node_arguments(names: Iterable[str], **defaults: str) -> list[Any]:
    """Launch arguments for node parameters, with the parameters' own defaults and descriptions."""
    fields = Parameters.model_fields
    return [
        DeclareLaunchArgument(
            name,
            default_value=defaults.get(name, _text(fields[name].default)),
            description=fields[name].description,
        )
        for name in names
    ]


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def given_parameters(context: Any, names: Iterable[str]) -> Parameters:
    return parameters(**{name: context.launch_configurations[name] for name in names})


def start(spec: NodeSpec, **options: Any) -> Any:
    """Typed values, so that launch does not take a path such as `1e3` for a number."""
    values = {
        key: ParameterValue(value, value_type=type(value)) for key, value in spec.parameters.items()
    }
    return Node(
        package=PACKAGE,
        executable=spec.executable,
        namespace=spec.namespace,
        parameters=[values],
        output="screen",
        **options,
    )


def start_last(spec: NodeSpec) -> Any:
    """The node whose end is the end of the launch."""
    return start(spec, on_exit=Shutdown(reason="the mission is over"))


def include(path: Path, **arguments: Any) -> Any:
    texts = [(key, _text(value)) for key, value in arguments.items()]
    return GroupAction(
        [IncludeLaunchDescription(PythonLaunchDescriptionSource(str(path)), launch_arguments=texts)]
    )
