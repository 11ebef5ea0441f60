"""R0, equilibria, stability and bifurcations of epidemic ODE models, from a short TOML spec."""

import os
import sys
from typing import TYPE_CHECKING

from epispec._lazy import lazy_names
from epispec._version import VERSION
from epispec.errors import EpispecError, InputError, SimulationError, SpecError, SpecWarning

if TYPE_CHECKING:
    from epispec.analysis.runner import analyze
    from epispec.dynamics.run import Run
    from epispec.dynamics.simulation import simulate
    from epispec.model.model import Model, load, loads
    from epispec.report.report import Report
    from epispec.sweeps.sweep import Sweep, sweep

__version__ = VERSION
__all__ = [
    "EpispecError",
    "InputError",
    "Model",
    "Report",
    "Run",
    "SimulationError",
    "SpecError",
    "SpecWarning",
    "Sweep",
    "analyze",
    "load",
    "loads",
    "simulate",
    "sweep",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_names(
        globals(),
        {
            "epispec.analysis.runner": ["analyze"],
            "epispec.report.report": ["Report"],
            "epispec.sweeps.sweep": ["Sweep", "sweep"],
            "epispec.dynamics.run": ["Run"],
            "epispec.dynamics.simulation": ["simulate"],
            "epispec.model.model": ["Model", "load", "loads"],
        },
    )

# Arrays that a user makes before the first call must be float64 too, without loading JAX here.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"
