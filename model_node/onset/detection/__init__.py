"""The tests that decide whether a rig is losing its stability, or has lost it."""
