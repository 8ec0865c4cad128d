"""Modal analysis: the modes of all signals together, from ambient response and ring-downs."""

from model_node.modal.analysis import ModalSettings, ModeReader
from model_node.modal.history import Estimate
from model_node.modal.readings import Reading, modal_assurance
from model_node.modal.record.findings import Findings, IdentifiedMode, RingDown, Tone
from model_node.modal.record.identification import analyse_record, identify_modes

__all__ = [
    "Estimate",
    "Findings",
    "IdentifiedMode",
    "ModalSettings",
    "ModeReader",
    "Reading",
    "RingDown",
    "Tone",
    "analyse_record",
    "identify_modes",
    "modal_assurance",
]
