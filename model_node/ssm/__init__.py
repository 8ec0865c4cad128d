"""Spectral-submanifold models."""
