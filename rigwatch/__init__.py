"""Watch a vibrating rig through a camera, model it, and warn before it flutters or shimmies."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from model_node.onset import Monitor
    from rigcore.assessment import AlertEvent, Assessment
    from rigcore.errors import InputError
    from rigcore.rig import Alerting
    from rigcore.signal_files import read_signals
    from rigwatch.library.analysis import analyze
    from rigwatch.library.campaigns import boundary
    from rigwatch.library.modal import modes
    from rigwatch.library.models import Model, fit, load_model
    from rigwatch.library.tracking import track
    from tracker_node.tracker import Pose, Tracker

__version__ = "0.2.0"
__all__ = [
    "AlertEvent",
    "Alerting",
    "Assessment",
    "InputError",
    "Model",
    "Monitor",
    "Pose",
    "Tracker",
    "analyze",
    "boundary",
    "fit",
    "load_model",
    "modes",
    "read_signals",
    "track",
]

# Loaded on first use: numba and OpenCV take longer to import than `rigwatch --help` may.
_HOMES = {
    "AlertEvent": "rigcore.assessment",
    "Alerting": "rigcore.rig",
    "Assessment": "rigcore.assessment",
    "InputError": "rigcore.errors",
    "Model": "rigwatch.library.models",
    "Monitor": "model_node.onset",
    "Pose": "tracker_node.tracker",
    "Tracker": "tracker_node.tracker",
    "analyze": "rigwatch.library.analysis",
    "boundary": "rigwatch.library.campaigns",
    "fit": "rigwatch.library.models",
    "load_model": "rigwatch.library.models",
    "modes": "rigwatch.library.modal",
    "read_signals": "rigcore.signal_files",
    "track": "rigwatch.library.tracking",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'rigwatch' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
