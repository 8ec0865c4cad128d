"""Automatic targets, and many points."""
