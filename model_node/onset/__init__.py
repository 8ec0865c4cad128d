"""The monitor: signals in, assessments and alerts out. docs/method-onset.md describes its steps."""

from model_node.onset.monitor import Monitor

__all__ = ["Monitor"]
