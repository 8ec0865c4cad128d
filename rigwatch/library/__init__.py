"""The Python names that do what the commands do: they take paths or signals, and return results."""
