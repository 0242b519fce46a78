"""H-infinity cooperative fault recovery for teams of AUVs.

The names in `__all__` are the public Python API; see docs/python.md. Every submodule is
internal. The names load on first use, so that `hinf-recovery --help` need not import NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hinf_recovery_ros.api import (
        HinfRecoveryError,
        design_team,
        load_scenario,
        load_vehicle,
        simulate,
        summarize,
        synthesize,
        vehicle_from_statespace,
    )

__version__ = "0.1.0"
__all__ = [
    "HinfRecoveryError",
    "design_team",
    "load_scenario",
    "load_vehicle",
    "simulate",
    "summarize",
    "synthesize",
    "vehicle_from_statespace",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("hinf_recovery_ros.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
