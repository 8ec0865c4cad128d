"""The nodes under load and under faults."""
