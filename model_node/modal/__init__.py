"""Modal analysis: the modes of all signals together, from ambient response and ring-downs."""

from model_node.modal.analysis import IdentifiedMode, ModalSettings, ModeReader, identify_modes
from model_node.modal.history import Estimate
from model_node.modal.readings import Reading, modal_assurance

__all__ = [
    "Estimate",
    "IdentifiedMode",
    "ModalSettings",
    "ModeReader",
    "Reading",
    "identify_modes",
    "modal_assurance",
]
