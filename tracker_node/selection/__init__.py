"""Which boxes can be tracked, and how precisely."""
