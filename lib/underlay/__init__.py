"""Resource allocation for device-to-device (D2D) links that share a cell's uplink.

The public interface is the names below and the modules `paper`, `plots`, `experiments` and `workbook`.
Whatever starts with an underscore is private and may change.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING as _TYPE_CHECKING

from underlay import experiments, paper
from underlay._files.archive import save
from underlay._files.load import load, load_many
from underlay._methods.certificate import Certificate, certify
from underlay._methods.solve import solve
from underlay._model.allocation import Allocation, evaluate
from underlay._model.checks import InfeasibleError, InputError
from underlay._model.network import Layout, Network
from underlay._model.scenario import Scenario
from underlay._sweep.cache import load_sweep
from underlay._sweep.export import export
from underlay._sweep.run import sweep
from underlay._sweep.summary import compare, summarise

if _TYPE_CHECKING:
    import underlay.plots as plots
    import underlay.workbook as workbook

__all__ = [
    "Allocation",
    "Certificate",
    "InfeasibleError",
    "InputError",
    "Layout",
    "Network",
    "Scenario",
    "certify",
    "compare",
    "evaluate",
    "experiments",
    "export",
    "load",
    "load_many",
    "load_sweep",
    "paper",
    "plots",
    "save",
    "solve",
    "summarise",
    "sweep",
    "workbook",
]


def __getattr__(name: str) -> _ModuleType:
    # Loaded on first use, so that a sweep's workers never import Matplotlib.
    if name in ("plots", "workbook"):
        return _import_module(f"underlay.{name}")
    raise AttributeError(f"module 'underlay' has no attribute {name!r}")
