"""Families of simulated rigs. A seed draws the rig itself, and the truth comes from its eigenvalues."""

DEVELOPMENT = 0
"""The first seed of the draws that shaped the monitor and set its thresholds."""
SCORING = 70_000
"""The first seed of the draws that score it, and set nothing."""
