"""The monitor's misses, false alarms and cost."""
