"""Signals to assessments and alerts."""
