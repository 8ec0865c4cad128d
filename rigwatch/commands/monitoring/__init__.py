"""The commands that prepare, start and review a monitored run."""
