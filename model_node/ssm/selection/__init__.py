"""Choosing a model's dimension, delays and orders by validation on withheld data."""
