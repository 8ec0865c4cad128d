"""The tracker's speed and precision."""
