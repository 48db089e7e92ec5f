"""Complete a physics model from a little data, with weighted physics-guided neural networks (W-PGNN).

The public interface is the names in `__all__`, and their members that do not start with an underscore.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError, WpgnnError
from .findings import Finding, WpgnnWarning

if TYPE_CHECKING:
    from .core.records import Record
    from .fitting import FitResult, fit, fit_physics
    from .model import Model, load
    from .prior import Prior
    from .simulation import Simulation
    from .solvers.least_squares import StopReason
    from .suggesting import Suggestion, suggest
    from .training.methods import PGNN, WPGNN, Baseline, Method
    from .training.residuals import CorrectionResiduals, OutputResiduals, ParameterResiduals
    from .training.settings import Network, Training
    from .training.surrogate.inputs import Surrogate

__all__ = [
    "PGNN",
    "WPGNN",
    "Baseline",
    "CorrectionResiduals",
    "Finding",
    "FitResult",
    "InputError",
    "Method",
    "Model",
    "Network",
    "OutputResiduals",
    "ParameterResiduals",
    "Prior",
    "Record",
    "Simulation",
    "StopReason",
    "Suggestion",
    "Surrogate",
    "Training",
    "WpgnnError",
    "WpgnnWarning",
    "__version__",
    "fit",
    "fit_physics",
    "load",
    "suggest",
]

_HOMES = {
    "core.records": ("Record",),
    "fitting": ("FitResult", "fit", "fit_physics"),
    "model": ("Model", "load"),
    "prior": ("Prior",),
    "simulation": ("Simulation",),
    "solvers.least_squares": ("StopReason",),
    "suggesting": ("Suggestion", "suggest"),
    "training.methods": ("PGNN", "WPGNN", "Baseline", "Method"),
    "training.residuals": ("CorrectionResiduals", "OutputResiduals", "ParameterResiduals"),
    "training.settings": ("Network", "Training"),
    "training.surrogate.inputs": ("Surrogate",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Import on first use, so that the command line starts without NumPy or LLVM."""
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{module}", __name__), name)
        raise AttributeError(f"module 'wpgnn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
