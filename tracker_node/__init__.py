"""Frames to poses, and poses to calibrated signals."""
