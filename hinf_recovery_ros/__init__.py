"""H-infinity cooperative fault recovery for teams of AUVs.

The names in `__all__` are the public Python API; see docs/python.md. Every submodule is
internal. The names load on first use, so that `hinf-recovery --help` need not import NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hinf_recovery_ros.analysis.summary import summarize as summarize
    from hinf_recovery_ros.api import synthesize as synthesize
    from hinf_recovery_ros.api import vehicle_from_statespace as vehicle_from_statespace
    from hinf_recovery_ros.errors import HinfRecoveryError as HinfRecoveryError
    from hinf_recovery_ros.model.files import load_scenario as load_scenario
    from hinf_recovery_ros.model.files import load_vehicle as load_vehicle
    from hinf_recovery_ros.simulation.team import simulate as simulate
    from hinf_recovery_ros.synthesis.consensus import design_team as design_team

_HOMES = {
    "HinfRecoveryError": "errors",
    "design_team": "synthesis.consensus",
    "load_scenario": "model.files",
    "load_vehicle": "model.files",
    "simulate": "simulation.team",
    "summarize": "analysis.summary",
    "synthesize": "api",
    "vehicle_from_statespace": "api",
}
__version__ = "0.1.0"
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
