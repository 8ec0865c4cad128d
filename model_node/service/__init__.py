"""What the running node does around the monitor: intake, the store, MQTT, clips and resuming."""
